"""Smooth driving on one even grid of phases, from sampled rates to the terms of each result.

The period T has N phases, and 4N fine steps. `PhaseGrid.solve` takes these steps for each block:

    1. the propagator over each fine step, with all jumps kept       `magnus`
    2. the periodic state p, the fluxes p k, σ, σ̂_pk and σ̂_esc       `state`
    3. U over each fine step, where an observed jump ends the wait   `magnus`
    4. Φ = ⟨n_I⟩ Ψ_{I→J} at the waits τ + mT                         `wait_fluxes`, `periods`
    5. σ̂_Ψ (eq. 14), and σ̂_ψ (eq. 13) if it is wanted                `averaged`, `resolved`

A block is eight networks, each in one lane of the arrays. U is the propagator with no observed
jump, M = U(0, T), and Φ is the flux of the waits from one observed transition I to the next, J.

If the rates are far faster than the driving, `doubling` takes steps 1 and 3, and the short waits.
Each step is a small kernel of its own. That compiles several times faster than one large kernel,
and a run compiles only the steps that it takes.
"""

from collections.abc import Iterator

import numpy as np

from phasewait.solvers.compiled.averaged import AveragedSums
from phasewait.solvers.compiled.doubling import SHORT_STEPS, Doubling
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH, broadcast, maximum
from phasewait.solvers.compiled.layout import JUMP, Layout
from phasewait.solvers.compiled.magnus import (
    build_steps,
    fit_parabolas,
    join_steps,
    step_scratch,
)
from phasewait.solvers.compiled.periods import PowerSeries
from phasewait.solvers.compiled.refinement import Effort, Terms, further_terms, state_terms
from phasewait.solvers.compiled.resolved import ResolvedOnGrid
from phasewait.solvers.compiled.rules import (
    SUBSTEPS,
    first_period_rule,
    magnus_stencil,
    with_harmonic,
)
from phasewait.solvers.compiled.state import periodic_state, sum_state
from phasewait.solvers.compiled.wait_fluxes import (
    Propagators,
    correlate,
    first_period,
    later_period_fluxes,
    split_at_periods,
)
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel

_PERIODS_AT_ONCE = 32  # This many powers of M still fit into the processor's fastest cache.
_TAIL_SHARE = 0.1  # The end of a sum over periods may be wrong by this share of rtol.
_LEAST_TOLERANCE = 1e-24  # It is added to each tolerance, so that a sum whose value is 0 ends too.


