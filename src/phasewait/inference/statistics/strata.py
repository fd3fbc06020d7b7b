"""Comparisons of counts within strata, such as the bins of the phase.

Driving makes all counts rise and fall together, which would pass for a dependence between them.
So counts are compared within each stratum, and only their excesses over chance are summed.
"""

import numpy as np

from phasewait.inference.statistics.regression import TINY
from phasewait.support.arrays import Floats


def chance_overlap(first: Floats, second: Floats, total: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the number of waits that have two independent traits.

    Of `total` waits in each stratum, `first` have one trait and `second` the other. These are the
    moments of the hypergeometric distribution, as in Mantel and Haenszel's test.

    >>> chance_overlap(np.array([2.0]), np.array([2.0]), np.array([4.0]))
    (array([1.]), array([0.33333333]))
    """
    share = first / np.maximum(total, 1)
    spread = second * (total - second) / np.maximum(total - 1, 1)
    return share * second, share * (1 - share) * spread


def chance_share(events: Floats, exposure: Floats, other: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the number of `events` that fall into `exposure`, and not `other`.

    `exposure` and `other` are times spent waiting at one rate, so the number is binomial.
    """
    share = exposure / np.maximum(exposure + other, TINY)
    return events * share, events * share * (1 - share)
