"""σ̂_ψ, with one logarithm for each pair of boundary states, phase and wait.

Eq. 13 compares Φ = n_I(s) U_ab k_J(t) with Q = k_Ĩ(s) Ũ_ba n_J(t). Their ratio does not depend
on which J leaves b. So the transitions of each boundary state are lumped:

    σ̂_ψ = Σ_ab ∫∫ [Φ ln(Φ/Q) − Φ + Q] + Σ_a L_a,   Φ = inflow_a(s) U_ab(s, t) escape rate_b(t).

The ratio does depend on which I enters a, by a factor common to all waits. So lumping loses a
period mean, L_a = ⟨Σ_I n_I ln[(n_I / inflow_a) / (k_Ĩ / escape rate_a)]⟩, which is added back.

A boundary state is one that an observed edge touches. A wait starts in a and ends in b.
Arrays have an axis for the protocol: forward, then reversed. The reversed propagator Ũ is kept
transposed, so that the steps of U and of Ũ are multiplied in the same order.
"""

from typing import NamedTuple

import numpy as np

from phasewait.solvers.compiled.lane_arrays import LaneArray, lane_tuple
from phasewait.solvers.compiled.lanes import broadcast, divergence, maximum
from phasewait.solvers.compiled.layout import Layout
from phasewait.solvers.compiled.magnus import join_steps
from phasewait.solvers.compiled.matrices import clear, multiply
from phasewait.solvers.compiled.periods import PowerSeries, WeightedMatrices
from phasewait.solvers.compiled.rules import SUBSTEPS, WEIGHT, WaitRule
from phasewait.solvers.compiled.wait_fluxes import Propagators, split_at_periods
from phasewait.solvers.error_control import LEAST_SHARE, TINY
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel


@lane_tuple
class _Lumped(NamedTuple):
    """The factors before and after U, from `lump`; each (protocol, boundary, fine step)."""

    starts: LaneArray  # the inflow, and for the reversed protocol the escape rate
    ends: LaneArray  # the escape rate, and for the reversed protocol the outflow


@lane_tuple
class _Split(NamedTuple):
    """A wait's factors before and after its whole periods; (protocol, boundary, state, phase)."""

    before: LaneArray
    after: LaneArray


@kernel
def lump(
    rates: LaneArray,
    fluxes: LaneArray,
    entering: Integers,
    floor: float,
    starts: LaneArray,
    ends: LaneArray,
    lumping_losses: LaneArray,
) -> None:
    """Sum the transitions of each boundary state, from rates and fluxes (jump, time).

    `starts` and `ends` (protocol, boundary, time) get the factors before and after the
    propagator. `lumping_losses` (boundary,) gets L_a, as a plain sum over the times.
    """
    for a in range(len(entering)):
        loss = broadcast(0.0)
        for time in range(rates.shape[1]):
            inflow = outflow = escape_rate = broadcast(0.0)
            for member in range(entering.shape[1]):
                jump, reverse_jump = entering[a, member, 0], entering[a, member, 1]
                if jump >= 0:
                    inflow += fluxes[jump, time]
                    outflow += fluxes[reverse_jump, time]
                    escape_rate += rates[reverse_jump, time]
            starts[0, a, time], ends[0, a, time] = inflow, escape_rate
            starts[1, a, time], ends[1, a, time] = escape_rate, outflow
            for member in range(entering.shape[1]):
                jump, reverse_jump = entering[a, member, 0], entering[a, member, 1]
                if jump >= 0 and entering.shape[1] > 1:
                    share = rates[reverse_jump, time] / maximum(escape_rate, floor)
                    loss += divergence(fluxes[jump, time], share * inflow, floor)
        lumping_losses[a] = loss


