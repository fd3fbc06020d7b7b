"""The propagator U(s, s + w) of dp/dt = p K(t) on each cell of the period, with its gradient.

One Runge-Kutta step gives it for the shortest waits. U(s, s + 2w) = U(s, s + w) U(s + w, s + 2w)
then doubles the wait, so that the cost grows only with the logarithm of the fastest rate. The
solvers double in the same way, but compiled, and with no gradient.

In a cell of width W, the wait is u = w/W. The phase is y = s/(W − w), with s from the start of the
cell: y = 0 starts with the cell, and y = 1 ends with it. Constant rates have one cell and no phase.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from sys import float_info

import numpy as np
from numpy.polynomial.polynomial import polyvander

from phasewait.fitting.likelihoods.gradients import Traced, concatenate
from phasewait.fitting.likelihoods.products import ORDER, MatrixTable
from phasewait.fitting.likelihoods.unknowns import OutOfRange
from phasewait.solvers.quadrature import gauss_panels
from phasewait.support.arrays import Floats, Integers

# The Gauss points on [0, 1], at which every polynomial is interpolated.
NODES = gauss_panels(np.array([0.0, 1.0]), ORDER)[0][0]
# This matrix takes values at the nodes to the coefficients of their polynomial on [−1, 1].
_TO_POWERS = np.linalg.inv(polyvander(2 * NODES - 1, ORDER - 1))
_MOST_OCTAVES = 46  # if rate × cell width exceeds 2^46, rounding in fast rates hides the slow rates
_MOST_ENTRIES = 3e7  # the most numbers that a table may hold; they take 240 MB
_SPARE_OCTAVES = 3  # the first piece of the waits is at most 1/8 of 1/(fastest rate)
# The fastest rate × cell width counts as at least this, so that the pieces resolve the driving.
_LEAST_EXPONENT = 0.5


def interpolation(points: Floats) -> Floats:
    """The weights that take values at the `NODES` to `points`; (*points.shape, node)."""
    return polyvander(2 * points - 1, ORDER - 1) @ _TO_POWERS


def phase_in_cell(start: Floats, wait: Floats) -> Floats:
    """y = s/(W − w), from s/W and u. A wait that fills its cell has y = 0."""
    return start / np.maximum(1 - wait, float_info.epsilon)


def over_phase(matrices: Traced) -> MatrixTable:
    """The table of matrices that are given at the nodes of each cell; (cell, node, row, column)."""
    cells, _, rows, columns = matrices.shape
    powers = matrices.transpose(0, 2, 3, 1).reshape(-1, ORDER) @ _TO_POWERS.T
    return MatrixTable(powers.reshape(cells, 1, rows, columns, ORDER, 1))


@dataclass(frozen=True)
class Propagators:
    """U on each cell. `values` is U × exp(`decays` × u); (cell, wait, phase, row, column).

    `decays` is (cell,). `octaves` and `split` cut the waits into pieces, as in `MatrixTable`.
    """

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

    def table(self, values: Traced) -> MatrixTable:
        """The table of polynomials through `values`, which have the axes of `self.values`."""
        cells, _, phases, rows, columns = values.shape
        nodes = values.reshape(cells, -1, ORDER, phases, rows, columns).transpose(0, 1, 4, 5, 3, 2)
        powers = nodes.reshape(-1, phases * ORDER) @ _to_powers(phases)
        return MatrixTable(powers.reshape(*nodes.shape), self.decays, self.octaves, self.split)

    def _at_phase(self, phase: float) -> Traced:
        """U at one phase y, for all waits; (cell, wait, 1, row, column)."""
        cells, waits, _, size, _ = self.values.shape
        chosen = interpolation(np.array([phase])) @ self.values.reshape(cells, waits, ORDER, -1)
        return chosen.reshape(cells, waits, 1, size, size)


def propagate(
    generator: Traced, widths: Floats, refinement: int, longest: float = 1.0, decaying: bool = True
) -> Propagators:
    """Tabulate U for waits up to u = `longest`, from K at the nodes (cell, phase, row, column).

    `widths` is (cell,). Each step of `refinement` halves the pieces and the Runge-Kutta step. If U
    is `decaying`, its slowest exponential decay on each cell is divided out, and kept as `decays`.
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
    octaves = math.ceil(math.log2(max(fastest, _LEAST_EXPONENT))) + _SPARE_OCTAVES + refinement
    split = 2**refinement
    if cells * octaves * split * ORDER * phases * size**2 > _MOST_ENTRIES:
        raise OutOfRange

    waits, at_steps = _runge_kutta_points(octaves, split)
    shortest = _runge_kutta(exponent, waits, at_steps)
    needed = [below_top for below_top in range(octaves - 1, 0, -1) if 2.0**-below_top <= longest]
    values = _doubled(shortest, [_half_wait_weights(below_top, split) for below_top in needed])
    return Propagators(values, decays, octaves, split)


# The next two functions are most of the work, so each has its chain rule written out.


