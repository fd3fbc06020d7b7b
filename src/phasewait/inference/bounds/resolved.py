"""σ̂_ψ (eq. 13), the bound on σ from the waiting times at each phase of the driving.

It needs a second record, taken under the reversed protocol, which is read backwards. The odds that
a wait belongs to the first record are the odds of its first event, times the ratio of ψ to its
reverse. Eq. 13 is the mean log of that ratio.
"""

from dataclasses import dataclass

import numpy as np

from phasewait.inference.bounds.divergence import Divergence, enough_resolved, per_time
from phasewait.inference.bounds.memory import Pool, PooledWaits
from phasewait.inference.bounds.wait_table import WaitTable, wait_terms
from phasewait.inference.calibration import (
    FEW_FOR_PHASE,
    OVERLOOKED_VARIANCE,
    RANKS_WITH_PHASES,
    RESOLVED_OVERLOOKED,
    RESOLVED_PRIOR,
)
from phasewait.inference.kinetics.events import fit_phase
from phasewait.inference.statistics.jackknife import BLOCKS, leave_out
from phasewait.inference.statistics.phases import PhaseBins
from phasewait.inference.statistics.regression import TINY
from phasewait.inference.statistics.waits import Waits, tabulate
from phasewait.support.arrays import Floats
from phasewait.theory import reverse_of

_LARGEST_LOG = 30  # keeps the odds finite at a phase that one of the records never covers


@dataclass(frozen=True)
class _Pair:
    """The fit of the waits I → J. `total` holds jackknife replicates of their summed log ratio."""

    total: Floats
    binning_loss: float  # what the sum loses because the phases are binned
    overlooked: float  # what the sum loses for each unit of χ² in terms that were not selected
    terms: int  # the number of terms that the regression selected
    variance: float  # the variance of the log ratio over the waits
    seen: list[int]  # the numbers of forward and of reversed waits above the dead time


def resolved_divergence(
    waits: Waits, reverse: Waits, phases: PhaseBins, dead_time: float, same_record: bool
) -> Divergence:
    """σ̂_ψ. `reverse` holds the waits under the reversed protocol, read backwards in time."""
    # The odds also hold the ratio of the times that the two records spend at each phase.
    exposures = phases.exposure(waits), phases.exposure(reverse)
    spent = [leave_out(exposure) for exposure in exposures]
    imbalance = np.log(spent[0] + TINY) - np.log(spent[1] + TINY)
    imbalance = np.stack([imbalance.clip(-_LARGEST_LOG, _LARGEST_LOG)] * 2)
    starts = [
        tabulate((w.first, w.block, phases.bins(w.start)), (w.transitions, BLOCKS, len(phases)))
        for w in (waits, reverse)
    ]
    reversed_rates = [fit_phase(phases, hits, exposures[1])[0, 0] for hits in starts[1]]
    pools = Pool(waits, phases, dead_time), Pool(reverse, phases, dead_time)
    pairs, one_way, too_short = [], {}, 0
    for i in np.flatnonzero(starts[0].any(axis=(1, 2))).tolist():
        events = starts[0][i], starts[0][i] + starts[1][i]
        opening = imbalance + fit_phase(phases, *events, imbalance)
        for j in range(waits.transitions):
            both = forward, backward = pools[0].between(i, j), pools[1].between(i, j)
            count = len(forward.seen)
            if not count or not enough_resolved(np.append(forward.seen, backward.seen), dead_time):
                too_short += count
                continue
            # A record that is its own reverse holds each wait I → Ĩ twice.
            copies = 2 if same_record and j == reverse_of(i) else 1
            pairs.append(_fit_pair(both, phases, dead_time, opening, reversed_rates, copies))
            if not pairs[-1].seen[1]:
                one_way[i, j] = count
    # Common pairs I → J show how much the log ratio varies. Rare pairs may hide as much variance.
    evidence = max(sum(min(pair.seen) for pair in pairs), 1)
    variance = sum(min(pair.seen) * pair.variance for pair in pairs) / evidence
    total, missed = np.zeros((2, 1 + BLOCKS)), np.zeros(2)
    for pair in pairs:
        total += pair.total
        missed += pair.binning_loss
        missed[1] += pair.overlooked * (
            RESOLVED_OVERLOOKED * pair.terms + OVERLOOKED_VARIANCE * variance
        )
    return Divergence(per_time(waits, total, missed), one_way, too_short)


def _fit_pair(
    both: tuple[PooledWaits, PooledWaits],
    phases: PhaseBins,
    dead_time: float,
    opening: Floats,
    reversed_rates: list[Floats],
    copies: int,
) -> _Pair:
    """Fit the waits I → J of both records.

    `opening` holds replicates (2, 1 + BLOCKS, bins) of the log odds of the event I, and
    `reversed_rates` the logarithm of each event rate under the reversed protocol; (bins,) each.
    """
    table = WaitTable(
        both,
        dead_time,
        lambda kind: [phases.bins(kind.start), phases.bins(kind.start + kind.length)],
        (RANKS_WITH_PHASES, len(phases), len(phases)),
    )
    (start, end), forward = table.coordinates, both[0]
    counts = table.counts[0].sum(axis=0).clip(TINY)
    # Eq. 13 compares ψ with its reverse. The counts also hold the ratio of the event rates at the
    # two ends of the wait. Taking that as known mostly leaves a smoother function to fit, once
    # there are enough reversed waits to show its shape.
    log_rates = reversed_rates[forward.first][start] - reversed_rates[forward.second][end]
    log_rates -= np.average(log_rates, weights=counts)
    known = log_rates * min(table.seen) / (min(table.seen) + FEW_FOR_PHASE)
    odds = table.fit(
        wait_terms(table.ranks, start, end, phases) | {("rates", 1): log_rates[:, None]},
        RESOLVED_PRIOR,
        offset=opening[..., start] + known,
        likely=lambda selected: phases.likely(selected, "start") | phases.likely(selected, "end"),
        copies=copies,
    )
    ratio = odds.replicates + known
    first, fitted = opening[0, 0, start], ratio[0, 0]
    return _Pair(
        total=(leave_out(table.counts[0]) * ratio).sum(axis=-1),
        binning_loss=counts @ (table.binning_loss(first + fitted) - table.binning_loss(first)),
        overlooked=len(forward.seen) * table.overlooked(1),
        terms=odds.terms,
        variance=float(np.cov(fitted, aweights=counts, ddof=0)),
        seen=table.seen,
    )
