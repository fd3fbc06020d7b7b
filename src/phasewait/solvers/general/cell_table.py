"""The propagator U within each cell (a piece of the period), tabulated by scaling and squaring.

A time-dependent propagator doubles as U(s, s + 2τ) = U(s, s + τ) U(s + τ, s + 2τ). At fixed τ,
U is as smooth in s as the rates are, however stiff they may be. So it is kept at Chebyshev
points in s, and the two factors are interpolated. The cost grows as ln(fastest rate).
"""

from collections.abc import Callable, Iterator

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.counting import rates_with_counters
from phasewait.solvers.error_control import TINY
from phasewait.solvers.general import chebyshev
from phasewait.solvers.general.base_waits import DEPTH, base_waits, weights_at
from phasewait.solvers.general.cells import Cells
from phasewait.solvers.generator import SHORT, Generator, stochastic
from phasewait.support.accuracy import OutOfReach, Status
from phasewait.support.arrays import Floats, Integers

MOST_ENTRIES = 50_000_000
_MOST_MULTIPLICATIONS = 4e11
_CHUNK_ENTRIES = 200_000  # this many matrix entries are doubled at once

# The most terms of a Taylor series of U, where term n holds the paths of n jumps. For times below
# the table, 30 terms give every probability above 1e-100. The table's own first step needs fewer,
# as the doublings spread a long path over many steps.
_JUMPS_BELOW_TABLE, _JUMPS_IN_FIRST_STEP = 30, 8
_LOWEST_ORDER = 9
_GAUSS_SHARES = 0.5 + 3**0.5 / 6 * np.array([-1, 1])  # the two Gauss points on [0, 1]


