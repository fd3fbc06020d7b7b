"""Stretches on which the generator K is constant, so that U(s, s + t) = exp(Kt).

A stretch lasts 2^doublings short steps δ, and t = xδ differs from lane to lane. With the binary
digits d_k of x and its fraction f,

    exp(Kδx) = [Σ_n (Kδ)^n f^n/n!] Π_k exp(Kδ 2^k)^(d_k).

So one table of matrices, which NumPy prepares, serves every time on the stretch.
"""

from collections.abc import Iterator

import numpy as np

from phasewait.model.family import Batch
from phasewait.model.graph import Graph
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH, Lanes, any_positive, if_less
from phasewait.solvers.compiled.matrices import TAYLOR_TERMS, copy, multiply, taylor_sum
from phasewait.solvers.counting import rates_with_counters, with_counters
from phasewait.solvers.generator import Generator, stochastic
from phasewait.solvers.stationary import periodic_occupations
from phasewait.solvers.stretches import rates_between
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import helper, kernel

_MOST_NUMBERS = 250_000  # NumPy prepares tables of about this many numbers at once.


class ConstantStretch:
    """A `stretch_block.Stretch` with constant `rates` (jump, lane).

    The `tables` (3, lane, row, state, state) give p(t), the rows of U that start in a
    boundary state, and the columns that end in one. As Ũ = U here, the rows of Ũ's transpose are
    the columns of U. `step` (lane,) is δ.
    """

    def __init__(
        self, graph: Graph, tables: Floats, rates: Floats, step: Floats, protocols: int
    ) -> None:
        self._graph, self._step = graph, step
        # The start of a wait takes (rows, columns) for the two protocols, and its end takes
        # (columns, rows). In this order, both are slices of one array.
        relaxing, rows, columns = tables.transpose(0, 2, 3, 4, 1)
        in_lanes = LaneArray.of(np.array([relaxing, rows, columns, rows][: 2 + protocols]))
        # These are the tables for `occupations`, `leaving` and `arriving`. `Stretch` explains each.
        self._occupation_table, self._rates = in_lanes[0], rates
        self._leaving, self._arriving = in_lanes[1 : 1 + protocols], in_lanes[2 : 2 + protocols]
        states = tables.shape[-1]
        self._spare, self._two_rows = LaneArray.empty(states, states), LaneArray.empty(2, 2, states)
        self.across = tables[1 : 1 + protocols, :, -1]  # U over the whole stretch

    def rates(self, elapsed: LaneArray, jumps: Integers) -> Floats:
        return self._rates[jumps, None]

    def occupations(self, elapsed: LaneArray, out: LaneArray) -> None:
        _first_rows(self._occupation_table, elapsed, self._two_rows, out)

    def counting(self, remaining: LaneArray) -> Floats:
        generator = Generator(with_counters(self._graph), absorbing=False)
        exponents = generator.matrix(rates_with_counters(self._graph, self._rates * self._step))
        table = _exponential_table(exponents, len(self._occupation_table) - TAYLOR_TERMS - 1)
        size = generator.size
        spare, out = LaneArray.empty(size, size), LaneArray.empty(1, len(remaining), size, size)
        _exponentials(LaneArray.of(np.moveaxis(table, 0, -1)[None]), remaining, spare, out)
        return out.numbers[0]

    def leaving(self, remaining: LaneArray, out: LaneArray) -> None:
        _exponentials(self._leaving, remaining, self._spare, out)

    def arriving(self, elapsed: LaneArray, out: LaneArray) -> None:
        _exponentials(self._arriving, elapsed, self._spare, out)

    def within(self, waits: LaneArray, starts: Floats, out: LaneArray) -> None:
        _exponentials(self._leaving, waits, self._spare, out)


