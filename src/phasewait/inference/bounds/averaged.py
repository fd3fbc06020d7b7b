"""σ̂_Ψ (eq. 14) from a record: it estimates σ from the waiting times, averaged over the phase.

It compares a wait I → J with a wait J̃ → Ĩ of the same record, so one fit serves both. σ̂_ψ
compares two records at each phase, and needs a fit for each kind of wait.
"""

from itertools import product

import numpy as np

from phasewait.inference.bounds.divergence import Divergence, enough_resolved, per_time
from phasewait.inference.bounds.memory import Pool, PooledWaits
from phasewait.inference.bounds.wait_table import WaitTable, rank_polynomials
from phasewait.inference.calibration import (
    AVERAGED_OVERLOOKED,
    AVERAGED_PRIOR,
    FEW_FOR_SLOPE,
    RANKS,
    UNKNOWN_LOG_RATIO,
)
from phasewait.inference.statistics.jackknife import BLOCKS, leave_out
from phasewait.inference.statistics.phases import even_phases, waves
from phasewait.inference.statistics.waits import Waits, tabulate
from phasewait.support.arrays import Integers
from phasewait.theory import reverse_of

_LAG_BINS, _LAG_HARMONICS = 24, 6  # Ψ oscillates with the lag, which is the wait modulo the period


def averaged_divergence(waits: Waits, period: float | None, dead_time: float) -> Divergence:
    """σ̂_Ψ. Waits below `dead_time` take the log ratio of the shortest waits above it."""
    started = leave_out(tabulate((waits.block, waits.first), (BLOCKS, waits.transitions)))
    log_started = np.log(started + 0.5)  # half a count, as in Firth's correction
    pool = Pool(waits, even_phases(period), dead_time)
    total, missed = np.zeros((2, 1 + BLOCKS)), np.zeros(2)
    one_way, too_short, extrapolated = {}, 0, 0

    def lag(kind: PooledWaits) -> list[Integers]:
        """The bin of each wait's lag, which is its length modulo the period; one array (wait,)."""
        return [(kind.length / (period or np.inf) % 1 * _LAG_BINS).astype(np.int64)]

    for i, j in product(range(waits.transitions), repeat=2):
        reverse = reverse_of(j), reverse_of(i)
        if (i, j) >= reverse:
            continue  # this pair was met before, or the wait is its own reverse
        both = forward, backward = pool.between(i, j), pool.between(*reverse)
        seen = np.concatenate([forward.seen, backward.seen])
        if not enough_resolved(seen, dead_time):
            too_short += len(seen)
            continue
        table = WaitTable(both, dead_time, lag, (RANKS, _LAG_BINS))
        terms = rank_polynomials(table.ranks)
        if period:
            turns = (table.coordinates[0] + 0.5) / _LAG_BINS
            terms |= {("lag", n): waves(turns, n) for n in range(1, _LAG_HARMONICS + 1)}
        # With few reversed waits the slope is undetermined, so the pooled long waits would
        # dominate the fit. Weight them down.
        discount = min(FEW_FOR_SLOPE / max(min(table.seen), 1), 1)
        odds = table.fit(terms, AVERAGED_PRIOR, discount=discount)
        # Eq. 14 compares Ψ with its reverse. The counts also hold the ratio of the two event
        # rates, so subtract its logarithm.
        ratio = odds.replicates - (log_started[:, i] - log_started[:, reverse[0]])[:, None]
        total += (leave_out(table.counts[0] - table.counts[1]) * ratio).sum(axis=-1)
        missed += table.counts.sum(axis=(0, 1)) @ table.binning_loss(odds.replicates[0, 0])
        missed[1] += len(seen) * table.overlooked(AVERAGED_OVERLOOKED * odds.terms)
        missed[1] += UNKNOWN_LOG_RATIO * _shorter_than_any_reverse(forward, backward)
        extrapolated += len(seen) - sum(table.seen)
        if not all(table.seen):
            one_way[(i, j) if table.seen[0] else reverse] = len(seen)
    return Divergence(per_time(waits, total, missed), one_way, too_short, extrapolated)


def _shorter_than_any_reverse(forward: PooledWaits, backward: PooledWaits) -> int:
    """The number of waits in one direction that are shorter than all in the other direction.

    If the two kinds take different numbers of hidden steps, their log ratio diverges at short
    times. No fit can follow it below the shortest wait of the rarer kind.
    """
    if not (len(forward.seen) and len(backward.seen)):
        return 0  # the caller counts these waits as one-way
    both_from = max(forward.seen.min(), backward.seen.min())
    return sum(int(np.count_nonzero(kind.seen < both_from)) for kind in (forward, backward))
