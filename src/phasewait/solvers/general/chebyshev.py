"""Polynomial interpolation on [0, 1]."""

from functools import cache

import numpy as np

from phasewait.support.arrays import Floats, Integers

NUDGE = 1e-200  # is added to each distance from a node, to avoid dividing by 0 on a node


@cache
def nodes(order: int) -> Floats:
    """`order` Chebyshev points from 0 to 1, both included."""
    return np.sin(np.linspace(0, np.pi / 2, order)) ** 2


def weights(points: Floats, order: int) -> Floats:
    """Barycentric weights that take values at the nodes to `points`; (*points.shape, order)."""
    signs = (-1.0) ** np.arange(order)
    signs[[0, -1]] /= 2
    terms = points[..., None] - nodes(order)
    terms += NUDGE
    np.divide(signs, terms, out=terms)
    terms /= (terms @ np.ones(order))[..., None]
    return terms


def interpolate(table: Floats, pieces: Integers, points: Floats) -> Floats:
    """Evaluate polynomial number `pieces` of a table (piece, node, ...) at `points`; (point, ...).

    A sparse product reads the table in place, where indexing would copy every piece it uses.
    """
    from scipy.sparse import csr_array  # jobs that only read or draw results never get here

    count, order = table.shape[:2]
    columns = (pieces * order).astype(np.int32)[:, None] + np.arange(order, dtype=np.int32)
    rows = np.arange(0, columns.size + 1, order, dtype=np.int32)
    picker = csr_array(
        (weights(points, order).ravel(), columns.ravel(), rows), shape=(len(points), count * order)
    )
    return (picker @ table.reshape(count * order, -1)).reshape(len(points), *table.shape[2:])
