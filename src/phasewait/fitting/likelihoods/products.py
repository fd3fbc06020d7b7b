"""The forward-backward algorithm for events: a row of probabilities times a chain of matrices.

Each sojourn, a stay between two events, multiplies the row by a few matrices, its factors. The sum
of the row is then the density of that sojourn given all earlier ones, and is divided out. A second
pass, backwards, gives the derivative of the log-likelihood by every entry of the factors' tables.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import uint64

from phasewait.fitting.likelihoods.gradients import Traced
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.compilation import kernel

ORDER = 8  # the number of coefficients of each polynomial; `_polynomial` is written for exactly 8


@dataclass(frozen=True)
class MatrixTable:
    """A table of numbered matrices, which may be polynomials in a wait and a phase.

    `coefficients` is (number, piece, row, column, power of the phase, power of the wait). Waits
    and phases run from 0 to 1. Piece 0 holds the waits below 2^−`octaves`, and each octave above
    it has `split` pieces. A matrix is still to be multiplied by exp(−`decays`[number] × wait),
    which is kept apart so that nothing underflows.
    """

    coefficients: Traced
    decays: Floats | float = 0.0
    octaves: int = 0
    split: int = 1


def constant_table(matrices: Traced, decays: Floats | float = 0.0) -> MatrixTable:
    """The table of one matrix, or of a stack (number, row, column)."""
    return MatrixTable(matrices.reshape(-1, 1, *matrices.shape[-2:], 1, 1), decays)


class _Layout(NamedTuple):
    """The shape of each table's coefficients, and its pieces; each is (table,)."""

    matrices: Integers  # the number of matrices in the table
    pieces: Integers  # the number of intervals of the wait, each with its own polynomials
    rows: Integers
    columns: Integers
    phase_terms: Integers  # the number of coefficients of a polynomial in the phase
    wait_terms: Integers  # the number of coefficients of a polynomial in the wait
    octaves: Integers  # how often the wait doubles from the end of piece 0 to 1
    split: Integers  # the number of pieces in each octave


class _Chain(NamedTuple):
    """All factors in order of time. Integers are unsigned, which Numba indexes faster."""

    shapes: Any  # (table, 3): the rows and columns of a matrix, and the coefficients of one entry
    tables: Any  # (factor,): the table from which the factor is read
    numbers: Integers  # (factor,): the number of the factor's matrix, counted across all tables
    waits: Floats  # (factor,): the factor's wait, from 0 to 1
    places: Any  # (factor,): where the matrix starts among the coefficients of all tables
    xs: Floats  # (factor,): the wait within its piece, or else the phase, scaled from −1 to 1
    ys: Floats  # (factor,): the phase, from −1 to 1
    firsts: Any  # (sojourn + 1,): the first factor of each sojourn
    opening: Flags  # (sojourn,): whether the sojourn is the first of its segment


class _ForwardResults(NamedTuple):
    """The results of the forward pass, which the backward pass needs."""

    vectors: Floats  # the vector before each factor, one after the other, and then the last
    sums: Floats  # (sojourn,): the density, without its factor exp(−decay)
    decays: Floats  # (sojourn,): the decay in exp(−decay)