class PhaseGrid:
    """The work arrays for `phases` phases a period, reused for each block of eight networks.

    `coarse` propagators lead from one phase to the next, and are products of `fine` ones. With no
    `halvings`, each fine step is one Magnus step. Otherwise it comes from `Doubling`.
    Protocol 0 is the driving as it is. Only σ̂_ψ needs protocol 1, the driving reversed in time.
    `effort` has the tolerance, the sizes of the quadrature rules, and which results are `wanted`.
    """

    def __init__(self, layout: Layout, phases: int, halvings: int, effort: Effort) -> None:
        self.layout, self.phases, self.rtol = layout, phases, effort.rtol
        self.wanted = effort.wanted
        self.steps = steps = phases * SUBSTEPS  # the number of fine steps in a period
        empty, states, protocols = LaneArray.empty, layout.states, 1 + effort.resolved
        jumps, transitions, pairs = len(layout.sources), len(layout.transitions), len(layout.pairs)

        # Steps 1 and 3. `complete` and `absorbing` say where each rate goes in the generator.
        # `complete` keeps all jumps, and `absorbing`, for each protocol, only the hidden ones.
        self.rates, self.step_length = empty(jumps, steps), empty(1)
        self.parabolas = empty(steps, jumps, 3)  # each rate's value, slope and half curvature
        self.complete = layout.generator_indices(states, absorbing=False)
        self.absorbing = [
            layout.generator_indices(states, True, transposed) for transposed in (False, True)
        ]
        fine, coarse = (empty(protocols, count, states, states) for count in (steps, phases))
        self.propagators = Propagators(fine, coarse)
        self.by_protocol = list(zip(fine, coarse, strict=True))  # (fine, coarse) of each protocol
        self.step_scratch, self.scratch = step_scratch(states), empty(2, states, states)
        self.spare = self.scratch[0]  # a work matrix for products

        # Step 2. This `monodromy` is the propagator over a period with all jumps kept, and not M.
        # `whole_period` is the same matrix as a list of one, the shape that `join_steps` fills.
        self.monodromy, self.whole_period = self.scratch[1], self.scratch[1:2]
        # These hold p_i and p_i k_ij. `state_sums` sums them, and each edge's entropy, over time.
        self.occupations, self.fluxes = empty(states, steps), empty(jumps, steps)
        self.state_sums = empty(states + jumps + len(layout.lumped_edges))
        self.event_rows = states + layout.transitions[:, JUMP]  # where `state_sums` has each Σ n_I

        # Step 4, for the waits below one period. `first_fluxes` is Φ (1, τ, pair), and
        # `first_fluxes_by_node` is a view of it without the first axis.
        self.first_rule = first_period_rule(phases, SHORT_STEPS if halvings else 0)
        self.vectors = empty(2, phases, transitions, states)  # n_I(s) U_a·(s, s + τ), as τ grows
        self.first_fluxes = empty(1, len(self.first_rule.nodes), pairs)
        self.first_fluxes_by_node = self.first_fluxes[0]

        # Step 4, for all longer waits. `later_fluxes` is Φ (m, τ, pair). `before` and `after` are
        # the factors of Φ on either side of its whole periods, and `correlations` sums their
        # product over the starting phase. `series` has the powers of M, which go between them.
        self.later_nodes = with_harmonic(np.ones(phases), np.arange(phases) / phases)
        self.before, self.after = (empty(transitions, states, n) for n in (phases, 2 * phases))
        self.correlations = empty(phases, pairs, states, states)
        self.series = PowerSeries(layout, 1, effort.per_octave)
        self.later_fluxes = empty(_PERIODS_AT_ONCE, phases, pairs)

        # Step 5. `averaged` sums σ̂_Ψ and `resolved` sums σ̂_ψ. `doubling` serves fast rates only.
        self.averaged = AveragedSums(layout, self.state_sums, effort.floor)
        self.resolved, self.doubling = None, None
        if effort.resolved:
            self.resolved = ResolvedOnGrid(
                layout, self.propagators, effort.per_octave, effort.floor
            )
        if halvings:
            self.doubling = Doubling(layout, self.rates, self.step_length, halvings, effort.points)

    def solve(self, rates: Floats, periods: Floats, phi: Floats | None) -> Terms:
        """The terms of all results, from rates (jump, fine step, network) and periods (network,).

        The networks must fill whole blocks. `phi` (fine step, network, state, edge) solves the
        backward equation of `counting.py`, for variances and responses. It is not the flux Φ.
        """
        networks, wanted = len(periods), self.wanted
        fluxes = np.empty(rates.shape)
        state_sums = np.empty((len(self.state_sums), networks))
        averaged_sums = np.empty((len(self.averaged.sums), networks))
        # Lumping the transitions of each state loses a part of σ̂_ψ, which is added back below.
        # A tail is the error from cutting off a sum over periods, as a share of all waits.
        lumping_losses, resolved_sums = np.empty((2, len(self.layout.boundary), networks))
        averaged_tail, resolved_tail = np.empty((2, 1, networks))
        for lanes in self._complete_steps(rates, periods):
            self._sum_periodic_state()
            state_sums[:, lanes] = self.state_sums.numbers
            if wanted.needs_fluxes:  # Some wanted result is summed from the fluxes by NumPy.
                fluxes[..., lanes] = self.fluxes.numbers
            if not wanted.needs_waits:  # No wanted result depends on the waiting times.
                continue
            self._absorbing_steps()
            self.averaged.clear()
            if self.resolved:
                lumping_losses[:, lanes] = self.resolved.begin(self.rates, self.fluxes)
                self.resolved.add_first_period(self.first_rule)
            if self.doubling:
                self.doubling.add_short_waits(self.fluxes, self.averaged, self.resolved)
            self._add_first_period()
            averaged_tail[0, lanes] = self._add_later_periods()
            averaged_sums[:, lanes] = self.averaged.sums.numbers
            if self.resolved:
                self._set_tolerance(self.resolved.sums, self.resolved.series)
                resolved_tail[0, lanes] = self.resolved.add_later_periods()
                resolved_sums[:, lanes] = self.resolved.sums.numbers

        # The kernels leave out the weights that all their terms share. A fine step has 1/(4N) in
        # a period mean. A wait has 1/N for the mean over its starting phase, times T/N for ∫ dt.
        means, wait_weight = state_sums / self.steps, periods / self.phases**2
        event_rate = sum(means[self.event_rows])
        terms = state_terms(self.layout, means)
        if wanted.needs_fluxes:
            terms |= further_terms(wanted, np.moveaxis(fluxes, 0, -1) / self.steps, phi)
        if wanted.needs_waits:
            terms |= self.averaged.named(averaged_sums * wait_weight)
            terms["sigma_psi_averaged_tail"] = event_rate * averaged_tail
            # The number of matrix products per unit of time gives the rounding error.
            terms["products"] = self.steps / periods[None]
        if self.resolved:
            terms["sigma_psi_resolved"] = lumping_losses + wait_weight * resolved_sums
            terms["sigma_psi_resolved_tail"] = event_rate * resolved_tail
        return terms

    def fine_steps(self, rates: Floats, periods: Floats) -> Floats:
        """The propagators with all jumps kept (step 1); (fine step, network, state, state)."""
        steps = np.empty((self.steps, len(periods), *self.monodromy.shape))
        fine, _ = self.by_protocol[0]
        for lanes in self._complete_steps(rates, periods):
            steps[:, lanes] = np.moveaxis(fine.numbers, -1, 1)
        return steps

    def _complete_steps(self, rates: Floats, periods: Floats) -> Iterator[slice]:
        """Fill the propagators with all jumps kept (step 1), and yield each block's networks."""
        lengths, (fine, _) = periods / self.steps, self.by_protocol[0]
        for first in range(0, len(periods), WIDTH):
            lanes = slice(first, first + WIDTH)
            self.rates.numbers[...], self.step_length.numbers[0] = rates[..., lanes], lengths[lanes]
            if self.doubling:
                self.doubling.fine_steps(False, 0, fine)
            else:
                fit_parabolas(self.rates, self.step_length, magnus_stencil(), self.parabolas)
                build_steps(self.parabolas, self.complete, self.step_scratch, fine)
            yield lanes

    def _sum_periodic_state(self) -> None:
        """Step 2, which fills `occupations`, `fluxes` and `state_sums`."""
        sources, edges = self.layout.sources, self.layout.lumped_edges
        fine, _ = self.by_protocol[0]
        join_steps(fine, self.spare, self.whole_period)
        periodic_state(fine, self.monodromy, self.occupations)
        sum_state(self.occupations, self.rates, sources, edges, self.fluxes, self.state_sums)

    def _absorbing_steps(self) -> None:
        """Overwrite the propagators with U, in which an observed jump ends the wait (step 3)."""
        for protocol, (fine, coarse) in enumerate(self.by_protocol):
            if self.doubling:
                self.doubling.fine_steps(True, protocol, fine)
            else:
                build_steps(self.parabolas, self.absorbing[protocol], self.step_scratch, fine)
            join_steps(fine, self.spare, coarse)

    def _add_first_period(self) -> None:
        """Add the waits τ below one period to σ̂_Ψ (steps 4 and 5)."""
        first_period(
            self.propagators,
            self.fluxes,
            self.rates,
            self.layout.transitions,
            self.layout.pairs,
            self.first_rule.strides,
            self.vectors,
            self.first_fluxes_by_node,
        )
        self.averaged.add(self.first_fluxes, self.first_rule.nodes)

    def _add_later_periods(self) -> Floats:
        """Add the waits τ + mT with m ≥ 1 to σ̂_Ψ. Returns the series' `tail_error`; (lane,)."""
        layout, series, (_, coarse) = self.layout, self.series, self.by_protocol[0]
        before, after = self.before, self.after
        split_at_periods(
            coarse, self.fluxes, self.rates, layout.transitions, self.scratch, before, after
        )
        correlate(before, after, layout.pairs, self.correlations)
        join_steps(coarse, self.spare, series.monodromy)
        self._set_tolerance(self.averaged.entropy, series)
        rows = series.fill()
        for first in range(0, rows, _PERIODS_AT_ONCE):
            count = min(_PERIODS_AT_ONCE, rows - first)
            later_period_fluxes(self.correlations, series.powers, first, count, self.later_fluxes)
            self.averaged.add(self.later_fluxes, self.later_nodes, series.weights, first, count)
        return series.tail_error.numbers[0]

    def _set_tolerance(self, terms: LaneArray, series: PowerSeries) -> None:
        """Let the tail of a sum over periods be wrong by a small share of the `terms` so far."""
        # With the weights that `solve` gives them, the terms over the event rate are
        # (terms T/N²)/(Σn/4N), which is 4² times terms·step_length/Σn. That 4 is SUBSTEPS.
        factor = _TAIL_SHARE * self.rtol * SUBSTEPS**2
        _tolerance(
            terms, self.state_sums, self.event_rows, self.step_length, factor, series.tolerance
        )


@kernel
def _tolerance(
    terms: LaneArray,
    state_sums: LaneArray,
    event_rows: Integers,
    step_length: LaneArray,
    factor: float,
    out: LaneArray,
) -> None:
    """Σ|terms| / Σ n_I, the entropy for each event, times `factor` and `step_length`."""
    entropy = events = broadcast(0.0)
    for term in range(len(terms)):
        entropy += maximum(terms[term], 0.0 - terms[term])
    for row in range(len(event_rows)):
        events += state_sums[event_rows[row]]
    out[0] = factor * step_length[0] * entropy / events + _LEAST_TOLERANCE
