"""The test of a fit to raw traces, with the likely cause of a failure in words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from phasewait.fitting.likelihoods.goodness import RISK, GoodnessOfFit, Residuals, smooth_test
from phasewait.fitting.raw.residuals import (
    CORRELATION,
    DRIFT,
    FIRST_LEVELS,
    LEAK,
    SHAPE,
    SLOW_JUMPS,
)

# A fault also raises sums of residuals that test other features. So a cause is named only if its
# sum reaches this share of the largest sum. The p-value does not depend on this choice.
_LEAST_NAMED = 1 / 3

_UNDECLARED_FILTER = "a filter that `signal` does not declare, for the jumps are rounded too"
_OTHER_FILTER = "a filter that differs from the declared one, or noise that is not white"
_CAUSES = {
    CORRELATION: "correlated noise: from the sensor, from hum, or from an undeclared filter",
    DRIFT: "a baseline that drifts, or that differs from trace to trace",
    FIRST_LEVELS: "a trigger or a selection of the traces; `--start-in` declares their first state",
    LEAK: "driving that leaks into the signal; to declare it, let `signal.means` depend on t",
}
_SHAPE_CAUSES = (
    "noise that differs between levels or is not Gaussian, a wrong exposure, outliers, or a "
    "missing level"
)
_KINETIC_CAUSES = "a state, an edge or a part of the driving that the scheme lacks"


def diagnose(records: Sequence[Residuals], has_filter: bool) -> GoodnessOfFit | None:
    """The test of all residuals. If it fails, `worst` goes on to name the likely causes."""
    test = smooth_test(records)
    if test is None or not test.fails:
        return test
    sums = [
        (name, terms.sum() / np.linalg.norm(terms))
        for record in records
        for own in record.sums
        for name, terms in zip(own.names, own.terms, strict=True)
        if terms.any()
    ]
    by_chance = -ndtri(RISK / (2 * len(sums)))  # in standard deviations, by Bonferroni's bound
    least = max(by_chance, _LEAST_NAMED * max(abs(size) for _, size in sums))
    ranked = sorted(sums, key=lambda pair: -abs(pair[1]))
    features = [test.worst, *(name for name, size in ranked if abs(size) > least)]

    causes = dict(_CAUSES)
    if has_filter:
        causes[CORRELATION] = _OTHER_FILTER
    elif any(name == SLOW_JUMPS and size > by_chance for name, size in sums):
        causes[CORRELATION] = _UNDECLARED_FILTER
    # Faults of the instrument distort the dwells too, but not the reverse, so they are named first.
    if faults := [name for name in dict.fromkeys(features) if name in causes]:
        named = "; and also ".join(causes[name] for name in faults)
        text = "" if test.worst in faults else f"It also fails in {faults[0]}. "
        text += f"The likely cause is {named}. That can fake dissipation"
    else:
        is_shape = test.worst.startswith(SHAPE) or test.worst == SLOW_JUMPS
        text = f"The likely cause is {_SHAPE_CAUSES if is_shape else _KINETIC_CAUSES}"
        if has_filter:
            text += ". It may also be the error of undoing the filter, if dwells last few samples"
    return replace(test, worst=f"{test.worst}.\n{text}")
