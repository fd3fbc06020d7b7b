"""The propagator U(s, s + w) of dp/dt = p K(t) on each cell of the period, with its gradient.

One Runge-Kutta step gives it for the shortest waits. U(s, s + 2w) = U(s, s + w) U(s + w, s + 2w)
then doubles the wait, so that the cost grows only with the logarithm of the fastest rate.

In a cell of width W, the wait is u = w/W. The phase is y = s/(W − w), with s from the start of the
cell: y = 0 starts with the cell, and y = 1 ends with it. Constant rates have one cell and no phase.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.polynomial import polyvander

from phasewait.arrays import Floats, Integers
from phasewait.inference.fitting.gradients import Traced, concatenate
from phasewait.inference.fitting.products import ORDER, Matrices
from phasewait.solvers.quadrature import gauss_panels

# The Gauss points on [0, 1], at which every polynomial is fixed, and their weights.
NODES, WEIGHTS = (array[0] for array in gauss_panels(np.array([0.0, 1.0]), ORDER))
_TO_POWERS = np.linalg.inv(polyvander(2 * NODES - 1, ORDER - 1))
_MOST_OCTAVES = 46  # beyond which rounding in the fast rates hides the slow ones
_MOST_ENTRIES = 3e7


class OutOfRange(ArithmeticError):
    """The likelihood cannot be computed for these rates."""


def interpolation(points: Floats) -> Floats:
    """The weights that take values at the `NODES` to `points`; (*points.shape, node)."""
    return polyvander(2 * points - 1, ORDER - 1) @ _TO_POWERS


def over_phase(matrices: Traced) -> Matrices:
    """The table of matrices that are given at the nodes of each cell; (cell, node, row, column)."""
    cells, _, rows, columns = matrices.shape
    powers = matrices.transpose(0, 2, 3, 1).reshape(-1, ORDER) @ _TO_POWERS.T
    return Matrices(powers.reshape(cells, 1, rows, columns, ORDER, 1))


@dataclass(frozen=True)
class Propagators:
    """`values` is U × exp(`decays` × u) at the nodes; (cell, wait, phase, row, column)."""

    values: Traced
    decays: Floats
    octaves: int
    split: int

    @cached_property
    def piece_edges(self) -> Floats:
        """The values of u between which U is one polynomial."""
        return _piece_edges(self.octaves, self.split)[: self.values.shape[1] // ORDER + 1]

    @cached_property
    def entering(self) -> Traced:
        """U from the start of each cell; (cell, wait, 1, row, column)."""
        return self._at_phase(0.0)

    @cached_property
    def leaving(self) -> Traced:
        """U up to the end of each cell; (cell, wait, 1, row, column)."""
        return self._at_phase(1.0)

    @cached_property
    def across(self) -> Traced:
        """U over each whole cell; (cell, row, column)."""
        cells, *_, size = self.values.shape
        last = self.entering[:, -ORDER:].reshape(cells, ORDER, -1)
        return (interpolation(np.ones(1)) @ last).reshape(cells, size, size)

    def within(self, cells: Integers, waits: Floats, phases: Floats) -> Traced:
        """U itself at chosen cells, u and y, if there are no `decays`; (point, row, column)."""
        edges, size = self.piece_edges, self.values.shape[-1]
        pieces = np.searchsorted(edges[1:-1], waits)
        in_wait = interpolation((waits - edges[pieces]) / np.diff(edges)[pieces])
        weights = in_wait[:, :, None] * interpolation(phases)[:, None]
        nodes = self.values.reshape(self.values.shape[0], -1, ORDER**2, size**2)[cells, pieces]
        return (weights.reshape(-1, 1, ORDER**2) @ nodes).reshape(-1, size, size)

    def table(self, values: Traced) -> Matrices:
        """The table of anything that was computed from `values`, and has their axes."""
        cells, _, phases, rows, columns = values.shape
        nodes = values.reshape(cells, -1, ORDER, phases, rows, columns).transpose(0, 1, 4, 5, 3, 2)
        powers = nodes.reshape(-1, phases * ORDER) @ _to_powers(phases)
        return Matrices(powers.reshape(*nodes.shape), self.decays, self.octaves, self.split)

    def _at_phase(self, phase: float) -> Traced:
        cells, waits, _, size, _ = self.values.shape
        chosen = interpolation(np.array([phase])) @ self.values.reshape(cells, waits, ORDER, -1)
        return chosen.reshape(cells, waits, 1, size, size)


def propagate(
    generator: Traced, widths: Floats, refinement: int, longest: float = 1.0, decaying: bool = True
) -> Propagators:
    """Tabulate U for waits up to u = `longest`, from K at the nodes (cell, phase, row, column).

    Each step of `refinement` halves the pieces and the Runge-Kutta step. If U is `decaying`, the
    slowest decay on each cell is taken out of it.
    """
    cells, phases, size, _ = generator.shape
    exponent, identity = generator * widths[:, None, None, None], np.eye(size)
    fastest = np.abs(exponent.value).max()
    if not fastest < 2.0**_MOST_OCTAVES:
        raise OutOfRange
    decays = np.zeros(cells)
    if decaying:
        decays = -np.linalg.eigvals(exponent.value).real.max(axis=-1).mean(axis=-1)
        exponent = exponent + decays[:, None, None, None] * identity
    octaves, split = math.ceil(math.log2(max(fastest, 0.5))) + 3 + refinement, 2**refinement
    if cells * octaves * split * ORDER * phases * size**2 > _MOST_ENTRIES:
        raise OutOfRange

    def moved(weights: Floats, matrices: Traced) -> Traced:
        """Interpolate to other phases."""
        if phases == 1:
            return matrices
        return (weights @ matrices.reshape(cells, -1, ORDER, size**2)).reshape(
            cells, -1, ORDER, size, size
        )

    waits, at_steps = _runge_kutta_points(octaves, split)
    start, middle, end = (moved(weights, exponent[:, None]) * waits for weights in at_steps)
    second = middle + 0.5 * (start @ middle)
    third = middle + 0.5 * (second @ middle)
    fourth = end + third @ end
    parts = [(start + fourth + 2 * (second + third)) * (1 / 6) + identity]
    octave = parts[0][:, ORDER:]
    for below_top in range(octaves - 1, 0, -1):
        if 2.0**-below_top > longest:
            break
        first_half, second_half = _halves(below_top, split)
        octave = moved(first_half, octave) @ moved(second_half, octave)
        parts.append(octave)
    return Propagators(concatenate(parts, axis=1), decays, octaves, split)


def doubled_spans(across: Traced, decays: Floats, longest: int) -> tuple[Traced, Floats]:
    """Products over 1, 2, 4, … cells from each cell on, around the period, and their decays.

    The product over 2^k cells from cell c has the number k × cells + c.
    """
    spans, totals, cells = [across], [decays], np.arange(len(decays))
    for k in range(longest.bit_length() - 1):
        onward = (cells + 2**k) % len(cells)
        span = spans[-1] @ spans[-1][onward]
        largest = np.abs(span.value).max(axis=(1, 2))
        spans.append(span * (1 / largest[:, None, None]))
        totals.append(totals[-1] + totals[-1][onward] - np.log(largest))
    return concatenate(spans), np.concatenate(totals)


@cache
def _to_powers(phases: int) -> Floats:
    return np.asarray(np.kron(_TO_POWERS, _TO_POWERS) if phases > 1 else _TO_POWERS, float).T


@cache
def _piece_edges(octaves: int, split: int) -> Floats:
    starts = np.outer(2.0 ** np.arange(-octaves, 0), 1 + np.arange(split) / split)
    return np.r_[0, starts.ravel(), 1]


@cache
def _runge_kutta_points(octaves: int, split: int) -> tuple[Floats, list[Floats]]:
    """The waits of piece 0 and the first octave, and the weights for K at 0, 1/2 and 1 of each."""
    waits = gauss_panels(_piece_edges(octaves, split)[: split + 2], ORDER)[0].reshape(-1, 1)
    weights = [interpolation(NODES * (1 - waits) + part * waits) for part in (0, 0.5, 1)]
    return waits[..., None, None], weights


@cache
def _halves(below_top: int, split: int) -> tuple[Floats, Floats]:
    """The weights for the two halves of each wait in the octave from u = 2^−`below_top` on."""
    edges = (1 + np.arange(split + 1) / split) / 2 ** (below_top + 1)
    half = gauss_panels(edges, ORDER)[0].reshape(-1, 1)
    starts = NODES * (1 - 2 * half)
    return interpolation(starts / (1 - half)), interpolation((starts + half) / (1 - half))