def constant_stretches(
    batch: Batch, times: Floats, doublings: int, protocols: int
) -> Iterator[list[ConstantStretch]]:
    """Yield the stretches of each block of networks in turn. `times` is (stretch + 1, network)."""
    graph = batch.graph
    boundary = np.eye(len(graph.states))[graph.boundary]
    numbers = (len(times) - 1) * (TAYLOR_TERMS + doublings) * len(graph.states) ** 2
    size = WIDTH * max(1, _MOST_NUMBERS // (WIDTH * numbers))
    all_rates = rates_between(batch, times[:-1], times[1:], np.array(0.5))
    all_steps = np.ldexp(np.diff(times, axis=0), -doublings)
    for first in range(0, len(batch), size):
        rates, steps = all_rates[..., first : first + size], all_steps[:, first : first + size]
        complete, absorbing = (
            _exponential_table(Generator(graph, absorbs).matrix(rates * steps), doublings)
            for absorbs in (False, True)
        )
        hidden = absorbing[..., :-1, :-1]
        tables = [_for_vectors(complete, periodic_occupations(complete[:, :, -1])[..., None, :])]
        tables += [_for_vectors(table, boundary) for table in (hidden, hidden.mT)]
        by_stretch = np.stack(tables, axis=1)
        for lanes in (slice(n, n + WIDTH) for n in range(0, steps.shape[1], WIDTH)):
            yield [
                ConstantStretch(
                    graph,
                    table[:, lanes],
                    rates[:, stretch, lanes],
                    steps[stretch, lanes],
                    protocols,
                )
                for stretch, table in enumerate(by_stretch)
            ]


def _exponential_table(exponents: Floats, doublings: int) -> Floats:
    """From Kδ (..., state, state) to (..., row, state, state).

    The rows are the terms (Kδ)^n/n! of the series, and then exp(Kδ 2^k) up to k = `doublings`.
    """
    rows = [np.broadcast_to(np.eye(exponents.shape[-1]), exponents.shape)]
    for degree in range(1, TAYLOR_TERMS):
        rows.append(rows[-1] @ exponents / degree)
    rows.append(stochastic(sum(reversed(rows), np.zeros(exponents.shape))))
    for _ in range(doublings):
        rows.append(stochastic(rows[-1] @ rows[-1]))
    return np.stack(rows, axis=-3)


def _for_vectors(table: Floats, vectors: Floats) -> Floats:
    """A copy whose first rows give v exp(Kt), for each v of `vectors` (..., v, state)."""
    table = table.copy()
    series = table[..., :TAYLOR_TERMS, :, :]
    series[..., : vectors.shape[-2], :] = vectors[..., None, :, :] @ series
    return table


@helper
def _exponential(table: LaneArray, share: Lanes, spare: LaneArray, out: LaneArray) -> None:
    """The first two or more rows of exp(Kt), at a `share` of the stretch; (row, state)."""
    doublings = len(table) - TAYLOR_TERMS - 1
    x = fraction = share * (1 << doublings)
    for step in range(doublings):
        digit = 1 << (doublings - 1 - step)
        fraction = if_less(digit, fraction, fraction - digit, fraction)
    taylor_sum(table, fraction, out)
    for step in range(doublings):
        level = doublings - 1 - step
        excess = x - (1 << level)
        if any_positive(excess):
            multiply(out, table[TAYLOR_TERMS + level], spare)
            for i in range(len(out.flat)):
                out.flat[i] = if_less(0.0, excess, spare.flat[i], out.flat[i])
            x = if_less(0.0, excess, excess, x)


@kernel
def _exponentials(tables: LaneArray, shares: LaneArray, spare: LaneArray, out: LaneArray) -> None:
    """`_exponential` for each protocol's table, and each share; (protocol, time, row, state).

    If `out` has more times than there are shares, each result is repeated to fill them.
    """
    repeats = out.shape[1] // len(shares)
    for protocol in range(len(tables)):
        for share in range(len(shares)):
            found = out[protocol, share * repeats]
            _exponential(tables[protocol], shares[share], spare, found)
            for repeat in range(1, repeats):
                copy(found, out[protocol, share * repeats + repeat])


@kernel
def _first_rows(table: LaneArray, shares: LaneArray, work: LaneArray, out: LaneArray) -> None:
    """The first row of `_exponential` at each share; (time, state). `work` is (2, 2, state)."""
    for time in range(len(shares)):
        _exponential(table, shares[time], work[1], work[0])
        for state in range(out.shape[1]):
            out[time, state] = work[0, 0, state]
