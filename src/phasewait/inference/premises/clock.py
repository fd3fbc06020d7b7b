"""Whether the driving is reversed as stated, and how far the clock is off.

The hazard with which an event is followed at once by its reverse is the rate of that reverse (eq.
8). Unlike the occupations, a rate does not lag behind the driving. So the rates under the reversed
protocol must mirror those under the forward one, and any shift between the two is an error of the
clock. The clock is the record's time axis, whose zero should be phase 0 of the driving.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from phasewait.inference.calibration import CLOCK_RISK, CLOCK_SEARCH, CLOCK_TOLERANCE, FALSE_ALARM
from phasewait.inference.statistics.phases import even_phases, waves
from phasewait.inference.statistics.strata import chance_overlap
from phasewait.inference.statistics.waits import Waits, tabulate
from phasewait.support.arrays import Floats

_BINS, _HARMONICS = 512, 4  # fine bins resolve the clock's error; few harmonics average the noise
# A return is an event followed by its reverse. It counts as immediate if its wait is among the
# shortest share _QUICK_WAITS of all waits, and shorter than _QUICK_PHASE periods.
_QUICK_WAITS, _QUICK_PHASE = 0.2, 1 / 24


@dataclass(frozen=True)
class Clock:
    """The error of the clock. `errors` says how late it is: at least, most likely and at most.

    `measured` says that the rates limit the error on both sides, and `off` that they rule out 0.
    `mirrored` says that, for some error, the reversed rates are the mirror image of the forward.
    """

    errors: tuple[float, float, float]
    measured: bool
    off: bool
    mirrored: bool


def check_clock(waits: Waits, other: Waits, period: float, mirror: float) -> Clock:
    """Compare the rates of `waits` at t with those of `other` at `mirror` − t.

    `other` was taken under the reversed protocol, or is `waits` itself if the driving is symmetric.
    """
    phases = even_phases(period, _BINS)
    short = min(np.quantile(waits.length, _QUICK_WAITS), _QUICK_PHASE * period)
    short = max(short, 2 * waits.sampling)

    def returns(own: Waits, origin: float, sign: int) -> Floats:
        """The immediate returns and all waits, by first event and phase; (2, I, bins)."""
        cell = own.first, phases.bins(origin + sign * (own.start + short / 2))
        quick = (own.length < short) & own.returns
        return np.array([tabulate(cell, (own.transitions, _BINS), x) for x in (1.0 * quick, None)])

    forward, mirrored = returns(waits, 0, 1), returns(other, mirror, -1)
    reach = round(2 * CLOCK_SEARCH * _BINS)  # a clock that is late by ε shifts the mirror by 2ε
    shifts = np.arange(-reach, reach + 1)
    turns = phases.centres / period
    design = np.hstack([np.ones((_BINS, 1)), *(waves(turns, n + 1) for n in range(_HARMONICS))])
    misfit = np.array([_chi_square(forward, np.roll(mirrored, n, -1), design) for n in shifts])
    freedom = waits.transitions * design.shape[1]
    if other is waits:  # each pair of phases was compared twice, and only odd terms can differ
        misfit, freedom = misfit / 2, waits.transitions * _HARMONICS
    excess, errors = misfit - misfit.min(), shifts * period / _BINS / 2
    allowed = np.flatnonzero(excess < chdtri(1, CLOCK_RISK))
    measured = allowed[0] > 0 and allowed[-1] < 2 * reach
    off = excess[reach] > chdtri(1, FALSE_ALARM) and min(excess[reach - 1 : reach + 2]) > 0
    if measured:
        found = errors[allowed[0] - 1], errors[misfit.argmin()], errors[allowed[-1] + 1]
    else:
        tolerance = CLOCK_TOLERANCE * period + waits.sampling / 2
        found = -tolerance, 0.0, tolerance
    fits = misfit.min() < chdtri(freedom, FALSE_ALARM) and (measured or not off)
    return Clock(found, bool(measured), bool(off), bool(fits))


def _chi_square(one: Floats, other: Floats, design: Floats) -> float:
    """Mantel and Haenszel's test that two tables (hits or trials, I, bins) have the same shares."""
    hits, trials = one + other
    expected, variance = chance_overlap(one[1], hits, trials)
    excess = (one[0] - expected) @ design
    covariance = (design.T * variance[:, None]) @ design + np.eye(design.shape[1])
    return float(np.sum(excess * np.linalg.solve(covariance, excess[..., None])[..., 0]))
