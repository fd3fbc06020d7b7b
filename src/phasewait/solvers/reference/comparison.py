"""Set a solver's results beside the independent check, and give the verdict."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from phasewait.solvers.reference.ivp import Check
from phasewait.support.accuracy import SAFETY


class Verdict(StrEnum):
    AGREES = "agrees"
    DISAGREES = "disagrees"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Comparison:
    """Each result's absolute difference from the check, and the largest allowed one, by name."""

    differences: dict[str, float]
    allowances: dict[str, float]
    verdict: Verdict  # whether the check confirms the solver's results
    message: str  # the verdict as a sentence, with its cause


def compare(values: Mapping[str, float], errors: Mapping[str, float], check: Check) -> Comparison:
    """Compare the quantities that both sides computed, allowing 10 times the sum of their errors.

    A check that did not converge can neither confirm nor refute.

    >>> check = Check({"sigma": 2.0}, {"sigma": 1e-9}, converged=True)
    >>> print(compare({"sigma": 2.1}, {"sigma": 1e-9}, check).message)
    the independent check disagrees: sigma differs by 0.1, where 2e-08 is allowed
    """
    names = [
        name
        for name, value in check.values.items()
        if not math.isnan(value - values.get(name, math.nan))
    ]
    differences = {name: float(abs(values[name] - check.values[name])) for name in names}
    allowances = {name: float(SAFETY * (errors[name] + check.errors[name])) for name in names}
    misses = [
        f"{name} differs by {differences[name]:.2g}, where {allowances[name]:.2g} is allowed"
        for name in names
        if differences[name] > allowances[name]
    ]
    if not check.converged:
        verdict, words = Verdict.INCONCLUSIVE, f"is inconclusive: {check.cause}"
    elif misses:
        verdict, words = Verdict.DISAGREES, f"disagrees: {'; '.join(misses)}"
    elif not names or not all(map(math.isfinite, allowances.values())):
        verdict, words = Verdict.INCONCLUSIVE, "is inconclusive: the result has no finite error"
    else:
        verdict, words = Verdict.AGREES, "agrees"
    return Comparison(differences, allowances, verdict, f"the independent check {words}")
