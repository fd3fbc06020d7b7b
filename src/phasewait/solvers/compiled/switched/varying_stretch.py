"""Stretches on which the rates vary smoothly, with U(s, s + τ) from a table of polynomials.

Times are shares of the stretch. The table has one panel of τ from 0 to 2^-octaves, and then one for
each octave. A panel holds U at Chebyshev points in τ, and in s from 0 to 1 − τ. The first two
panels are Magnus steps, and each further one follows from the one before by

    U(s, s + 2τ) = U(s, s + τ) U(s + τ, s + 2τ),

with both factors interpolated in s. This is the idea of `general.cell_table`, in lanes. A
stretch is not periodic, so it cannot use the shifts of `doubling`.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from phasewait.model.family import Batch
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH, any_positive, broadcast, if_less
from phasewait.solvers.compiled.layout import lay_out
from phasewait.solvers.compiled.magnus import GAUSS_SHARES, gauss_steps
from phasewait.solvers.compiled.matrices import make_stochastic, multiply
from phasewait.solvers.counting import rates_with_counters, with_counters
from phasewait.solvers.general import chebyshev
from phasewait.solvers.stationary import periodic_occupations
from phasewait.solvers.stretches import rates_between
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import helper, kernel


class VaryingStretch:
    """A `stretch_block.Stretch` from `start` to `end` (lane,), for a batch of one block.

    `order` counts the Chebyshev points along each axis of a panel. `Stretch` explains the methods.
    """

    def __init__(
        self, batch: Batch, start: Floats, end: Floats, order: int, octaves: int, protocols: int
    ) -> None:
        self._batch, self._start, self._end = batch, start, end
        self._order, self._octaves, self._layout = order, octaves, lay_out(batch.graph)
        self._points, self._weights = chebyshev.nodes(order), LaneArray.empty(order)

        # The Magnus steps of the first two panels; (panel, τ, s).
        waits = np.ldexp([self._points, 1 + self._points], -octaves)[..., None]
        shares = self._points * (1 - waits) + GAUSS_SHARES[:, None, None, None] * waits
        rates = rates_between(batch, start, end, shares[..., None])
        self._exponents = rates * (waits[..., None] * (end - start))  # each rate times its step

        # These lead from the start of the stretch to each τ, with all jumps kept.
        self._propagators_from_start = np.array(
            [panel[:, 0].copy() for panel in self._panels(False, 0)]
        )
        # This is the propagator over the whole stretch, with all jumps kept; (lane, state, state).
        self.complete_across = np.moveaxis(self._propagators_from_start[-1, -1], -1, 0)
        boundary, states = self._layout.boundary, self._layout.states
        rows = LaneArray.empty(protocols, octaves + 1, order, order, len(boundary), states)
        columns = LaneArray.empty(protocols, octaves + 1, order, len(boundary), states)
        self.across = np.empty((protocols, WIDTH, states, states))  # U over the whole stretch
        for protocol in range(protocols):
            for index, panel in enumerate(self._panels(True, protocol)):
                rows.numbers[protocol, index] = panel[:, :, boundary]
                columns.numbers[protocol, index] = panel[:, 0].swapaxes(1, 2)[:, boundary]
            self.across[protocol] = np.moveaxis(panel[-1, 0], -1, 0)
        # These are the tables that `within`, `arriving` and `leaving` interpolate.
        self._within, self._arriving = rows, columns
        self._leaving = LaneArray.of(rows.numbers[:, :, :, -1])

    def start_in(self, occupations: Floats) -> None:
        """Tabulate p(t), from p (lane, state) at the start."""
        by_state = zip(occupations.T, np.moveaxis(self._propagators_from_start, 2, 0), strict=True)
        relaxing = np.sum([p * rows for p, rows in by_state], axis=0)
        self._occupation_table = LaneArray.of(relaxing)

    def rates(self, elapsed: LaneArray, jumps: Integers) -> Floats:
        return rates_between(self._batch, self._start, self._end, elapsed.numbers, jumps)

    def occupations(self, elapsed: LaneArray, out: LaneArray) -> None:
        self._look_up(self._occupation_table, elapsed, out)

    def counting(self, remaining: LaneArray) -> Floats:
        table = np.array([panel[:, -1].copy() for panel in self._panels(False, 0, counters=True)])
        out = LaneArray.empty(len(remaining), *table.shape[2:-1])
        self._look_up(LaneArray.of(table), remaining, out)
        return out.numbers

    def leaving(self, remaining: LaneArray, out: LaneArray) -> None:
        for table, vectors in zip(self._leaving, out, strict=True):
            self._look_up(table, remaining, vectors)

    def arriving(self, elapsed: LaneArray, out: LaneArray) -> None:
        for table, vectors in zip(self._arriving, out, strict=True):
            self._look_up(table, elapsed, vectors)

    def within(self, waits: LaneArray, starts: Floats, out: LaneArray) -> None:
        by_start = LaneArray.empty(len(waits), *self._within.shape[3:])
        weights = chebyshev.weights(starts, self._order)
        for table, vectors in zip(self._within, out, strict=True):
            self._look_up(table, waits, by_start)
            _combine_each(weights, by_start, vectors.reshaped(len(waits), -1))

    def _look_up(self, table: LaneArray, waits: LaneArray, out: LaneArray) -> None:
        """Interpolate a `table` (panel, τ, ...) at the `waits`, into `out` (wait, ...)."""
        flat = table.reshaped(*table.shape[:2], -1)
        _at_waits(flat, self._points, waits, self._weights, out.reshaped(len(waits), -1))

    def _panels(self, absorbing: bool, protocol: int, counters: bool = False) -> Iterator[Floats]:
        """U, or the transpose of Ũ, panel by panel; (τ, s, state, state, lane).

        Each array is overwritten by the next.
        """
        layout, order = self._layout, self._order
        exponents = self._exponents[:, ::-1] if protocol else self._exponents
        if counters:
            layout = lay_out(with_counters(self._batch.graph))
            exponents = rates_with_counters(self._batch.graph, exponents)
        steps = gauss_steps(layout, exponents, absorbing)
        size = steps.shape[-1]
        factors, spare = LaneArray.empty(2 * order, size, size), LaneArray.empty(size, size)
        for index in range(self._octaves + 1):
            panel = steps[min(index, 1)]
            if index > 1:
                _double_panel(
                    panel,
                    _doubling_weights(order, self._octaves + 2 - index),
                    protocol,
                    factors,
                    spare,
                )
            hidden = panel.numbers[:, :, : layout.states, : layout.states]
            yield hidden.swapaxes(2, 3) if protocol else hidden


def varying_stretches(
    batch: Batch, times: Floats, order: int, octaves: int, protocols: int
) -> Iterator[list[VaryingStretch]]:
    """Yield the stretches of each block of networks in turn. `times` is (stretch + 1, network)."""
    for lanes in np.arange(len(batch)).reshape(-1, WIDTH):
        block, ends = batch.take(lanes), zip(times[:-1, lanes], times[1:, lanes], strict=True)
        stretches = [
            VaryingStretch(block, start, end, order, octaves, protocols) for start, end in ends
        ]
        starts = periodic_occupations(np.array([stretch.complete_across for stretch in stretches]))
        for stretch, occupations in zip(stretches, starts, strict=True):
            stretch.start_in(occupations)
        yield stretches


@lru_cache(maxsize=128)
def _doubling_weights(order: int, level: int) -> Floats:
    """Weights that interpolate both factors of a doubling from τ ≥ 2^-level; (τ, 2 × s, s)."""
    waits = np.ldexp(1 + chebyshev.nodes(order), -level)[:, None]
    starts = chebyshev.nodes(order) * (1 - 2 * waits)
    return chebyshev.weights(np.hstack([starts, starts + waits]) / (1 - waits), order)


@helper
def _combine(weights: Floats, values: LaneArray, out: LaneArray) -> None:
    """out = weights (row, point) times values (point, entry), flattened, for 4 or more rows."""
    rows, points = weights.shape
    entries = len(values) // points
    for group in range((rows + 3) // 4):
        row = min(4 * group, rows - 4)  # four rows at once share each value that is loaded
        for entry in range(entries):
            a = b = c = d = broadcast(0.0)
            for point in range(points):
                value = values[point * entries + entry]
                a, b = a + value * weights[row, point], b + value * weights[row + 1, point]
                c, d = c + value * weights[row + 2, point], d + value * weights[row + 3, point]
            first = row * entries + entry
            out[first], out[first + entries] = a, b
            out[first + 2 * entries], out[first + 3 * entries] = c, d


@kernel
def _combine_each(weights: Floats, values: LaneArray, out: LaneArray) -> None:
    """`_combine` for each τ, which is the first axis of `values` and `out`."""
    for wait in range(len(out)):
        _combine(weights, values[wait].flat, out[wait].flat)


@kernel
def _double_panel(
    panel: LaneArray, halves: Floats, protocol: int, factors: LaneArray, spare: LaneArray
) -> None:
    """Double each τ of a panel (τ, s, state, state) in place. Protocol 1 swaps the factors."""
    order = len(panel)
    for wait in range(order):
        _combine(halves[wait], panel[wait].flat, factors.flat)
        for start in range(order):
            early, late = factors[start], factors[order + start]
            multiply(late if protocol else early, early if protocol else late, spare)
            make_stochastic(spare, panel[wait, start])


@kernel
def _at_waits(
    table: LaneArray, points: Floats, waits: LaneArray, weights: LaneArray, out: LaneArray
) -> None:
    """Barycentric interpolation of a table (panel, τ, entry) at the `waits`; (wait, entry).

    Lanes may lie in different panels. A panel that any lane needs is evaluated for all lanes.
    """
    panels, order, entries = table.shape
    for wait in range(len(waits)):
        x = waits[wait] * (1 << (panels - 1))  # the first panel ends at x = 1
        for panel in range(panels):
            low, high = (1 << panel) // 2, 1 << panel
            inside = if_less(high, x, 0.0, x - low if panel else broadcast(1.0))
            if not any_positive(inside):
                continue
            place, total = (x - low) * (1 / (high - low)), broadcast(0.0)
            for point in range(order):
                sign = (1 - 2 * (point % 2)) * (1.0 if 0 < point < order - 1 else 0.5)
                weights[point] = sign / (place - points[point] + chebyshev.NUDGE)
                total += weights[point]
            scale = 1.0 / total
            for entry in range(entries):
                value = broadcast(0.0)
                for point in range(order):
                    value += weights[point] * table[panel, point, entry]
                out[wait, entry] = if_less(0.0, inside, value * scale, out[wait, entry])
