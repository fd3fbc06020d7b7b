"""Smooth driving on one even grid of phases, from sampled rates to the terms of each result.

Each step is a small kernel of its own. That compiles several times faster than one large kernel,
and a run compiles only the steps that it takes.
"""

from collections.abc import Iterator

import numpy as np

from phasewait.solvers.compiled.averaged import AveragedSums
from phasewait.solvers.compiled.doubling import SHORT_STEPS, Doubling
from phasewait.solvers.compiled.fluxes import (
    Steps,
    correlate,
    first_period,
    fluxes_through,
    split_at_periods,
)
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH, broadcast, maximum
from phasewait.solvers.compiled.layout import JUMP, Layout
from phasewait.solvers.compiled.periods import PowerSeries
from phasewait.solvers.compiled.refinement import Effort, Terms, further_terms, state_terms
from phasewait.solvers.compiled.resolved import ResolvedOnGrid
from phasewait.solvers.compiled.rules import SUBSTEPS, first_period_rule, magnus_stencil, on_circle
from phasewait.solvers.compiled.state import periodic_state, sum_state
from phasewait.solvers.compiled.steps import (
    build_steps,
    fit_parabolas,
    join_steps,
    step_scratch,
)
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel

_PERIODS_AT_ONCE = 32  # their powers of M stay in the first-level cache while G streams past
_TAIL_SHARE = 0.1  # of rtol, by which the end of a sum over periods may be wrong
_LEAST_TOLERANCE = 1e-24  # as a share of the waits, so that a sum whose value is 0 ends too