def _runge_kutta(exponent: Traced, waits: Floats, at_steps: list[Floats]) -> Traced:
    """One classical Runge-Kutta step of dU/du = U × `exponent`, over each of the `waits`.

    The exponent is (cell, phase, row, column), and `at_steps` interpolates it to the start, the
    middle and the end of each step. The result is (cell, wait, phase, row, column).
    """
    start, middle, end = (
        _at_new_phases(weights, exponent.value[:, None]) * waits for weights in at_steps
    )
    second = middle + start @ middle / 2
    third = middle + second @ middle / 2
    fourth = end + third @ end

    def rule(g: Floats) -> Floats:
        """The derivative by the `exponent`, from the derivative g by the result."""
        by_fourth = g / 6
        by_third = g / 3 + by_fourth @ end.mT
        by_second = g / 3 + by_third @ middle.mT / 2
        by_start = by_fourth + by_second @ middle.mT / 2
        by_middle = by_second + by_third + (start.mT @ by_second + second.mT @ by_third) / 2
        by_end = by_fourth + third.mT @ by_fourth
        parts = zip(at_steps, (by_start, by_middle, by_end), strict=True)
        return sum(_at_new_phases(weights.mT, by * waits) for weights, by in parts).sum(axis=1)  # type: ignore[union-attr]

    step = np.eye(exponent.shape[-1]) + (start + fourth + 2 * (second + third)) / 6
    return Traced(step, (exponent, rule))


def _doubled(shortest: Traced, halves: list[tuple[Floats, Floats]]) -> Traced:
    """U for all waits. Each of `halves` doubles their range, by products of two half waits."""
    parts, factors, octave = [shortest.value], [], shortest.value[:, ORDER:]
    for first, second in halves:
        factors.append((_at_new_phases(first, octave), _at_new_phases(second, octave)))
        parts.append(octave := factors[-1][0] @ factors[-1][1])

    def rule(g: Floats) -> Floats:
        """The derivative by `shortest`, from the derivative g by the result."""
        end, width, carried = g.shape[1], octave.shape[1], np.zeros(())
        for (first, second), (left, right) in zip(halves[::-1], factors[::-1], strict=True):
            by_octave, end = g[:, end - width : end] + carried, end - width
            carried = _at_new_phases(first.mT, by_octave @ right.mT) + _at_new_phases(
                second.mT, left.mT @ by_octave
            )
        return np.concatenate([g[:, :ORDER], g[:, ORDER:end] + carried], axis=1)

    return Traced(np.concatenate(parts, axis=1), (shortest, rule))


def _at_new_phases(weights: Floats, matrices: Floats) -> Floats:
    """Interpolate (cell, wait, phase, row, column) to other phases, if there are several.

    The `weights` are (wait, new phase, phase).
    """
    cells, waits, phases, size, _ = matrices.shape
    if phases == 1:
        return matrices
    moved = weights @ matrices.reshape(cells, waits, phases, size**2)
    return moved.reshape(cells, -1, phases, size, size)


def doubled_spans(across: Traced, decays: Floats, longest: int) -> tuple[Traced, Floats]:
    """Products over 1, 2, 4, … cells from each cell on, around the period, and their decays.

    `across` is (cell, row, column), and its `decays` are (cell,). The product over 2^k cells from
    cell c has the number k × cells + c, and no product is over more than `longest` cells.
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
    """The matrix from values at the nodes to a polynomial in the wait, and in the phase if any."""
    return np.asarray(np.kron(_TO_POWERS, _TO_POWERS) if phases > 1 else _TO_POWERS, float).T


@cache
def _piece_edges(octaves: int, split: int) -> Floats:
    """0, and then `split` equal pieces in each octave of u up to 1."""
    starts = np.outer(2.0 ** np.arange(-octaves, 0), 1 + np.arange(split) / split)
    return np.r_[0, starts.ravel(), 1]


@cache
def _runge_kutta_points(octaves: int, split: int) -> tuple[Floats, list[Floats]]:
    """The waits of piece 0 and the first octave, and the weights for K at 0, 1/2 and 1 of each.

    The waits are (wait, 1, 1, 1), and each of the three weights is (wait, phase, node).
    """
    waits = gauss_panels(_piece_edges(octaves, split)[: split + 2], ORDER)[0].reshape(-1, 1)
    weights = [interpolation(NODES * (1 - waits) + part * waits) for part in (0, 0.5, 1)]
    return waits[..., None, None], weights


@cache
def _half_wait_weights(below_top: int, split: int) -> tuple[Floats, Floats]:
    """The weights for the two halves of each wait in the octave from u = 2^−`below_top` on.

    Each is (wait, phase, node), and interpolates the octave below to where that half starts.
    """
    edges = (1 + np.arange(split + 1) / split) / 2 ** (below_top + 1)
    half = gauss_panels(edges, ORDER)[0].reshape(-1, 1)
    starts = NODES * (1 - 2 * half)
    return interpolation(starts / (1 - half)), interpolation((starts + half) / (1 - half))