class Factors:
    """Which matrices make up each sojourn. This depends on the record, but not on the rates."""

    def __init__(self, opening: Flags) -> None:
        self.opening = opening  # (sojourn,): whether the sojourn is the first of its segment
        self.names: dict[Any, int] = {}  # the index of each table in use, by its name
        self._added: list[Any] = []  # the arguments of each call of `add`, until they are sorted
        self._layout: _Layout | None = None  # the shapes of the tables in the last `forward`
        # `forward` sets the attributes below, as they depend on the shapes of the tables.
        self._chain: _Chain  # all factors in order of time
        self._results: _ForwardResults
        self._longest: int  # the length of the longest vector
        self._tables: list[MatrixTable]  # the tables in use, in the order of `names`
        self._values: Floats  # the coefficients of the tables, one table after the other

    def add(
        self, name: Hashable, chosen: Integers, number: Any = 0, wait: Any = 1.0, phase: Any = 0.0
    ) -> None:
        """Multiply the `chosen` sojourns by a matrix of the table `name`, after those added so far.

        `number`, `wait` and `phase` select the matrix. Each is a scalar, or (chosen sojourn,).
        """
        if len(chosen):
            table = self.names.setdefault(name, len(self.names))
            self._added.append(np.broadcast_arrays(chosen, table, number, wait, phase))

    def forward(self, tables: Mapping[Any, MatrixTable], vectors: Floats | None = None) -> Floats:
        """The log-density of each sojourn, given the earlier ones.

        With `vectors` (sojourn, state), each starts from those state probabilities instead.
        """
        self._tables = used = [tables[name] for name in self.names]
        shapes = [(*table.coefficients.shape, table.octaves, table.split) for table in used]
        layout = _Layout(*np.array(shapes).T.copy())
        if self._layout is None:
            self._sort(layout)
        if self._layout is None or not np.array_equal(layout, self._layout):
            self._layout = layout
            terms = layout.phase_terms * layout.wait_terms
            self._chain.shapes[:] = np.column_stack([layout.rows, layout.columns, terms])
            _locate(layout, self._chain)
        self._values = np.concatenate([table.coefficients.value.ravel() for table in used])
        decays = np.concatenate([np.full(t.coefficients.shape[0], t.decays) for t in used])
        given = np.zeros((0, 0)) if vectors is None else vectors
        _forward(self._chain, self._values, decays, given, self._results)
        # Far from the best fit, a tiny density may come out negative by numerical error. Its
        # absolute value still leads the search the right way, and finer tables check the result.
        logarithms = np.abs(self._results.sums)
        np.log(logarithms, out=logarithms)
        logarithms -= self._results.decays
        return logarithms

    def derivatives(self) -> list[tuple[Traced, Floats]]:
        """After `forward`: the derivative of the log-likelihood by each table."""
        by_value, work = np.zeros(len(self._values)), np.zeros((2, self._longest))
        _backward(self._chain, self._values, self._results, work, by_value)
        arrays = [table.coefficients for table in self._tables]
        parts = np.split(by_value, np.cumsum([array.value.size for array in arrays])[:-1])
        return [(a, part.reshape(a.shape)) for a, part in zip(arrays, parts, strict=True)]

    def vectors(self) -> Floats:
        """After `forward`: the vector before each sojourn, padded; (sojourn, state)."""
        assert self._layout is not None
        starts = np.r_[0, np.cumsum(self._layout.rows[self._chain.tables])][self._chain.firsts[:-1]]
        return self._results.vectors[starts[:, None] + np.arange(self._longest)]

    def _sort(self, layout: _Layout) -> None:
        """Put the factors in order of time, and make the arrays that every pass fills anew."""
        sojourns, *columns = map(np.concatenate, zip(*self._added, strict=True))
        order, self._added = np.argsort(sojourns, kind="stable"), []
        tables, numbers, waits, phases = (column[order] for column in columns)
        self._chain = _Chain(
            shapes=np.empty((len(self.names), 3), uint64),
            tables=tables.view(uint64),
            numbers=numbers + (np.cumsum(layout.matrices) - layout.matrices)[tables],
            waits=np.clip(waits, 0, np.nextafter(1, 0)),
            places=np.empty(len(order), uint64),
            xs=np.empty(len(order)),
            ys=2.0 * phases - 1,
            firsts=np.searchsorted(sojourns[order], np.arange(len(self.opening) + 1)).view(uint64),
            opening=self.opening,
        )
        self._longest = max(layout.rows.max(), layout.columns.max())
        vectors = np.zeros(layout.rows[tables].sum() + self._longest)
        self._results = _ForwardResults(vectors, *np.empty((2, len(self.opening))))


@kernel
def _locate(layout: _Layout, chain: _Chain) -> None:
    """Find each factor's coefficients (`chain.places`) and its polynomials' argument (`xs`)."""
    # The number of coefficients in one piece of one matrix, for each table.
    sizes = layout.rows * layout.columns * layout.phase_terms * layout.wait_terms
    # Where the matrix number 0 would be, if all earlier tables had the shape of this one.
    offsets, values, matrices = np.zeros(len(sizes), np.int64), 0, 0
    for table in range(len(sizes)):
        offsets[table] = values - matrices * layout.pieces[table] * sizes[table]
        values += layout.matrices[table] * layout.pieces[table] * sizes[table]
        matrices += layout.matrices[table]
    for factor, table in enumerate(chain.tables):
        has_wait, split = layout.wait_terms[table] > 1, layout.split[table]
        piece, position = 0, chain.waits[factor] * (1 << layout.octaves[table])
        if has_wait and position >= 1:  # then find the octave, and the piece within it
            mantissa, octave = math.frexp(position)
            position = (2 * mantissa - 1) * split
            piece, position = 1 + (octave - 1) * split + int(position), position - int(position)
        chain.xs[factor] = 2 * position - 1 if has_wait else chain.ys[factor]
        pieces_before = chain.numbers[factor] * layout.pieces[table] + piece
        chain.places[factor] = offsets[table] + pieces_before * sizes[table]


# Indices below are unsigned, which spares Numba a test for negative ones at every access.
_ONE, _ORDER = uint64(1), uint64(ORDER)
_inlined = numba.njit(forceinline=True, _nrt=False, fastmath={"contract"})


