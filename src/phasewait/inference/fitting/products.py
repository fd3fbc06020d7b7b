"""The inner loop: a row vector of probabilities, carried from event to event.

Each wait multiplies the vector by a few matrices, its factors. The sum of the vector is then the
density of that wait given all earlier ones, and is divided out. A second pass, backwards, gives the
derivative of the log-likelihood by every entry of the tables that the factors are read from.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phasewait.arrays import Flags, Floats, Integers
from phasewait.compilation import helper, kernel
from phasewait.inference.fitting.gradients import Traced

ORDER = 8  # the coefficients of each polynomial, as `_polynomial` writes them out


@dataclass(frozen=True)
class Matrices:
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


def constant(matrices: Traced, decays: Floats | float = 0.0) -> Matrices:
    """The table of one matrix, or of a stack (number, row, column)."""
    return Matrices(matrices.reshape(-1, 1, *matrices.shape[-2:], 1, 1), decays)


class Carried(NamedTuple):
    """`log_densities` has an entry for each wait, and `vectors` holds the row before each."""

    log_densities: Floats
    vectors: Floats
    derivatives: list[tuple[Traced, Floats]]


class Factors:
    """Which matrices make up each wait. This depends on the record, but not on the rates."""

    def __init__(self, opening: Flags) -> None:
        self.opening = opening
        self.names: dict[Any, int] = {}
        self._added: list[Any] = []
        self._sorted: tuple[Any, ...] = ()

    def add(
        self, name: Hashable, waits: Integers, number: Any = 0, wait: Any = 1.0, phase: Any = 0.0
    ) -> None:
        """Multiply each of `waits` by a matrix of the table `name`, after those added so far."""
        if len(waits):
            table = self.names.setdefault(name, len(self.names))
            self._added.append(np.broadcast_arrays(waits, table, number, wait, phase))

    def carry(
        self,
        tables: Mapping[Any, Matrices],
        differentiate: bool = False,
        vectors: Floats | None = None,
    ) -> Carried:
        """Run through the waits. With `vectors`, each wait starts from its own row of them."""
        used = [tables[name] for name in self.names]
        shapes = np.array([table.coefficients.shape for table in used])
        ends, last_numbers = np.cumsum(shapes.prod(axis=1)), np.cumsum(shapes[:, 0])
        divisions = [(table.octaves, table.split) for table in used]
        layout = np.column_stack(
            [np.r_[0, ends[:-1]], last_numbers - shapes[:, 0], shapes[:, 1:], divisions]
        )
        values = np.concatenate([table.coefficients.value.ravel() for table in used])
        decays = np.concatenate([np.full(t.coefficients.shape[0], t.decays) for t in used])
        factors, count, size = self._in_order(), len(self.opening), shapes[:, 2:4].max()
        before = np.empty(shapes[:, 2] @ self._uses + size)
        sums, decayed, given = np.empty(count), np.empty(count), vectors is not None
        vectors = np.zeros((count, size)) if vectors is None else vectors
        common = layout, values, *factors, self.opening, before, sums, np.zeros((3, size + ORDER))
        _forward(common, decays, decayed, vectors, given)
        derivatives = []
        if differentiate:
            by_value = np.zeros(len(values))
            _backward(common, len(before) - size, by_value)
            for table, part in zip(used, np.split(by_value, ends[:-1]), strict=True):
                derivatives.append((table.coefficients, part.reshape(table.coefficients.shape)))
        # Far from the best fit, a density may be so small that its error makes it negative. Its
        # size still leads the search the right way, and the final check on finer tables is strict.
        return Carried(np.log(np.abs(sums)) - decayed, vectors, derivatives)

    def _in_order(self) -> tuple[Any, ...]:
        if self._added:
            waits, *columns = map(np.concatenate, zip(*self._added, strict=True))
            order = np.argsort(waits, kind="stable")
            table, number, wait, phase = (column[order] for column in columns)
            firsts = np.searchsorted(waits[order], np.arange(len(self.opening) + 1))
            self._sorted = firsts, table, number, np.clip(wait, 0, 1 - 1e-16), 2.0 * phase - 1
            self._added, self._uses = [], np.bincount(table)
        return self._sorted


@helper
def _polynomial(c: Floats, x: float) -> float:
    square = x * x
    low = c[0] + c[1] * x + square * (c[2] + c[3] * x)
    high = c[4] + c[5] * x + square * (c[6] + c[7] * x)
    return low + square * square * high


@helper
def _locate(layout: Integers, number: int, wait: float, y: float) -> tuple[int, int, float]:
    """Where a matrix starts, its coefficients for each entry, and its last variable in [−1, 1]."""
    pieces, rows, columns, terms = layout[2], layout[3], layout[4], layout[5] * layout[6]
    piece, x = 0, y
    if layout[6] > 1:
        octaves, split = layout[7], layout[8]
        scaled = wait * (1 << octaves)
        if scaled < 1:
            x = 2 * scaled - 1
        else:
            mantissa, octave = math.frexp(scaled)
            position = (2 * mantissa - 1) * split
            piece, x = 1 + (octave - 1) * split + int(position), 2 * (position - int(position)) - 1
    return layout[0] + (number * pieces + piece) * rows * columns * terms, terms, x


@helper
def _entry(c: Floats, terms: int, x: float, y: float) -> float:
    if terms == 1:
        return c[0]
    if terms == ORDER:
        return _polynomial(c, x)
    total = 0.0
    for power in range(ORDER - 1, -1, -1):
        total = total * y + _polynomial(c[ORDER * power :], x)
    return total


@helper
def _add_powers(c: Floats, weight: float, powers: Floats) -> None:
    for power in range(ORDER):
        c[power] += weight * powers[power]


@helper
def _run_forward(common: Any, decays: Floats, decayed: Floats, starts: Floats, given: bool) -> None:
    layouts, values, firsts, tables, numbers, waits, phases, opening, before, sums, _ = common
    stored = 0  # the vector before each factor is kept in `before`, for the backward pass
    for wait in range(len(opening)):
        vector, size = before[stored:], layouts[tables[firsts[wait]], 3]
        if opening[wait]:
            vector[0] = 1.0
        elif given:
            for row in range(size):
                vector[row] = starts[wait, row]
        else:
            for row in range(size):
                starts[wait, row] = vector[row]
        decay = 0.0
        for factor in range(firsts[wait], firsts[wait + 1]):
            layout, y = layouts[tables[factor]], phases[factor]
            start, terms, x = _locate(layout, numbers[factor], waits[factor], y)
            rows, size = layout[3], layout[4]
            decay += decays[layout[1] + numbers[factor]] * waits[factor]
            stored += rows
            earlier, vector = vector, before[stored:]
            for column in range(size):
                total = 0.0
                for row in range(rows):
                    if earlier[row] != 0:
                        entry = values[start + (row * size + column) * terms :]
                        total += earlier[row] * _entry(entry, terms, x, y)
                vector[column] = total
        total = 0.0
        for column in range(size):
            total += vector[column]
        for column in range(size):
            vector[column] /= total
        sums[wait], decayed[wait] = total, decay


@helper
def _run_backward(common: Any, stored: int, by_value: Floats) -> None:
    layouts, values, firsts, tables, numbers, waits, phases, opening, before, sums, work = common
    later, earlier, powers = work[0], work[1], work[2]  # derivatives by the vector
    for wait in range(len(opening) - 1, -1, -1):
        ends_segment = wait == len(opening) - 1 or opening[wait + 1]
        for column in range(layouts[tables[firsts[wait + 1] - 1], 4]):
            # The likelihood is conditional on the opening, so that its own density is taken off.
            later[column] = ((1.0 if ends_segment else later[column]) - opening[wait]) / sums[wait]
        for factor in range(firsts[wait + 1] - 1, firsts[wait] - 1, -1):
            layout, y = layouts[tables[factor]], phases[factor]
            start, terms, x = _locate(layout, numbers[factor], waits[factor], y)
            rows, size = layout[3], layout[4]
            stored -= rows
            vector, power = before[stored:], 1.0
            if terms > 1:
                for exponent in range(ORDER):
                    powers[exponent] = power
                    power *= x
            for row in range(rows):
                total = 0.0
                for column in range(size):
                    weight = vector[row] * later[column]
                    if weight == 0:
                        continue
                    place = start + (row * size + column) * terms
                    total += _entry(values[place:], terms, x, y) * later[column]
                    if terms == 1:
                        by_value[place] += weight
                    for line in range(terms // ORDER):
                        _add_powers(by_value[place + ORDER * line :], weight, powers)
                        weight *= y
                earlier[row] = total
            later, earlier = earlier, later


@kernel
def _forward(common: Any, decays: Floats, decayed: Floats, starts: Floats, given: bool) -> None:
    _run_forward(common, decays, decayed, starts, given)


@kernel
def _backward(common: Any, stored: int, by_value: Floats) -> None:
    _run_backward(common, stored, by_value)
