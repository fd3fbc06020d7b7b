"""The stationary distribution of a Markov chain."""

import numpy as np

from phasewait.solvers.generator import stochastic
from phasewait.support.arrays import Floats


def stationary(matrices: Floats) -> Floats:
    """p with p K = 0 or p M = p; (..., n, n) gives (..., n).

    The elimination of Grassmann, Taksar and Heyman never subtracts, so the smallest probability
    is as accurate, relative to itself, as the largest.
    """
    flows = _eliminate(matrices)
    weights = np.ones(flows.shape[:-1])
    for k in range(1, flows.shape[-1]):
        weights[..., k] = (weights[..., :k] * flows[..., :k, k]).sum(axis=-1)
    return weights / weights.sum(axis=-1, keepdims=True)


def solve_poisson(matrices: Floats, occupations: Floats, sources: Floats) -> Floats:
    """φ with −K φ = b or φ − M φ = b, for `sources` b (..., n, column) with p b = 0.

    This is the transposed problem of `stationary`, whose result p is passed as `occupations`.
    φ is 0 in the most probable state: rounding grows with the time that it takes to get there.
    """
    order = np.argsort(-occupations, axis=-1)[..., None]
    flows = _eliminate(np.take_along_axis(np.take_along_axis(matrices, order, -2), order.mT, -1))
    phi = np.take_along_axis(sources, order, -2)
    for k in range(flows.shape[-1] - 1, 0, -1):
        phi[..., :k, :] += flows[..., :k, k, None] * phi[..., None, k, :]
    phi[..., 0, :] = 0
    for k in range(1, flows.shape[-1]):
        outflows = flows[..., k, :k, None]
        phi[..., k, :] += (outflows * phi[..., :k, :]).sum(axis=-2)
        phi[..., k, :] /= outflows.sum(axis=-2)
    return np.take_along_axis(phi, order.argsort(axis=-2), -2)


def _eliminate(matrices: Floats) -> Floats:
    """Gaussian elimination: remove the states, last first, and reroute the flows through each."""
    flows = matrices.copy()
    for k in range(flows.shape[-1] - 1, 0, -1):
        flows[..., :k, k] /= flows[..., k, :k].sum(axis=-1, keepdims=True)
        flows[..., :k, :k] += flows[..., :k, k, None] * flows[..., None, k, :k]
    return flows


def periodic_occupations(steps: Floats) -> Floats:
    """p at the start of each step, from the propagators over the steps of one period.

    (step, ..., n, n) gives (step, ..., n). At the first step, p is the fixed point of the product.
    """
    spans = [np.broadcast_to(np.eye(steps.shape[-1]), steps.shape[1:])]
    for step in steps:
        spans.append(stochastic(spans[-1] @ step))
    return (stationary(spans[-1])[..., None, :] @ np.array(spans[:-1]))[..., 0, :]