@_inlined
def _polynomial(c: Floats, at: Any, x: float) -> float:
    """Σ_n c[at + n] xⁿ by Estrin's scheme, whose terms the processor can work on side by side."""
    square = x * x
    low = c[at] + c[at + uint64(1)] * x + square * (c[at + uint64(2)] + c[at + uint64(3)] * x)
    high = c[at + uint64(4)] + c[at + uint64(5)] * x
    return low + square * square * (high + square * (c[at + uint64(6)] + c[at + uint64(7)] * x))


@_inlined
def _entry(c: Floats, at: Any, terms: Any, x: float, y: float) -> float:
    """One entry of a matrix: a constant, a polynomial in x, or one in x and y."""
    if terms == _ONE:
        return c[at]
    if terms == _ORDER:
        return _polynomial(c, at, x)
    total = 0.0
    for power in range(ORDER - 1, -1, -1):
        total = total * y + _polynomial(c, at + uint64(ORDER * power), x)
    return total


@_inlined
def _add_powers(c: Floats, at: Any, weight: float, x: float) -> None:
    """Add weight × xⁿ to c[at + n]: the derivatives of `_polynomial` by its coefficients."""
    power = 1.0
    for exponent in range(ORDER):
        c[at + uint64(exponent)] += weight * power
        power *= x


@kernel
def _forward(
    chain: _Chain, values: Floats, decays: Floats, given: Floats, results: _ForwardResults
) -> None:
    """Multiply the vector by each factor in turn, and fill in the `results`.

    `values` are the coefficients of all tables, and `decays` has the decay of each matrix. If there
    are `given` vectors (sojourn, state), each sojourn starts from its own row of them.
    """
    shapes, tables, numbers, waits, places, xs, ys, firsts, opening = chain
    vectors, sums, decayed = results
    start = uint64(0)  # where the current vector starts in `vectors`
    for sojourn in range(len(opening)):
        if opening[sojourn]:
            vectors[start] = 1.0
        elif len(given):
            for row in range(shapes[tables[firsts[sojourn]], 0]):
                vectors[start + row] = given[sojourn, row]
        decay, total, columns = 0.0, 0.0, _ONE
        for factor in range(firsts[sojourn], firsts[sojourn + 1]):
            table, x, y = tables[factor], xs[factor], ys[factor]
            rows, columns, terms = shapes[table, 0], shapes[table, 1], shapes[table, 2]
            decay += decays[uint64(numbers[factor])] * waits[factor]
            total = 0.0
            for column in range(columns):
                product = 0.0
                for row in range(rows):
                    if vectors[start + row] != 0:
                        at = places[factor] + (row * columns + column) * terms
                        product += vectors[start + row] * _entry(values, at, terms, x, y)
                vectors[start + rows + column] = product
                total += product
            start += rows
        scale = 1 / total
        for column in range(columns):
            vectors[start + column] *= scale
        sums[sojourn], decayed[sojourn] = total, decay


@kernel
def _backward(
    chain: _Chain, values: Floats, results: _ForwardResults, work: Floats, by_value: Floats
) -> None:
    """The backward pass, which adds the derivative by each of the `values` to `by_value`.

    The two rows of `work` hold by turns the derivative by the vector after a factor, and before it.
    """
    shapes, tables, _, _, places, xs, ys, firsts, opening = chain
    vectors, sums, _ = results
    start, later = uint64(len(vectors) - work.shape[1]), uint64(0)
    for sojourn in range(len(opening) - 1, -1, -1):
        ends_segment = sojourn == len(opening) - 1 or opening[sojourn + 1]
        scale = 1 / sums[sojourn]
        for column in range(shapes[tables[firsts[sojourn + 1] - _ONE], 1]):
            # The vector has the sum 1, so the logarithm of that sum has the slope 1 in each entry.
            # That slope is added at the end of a segment. It is subtracted at the segment's
            # opening, since the likelihood is conditional on the opening.
            slope = (1.0 if ends_segment else work[later, column]) - opening[sojourn]
            work[later, column] = slope * scale
        for back in range(firsts[sojourn + 1] - firsts[sojourn]):
            factor = firsts[sojourn + 1] - _ONE - back
            table, x, y = tables[factor], xs[factor], ys[factor]
            rows, columns, terms = shapes[table, 0], shapes[table, 1], shapes[table, 2]
            start -= rows
            for row in range(rows):
                slope = 0.0
                for column in range(columns):
                    weight = vectors[start + row] * work[later, column]
                    if weight == 0:
                        continue
                    at = places[factor] + (row * columns + column) * terms
                    slope += _entry(values, at, terms, x, y) * work[later, column]
                    if terms == _ONE:
                        by_value[at] += weight
                    for line in range(terms // _ORDER):
                        _add_powers(by_value, at + _ORDER * line, weight, x)
                        weight *= y
                work[_ONE - later, row] = slope
            later = _ONE - later