@kernel
def add_last_mode(
    last_power: LaneArray,
    powers: LaneArray,
    boundary: Integers,
    tail_fluxes: LaneArray,
    out: LaneArray,
) -> None:
    """Add the part of σ̂_ψ that is lost where a `PowerSeries` sums its last periods as one term.

    Only the slowest mode is left there, so a wait ends in each further period with the same
    probability q, or q̃ under the reversed protocol. The Kullback–Leibler divergence of these two
    geometric distributions is the divergence for one period, divided by q. `last_power` and
    `powers` are from the series, and `tail_fluxes` (boundary,) is ΣΦ of the waits in its tail.
    """
    for a in range(len(boundary)):
        # `now` is the probability to survive up to the tail, and `ever` sums that over all later
        # periods. Their ratio `ends` is q. `TINY` and `LEAST_SHARE` stand in for 0.
        now = ever = reverse_now = reverse_ever = broadcast(0.0)
        for state in range(last_power.shape[1]):
            now += last_power[0, boundary[a], state]
            ever += powers[0, 0, boundary[a], state]
            reverse_now += last_power[1, state, boundary[a]]
            reverse_ever += powers[0, 1, state, boundary[a]]
        ends = maximum(now / maximum(ever, TINY), LEAST_SHARE)
        reverse_ends = reverse_now / maximum(reverse_ever, TINY)
        each_period = divergence(ends, reverse_ends, LEAST_SHARE)
        each_period += divergence(1.0 - ends, 1.0 - reverse_ends, LEAST_SHARE)
        out[a] += tail_fluxes[a] * each_period / ends


class ResolvedOnGrid:
    """The work arrays of σ̂_ψ on an even grid. `sums` has a term for each starting state a."""

    def __init__(self, layout: Layout, steps: Propagators, per_octave: int, floor: float) -> None:
        self.layout, self.floor, coarse = layout, floor, steps.coarse
        self.steps = steps  # U and the transpose of Ũ, over the fine and the coarse steps
        empty, boundary = LaneArray.empty, layout.boundary
        phases, count, states = coarse.shape[1], len(boundary), layout.states
        # These get the factors before and after U, as in `_Lumped`.
        self.starts, self.ends = (empty(2, count, phases * SUBSTEPS) for _ in range(2))
        self.split = _Split(*(empty(2, count, states, n) for n in (phases, 2 * phases)))
        self.vectors, scratch = empty(5, count, states), empty(2, states, states)
        self.series = PowerSeries(layout, 2, per_octave)  # the powers of M, for both protocols
        # `tail_fluxes` is ΣΦ of the longest waits, which the series sums as one term.
        self.sums, self.tail_fluxes = empty(count), empty(count)

        # `split_at_periods` sees each boundary state as one transition that enters and leaves it.
        lumped = np.stack([np.arange(count), boundary, boundary], axis=1)
        self._transitions, self._scratch = lumped, scratch
        self._by_protocol = list(zip(coarse, self.starts, self.ends, *self.split, strict=True))
        # `_all_coarse` lists the coarse steps of both protocols, one protocol after the other.
        self._all_coarse, self._spare = coarse.reshaped(-1, states, states), scratch[0]

    def begin(self, rates: LaneArray, fluxes: LaneArray) -> Floats:
        """Take rates and fluxes (jump, fine step), and return the lumping losses L_a."""
        lump(rates, fluxes, self.layout.entering, self.floor, self.starts, self.ends, self.sums)
        lumping_losses = self.sums.numbers / rates.shape[1]
        self.sums.numbers.fill(0)
        return lumping_losses

    def add_first_period(self, rule: WaitRule) -> None:
        """Add the waits below one period to `sums`."""
        boundary, pairs = self.layout.boundary, self.layout.boundary_pairs
        lumped = _Lumped(self.starts, self.ends)
        _first_period(
            self.steps, lumped, boundary, pairs, *rule, self.floor, self.vectors, self.sums
        )

    def add_later_periods(self) -> Floats:
        """Add the waits of one period or more to `sums`, and return the series' `tail_error`."""
        series, boundary = self.series, self.layout.boundary
        for coarse, starts, ends, before, after in self._by_protocol:
            split_at_periods(coarse, starts, ends, self._transitions, self._scratch, before, after)
        join_steps(self._all_coarse, self._spare, series.monodromy)
        rows, pairs = series.fill(), self.layout.boundary_pairs
        _later_periods(
            self.split,
            series.weighted,
            rows,
            pairs,
            self.floor,
            self.vectors,
            self.sums,
            self.tail_fluxes,
        )
        add_last_mode(series.last_power, series.powers, boundary, self.tail_fluxes, self.sums)
        return series.tail_error.numbers[0]


