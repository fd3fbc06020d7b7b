"""Rules for the integrals over phase and waiting time, and for the sum over periods."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import eigh_tridiagonal
from scipy.special import roots_legendre

from phasewait.support.arrays import Floats

_gauss = cache(roots_legendre)


def graded_panels(panels: int, shortest: float, order: int) -> tuple[Floats, Floats]:
    """Gauss nodes and weights on equal panels of [0, 1], refined near 0 to the width `shortest`.

    >>> nodes, weights = graded_panels(2, 1e-6, 12)
    >>> print(round(weights @ np.exp(-1e6 * nodes) * 1e6, 10))
    1.0
    """
    cuts = max(0, int(np.ceil(-np.log(shortest * panels) / np.log(3))))
    edges = np.r_[0, 3.0 ** np.arange(-cuts, 0), 1 : panels + 1] / panels
    nodes, weights = _gauss(order)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def crowded_ends(edges: Floats, shortest: float, count: int) -> tuple[Floats, Floats]:
    """`count` nodes and weights per interval, crowded to resolve `shortest` at both its edges.

    It is a Gauss rule in artanh of the position. Shapes: (..., E) to (..., (E - 1) * count).
    """
    nodes, weights = _gauss(count)
    halves = np.diff(edges)[..., None] / 2
    reach = np.log(2 + 2 * halves / shortest) / 2
    scale = halves / np.tanh(reach)
    positions = edges[..., :-1, None] + halves + scale * np.tanh(reach * nodes)
    weights = weights * scale * reach / np.cosh(reach * nodes) ** 2
    return positions.reshape(*edges.shape[:-1], -1), weights.reshape(*edges.shape[:-1], -1)


@cache
def sum_rule(terms: int, order: int) -> tuple[list[int], Floats]:
    """Integers and weights that stand for a sum over range(terms), exactly below degree `order`.

    These are the Gauss nodes of the counting measure, rounded.

    >>> nodes, weights = sum_rule(1000, 4)
    >>> round(weights @ np.array(nodes) ** 3) == sum(m**3 for m in range(1000))
    True
    """
    if terms <= 2 * order:
        return list(range(terms)), np.ones(terms)
    k = np.arange(1, order)
    recurrence = k * np.sqrt((1 - (k / float(terms)) ** 2) / (4 * k**2 - 1))
    exact, vectors = eigh_tridiagonal(np.zeros(order), recurrence)
    middle, half = (terms - 1) / 2, terms / 2
    rounded = np.round(middle + half * exact)
    moments = float(terms) * vectors[0] ** 2 @ legvander(exact, order - 1)
    weights = np.linalg.solve(legvander((rounded - middle) / half, order - 1).T, moments)
    return [int(node) for node in rounded], weights
