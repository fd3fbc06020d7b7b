"""σ̂_n = Σ_I n_I ln(n_I/n_Ĩ), from the counts of events alone.

By the log-sum inequality it stays a bound if an event lumps several edges, or a bin several
phases.
"""

from phasewait.inference.calibration import ONE_WAY
from phasewait.inference.statistics.held_out import NO_SCORES, Scores, fit_log_ratio, score
from phasewait.inference.statistics.phases import PhaseBins
from phasewait.inference.statistics.waits import Waits
from phasewait.support.arrays import Floats


def two_way_edges(waits: Waits) -> list[int]:
    """The observed edges that σ̂_n sums over."""
    return sorted(set(range(waits.transitions // 2)) - {i // 2 for i in waits.one_way()})


def is_two_way(forward: Floats, backward: Floats) -> bool:
    """False if an edge was never seen, or often but one way only, as by a half-blind detector."""
    fewer, more = sorted([forward.sum(), backward.sum()])
    return bool(fewer > 0 or 0 < more < ONE_WAY)


def counting_scores(counts: Floats, phases: PhaseBins) -> Scores:
    """The held-out scores of σ̂_n, from the counts of all events; (I, BLOCKS, phase bins)."""
    total = NO_SCORES
    for forward, backward in zip(counts[::2], counts[1::2], strict=True):
        if is_two_way(forward, backward):
            x = fit_log_ratio(phases.terms("phase"), forward, backward, correlated=True)
            total += score(x, forward, backward) + score(-x, backward, forward)
    return total