class Grid:
    """The work arrays for `phases` phases a period.

    `coarse` propagators lead from one phase to the next, and are products of `fine` ones. With no
    `halvings`, each fine step is one Magnus step. Otherwise it comes from `Doubling`.
    """

    def __init__(self, layout: Layout, phases: int, halvings: int, effort: Effort) -> None:
        self.layout, self.phases, self.rtol = layout, phases, effort.rtol
        self.wanted = effort.wanted
        self.steps = steps = phases * SUBSTEPS
        empty, states, protocols = LaneArray.empty, layout.states, 1 + effort.resolved
        jumps, transitions, pairs = len(layout.sources), len(layout.transitions), len(layout.pairs)
        self.first_rule = first_period_rule(phases, SHORT_STEPS if halvings else 0)
        self.later_nodes = on_circle(np.ones(phases), np.arange(phases) / phases)
        self.complete = layout.places(states, absorbing=False)
        self.absorbing = [layout.places(states, True, transposed) for transposed in (False, True)]
        self.event_rows = states + layout.transitions[:, JUMP]

        self.rates, self.duration, self.fluxes = empty(jumps, steps), empty(1), empty(jumps, steps)
        self.parabolas, self.occupations = empty(steps, jumps, 3), empty(states, steps)
        self.step_scratch, self.scratch = step_scratch(states), empty(2, states, states)
        self.spare, self.monodromy = self.scratch[0], self.scratch[1]
        self.whole_period = self.scratch[1:2]
        self.propagators = Steps(*(empty(protocols, n, states, states) for n in (steps, phases)))
        self.protocols = list(zip(*self.propagators, strict=True))
        self.vectors = empty(2, phases, transitions, states)
        self.before, self.after = (empty(transitions, states, n) for n in (phases, 2 * phases))
        self.correlations = empty(phases, pairs, states, states)
        self.first_waits = empty(1, len(self.first_rule.nodes), pairs)
        self.first_row = self.first_waits[0]
        self.later_waits = empty(_PERIODS_AT_ONCE, phases, pairs)
        self.state_sums = empty(states + jumps + len(layout.lumped))

        self.averaged = AveragedSums(layout, self.state_sums, effort.floor)
        self.series = PowerSeries(layout, 1, effort.per_octave)
        self.resolved, self.doubling = None, None
        if effort.resolved:
            self.resolved = ResolvedOnGrid(
                layout, self.propagators, effort.per_octave, effort.floor
            )
        if halvings:
            self.doubling = Doubling(layout, self.rates, self.duration, halvings, effort.points)

    def solve(self, rates: Floats, periods: Floats, phi: Floats | None) -> Terms:
        """From rates (jump, fine step, network) and periods, for whole blocks of networks.

        `phi` is (fine step, network, state, edge), if it is wanted.
        """
        # A phase has the weight 1/N in the period mean, and a step in the wait has T/N.
        weights = periods / self.phases**2
        fluxes = np.empty(rates.shape)
        means = np.empty((len(self.state_sums), len(periods)))
        waits = np.empty((len(self.averaged.sums), len(periods)))
        choices, by_state = np.empty((2, len(self.layout.boundary), len(periods)))
        tail, resolved_tail = np.empty((2, 1, len(periods)))
        further, with_waits = self.wanted.further, self.wanted.waits
        for lanes in self._complete_steps(rates, periods):
            self._state()
            means[:, lanes] = self.state_sums.numbers
            if further:
                fluxes[..., lanes] = self.fluxes.numbers
            if not with_waits:
                continue
            self._absorbing_steps()
            self.averaged.clear()
            if self.resolved:
                choices[:, lanes] = self.resolved.begin(self.rates, self.fluxes)
                self.resolved.add_first_period(self.first_rule)
            if self.doubling:
                self.doubling.add_short_waits(self.fluxes, self.averaged, self.resolved)
            tail[0, lanes] = self._averaged()
            waits[:, lanes] = self.averaged.sums.numbers
            if self.resolved:
                sums = self.resolved.sums
                self._set_tolerance(sums, len(sums), self.resolved.series)
                resolved_tail[0, lanes] = self.resolved.add_later_periods()
                by_state[:, lanes] = sums.numbers

        means /= self.steps
        events = sum(means[self.event_rows])
        found = state_terms(self.layout, means)
        if further:
            found |= further_terms(self.wanted, np.moveaxis(fluxes, 0, -1) / self.steps, phi)
        if with_waits:
            found |= self.averaged.named(waits * weights)
            found |= {"averaged_tail": events * tail, "products": self.steps / periods[None]}
        if self.resolved:
            found["resolved"] = choices + weights * by_state
            found["resolved_tail"] = events * resolved_tail
        return found

    def fine_steps(self, rates: Floats, periods: Floats) -> Floats:
        """The propagators with all jumps kept; (fine step, network, state, state)."""
        steps = np.empty((self.steps, len(periods), *self.monodromy.shape))
        for lanes in self._complete_steps(rates, periods):
            steps[:, lanes] = np.moveaxis(self.protocols[0][0].numbers, -1, 1)
        return steps

    def _set_tolerance(self, terms: LaneArray, count: int, series: PowerSeries) -> None:
        """Let the tail of a sum over periods be wrong by a small share of the sum so far."""
        factor = _TAIL_SHARE * self.rtol * SUBSTEPS**2  # the two sums still lack their weights
        events = self.state_sums, self.event_rows
        _tolerance(terms, count, *events, self.duration, factor, series.tolerance)

    def _complete_steps(self, rates: Floats, periods: Floats) -> Iterator[slice]:
        """For each block in turn, fill the fine steps with all jumps, and yield its lanes."""
        durations, (fine, _) = periods / self.steps, self.protocols[0]
        for first in range(0, len(periods), WIDTH):
            lanes = slice(first, first + WIDTH)
            self.rates.numbers[...], self.duration.numbers[0] = rates[..., lanes], durations[lanes]
            if self.doubling:
                self.doubling.fine_steps(False, 0, fine)
            else:
                fit_parabolas(self.rates, self.duration, magnus_stencil(), self.parabolas)
                build_steps(self.parabolas, self.complete, self.step_scratch, fine)
            yield lanes

    def _state(self) -> None:
        """Fill `fluxes` and `state_sums`."""
        layout, (fine, _) = self.layout, self.protocols[0]
        join_steps(fine, self.spare, self.whole_period)
        periodic_state(fine, self.monodromy, self.occupations)
        graph = layout.sources, layout.lumped
        sum_state(self.occupations, self.rates, *graph, self.fluxes, self.state_sums)

    def _absorbing_steps(self) -> None:
        for protocol, (fine, coarse) in enumerate(self.protocols):
            if self.doubling:
                self.doubling.fine_steps(True, protocol, fine)
            else:
                build_steps(self.parabolas, self.absorbing[protocol], self.step_scratch, fine)
            join_steps(fine, self.spare, coarse)

    def _averaged(self) -> Floats:
        """Add the waits on the grid to σ̂_Ψ, and return the share that its tail misplaces."""
        layout, (_, coarse) = self.layout, self.protocols[0]
        averaged, series, rule = self.averaged, self.series, self.first_rule
        events = self.fluxes, self.rates, layout.transitions
        waits = layout.pairs, rule.strides
        first_period(self.propagators, *events, *waits, self.vectors, self.first_row)
        averaged.add(self.first_waits, rule.nodes)

        split_at_periods(coarse, *events, self.scratch, self.before, self.after)
        correlate(self.before, self.after, layout.pairs, self.correlations)
        join_steps(coarse, self.spare, series.monodromy)
        self._set_tolerance(averaged.sums, averaged.couples, series)
        rows = series.fill()
        for first in range(0, rows, _PERIODS_AT_ONCE):
            count = min(_PERIODS_AT_ONCE, rows - first)
            fluxes_through(self.correlations, series.powers, first, count, self.later_waits)
            averaged.add_periods(self.later_waits, self.later_nodes, series.weights, first, count)
        return series.misplaced.numbers[0]


@kernel
def _tolerance(
    terms: LaneArray,
    count: int,
    state_sums: LaneArray,
    event_rows: Integers,
    duration: LaneArray,
    factor: float,
    out: LaneArray,
) -> None:
    """The first `count` terms, as entropy for each event, times `factor` and `duration`."""
    so_far = events = broadcast(0.0)
    for term in range(count):
        so_far += maximum(terms[term], 0.0 - terms[term])
    for row in range(len(event_rows)):
        events += state_sums[event_rows[row]]
    out[0] = factor * duration[0] * so_far / events + _LEAST_TOLERANCE
