"""The thermodynamic uncertainty relation, as a function of your own.

For constant rates, σ ≥ 2J²/v, where a current has the mean J and a variance that grows as v·t
(Barato and Seifert 2015; Gingrich, Horowitz, Perunov and England 2016). Under driving it can fail.

Add `variances` to the `quantities` of a run. Otherwise each network is solved a second time, on its
own, which is far slower. The study in the folder beside this file needs no function at all.
"""

from phasewait import Solution


def bound(solution: Solution) -> float:
    """2J²/v for the current along the first observed edge."""
    label, current = next(iter(solution.currents.items()))
    # If the edge lies on no cycle, J and v are both 0, and their ratio would be rounding noise.
    if abs(current) <= 10 * solution.current_errors[label]:
        return 0
    return 2 * current**2 / solution.variances[label]
