"""How many rows must follow a pattern, such as equal spacing, for the reader to rely on it.

These are conventions, and not statistical tests: a file that a program wrote keeps to its pattern
in almost every row, or not at all. They only have to allow for the rows at gaps and between traces.
"""

import numpy as np

from phasewait.support.arrays import Flags, Floats

FEW = 10  # a pattern in fewer rows than this is not trusted
ENOUGH = 20  # if this many values agree, that is not taken for chance
MANY = 100  # this many rows suffice to show a pattern that only one row in ten follows
SAMPLE = 2_000  # a property of a whole column is judged from this many of its values

ALIKE = 0.05  # values that differ by less than this share count as the same value
_MOST = 0.8  # `mostly` is true if more than this share of the flags are set
_NEARLY_ALL = 0.95  # `nearly_all` is true if more than this share of the flags are set


def mostly(flags: Flags) -> bool:
    return bool(np.count_nonzero(flags) > _MOST * len(flags))


def nearly_all(flags: Flags) -> bool:
    return bool(np.count_nonzero(flags) > _NEARLY_ALL * len(flags))


def are_alike(values: Floats, typical: float) -> Flags:
    """Whether each value differs from `typical` by less than the share `ALIKE` of it."""
    return np.abs(values - typical) < ALIKE * typical


def sample(values: Floats) -> Floats:
    """At most `SAMPLE` values: the first ones, which may have the most decimals, and later ones."""
    if len(values) <= SAMPLE:
        return values
    # The power 1.1 spaces the indices unevenly, so that they do not pick only round times.
    spread = (np.linspace(0, 1, SAMPLE // 2) ** 1.1 * (len(values) - 1)).astype(int)
    return np.r_[values[: SAMPLE // 2], values[spread]]


def lower_median(values: Floats) -> float:
    """A median that is one of the values."""
    return float(np.sort(values)[(len(values) - 1) // 2])
