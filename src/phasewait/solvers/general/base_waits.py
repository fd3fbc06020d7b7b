"""The waits of an octave (a range from τ to 2τ), each as the sum of two base waits.

`CellTable` needs the propagator U at `order` waits in each octave. Doubling a whole matrix for each
would make a large network slow. So only a quarter as many are doubled: the base waits
τ = 2^(−r/count), for r = 0, 1, 2, …. Each wait of the table is then the sum of two of them, and

    U(s, s + τ1 + τ2) = U(s, s + τ1) U(s + τ1, s + τ1 + τ2)

needs only a few rows of the first factor and a few columns of the second.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from phasewait.solvers.error_control import TINY
from phasewait.solvers.general import chebyshev
from phasewait.support.arrays import Floats, Integers

DEPTH = 4  # the shorter base wait of a sum is at least 2^-DEPTH of the octave's longest wait
# One base wait for this many waits still puts a sum near every Chebyshev point: up to the order 26,
# interpolation from those sums magnifies an error at most eightfold.
_WAITS_PER_BASE = 4
_SAME_SUM = 1e-12  # two sums of base waits that are closer than this count as equal


class BaseWaits(NamedTuple):
    """The base waits, and the two that add up to each wait of an octave.

    Level m holds the base waits 2^-m × `lengths`, as shares of a cell. Octave m lies below 2^-m.
    """

    lengths: Floats  # (base,), from 1 down to just above 1/2
    levels: Integers  # (2, wait): how far below its octave's level each of the two terms is
    places: Integers  # (2, wait): the index of each of the two terms in `lengths`
    to_chebyshev: Floats  # (Chebyshev point, wait): interpolates from the sums to those points


class LevelWeights(NamedTuple):
    """Weights that interpolate U(s, s + τ) at one level, from Chebyshev points s in [0, 1 − τ]."""

    halves: Floats  # (base, 2 × s, s): both factors of the doubling to the next level
    factors: Floats  # (2, wait, s, s): the first and the second factor of each sum


@cache
def base_waits(order: int) -> BaseWaits:
    """For each Chebyshev point of an octave, the nearest sum that no other point has taken."""
    count = max(2, -(-order // _WAITS_PER_BASE))
    pairs = np.array(np.triu_indices(DEPTH * count)) + 1
    sums = (2.0 ** (-pairs / count)).sum(axis=0)
    free = np.abs(sums - 3 / 4) <= 1 / 4 + _SAME_SUM  # a longer wait would not fit into the cell
    points, chosen = (1 + chebyshev.nodes(order)) / 2, np.zeros(order, dtype=np.int64)
    # The points near the two ends choose first, as they lie closest together.
    for index in np.argsort(-np.abs(points - 3 / 4), kind="stable"):
        chosen[index] = np.where(free, np.abs(sums - points[index]), np.inf).argmin()
        free &= np.abs(sums - sums[chosen[index]]) > _SAME_SUM
    to_sums = chebyshev.weights(2 * sums[chosen] - 1, order)
    levels, places = np.divmod(pairs[:, chosen], count)
    return BaseWaits(
        2.0 ** (-np.arange(count) / count), levels, places, np.linalg.inv(to_sums).astype(float)
    )


@lru_cache(maxsize=256)
def weights_at(order: int, level: int) -> LevelWeights:
    """The interpolation weights for the base waits 2^-level × `lengths`."""
    lengths, levels, places, _ = base_waits(order)
    points, waits = chebyshev.nodes(order), np.ldexp(lengths, -level)[:, None]

    def at(starts: Floats, waits: Floats) -> Floats:
        """The weights that interpolate U(s, s + τ) to the given starts s, for waits τ."""
        # At the lowest levels m, some of these waits pass the end of the cell. They are never used.
        return chebyshev.weights(np.clip(starts / np.maximum(1 - waits, TINY), 0, 1), order)

    doubled = points * (1 - 2 * waits)
    first, second = np.ldexp(lengths[places], -levels)[..., None]
    early, late = waits[places]  # this level's wait, as the first factor and as the second
    return LevelWeights(
        at(np.hstack([doubled, doubled + waits]), waits),
        np.array(
            [
                at(points * (1 - early * (1 + second / first)), early),
                at(points * (1 - late * (1 + first / second)) + late * first / second, late),
            ]
        ),
    )