class CellTable:
    """U(s, t) for s and t in one cell, without the absorbing state.

    Octave l holds the times τ from 2^-(l+1) to 2^-l of the cell's width, at `order` Chebyshev
    points. Shorter times need no table. Only rows or columns of the `kept` states are stored.
    The generator is that of the network's graph, or of `counting.with_counters`.
    """

    def __init__(self, network: Network, generator: Generator, cells: Cells, order: int) -> None:
        self.network, self.generator, self.cells, self.order = network, generator, cells, order
        self.states = states = len(generator.graph.states)
        # Whether the generator has the extra states that count steps along observed edges.
        self._has_counters = states > len(network.graph.states)
        self.kept = network.graph.boundary if generator.absorbing else np.arange(states)
        stiffness = max(float(np.max(cells.fastest * cells.widths)), 1)
        # The shortest time shrinks with the order, so that two orders differ by its error too.
        self.octaves = int(np.ceil(np.log2(stiffness))) + SHORT + (order - _LOWEST_ORDER) // 3

        shape, kept = (len(cells), self.octaves, order), len(self.kept)
        # The periodic state needs only `_entering`, and only the waits need `_inside`.
        rows, inner_rows = (
            kept * (generator.absorbing or self._has_counters),
            kept * generator.absorbing,
        )
        entries = (kept + rows) * states + order * inner_rows * kept
        matrices = len(cells) * len(base_waits(order).lengths) * order
        products = matrices * (_JUMPS_IN_FIRST_STEP + 3 * (self.octaves + DEPTH))
        if (
            np.prod(shape) * entries > MOST_ENTRIES
            or products * generator.size**3 > _MOST_MULTIPLICATIONS
        ):
            raise OutOfReach(Status.TOO_LARGE)
        # `across` is U from the start to the end of each cell. Each of the other three tables
        # holds U at the Chebyshev points, for the method of the same name to interpolate.
        self.across = np.empty((len(cells), generator.size, generator.size))
        self._entering = np.empty((*shape, kept, states))
        self._leaving = np.empty((*shape, rows, states))
        self._inside = np.empty((*shape, order, inner_rows, kept))
        chunks = len(cells) * (order * generator.size) ** 2 // _CHUNK_ENTRIES + 1
        for chunk in np.array_split(np.arange(len(cells)), min(chunks, len(cells))):
            self._fill(chunk)

    def entering(self, cell: Integers, times: Floats) -> Floats:
        """U(the cell's start, t), transposed; (time, kept, state)."""
        starts = self.cells.edges[cell]
        waits = np.maximum(times - starts, 0)
        values, short = self._look_up(self._entering, cell, waits)
        if len(short):
            exponents = self._exponents(cell[short], starts[short], waits[short])
            values[short] = self._carry(np.eye(self.states)[self.kept], exponents.mT)
        return values

    def leaving(self, cell: Integers, times: Floats) -> Floats:
        """U(s, the cell's end); (time, kept, state)."""
        waits = np.maximum(self.cells.edges[cell + 1] - times, 0)
        values, short = self._look_up(self._leaving, cell, waits)
        if len(short):
            exponents = self._exponents(cell[short], times[short], waits[short])
            values[short] = self._carry(np.eye(self.states)[self.kept], exponents)
        return values

    def inside(self, cell: Integers, starts: Floats, waits: Floats) -> Floats:
        """U(s, s + τ) for starts (row, point), one cell and τ a row; (row, point, kept, kept)."""
        by_start, short = self._look_up(self._inside, cell, waits)
        latest_start = np.maximum(self.cells.widths[cell] - waits, TINY)[:, None]
        position = np.clip(starts - self.cells.edges[cell, None], 0, latest_start) / latest_start
        values = chebyshev.weights(position, self.order) @ by_start.reshape(
            len(cell), self.order, -1
        )
        values = values.reshape(*starts.shape, len(self.kept), len(self.kept))
        if len(short):
            exponents = self._exponents(cell[short, None], starts[short], waits[short, None])
            values[short] = self._carry(np.eye(self.states)[self.kept], exponents)[..., self.kept]
        return values

    def evolution(self, occupations: Floats) -> Callable[[Floats], Floats]:
        """p(t) (time, state) as a function of t (time,), from p at each cell's start."""
        table = np.einsum("coxba,ca->coxb", self._entering, occupations)

        def evolved(times: Floats) -> Floats:
            """p(t) for times (time,) within the period; (time, state)."""
            cell = self.cells.find(times)
            starts = self.cells.edges[cell]
            waits = np.maximum(times - starts, 0)
            values, short = self._look_up(table, cell, waits)
            if len(short):
                exponents = self._exponents(cell[short], starts[short], waits[short])
                values[short] = self._carry(occupations[cell[short], None], exponents)[:, 0]
            return values

        return evolved

    def _look_up(self, table: Floats, cell: Integers, waits: Floats) -> tuple[Floats, Integers]:
        """The table interpolated to `waits`, and the indices of the waits too short for it."""
        shares = np.clip(waits / self.cells.widths[cell], TINY, np.nextafter(1, 0))
        mantissa, exponent = np.frexp(shares)
        piece = cell * self.octaves + np.minimum(-exponent, self.octaves - 1)
        values = chebyshev.interpolate(table.reshape(-1, *table.shape[2:]), piece, 2 * mantissa - 1)
        return values, np.flatnonzero(-exponent >= self.octaves)

    def _fill(self, chunk: Integers) -> None:
        """Fill the table for some cells, with each wait as the sum of two `base_waits`."""
        _, levels, places, to_chebyshev = base_waits(self.order)
        order, states, absorbing = self.order, self.states, self.generator.absorbing
        leaves = absorbing or self._has_counters
        starts = np.arange(order) if absorbing else np.array([0, -1] if leaves else [0])

        def at_starts(weights: Floats, places: Integers, values: Floats) -> Floats:
            """From (base, s, ...) to (wait, s, ...), in one product that copies no matrix."""
            by_base = np.zeros((order, len(starts), len(values), order))
            by_base[np.arange(order), :, places] = weights[:, starts]
            found = by_base.reshape(order * len(starts), -1) @ values.reshape(
                len(values) * order, -1
            )
            return found.reshape(order, len(starts), *values.shape[2:])

        # For each level: U from the first and from the last s (base, cell, state, state), and the
        # kept rows and columns at the starts that each wait needs (wait, s, cell, row, column).
        firsts, columns, lasts, rows = [], [], [], []
        for level, matrices in self._levels(chunk):
            weights, hidden = weights_at(order, level).factors, matrices[..., :states, :states]
            firsts.append(hidden[:, 0].copy())
            kept_columns = hidden[..., self.kept] if absorbing else hidden
            columns.append(at_starts(weights[1], places[1], kept_columns))
            if leaves:
                lasts.append(hidden[:, -1].copy())
                rows.append(at_starts(weights[0], places[0], hidden[..., self.kept, :]))
        self.across[chunk] = matrices[0, 0]

        def store(table: Floats, values: Floats) -> None:
            """`values` is (octave, wait, ..., cell, row, column)."""
            found = to_chebyshev @ values.reshape(self.octaves, order, -1)
            table[chunk] = np.moveaxis(found.reshape(values.shape), -3, 0)

        # The levels (octave, wait) of the two factors of each wait.
        early, late = np.arange(self.octaves)[:, None] + levels[:, None]
        second = np.array(columns[::-1])[late, np.arange(order)]
        store(self._entering, (np.array(firsts[::-1])[early, places[0]] @ second[:, :, 0]).mT)
        if leaves:
            first = np.array(rows[::-1])[early, np.arange(order)]
            store(self._leaving, first[:, :, -1] @ np.array(lasts[::-1])[late, places[1]])
        if absorbing:
            store(self._inside, first @ second)

    def _levels(self, chunk: Integers) -> Iterator[tuple[int, Floats]]:
        """Yield each level of `base_waits`, shortest first, and U (base, s, cell, size, size)."""
        lowest, widths = self.octaves - 1 + DEPTH, self.cells.widths[chunk]
        waits = np.ldexp(base_waits(self.order).lengths, -lowest)[:, None]  # as shares of the width
        shares = chebyshev.nodes(self.order) * (1 - waits)
        starts = self.cells.edges[chunk] + shares[..., None] * widths
        exponents = self._exponents(chunk, starts, waits[..., None] * widths)
        matrices = self.generator.short_exponential(exponents, _JUMPS_IN_FIRST_STEP)
        factors = np.empty((len(waits), 2, *matrices.shape[1:]))
        for level in range(lowest, 0, -1):
            yield level, matrices
            halves, flat = weights_at(self.order, level).halves, matrices.shape[:2]
            np.matmul(
                halves, matrices.reshape(*flat, -1), out=factors.reshape(*halves.shape[:2], -1)
            )
            stochastic(np.matmul(factors[:, 0], factors[:, 1], out=matrices))
        yield 0, matrices

    def _exponents(self, cell: Integers, starts: Floats, waits: Floats) -> Floats:
        """Ω with U(s, s + τ) = exp Ω for a very short τ, by the fourth-order Magnus formula."""
        # Rounding must not carry a time across a switch.
        margin = 8 * np.spacing(self.cells.period)
        inner = self.cells.edges[cell] + margin, self.cells.edges[cell + 1] - margin
        times = np.clip([starts + share * waits for share in _GAUSS_SHARES], *inner)
        rates = self.network.rates(times)
        if self._has_counters:
            rates = rates_with_counters(self.network.graph, rates)
        early, late = self.generator.matrix(rates * waits)
        return (early + late) / 2 + (early @ late - late @ early) * (3**0.5 / 12)

    def _carry(self, vectors: Floats, exponents: Floats) -> Floats:
        """v exp Ω by the Taylor series, for vectors (..., row, state)."""
        hidden, result = exponents[..., : self.states, : self.states], vectors
        for term in range(min(self.generator.series_terms, _JUMPS_BELOW_TABLE), 0, -1):
            result = vectors + result @ hidden / term
        return np.maximum(result, 0)
