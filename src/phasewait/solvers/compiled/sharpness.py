"""How many evenly spaced samples of the rates are needed, so that no narrow pulse is missed."""

import numpy as np

from phasewait.model.family import Batch
from phasewait.model.sharpness import CHAIN_RULE, RANGES_PER_SAMPLE, speed
from phasewait.support.arrays import Floats

# A stretch is cut into this many pieces in turn. More pieces cost more, but give a tighter bound.
_PIECES = (1, 32, 256)
_VALUES_AT_ONCE = 16_000  # Arrays of this size keep NumPy's temporaries in the processor's cache.


def samples_needed(batch: Batch, starts: Floats, ends: Floats, enough: Floats) -> Floats:
    """An upper bound on the samples that any stretch of a network needs, or inf; (network,).

    A stretch is a time from `starts` to `ends` (stretch, network), on which the rates are smooth.
    Once a network's bound is at most `enough` (network,), no tighter bound is sought.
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
