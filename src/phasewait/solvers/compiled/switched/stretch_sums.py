"""Switched driving at one resolution, from the stretches of a block to the terms of each result.

A stretch is the time between two switches of the rates, and a block is eight networks.
"""

import numpy as np

from phasewait.solvers.compiled.averaged import AveragedSums
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.compiled.layout import JUMP, SOURCE, TARGET, Layout
from phasewait.solvers.compiled.periods import PowerSeries, WeightedMatrices
from phasewait.solvers.compiled.refinement import Effort, Terms, further_terms, state_terms
from phasewait.solvers.compiled.resolved import add_last_mode, lump
from phasewait.solvers.compiled.rules import with_harmonic
from phasewait.solvers.compiled.state import sum_state
from phasewait.solvers.compiled.switched.stretch_block import StretchBlock
from phasewait.solvers.compiled.switched.stretch_waits import (
    LumpedEnds,
    WaitEnd,
    correlate_ends,
    lump_ends,
    sum_resolved,
    surround,
)
from phasewait.solvers.compiled.wait_fluxes import later_period_fluxes
from phasewait.solvers.counting import periodic_phi
from phasewait.solvers.quadrature import graded_gauss
from phasewait.support.arrays import Floats
from phasewait.theory import Index

_ENTRIES_AT_ONCE = 20_000  # This many vector entries at each end of the waits fit into the cache.

# The sum over periods is cut off before any result is known. So its `tail_error` may be only this
# share of rtol, which shrinks by the second factor at each refinement.
_TAIL_SHARE, _TAIL_FACTOR = 1e-6, 1e-3

# After a switch, the fastest mode decays within this many steps δ. Gauss points crowd into that
# boundary layer, and every two refinements halve the width that they resolve.
_LAYER_STEPS = 8
# If a switch raises a flux r-fold, its logarithm changes within a layer that is r times thinner.
# The rule for the periodic state is cheap, so it resolves r = `_STEEPEST_JUMP`, and 4 times more
# at each refinement. For that it has `_STATE_POINTS` further points.
_STEEPEST_JUMP, _STATE_POINTS = 256, 40


def state_points(points: Index) -> Index:
    """The number of Gauss points for the periodic state, if the waits have `points` of them."""
    return 3 * points + _STATE_POINTS


