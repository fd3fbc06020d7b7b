"""Tests of what the bounds assume: that no event is missed, that edges are single, and no drift."""

from functools import partial

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import bdtr, ndtri, stdtrit

from phasewait.inference.calibration import (
    BINNED_CORRELATION,
    BLOCKS,
    DEAD_TIME_RISE,
    DRIFT_DEGREE,
    FALSE_ALARM,
    SHORTEST_RETURNS,
)
from phasewait.inference.statistics.phases import PhaseBins, even_phases
from phasewait.inference.statistics.regression import TINY
from phasewait.inference.statistics.strata import chance_overlap, chance_share
from phasewait.inference.statistics.waits import Waits, tabulate
from phasewait.support.arrays import Floats, Integers
from phasewait.theory import reverse_of

# The test for a dead time tries this many time spans per factor of 2, and _MOST_SPANS in all.
_SPANS_PER_OCTAVE, _MOST_SPANS = 4, 160
# A rise in the density counts as sudden if it happens within this factor in the wait. Doubling so
# fast is as steep as t⁴.
_SUDDEN = 2 ** (1 / _SPANS_PER_OCTAVE)
_CLEAR_STEPS = 10  # rounding hardly correlates waits longer than this many steps of the clock
# Each kind of event gets this many tests of correlation, for Bonferroni's correction: two
# properties of the wait before it, times two of the wait after it, times two signs.
_TESTS_PER_KIND = 8


def find_dead_time(
    waits: Waits, period: float | None, stated: float = 0.0, may_be_lumped: bool = False
) -> float:
    """The dead time that the record shows; 0 if it shows none beyond the `stated` one.

    In a Markov network, the reverse of an event can follow it with no delay (eq. 8). Such a wait is
    called a return. The returns within a time s are compared with those in the next 2s, for a range
    of s, and too few early ones show a dead time.

    If a level `may_be_lumped`, a path through its states leads back too, and makes later returns
    more frequent. That rise is smooth, and starts from the plateau of the direct returns. So beyond
    a plateau, only a sudden step counts as a dead time.
    """
    phases, tests = even_phases(period), []
    known = stated + waits.sampling  # rounding thins out the waits of one more step
    for first in range(waits.transitions):
        returns = waits.between(first, reverse_of(first))
        returns = returns[waits.length[returns] > known]
        if not len(returns):
            continue
        lengths = waits.length[returns] - known
        octaves = np.log2(np.quantile(lengths, SHORTEST_RETURNS) / lengths.min())
        steps = np.arange(int(_SPANS_PER_OCTAVE * octaves) + 1)[-_MOST_SPANS:]
        spans = lengths.min() * 2 ** (steps / _SPANS_PER_OCTAVE)
        compare = partial(_compare_returns, waits, phases, returns, known)
        too_few, too_many = compare(np.outer([0, 1, 3], spans), DEAD_TIME_RISE)
        if may_be_lumped:
            # Brief dwells that noise has invented make no plateau, but a density that falls.
            falls = compare(np.outer([0, 1, 3], spans), 1 / DEAD_TIME_RISE)[1]
            plateau, fall = (np.cumsum(p < FALSE_ALARM) > 0 for p in (too_many, falls * len(spans)))
            sudden = compare(np.outer([1 / _SUDDEN, 1, _SUDDEN], spans), DEAD_TIME_RISE)[0]
            too_few = np.where(plateau & ~fall, sudden, too_few)
        tests.append((too_few.min() * len(spans), spans[too_few.argmin()] + known + waits.sampling))
    return max(
        (float(span) for p_value, span in tests if p_value < FALSE_ALARM / len(tests)), default=0.0
    )


