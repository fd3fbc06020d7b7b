"""How many even samples the networks of a batch need, so that no pulse hides between two."""

import numpy as np

from phasewait.model.family import Batch
from phasewait.model.sharpness import CHAIN_RULE, RANGES_PER_SAMPLE, speed
from phasewait.support.arrays import Floats

_PIECES = (1, 32, 256)  # a stretch is cut into so many in turn: more cost more, but bound better
_VALUES_AT_ONCE = 16_000  # keeps NumPy's temporaries in the cache


def samples_needed(batch: Batch, starts: Floats, ends: Floats, enough: Floats) -> Floats:
    """The even samples that the sharpest stretch of each network needs, or inf; (network,).

    The rates must be smooth from `starts` to `ends` (stretch, network). A bound below `enough`
    (network,) is not tightened.
    """
    needed = np.full(len(batch), np.inf)
    for pieces in _PIECES:
        rows, size = np.flatnonzero(needed > enough), _VALUES_AT_ONCE // (pieces * len(starts)) + 1
        for part in (rows[first : first + size] for first in range(0, len(rows), size)):
            lengths = ends[:, part] - starts[:, part]
            cuts = starts[:, part] + np.linspace(0, 1, pieces + 1)[:, None, None] * lengths
            speeds = speed(batch.take(part).kinetics, cuts[:-1], cuts[1:], CHAIN_RULE)
            ranges = np.where(lengths > 0, speeds * lengths, 0)
            needed[part] = np.fmin(needed[part], ranges.max(axis=(0, 1)) / RANGES_PER_SAMPLE)
    return needed