class StretchSums:
    """Sums all results with Gauss rules of `points` points, on stretches of 2^doublings steps δ.

    δ is at most half of the shortest mean dwell. The rules crowd into the few δ at both ends, in
    which the occupations and the waits relax.
    """

    def __init__(self, layout: Layout, points: int, doublings: int, effort: Effort) -> None:
        self.layout, self.effort, empty = layout, effort, LaneArray.empty
        layer = _LAYER_STEPS * 2.0 ** -(doublings + effort.refinement / 2)
        self.points, self.weights = graded_gauss(points, layer)
        steepest = layer / (_STEEPEST_JUMP * 4**effort.refinement)
        self.state_rule = graded_gauss(state_points(points), steepest)  # the Gauss rule for p(t)
        self.nodes = with_harmonic(self.weights, self.points)  # each τ's weight, cosine and sine
        # `observed` lists the observed jumps. `transitions` numbers their states in the boundary.
        self.observed, self.transitions = layout.transitions[:, JUMP], layout.transitions.copy()
        for end in (TARGET, SOURCE):
            self.transitions[:, end] = np.searchsorted(layout.boundary, layout.transitions[:, end])

        states, pairs, protocols = layout.states, len(layout.pairs), 1 + effort.resolved
        boundary = len(layout.boundary)
        self.state_sums = empty(states + len(layout.sources) + len(layout.lumped_edges))
        self.averaged = AveragedSums(layout, self.state_sums, effort.floor)  # sums σ̂_Ψ
        self.series = PowerSeries(layout, protocols, effort.per_octave)  # the powers of M
        # `middles` is U between a wait's first and last stretch, for each power of M.
        self.middles, self.spare = empty(*self.series.powers.shape), empty(states, states)
        self.factors = empty(2, len(self.observed), states, points)  # work for `correlate_ends`
        self.carried = empty(protocols, boundary, states)  # work for `sum_resolved`
        # These hold Φ (m, τ, pair), for the first period and for all later periods.
        self.first, self.later = empty(1, points, pairs), empty(len(self.middles), points, pairs)
        # `sum_resolved` adds to these, for the first period and for all later periods.
        self.first_resolved, self.later_resolved = empty(2, 2, boundary)
        self.identity = np.eye(states)[layout.boundary, :, None]  # the boundary's rows of U(t, t)

        # The nodes τ are split into `chunks` that fit the cache. `work` has arrays for each size.
        parts = -(-(points**2) * protocols * boundary * states // _ENTRIES_AT_ONCE)
        size = -(-points // parts)
        self.chunks = [slice(n, min(n + size, points)) for n in range(0, points, size)]
        sizes = {chunk.stop - chunk.start for chunk in self.chunks}
        self.work = {n: _WorkArrays(layout, protocols, n, points, len(self.middles)) for n in sizes}

    def terms(self, block: StretchBlock) -> Terms:
        """The terms of all wanted results, for one block of networks."""
        series, effort = self.series, self.effort
        self.first_resolved.numbers[...] = self.later_resolved.numbers[...] = 0
        terms = self._state_terms(block)
        if not effort.wanted.needs_waits:
            return terms
        series.monodromy.numbers[...] = block.span(0, block.count).numbers
        series.tolerance[0] = _TAIL_SHARE * effort.rtol * _TAIL_FACTOR**effort.refinement
        rows = series.fill()

        self.averaged.clear()
        for low, width in block.between_kinks():
            self._add_interval(block, low + width * self.points[:, None], width, rows)
        tail = terms["fluxes"][self.observed].sum(axis=0) * series.tail_error.numbers
        terms |= self.averaged.named(self.averaged.sums.numbers.copy())
        terms |= {"sigma_psi_averaged_tail": tail, "products": (block.count / block.period)[None]}
        if effort.resolved:
            later, tail_fluxes = self.later_resolved
            add_last_mode(
                series.last_power, series.powers, self.layout.boundary, tail_fluxes, later
            )
            resolved = self.first_resolved.numbers[0] + later.numbers
            terms |= {"sigma_psi_resolved": resolved, "sigma_psi_resolved_tail": tail}
        return terms

    def _state_terms(self, block: StretchBlock) -> Terms:
        """The terms of the periodic state. It also adds what lumping loses of σ̂_ψ."""
        layout, (points, weights) = self.layout, self.state_rule
        elapsed, jumps = LaneArray.of(points[:, None]), np.arange(len(layout.sources))
        found = LaneArray.empty(block.count, len(points), layout.states)
        rates = LaneArray.empty(len(jumps), block.count, len(points))
        for stretch, out in enumerate(found):
            block[stretch].occupations(elapsed, out)
            rates.numbers[:, stretch] = block[stretch].rates(elapsed, jumps)
        # All terms are proportional to the occupations, so those can carry the weights.
        found.numbers *= (weights[:, None] * (block.lengths / block.period)[:, None])[:, :, None]
        occupations = LaneArray.of(np.concatenate(found.numbers).swapaxes(0, 1))
        rates = rates.reshaped(len(jumps), -1)
        fluxes = LaneArray.empty(*rates.shape)
        sum_state(occupations, rates, layout.sources, layout.lumped_edges, fluxes, self.state_sums)
        if self.effort.resolved:
            unused = LaneArray.empty(2, len(layout.boundary), rates.shape[1])
            lumping_losses = self.first_resolved[0]
            lump(rates, fluxes, layout.entering, self.effort.floor, unused, unused, lumping_losses)
        terms, wanted = state_terms(layout, self.state_sums.numbers.copy()), self.effort.wanted
        if wanted.needs_fluxes:
            phi = self._phi(block) if wanted.needs_phi else None
            terms |= further_terms(wanted, np.moveaxis(fluxes.numbers, 0, -1), phi)
        return terms

    def _phi(self, block: StretchBlock) -> Floats:
        """φ of the backward equation, on `state_rule`; (stretch × point, lane, state, edge)."""
        remaining = LaneArray.of(1 - np.append(0, self.state_rule[0])[:, None])
        to_end = np.array([block[stretch].counting(remaining) for stretch in range(block.count)])
        at_ends = periodic_phi(self.effort.wanted.graph, np.moveaxis(to_end[:, 0], -1, 1))
        return np.concatenate(np.moveaxis(to_end[:, 1:], -1, 2) @ at_ends[:, None])

    def _add_interval(self, block: StretchBlock, waits: Floats, width: Floats, rows: int) -> None:
        """Add the waits τ + mT, for τ (node, lane) on an interval of `width` between two kinks."""
        self.first.numbers.fill(0)
        self.later.numbers[:rows] = 0
        for first, last, occurs in block.ways_to_wait(waits[len(waits) // 2], width > 0):
            before, after = block.span(first + 1, block.count), block.span(0, last)
            surround(before, self.series.powers, rows, after, self.spare, self.middles)
            between = block.between(first, last)
            for chunk in self.chunks:
                work = self.work[chunk.stop - chunk.start]
                self._fill_ends(work, block, first, last, waits[chunk], occurs * width)
                self._add_waits(work, chunk, self.middles, rows, self.later, self.later_resolved)
                if first == last:  # a wait that stays on its stretch is a single factor
                    shares = block.shares(first, waits[chunk], work.waits)
                    block[first].within(shares, self.points, work.start.vectors)
                    work.end.vectors.numbers[...] = self.identity
                    self._correlate(work)
                self._add_waits(work, chunk, between, 1, self.first, self.first_resolved)
        self.averaged.add(self.first, self.nodes)
        self.averaged.add(self.later, self.nodes, self.series.weights, 0, rows)

    def _fill_ends(
        self,
        work: "_WorkArrays",
        block: StretchBlock,
        first: int,
        last: int,
        waits: Floats,
        width: Floats,
    ) -> None:
        """Fill `work` with both ends of the waits (node, lane) from stretch `first` to `last`."""
        times, start, end = block.times, work.start, work.end
        earliest = np.maximum(times[first], times[last] - waits)
        lengths = np.maximum(np.minimum(times[first + 1], times[last + 1] - waits) - earliest, 0)
        starts = earliest[:, None] + lengths[:, None] * self.points[:, None]
        weights = (lengths * width / block.period)[:, None] * self.weights[:, None]

        elapsed = block.shares(first, starts - times[first], work.shares)
        block[first].occupations(elapsed, start.occupations)
        start_rates = block[first].rates(elapsed, self.observed)
        np.multiply(start_rates, weights.reshape(-1, WIDTH), out=start.rates.numbers)
        remaining = block.shares(first, times[first + 1] - starts, work.shares)
        block[first].leaving(remaining, start.vectors)

        reached = block.shares(last, starts + (waits - times[last])[:, None], work.shares)
        block[last].arriving(reached, end.vectors)
        end.rates.numbers[...] = block[last].rates(reached, self.observed)
        if self.effort.resolved:
            block[last].occupations(reached, end.occupations)
            lump_ends(start, end, self.transitions, self.layout.boundary, work.lumped.rates)
        self._correlate(work)

    def _correlate(self, work: "_WorkArrays") -> None:
        """Fill `work.correlations` with the product of both ends, summed over the start times."""
        graph = self.transitions, self.layout.boundary, self.layout.pairs
        correlate_ends(work.start, work.end, *graph, self.factors, work.correlations)

    def _add_waits(
        self,
        work: "_WorkArrays",
        chunk: slice,
        middles: LaneArray,
        rows: int,
        fluxes: LaneArray,
        resolved: LaneArray,
    ) -> None:
        """Add Φ to `fluxes` and σ̂_ψ to `resolved`, for the first `rows` middle factors."""
        later_period_fluxes(work.correlations, middles, 0, rows, work.fluxes)
        fluxes.numbers[:rows, chunk] += work.fluxes.numbers[:rows]
        if self.effort.resolved:
            weighted = WeightedMatrices(middles, self.series.weights)
            rule = self.weights[chunk], self.layout.boundary_pairs, self.effort.floor
            sum_resolved(work.lumped, weighted, rows, *rule, self.carried, resolved)


class _WorkArrays:
    """Work arrays for `nodes` waits, each with `points` starting times and `rows` powers of M."""

    def __init__(self, layout: Layout, protocols: int, nodes: int, points: int, rows: int) -> None:
        empty, times, states = LaneArray.empty, nodes * points, layout.states
        boundary, transitions = len(layout.boundary), len(layout.transitions)
        self.start, self.end = (
            WaitEnd(
                empty(protocols, times, boundary, states),
                empty(transitions, times),
                empty(times, states),
            )
            for _ in range(2)
        )
        rates = empty(2, protocols, times, boundary)
        # `lumped` has both ends of the waits as σ̂_ψ takes them, summed by boundary state.
        self.lumped = LumpedEnds(self.start.vectors, self.end.vectors, rates)
        # These hold times and waits, as shares of a stretch.
        self.shares, self.waits = empty(times), empty(nodes)
        self.correlations = empty(nodes, len(layout.pairs), states, states)  # G of `wait_fluxes`
        self.fluxes = empty(rows, nodes, len(layout.pairs))  # Φ (m, τ, pair)
