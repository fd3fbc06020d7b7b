"""The lattice on which times lie, if they were sampled or rounded."""

import numpy as np

from phasewait.support.arrays import Floats

OFF_LATTICE = 0.25  # of a step; half of all random times are farther than this from the lattice

_MOST_WAITS = 100_000  # only the first so many are used
_LEAST_WAITS = 200  # of those, the shorter half is used, but at least so many
_LEAST_RATIO = 8  # a step must be this many times larger than the noise of rounding
_LEAST_TIES = 1 / 20  # the share of the waits that must fall on the lattice point of another
_TESTED_STEPS = 100  # beyond these, the error of the step would add up to a whole one
_LEAST_TESTED = 10  # a step is accepted only if it was tested on so many waits
# The least mean of cos(2π wait / step), which is 1 on the lattice, and about 0 off it.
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
    """Sorted waits on a lattice differ either by the noise of rounding, or by whole steps."""
    shortest = np.sort(waits[:_MOST_WAITS])
    shortest = shortest[: max(len(shortest) // 2, _LEAST_WAITS)]  # these lie densest
    gaps = np.sort(np.diff(shortest))
    for first_step in np.flatnonzero(gaps[1:] > _LEAST_RATIO * gaps[:-1])[::-1] + 1:
        steps = gaps[first_step:]
        step = steps[steps < 1.5 * steps[0]].mean()  # of those that are nearer to one than to two
        multiples = shortest[shortest < shortest[0] + _TESTED_STEPS * step] / step
        has_evidence = (
            len(multiples) >= _LEAST_TESTED
            and first_step >= _LEAST_TIES * len(gaps)
            and len(np.unique(np.rint(multiples))) > 2  # any two points lie on a lattice
        )
        if has_evidence and np.cos(2 * np.pi * multiples).mean() > _COHERENCE:
            return float(step)
    return 0.0
