"""Weights for integrating and interpolating on an even grid of phases."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from phasewait.arrays import Floats, Integers

SUBSTEPS = 4  # fine steps of the propagator between two phases of the grid
HEAD = 5  # the first steps of the trapezoid rule, which are sampled at every fine step
STENCIL = 12  # samples of a rate that give its moments on one step


class WaitRule(NamedTuple):
    """Waiting times within one period, which are called nodes."""

    strides: Integers  # fine steps from each node to the next
    nodes: Floats  # (node, 3): as `on_circle`


def on_circle(weights: Floats, shares: Floats) -> Floats:
    """Each node's weight, and the cos and sin of 2π times its share of the period; (node, 3)."""
    return np.stack([weights, np.cos(2 * np.pi * shares), np.sin(2 * np.pi * shares)], axis=1)


@cache
def first_period_rule(phases: int, skipped: int) -> WaitRule:
    """The trapezoid rule from `skipped` steps of the grid on, with its weights in such steps."""
    counts = [skipped, HEAD * SUBSTEPS, phases - skipped - HEAD]
    strides = np.repeat([SUBSTEPS, 1, SUBSTEPS], counts)
    weights = np.concatenate([np.zeros(counts[0]), head_weights(), np.ones(counts[2])])
    return WaitRule(strides, on_circle(weights, (strides.cumsum() - strides) / strides.sum()))


@cache
def magnus_stencil(length: float = 1.0) -> Floats:
    """Weights that turn samples of a rate into its value, slope and half curvature on a step.

    These are the coefficients of the parabola with the rate's first three moments on the step,
    times its `length` in fine steps. The step starts at sample STENCIL/2 - 1; (3, STENCIL).
    """
    samples = np.arange(STENCIL) - (STENCIL // 2 - 1)
    points, weights = (part / 2 for part in legendre.leggauss(STENCIL))
    times, lagrange = length * (points[:, None] + 0.5), np.empty((STENCIL, STENCIL))
    for index, sample in enumerate(samples):
        others = np.delete(samples, index)
        lagrange[:, index] = np.prod((times - others) / (sample - others), axis=1)
    moments = (weights * points ** np.arange(3)[:, None]) @ lagrange
    return length * np.array([[9 / 4, 0, -15], [0, 12, 0], [-15, 0, 180]]) @ moments


def shift_weights(phases: int, shifts: Floats) -> Floats:
    """w with f(s + shift) = Σ_l w[N + l - s] f(l), by trigonometric interpolation; (..., 2N).

    Phases and shifts count steps of the grid, and N = `phases` is odd.
    """
    harmonics = np.arange(phases // 2 + 1)
    weights = np.fft.irfft(np.exp(-2j * np.pi / phases * shifts[..., None] * harmonics), phases)
    return np.concatenate([weights, weights], axis=-1)


@cache
def head_weights() -> Floats:
    """Weights at the first fine steps, which make the trapezoid rule exact at its end t = 0.

    Like Gregory's correction, but on the fine steps, and fitted to the exponentials e^(zt) that
    the grid can carry rather than to powers. That lets the grid be several times coarser.
    """
    times = np.arange(HEAD * SUBSTEPS) / SUBSTEPS
    radii, angles = np.linspace(0.05, 4.5, 90), np.linspace(np.pi / 2, np.pi, 7)
    z = np.outer(radii, np.exp(1j * angles)).ravel()
    missing = -1 / z + np.exp(z * HEAD) / np.expm1(z)
    importance = 1 / (1 + (np.abs(z) / 1.5) ** 10)
    system = np.exp(np.outer(z, times)) * importance[:, None]
    system, wanted = (np.concatenate([x.real, x.imag]) for x in (system, missing * importance))
    return np.linalg.lstsq(system, wanted, rcond=1e-12)[0]
