"""Weights for integrating and interpolating on an even grid of phases, and for summing periods."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import qr

from phasewait.support.arrays import Floats, Integers

SUBSTEPS = 4  # Each step of the grid, from one phase to the next, has this many fine steps.
CORRECTED_STEPS = 5  # `end_correction` samples this many first steps of the grid finely.
STENCIL = 12  # This many samples of a rate are interpolated, to integrate it over one step.
WEIGHT, COSINE, SINE = range(3)  # the columns of `with_harmonic`


class WaitRule(NamedTuple):
    """A quadrature rule over the waiting times τ within one period. Its points are called nodes."""

    strides: Integers  # (node,): the number of fine steps from each node to the next
    nodes: Floats  # (node, 3): the weight, cos(2πτ/T) and sin(2πτ/T) of each node


def with_harmonic(weights: Floats, shares: Floats) -> Floats:
    """w_τ, cos(2πτ/T) and sin(2πτ/T), from the weights and the `shares` τ/T; (node, 3)."""
    return np.stack([weights, np.cos(2 * np.pi * shares), np.sin(2 * np.pi * shares)], axis=1)


@cache
def first_period_rule(phases: int, skipped: int) -> WaitRule:
    """The nodes τ below one period, and their weights w_τ in units of the grid's step T/N.

    It is the trapezoid rule. It goes on through all later periods with w_τ = 1, so only its start
    needs the `end_correction`. The first `skipped` steps get the weight 0, as `doubling` sums them.
    """
    # These count the nodes that are skipped, that are corrected, and that have the weight 1.
    counts = [skipped, CORRECTED_STEPS * SUBSTEPS, phases - skipped - CORRECTED_STEPS]
    strides = np.repeat([SUBSTEPS, 1, SUBSTEPS], counts)
    weights = np.concatenate([np.zeros(counts[0]), end_correction(), np.ones(counts[2])])
    return WaitRule(strides, with_harmonic(weights, (strides.cumsum() - strides) / strides.sum()))


@cache
def magnus_stencil(length: float = 1.0) -> Floats:
    """Weights that turn samples of a rate into its value, slope and half curvature on a step.

    These are the coefficients of the parabola with the rate's first three moments on the step,
    times its `length` in fine steps. The step starts at sample STENCIL/2 - 1; (3, STENCIL).
    """
    samples = np.arange(STENCIL) - (STENCIL // 2 - 1)
    points, weights = (part / 2 for part in legendre.leggauss(STENCIL))
    # `lagrange` (Gauss point, sample) holds the Lagrange polynomial of each sample.
    times, lagrange = length * (points[:, None] + 0.5), np.empty((STENCIL, STENCIL))
    for index, sample in enumerate(samples):
        others = np.delete(samples, index)
        lagrange[:, index] = np.prod((times - others) / (sample - others), axis=1)
    moments = (weights * points ** np.arange(3)[:, None]) @ lagrange
    # The inverse of the matrix ∫ x^(i + j) dx, from −1/2 to 1/2, turns moments into coefficients.
    return length * np.array([[9 / 4, 0, -15], [0, 12, 0], [-15, 0, 180]]) @ moments


def shift_weights(phases: int, shifts: Floats) -> Floats:
    """w with f(s + shift) = Σ_l w[N + l - s] f(l), by trigonometric interpolation; (..., 2N).

    Phases and shifts count steps of the grid, and N = `phases` is odd.
    """
    harmonics = np.arange(phases // 2 + 1)
    weights = np.fft.irfft(np.exp(-2j * np.pi / phases * shifts[..., None] * harmonics), phases)
    return np.concatenate([weights, weights], axis=-1)


@cache
def end_correction() -> Floats:
    """Weights at the first fine steps, which make the trapezoid rule exact at its end t = 0.

    They are like Gregory's correction, but are fitted to the exponentials e^(zt) that the grid can
    resolve, rather than to powers of t. That lets the grid be several times coarser.
    """
    times = np.arange(CORRECTED_STEPS * SUBSTEPS) / SUBSTEPS
    # z is per step of the grid, and runs from pure oscillation to pure decay. Beyond |z| = 1.5,
    # or four phases a cycle, the grid itself is inaccurate, so `importance` falls steeply there.
    # The exact samples of z and the exact steepness do not matter.
    radii, angles = np.linspace(0.05, 4.5, 90), np.linspace(np.pi / 2, np.pi, 7)
    z = np.outer(radii, np.exp(1j * angles)).ravel()
    # The weights must supply ∫ e^(zt) dt, minus the plain sum over all later steps.
    missing = -1 / z + np.exp(z * CORRECTED_STEPS) / np.expm1(z)
    importance = 1 / (1 + (np.abs(z) / 1.5) ** 10)
    # The least-squares fit is `system` @ weights = `wanted`, in real and imaginary parts.
    system = np.exp(np.outer(z, times)) * importance[:, None]
    system, wanted = (np.concatenate([x.real, x.imag]) for x in (system, missing * importance))
    return np.linalg.lstsq(system, wanted, rcond=1e-12)[0]


def octave_rule(first: int, count: int) -> list[tuple[int, float]]:
    """`count` whole numbers m with weights, whose sum stands for Σ e^(-zm), first ≤ m < 2·first.

    The weights are fitted to all modes e^(-zm) that oscillate more slowly than they decay.
    The numbers are picked by QR with pivoting (Drmač and Gugercin, SIAM J. Sci. Comput. 38, A631
    (2016)), which is more accurate than rounding Gauss points to whole numbers.
    """
    if count >= first:
        return [(m, 1.0) for m in range(first, 2 * first)]
    candidates, modes, sums, basis = _octave_modes(first)
    picked = np.sort(qr(basis[:count], mode="r", pivoting=True)[1][:count])
    weights = np.linalg.lstsq(modes[:, picked], sums, rcond=1e-15)[0]
    return list(zip(candidates[picked].tolist(), weights.tolist(), strict=True))


def octave_error(count: int) -> float:
    """The largest error of `octave_rule` in summing a geometric distribution over m.

    Two rules can be wrong by the same amount, so their difference alone would not do.
    """
    return 10.0 ** (1 - count)


@cache
def _octave_modes(first: int) -> tuple[Integers, Floats, Floats, Floats]:
    """Candidates m, the modes e^(−zm) (mode, m), their exact sums, and their singular vectors."""
    # There are several times more candidates than a rule takes. They lie closer near both ends.
    spread = np.sin(np.linspace(0, np.pi / 2, 48)) ** 2
    candidates = first + np.unique((spread * (first - 1)).round().astype(int))
    # The slowest mode hardly decays, and the fastest has fallen to e^-40 at m = `first`.
    # The argument of z is up to 0.7 radians, so that a mode oscillates just slower than it decays.
    z = np.outer(np.geomspace(0.02, 40, 24) / first, np.exp([0, 0.35j, 0.7j])).ravel()
    norm = -np.expm1(-z.real)  # so that each mode is a distribution over all m
    modes = np.exp(-np.outer(z, candidates)) * norm[:, None]
    sums = np.exp(-z * first) * np.expm1(-z * first) / np.expm1(-z) * norm
    modes, sums = (np.concatenate([x.real, x.imag]) for x in (modes, sums))
    return candidates, modes, sums, np.linalg.svd(modes, full_matrices=False)[2]
