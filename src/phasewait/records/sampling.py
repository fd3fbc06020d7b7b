"""The lattice on which times lie, if they were sampled or rounded."""

import numpy as np

from phasewait.support.arrays import Floats

# A time is off the lattice if it is more than this many steps from it, as half of random times are.
OFF_LATTICE = 0.25

_MOST_WAITS = 100_000  # at most this many waiting times are examined
_LEAST_WAITS = 200  # the shorter half of the examined waits is used, but at least this many
_LEAST_RATIO = 8  # a step must be this many times larger than the noise of rounding
_LEAST_TIES = 1 / 20  # this share of the waits must have the same lattice point as another wait
_TESTED_STEPS = 100  # the test spans this many steps; over more, the step's error adds up too far
_LEAST_TESTED = 10  # a step is accepted only if it was tested on at least this many waits
# The mean of cos(2π wait / step) must exceed this. It is 1 on the lattice, and about 0 off it.
_COHERENCE = 0.9


def sampling_interval(waits: Floats, last_digit: float = 0.0) -> float:
    """The step of the lattice on which the waits lie, or 0 if they lie on none.

    `last_digit` is the last decimal place to which they were printed, if that is known. The step
    is then a multiple of it, or else much larger, as 1/30 is beside 0.001.

    >>> round(sampling_interval(np.arange(200) % 17 * 0.03), 9)
    0.03
    >>> sampling_interval(np.array([0.5, 7.25, 112.75]), last_digit=0.01)
    0.25
    """
    divisor = 0.0
    if last_digit:
        divisor = float(np.gcd.reduce((waits / last_digit).round().astype(int)) * last_digit)
    step = _step_between_clusters(waits)
    return step if step > (1 + 2 * OFF_LATTICE) * divisor else divisor


def _step_between_clusters(waits: Floats) -> float:
    """The lattice step, or 0. Sorted waits on a lattice differ by rounding or by whole steps."""
    shortest = np.sort(waits[:_MOST_WAITS])
    shortest = shortest[: max(len(shortest) // 2, _LEAST_WAITS)]  # short waits lie densest
    gaps = np.sort(np.diff(shortest))
    for first_step in np.flatnonzero(gaps[1:] > _LEAST_RATIO * gaps[:-1])[::-1] + 1:
        steps = gaps[first_step:]
        step = steps[steps < 1.5 * steps[0]].mean()  # the mean of the gaps that are one step wide
        multiples = shortest[shortest < shortest[0] + _TESTED_STEPS * step] / step
        has_evidence = (
            len(multiples) >= _LEAST_TESTED
            and first_step >= _LEAST_TIES * len(gaps)
            and len(np.unique(np.rint(multiples))) > 2  # any two points lie on a lattice
        )
        if has_evidence and np.cos(2 * np.pi * multiples).mean() > _COHERENCE:
            return float(step)
    return 0.0
