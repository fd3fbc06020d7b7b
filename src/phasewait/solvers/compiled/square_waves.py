"""Rates that are constant between switches, where every propagator is a product of exponentials.

A wait starts on one plateau and ends on another. For a fixed length τ, the starts that do so form
an interval, whose ends move with τ. So the integrand is smooth in τ between the differences of
two switching times, which are its kinks, and each of these stretches gets its own Gauss rule.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from phasewait.accuracy import Status
from phasewait.arrays import Floats, Integers
from phasewait.model.graph import Graph
from phasewait.solvers.compiled.averaged import AveragedSums
from phasewait.solvers.compiled.exponentials import tabulate
from phasewait.solvers.compiled.fluxes import later_periods
from phasewait.solvers.compiled.lane_arrays import LaneArray, whole_blocks
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.compiled.layout import JUMP, lay_out
from phasewait.solvers.compiled.periods import PowerSeries
from phasewait.solvers.compiled.plateau_block import PlateauBlock, TwoPlateaus
from phasewait.solvers.compiled.plateau_waits import (
    ARRIVING,
    ELAPSED,
    REACHED,
    REMAINING,
    WEIGHT,
    correlate_ends,
    occupations_at,
    sum_resolved,
    surround,
)
from phasewait.solvers.compiled.refinement import (
    Effort,
    Terms,
    by_group,
    joined,
    refine,
    state_terms,
)
from phasewait.solvers.compiled.resolved import add_last_mode, lump
from phasewait.solvers.compiled.rules import on_circle
from phasewait.solvers.compiled.state import state_sums
from phasewait.solvers.error_control import Results
from phasewait.solvers.generator import Generator, stochastic
from phasewait.solvers.plateaus import SLIVER, Plateaus
from phasewait.solvers.quadrature import graded_gauss
from phasewait.solvers.state_results import unsolved
from phasewait.solvers.stationary import stationary

_RESOLUTIONS = 5
_MOST_DOUBLINGS = 30
_MOST_PLATEAUS = 64
_MOST_NUMBERS = 500_000  # in the tables of the networks that NumPy prepares at once
_MOST_WORK = 1e11  # multiplications for one block


def solve_square_waves(graph: Graph, plateaus: Plateaus, rtol: float, resolved: bool) -> Results:
    """Refine the Gauss rules until two successive results agree."""
    count = len(plateaus.times) - 1
    if count > _MOST_PLATEAUS:
        return unsolved(graph, plateaus.times.shape[1:], Status.UNRESOLVED)
    exit_rates = np.zeros((len(graph.states), *plateaus.rates.shape[1:]))
    for source, rates in zip(graph.sources, plateaus.rates, strict=True):
        exit_rates[source] += rates
    jumps = (exit_rates * np.diff(plateaus.times, axis=0)).max(axis=(0, 1))
    # So many doublings lead from half of the shortest mean dwell, or less, to a whole plateau.
    doublings = np.clip(np.frexp(2 * jumps)[1], 1, _MOST_DOUBLINGS + 1)

    points = np.array(
        [_rule_size(doublings, Effort(rtol, resolved, k)) for k in range(_RESOLUTIONS)]
    )
    stretches = np.count_nonzero(np.diff(plateaus.kinks(), axis=0) > SLIVER * plateaus.times[-1], 0)
    work = 6 * count * stretches * points**2.0 * (doublings + 5) * len(graph.states) ** 3
    resolutions = np.count_nonzero(work < _MOST_WORK, axis=0) * (doublings <= _MOST_DOUBLINGS)

    def terms_of(rows: Integers, effort: Effort) -> Terms:
        def solve(group: Integers, key: list[int]) -> Terms:
            solver, padded = SquareWaves(graph, key[0], effort), rows[whole_blocks(group)]
            size = WIDTH * max(1, _MOST_NUMBERS // (WIDTH * 50 * count * len(graph.states) ** 2))
            parts = np.split(padded, range(size, len(padded), size))
            return joined([terms for part in parts for terms in solver.solve(plateaus.take(part))])

        return by_group(doublings[None, rows], solve)

    return refine(graph, resolutions, terms_of, rtol, resolved)


def _rule_size(doublings: Integers, effort: Effort) -> Integers:
    """A guess of how many Gauss points a plateau needs, which grows with each refinement."""
    first = max(-np.log10(effort.rtol), 4) / 8 * (7.5 + 2 * doublings)
    return np.ceil(first * 1.2**effort.refinement + effort.refinement).astype(int)


class SquareWaves:
    """The rules and work arrays for plateaus of 2^doublings short steps δ.

    Times within a plateau are handed to the kernels in units of its δ.
    """

    def __init__(self, graph: Graph, doublings: int, effort: Effort) -> None:
        self.graph, self.layout, self.effort = graph, lay_out(graph), effort
        self.doublings, layout, empty = doublings, self.layout, LaneArray.empty
        points = int(_rule_size(np.array(doublings), effort))
        layer = 2.0 ** (3 - doublings - effort.refinement / 2)
        self.points, self.weights = graded_gauss(points, layer)
        # A flux that a switch raises r-fold has a logarithm that is steep r times sooner.
        self.state_rule = graded_gauss(3 * points + 40, layer * 4.0 ** -(4 + effort.refinement))
        self.nodes = on_circle(self.weights, self.points)

        states, pairs, protocols = layout.states, len(layout.pairs), 1 + effort.resolved
        self.state_sums = empty(states + len(layout.sources) + len(layout.lumped))
        self.averaged = AveragedSums(layout, self.state_sums, effort.floor)
        self.series = PowerSeries(layout, protocols, effort.terms)
        self.middles = empty(len(self.series.weights), protocols, states, states)
        self.scratch, self.places = empty(4, states, states), empty(points, points, 5)
        self.correlations = empty(points, pairs, states, states)
        self.found, self.later = (empty(len(self.middles), points, pairs) for _ in range(2))
        self.first = empty(1, points, pairs)
        self.vectors, self.sums = (
            empty(6, len(layout.boundary), states),
            empty(2, len(layout.boundary)),
        )
        self.resolved, self.masses = empty(2, len(layout.boundary))  # σ̂_ψ; ΣΦ of the last mode

    def solve(self, plateaus: Plateaus) -> Iterator[Terms]:
        """The terms of each block of networks."""
        steps = np.ldexp(np.diff(plateaus.times, axis=0), -self.doublings)
        complete, absorbing = (
            tabulate(Generator(self.graph, absorbs).matrix(plateaus.rates * steps), self.doublings)
            for absorbs in (False, True)
        )
        spans = [np.eye(self.layout.states)]
        for across in complete[:, :, -1]:
            spans.append(stochastic(spans[-1] @ across))
        start = stationary(spans[-1])[:, None]
        occupations = np.array([(start @ span)[:, 0] for span in spans[:-1]])

        by_lane = [np.moveaxis(x, 1, -1) for x in (complete, absorbing[..., :-1, :-1], occupations)]
        for lanes in np.arange(plateaus.times.shape[1]).reshape(-1, WIDTH):
            tables = (values[..., lanes] for values in by_lane)
            yield self._solve_block(
                PlateauBlock(plateaus.take(lanes), tuple(tables), self.effort.resolved)
            )

    def _solve_block(self, block: PlateauBlock) -> Terms:
        layout, series = self.layout, self.series
        self._state(block)
        terms = state_terms(layout, self.state_sums.numbers.copy())
        events = terms["fluxes"][layout.transitions[:, JUMP]].sum(axis=0)
        series.monodromy.numbers[...] = block.span(0, block.count).numbers
        series.tolerance[0] = 1e-6 * self.effort.rtol * 1e-3**self.effort.refinement
        rows = series.fill()

        self.averaged.clear()
        self.masses.numbers.fill(0)
        for low, width in block.between_kinks():
            self._add_waits(block, low + width * self.points[:, None], width, rows)
        tail = events * series.tolerance.numbers
        terms |= self.averaged.named(self.averaged.sums.numbers.copy())
        terms |= {"averaged_tail": tail, "products": (block.count / block.period)[None]}
        if self.effort.resolved:
            add_last_mode(series.ended, series.powers, layout.boundary, self.masses, self.resolved)
            terms |= {"resolved": self.resolved.numbers.copy(), "resolved_tail": tail}
        return terms

    def _state(self, block: PlateauBlock) -> None:
        """Fill `state_sums` with the period means, and start σ̂_ψ with the choices of `lump`."""
        layout, (points, weights) = self.layout, self.state_rule
        found = LaneArray.empty(block.count, len(points), layout.states)
        for (table, _, start, _), out in zip(block.plateaus, found, strict=True):
            occupations_at(table, start, points * block.steps, self.scratch, out)
        # All terms are proportional to the occupations, so those can carry the weights.
        found.numbers *= (weights[:, None] * (block.lengths / block.period)[:, None])[:, :, None]
        occupations = LaneArray.of(np.concatenate(found.numbers).swapaxes(0, 1))
        rates = LaneArray.of(block.rates.repeat(len(points), axis=1))
        fluxes, graph = LaneArray.empty(*rates.shape), (layout.sources, layout.lumped)
        state_sums(occupations, rates, *graph, fluxes, self.state_sums)
        if self.effort.resolved:
            unused = LaneArray.empty(2, len(layout.boundary), rates.shape[1])
            lump(rates, fluxes, layout.entering, self.effort.floor, unused, unused, self.resolved)

    def _add_waits(self, block: PlateauBlock, waits: Floats, width: Floats, rows: int) -> None:
        """Add the waits τ + mT, for τ (node, lane) on a stretch of `width` between two kinks."""
        times, count, places = block.times, block.count, self.places.numbers
        self.first.numbers.fill(0)
        self.later.numbers[:rows] = 0
        for start, offset in itertools.product(range(count), range(count + 1)):
            end = start + offset
            lows = np.maximum(times[start], times[end] - waits)
            lengths = np.maximum(np.minimum(times[start + 1], times[end + 1] - waits) - lows, 0)
            occurs = (width > 0) & (lengths[len(lengths) // 2] > block.negligible)
            if not occurs.any():
                continue
            starts = lows[:, None] + lengths[:, None] * self.points[:, None]
            shares = lengths * occurs * width / block.period
            places[:, :, WEIGHT] = shares[:, None] * self.weights[:, None]
            places[:, :, ELAPSED] = block.in_steps(start, starts - times[start])
            places[:, :, REMAINING] = block.in_steps(start, times[start + 1] - starts)
            reached = block.in_steps(end, starts - times[end] + waits[:, None])
            places[:, :, REACHED] = places[:, :, ARRIVING] = reached

            plateaus = block.two_plateaus(start, end)
            self._correlate(plateaus)
            before, after = block.span(start + 1, count), block.span(0, end)
            surround(before, self.series.powers, rows, after, self.scratch, self.middles)
            self._add_rows(plateaus, self.middles, rows, self.later)
            if start == end:  # a wait that stays on its plateau is a single exponential
                places[:, :, REMAINING] = block.in_steps(start, waits)[:, None]
                places[:, :, ARRIVING] = 0
                self._correlate(plateaus)
            between = block.span(start + 1, max(end, start + 1))
            self._add_rows(plateaus, between.reshaped(1, *between.shape), 1, self.first)
        self.averaged.add(self.first, self.nodes)
        self.averaged.add_periods(self.later, self.nodes, self.series.weights, 0, rows)

    def _correlate(self, plateaus: TwoPlateaus) -> None:
        graph = self.layout.transitions, self.layout.pairs
        correlate_ends(*plateaus, self.places, *graph, self.scratch, self.correlations)

    def _add_rows(
        self, plateaus: TwoPlateaus, middles: LaneArray, rows: int, fluxes: LaneArray
    ) -> None:
        """Add Φ and σ̂_ψ for each matrix that leads from the first plateau to the last one."""
        later_periods(self.correlations, middles, 0, rows, self.found)
        fluxes.numbers[:rows] += self.found.numbers[:rows]
        if self.effort.resolved:
            layout, sums = self.layout, self.sums.numbers
            graph = layout.transitions, layout.boundary, layout.boundary_pairs
            rules = self.places, self.weights, middles, self.series.weights, rows
            work = self.scratch, self.vectors
            sum_resolved(*plateaus, *rules, *graph, self.effort.floor, *work, self.sums)
            self.resolved.numbers += sums[0]
            if fluxes is self.later:
                self.masses.numbers += sums[1]
