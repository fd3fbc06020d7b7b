"""The likelihood as a product p F(y_1) F(y_2) … 1, by the forward-backward algorithm.

A `table` holds a matrix function of the sample as cubic B-splines, for several phases of the
driving; (phase, point, state, state).
"""

from typing import NamedTuple

import numpy as np

from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import helper, kernel


class Lookup(NamedTuple):
    """Where each sample lies in a table.

    Its point is (`samples` − `origin`)/`spacing`. Its matrix is a sum over the phases from
    `first_phases` (sample,) on, with the `weights` (sample, phase). Of the tuples `states` and
    `phases`, only the lengths count: Numba knows the length of a tuple when it compiles, and then
    unrolls the short loops over states and phases.
    """

    samples: Floats
    origin: float
    spacing: float
    first_phases: Integers
    weights: Floats
    states: tuple[int, ...]
    phases: tuple[int, ...]


@helper
def _spline_weights(at: Lookup, n: int, points: int) -> tuple[int, tuple[float, ...]]:
    """The first of the four points that sample n needs, and their weights.

    A table is constant towards both ends, so a sample beyond them is moved there.
    """
    place = min(max((at.samples[n] - at.origin) / at.spacing, 1.0), points - 3.0)
    point = int(place)
    u = place - point
    v = 1 - u
    outer = v * v * v * (1 / 6), u * u * u * (1 / 6)
    inner = 2 / 3 - u * u * (1 - u / 2), 2 / 3 - v * v * (1 - v / 2)
    return point - 1, (outer[0], inner[0], inner[1], outer[1])


@helper
def _entry(
    flat: Floats, at: Lookup, n: int, index: int, stride: int, w: tuple[float, ...]
) -> float:
    """One entry of the matrix of sample n. Its first coefficient is `flat[index]`."""
    step, total = np.uint64(len(at.states) ** 2), 0.0
    for phase in range(len(at.phases)):
        i = np.uint64(index + phase * stride)  # unsigned, which spares a test for negative indices
        near = w[0] * flat[i] + w[1] * flat[i + step]
        far = w[2] * flat[i + step + step] + w[3] * flat[i + step + step + step]
        total += at.weights[n, phase] * (near + far)
    return total


@kernel
def forward(table: Floats, at: Lookup, bounds: Integers, starts: Floats) -> tuple[Floats, Floats]:
    """The density of each sample, and the probabilities of the states when its frame starts.

    Both are given the earlier samples of the segment; (sample,) and (sample, state). Segment s
    has the samples from `bounds[s]` to `bounds[s + 1]`, and starts with the row `starts[s]`.
    """
    size, points, flat = len(at.states), table.shape[1], table.ravel()
    densities, vectors = np.empty(bounds[-1]), np.empty((bounds[-1] + 1, size))
    for segment in range(len(starts)):
        for a in range(size):
            vectors[bounds[segment], a] = starts[segment, a]
        for n in range(bounds[segment], bounds[segment + 1]):
            point, w = _spline_weights(at, n, points)
            first, total = (at.first_phases[n] * points + point) * size**2, 0.0
            for b in range(size):
                arriving = 0.0
                for a in range(size):
                    entry = _entry(flat, at, n, first + a * size + b, points * size**2, w)
                    arriving += vectors[n, a] * entry
                vectors[n + 1, b] = arriving
                total += arriving
            densities[n], scale = total, 1 / total
            for b in range(size):
                vectors[n + 1, b] *= scale
    return densities, vectors[:-1]


@kernel
def backward(
    table: Floats, at: Lookup, bounds: Integers, densities: Floats, vectors: Floats
) -> tuple[Floats, Floats]:
    """The derivatives of the log-likelihood by the table and by `starts`, after `forward`.

    Each row of `vectors` is overwritten with the column that follows the sample's matrix, scaled
    so that row × matrix × column = 1.
    """
    size, points, flat = len(at.states), table.shape[1], table.ravel()
    by_flat, by_starts = np.zeros(len(flat)), np.ones((len(bounds) - 1, size))
    stride, column = points * size**2, np.empty(size)
    for segment in range(len(by_starts)):
        for n in range(bounds[segment + 1] - 1, bounds[segment] - 1, -1):
            point, w = _spline_weights(at, n, points)
            first, scale = (at.first_phases[n] * points + point) * size**2, 1 / densities[n]
            for b in range(size):
                column[b] = by_starts[segment, b] * scale
            for a in range(size):
                row, leaving = vectors[n, a], 0.0
                for b in range(size):
                    index = first + a * size + b
                    leaving += _entry(flat, at, n, index, stride, w) * column[b]
                    for phase in range(len(at.phases)):
                        by_entry = row * column[b] * at.weights[n, phase]
                        for j in range(4):
                            i = np.uint64(index + phase * stride + j * size**2)
                            by_flat[i] += w[j] * by_entry
                by_starts[segment, a], vectors[n, a] = leaving, column[a]
    return by_flat.reshape(table.shape), by_starts


@kernel
def bilinear_form(table: Floats, at: Lookup, rows: Floats, columns: Floats) -> Floats:
    """row × matrix × column for each sample. Both are (sample, state), or one column serves all."""
    size, points, flat = len(at.states), table.shape[1], table.ravel()
    results = np.zeros(len(rows))
    for n in range(len(rows)):
        point, w = _spline_weights(at, n, points)
        first = (at.first_phases[n] * points + point) * size**2
        for a in range(size):
            for b in range(size):
                entry = _entry(flat, at, n, first + a * size + b, points * size**2, w)
                results[n] += rows[n, a] * entry * columns[min(n, len(columns) - 1), b]
    return results