def _compare_returns(
    waits: Waits, phases: PhaseBins, returns: Integers, known: float, ends: Floats, rise: float
) -> tuple[Floats, Floats]:
    """One-sided p-values for too few and for too many early `returns`; (span,) each.

    The null hypothesis is that later returns are `rise` times denser. `ends` (3, span) bounds the
    early and the later waits, beyond the time `known`. Driving may open the way back only later, so
    returns are compared at the phase at which they happen, given the waits then under way.
    """
    lengths, bins = waits.length[returns] - known, phases.bins(waits.end[returns])
    shape = ends.shape[1] + 1, len(phases)
    shorter = [tabulate((row.searchsorted(lengths, "right"), bins), shape) for row in ends]
    early, later = np.diff(np.cumsum(shorter, axis=1)[:, :-1], axis=0)
    starts = waits.start[waits.first == waits.first[returns[0]]]
    started = tabulate((phases.bins(starts),), (len(phases),))[:, None]
    before = [phases.integral(started, known + row)[..., 0] for row in ends]
    exposures = np.diff(before, axis=0).clip(TINY)
    expected = chance_share(early + later, exposures[0], rise * exposures[1])[0].sum(axis=1)
    # The probability differs between phases. A binomial with the mean probability has wider tails
    # than their sum (Hoeffding 1956), so the test is conservative.
    count, total = early.sum(axis=1), (early + later).sum(axis=1).astype(np.int64)
    share = expected / total.clip(1)
    return bdtr(count, total, share), bdtr(total - count, total, 1 - share)


def successive_correlation(waits: Waits, phases: PhaseBins) -> float:
    """The strongest correlation between the waits before and after an event, or 0 if none shows.

    If the event is one edge, it fixes the state, so at a given phase the waits are independent. Two
    traits of each wait are tested: whether it exceeds the median, and whether it is a return.
    """
    joined = np.flatnonzero(waits.joined)
    kind, shape = waits.second[joined], (waits.transitions, len(phases))
    cell = kind, phases.bins(waits.start[joined + 1])
    # Rounding an event's time lengthens one wait as it shortens the other, so keep clear of it.
    long = waits.length > max(np.median(waits.length), _CLEAR_STEPS * waits.sampling)
    traits = long, waits.returns
    count = tabulate(cell, shape)
    allowed = BINNED_CORRELATION if len(phases) > 1 else 0.0
    threshold, strongest = -ndtri(FALSE_ALARM / _TESTS_PER_KIND / waits.transitions), 0.0
    root = np.sqrt(count.sum(axis=1) + 1)
    for before in (1.0 * trait[joined] for trait in traits):
        for after in (1.0 * trait[joined + 1] for trait in traits):
            first, second, both = (
                tabulate(cell, shape, x) for x in (before, after, before * after)
            )
            expected, variance = np.sum(chance_overlap(first, second, count), axis=-1)
            score = np.abs(both.sum(axis=1) - expected) / np.sqrt(variance + 1)
            significant = score > threshold + allowed * root
            strongest = max(strongest, (score / root)[significant].max(initial=0))
    return float(strongest)


def drift(waits: Waits) -> float:
    """The largest relative change of an event rate along the record, or 0 if no trend shows."""
    times = waits.observed_times()
    if not times.all():
        return 0.0
    counts = even_phases(None).counts(waits)[..., 0]
    rates = counts[counts.sum(axis=1) >= BLOCKS] / times
    rates /= rates.mean(axis=1, keepdims=True)
    trends = np.linalg.qr(legvander(np.linspace(-1, 1, BLOCKS), DRIFT_DEGREE))[0][:, 1:]
    weights, freedom = rates @ trends, BLOCKS - DRIFT_DEGREE - 1
    errors = np.linalg.norm(rates - 1 - weights @ trends.T, axis=1) / np.sqrt(freedom)
    threshold = -stdtrit(freedom, FALSE_ALARM / 2 / waits.transitions / DRIFT_DEGREE)
    shown = np.abs(weights) > threshold * errors[:, None] + 1e-9  # more than rounding
    return float(np.ptp((weights * shown) @ trends.T, axis=1).max(initial=0))