@kernel
def _first_period(
    steps: Propagators,
    lumped: _Lumped,
    boundary: Integers,
    pairs: Integers,
    strides: Integers,
    nodes: Floats,
    floor: float,
    vectors: LaneArray,
    out: LaneArray,
) -> None:
    """Add Σ Φ ln(Φ/Q) - Φ + Q over all phases and waits below a period, for each starting state.

    `strides` and `nodes` are a `WaitRule`. `vectors` (5, boundary, state) is a work array.
    """
    (fine, coarse), (starts, ends) = steps, lumped
    for phase in range(coarse.shape[1]):
        # vectors[held + protocol] are current, and vectors[free + protocol] get the next product.
        now, held, free = phase * SUBSTEPS, 0, 2  # `now` is s + τ, in fine steps.
        clear(vectors.flat)
        for a in range(len(boundary)):
            for protocol in range(2):
                vectors[protocol, a, boundary[a]] = starts[protocol, a, now]
        for node in range(len(strides)):
            for pair in range(len(pairs)):
                a, b = pairs[pair, 0], pairs[pair, 1]
                flux = vectors[held, a, boundary[b]] * ends[0, b, now]
                reverse_flux = vectors[held + 1, a, boundary[b]] * ends[1, b, now]
                out[a] += divergence(flux, reverse_flux, floor) * nodes[node, WEIGHT]
            stride = strides[node]
            for protocol in range(2):
                step = fine[protocol, now] if stride == 1 else coarse[protocol, now // SUBSTEPS]
                multiply(vectors[held + protocol], step, vectors[free + protocol])
            held, free, now = free, held, now + stride
            now = now if now < fine.shape[1] else 0


@kernel
def _later_periods(
    split: _Split,
    series: WeightedMatrices,
    rows: int,
    pairs: Integers,
    floor: float,
    vectors: LaneArray,
    out: LaneArray,
    tail_fluxes: LaneArray,
) -> None:
    """Add Σ Φ ln(Φ/Q) - Φ + Q over the longer waits, from the first `rows` matrices of `series`.

    Matrix 0 is the tail of the series, and `tail_fluxes` (boundary,) gets the ΣΦ of its waits.
    """
    (before, after), (powers, weights) = split, series
    _, count, states, phases = before.shape
    clear(tail_fluxes)
    # vectors[protocol] gets `started` times one power of M, and vectors[2 + protocol] the next.
    started = vectors[4]
    # Two rows go side by side, since one logarithm at a time would leave the processor idle.
    for two_rows in range((rows + 1) // 2):
        row, next_row = 2 * two_rows, min(2 * two_rows + 1, rows - 1)
        next_weight = weights[next_row] * (next_row - row)  # 0 if there is no second row
        for phase in range(phases):
            for protocol in range(2):
                for a in range(count):
                    for state in range(states):
                        started[a, state] = before[protocol, a, state, phase]
                multiply(started, powers[row, protocol], vectors[protocol])
                multiply(started, powers[next_row, protocol], vectors[2 + protocol])
            for pair in range(len(pairs)):
                a, b = pairs[pair, 0], pairs[pair, 1]
                total = next_total = total_flux = broadcast(0.0)
                for end in range(phase, phase + phases):
                    flux = reverse_flux = next_flux = next_reverse_flux = broadcast(0.0)
                    for state in range(states):
                        ends, reverse_ends = after[0, b, state, end], after[1, b, state, end]
                        flux += vectors[0, a, state] * ends
                        reverse_flux += vectors[1, a, state] * reverse_ends
                        next_flux += vectors[2, a, state] * ends
                        next_reverse_flux += vectors[3, a, state] * reverse_ends
                    total += divergence(flux, reverse_flux, floor)
                    next_total += divergence(next_flux, next_reverse_flux, floor)
                    total_flux += flux
                out[a] += weights[row] * total
                out[a] += next_weight * next_total
                if row == 0:
                    tail_fluxes[a] += total_flux
