"""σ̂_Ψ (eq. 14) from a record.

Neither density is estimated. Logistic regression tells a wait I → J from a wait J̃ → Ĩ, and its
log odds are the log ratio that the equation averages.
"""

from itertools import product

import numpy as np

from phasewait.inference.cells import Cells, rank_polynomials
from phasewait.inference.divergence import Divergence, enough_resolved, per_time
from phasewait.inference.jackknife import BLOCKS, leave_out
from phasewait.inference.memory import Pool, Sample
from phasewait.inference.phases import even_phases, waves
from phasewait.inference.regression import neighbours
from phasewait.inference.waits import Waits, tabulate

_LAG_BINS = 24
_PRICES = {"wait": 1, "lag": 3}


def averaged_divergence(waits: Waits, period: float | None, dead_time: float) -> Divergence:
    """σ̂_Ψ. Waits below `dead_time` take the log ratio of the shortest waits above it."""
    started = leave_out(tabulate((waits.block, waits.first), (BLOCKS, waits.transitions)))
    started = np.log(started + 0.5)
    pool = Pool(waits, even_phases(period), dead_time)
    total, missed = np.zeros((2, 1 + BLOCKS)), np.zeros(2)
    one_way, too_short, extrapolated, fitted = {}, 0, 0, 0
    for i, j in product(range(waits.transitions), repeat=2):
        if (i, j) >= (j ^ 1, i ^ 1):
            continue  # met before, or its own reverse
        both = forward, backward = pool.between(i, j), pool.between(j ^ 1, i ^ 1)
        seen = np.concatenate([forward.seen, backward.seen])
        if not enough_resolved(seen, dead_time):
            too_short += len(seen)
            continue
        length = np.concatenate([forward.length, backward.length])
        lag = (length / period % 1 * _LAG_BINS if period else 0 * length).astype(np.int16)
        cells = Cells(both, dead_time, 64, [lag])
        terms = rank_polynomials(cells.ranks, 12)
        if period:  # Ψ oscillates at the period of the driving
            turns = (cells.coordinates[0] + 0.5) / _LAG_BINS
            terms |= {("lag", order): waves(turns, order) for order in range(1, 7)}
        # With few reversed waits no slope can show, and weighty long waits would speak for all.
        distrust = min(15 / max(min(cells.seen), 1), 1)
        model = cells.regression(terms, spread=1.5, distrust=distrust)
        lean = model.select(price=_PRICES)
        odds = model.replicates(lean, neighbours(lean, "wait")) @ model.design.T
        ratio = odds - (started[:, i] - started[:, j ^ 1])[:, None]
        total += (leave_out(cells.counts[0] - cells.counts[1]) * ratio).sum(axis=-1)
        missed += cells.counts.sum(axis=(0, 1)) @ cells.blur(odds[0, 0])
        missed[1] += len(seen) * cells.overlooked(1.5 * len(lean))
        missed[1] += _unmatched(forward, backward) + _unmatched(backward, forward)
        fitted += len(lean)
        extrapolated += len(seen) - sum(cells.seen)
        if not all(cells.seen):
            one_way[(i, j) if cells.seen[0] else (j ^ 1, i ^ 1)] = len(seen)
    return Divergence(per_time(waits, total, missed), one_way, too_short, extrapolated, fitted)


def _unmatched(own: Sample, other: Sample) -> float:
    """Room in the sum of log ratios for `own` waits that are shorter than all of the `other` kind.

    It grows with the number of the other kind that an even ratio would have put among them.
    """
    if not len(own.seen) or not len(other.seen):
        return 0.0
    alone = np.count_nonzero(own.seen < other.seen.min())
    return alone * min(alone / len(own.seen) * (len(other.seen) + 2), 4) / 2
