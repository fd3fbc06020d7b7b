"""Which level of a raw trace is which.

A scheme that treats its levels alike fits just as well with their means and rates exchanged. The
order of the starting means says which of these fits the user has in mind.
"""

from itertools import combinations

import numpy as np

from phasewait.fitting.likelihoods.unknowns import RateModel
from phasewait.model.signal import evaluate_signal
from phasewait.support.arrays import Floats, Integers


def keeps_order(model: RateModel, x: Floats) -> bool:
    """Whether no two mean signals of the levels have swapped order between the start and x."""
    return bool((_order(model, model.unknowns.start) * _order(model, x) >= 0).all())


def order_warnings(model: RateModel, x: Floats) -> list[str]:
    """A warning if the starting means do not say which level is which at the best fit x."""
    changed = _order(model, model.unknowns.start) != _order(model, x)
    if not changed.any():
        return []
    one, other = list(combinations(model.description.content.levels, 2))[changed.argmax()]
    return [
        f"the means of {one} and {other} did not start in the order in which they ended, so the "
        "two levels and their rates may be exchanged. Start each mean near its own peak"
    ]


def _order(model: RateModel, x: Floats) -> Integers:
    """The sign of the difference of the means, for each pair of levels. Empty with no signal."""
    if model.description.content.signal is None:
        return np.zeros(0, np.int64)
    means = evaluate_signal(model.description, model.parameters(x)).means[:, 0]
    return np.sign([one - other for one, other in combinations(means, 2)]).astype(np.int64)
