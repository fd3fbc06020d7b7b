"""M_IJ of eq. 7 from a record: the power of t with which the hazard starts."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from phasewait.arrays import Flags, Floats, Integers
from phasewait.inference.boundary import Boundary
from phasewait.inference.hazards import FEWEST, Hazards
from phasewait.inference.regression import fit_counts
from phasewait.inference.waits import tabulate

_SHARP = 0.16  # the standard error at which a power tells neighbouring integers apart


@dataclass(frozen=True)
class Steps:
    """M_IJ, NaN where it is undetermined; the least that it can be; whether any wait bears on it."""

    value: Floats
    least: Floats
    seen: Flags


def fit_steps(hazards: Hazards) -> Steps:
    """Find which transitions share a state, then pool their waits for the other powers.

    M_IJ is the hidden distance between two states, so waits in both directions bear on it.
    """
    waits, count = hazards.waits, hazards.waits.transitions
    kept = hazards.age >= 0
    indices = waits.first[kept], waits.second[kept], hazards.age[kept]
    reverse = np.arange(count) ^ 1
    # From here on, a transition stands for the state that it leaves.
    hits = tabulate(indices, (count, count, len(hazards.edges) - 1))[reverse]
    exposure = hazards.exposure.sum(axis=(1, 3))[reverse]
    value, least = np.zeros((2, count, count))
    seen = np.eye(count, dtype=bool)

    def measure(these: Integers, those: Integers) -> None:
        there, back = np.ix_(these, those), np.ix_(those, these)
        pooled = hits[there].sum(axis=(0, 1)) + hits[back].sum(axis=(0, 1))
        power, bound = _power(hazards.edges, pooled, exposure[[*these, *those]].sum(axis=0))
        if np.isin(these ^ 1, those).any():  # the two ends of an edge are not one state
            power, bound = power or np.nan, max(bound, 1)
        for table, result in ((value, power), (least, bound), (seen, pooled.any())):
            table[there] = table[back] = result

    for pair in combinations(np.arange(count)[:, None], 2):
        measure(*pair)
    boundary = Boundary.from_steps(value[reverse])
    if (boundary.sources[::2] == boundary.sources[1::2]).any():
        # Hidden steps too fast to be seen have joined the ends of an edge: trust no sharing.
        value[(value == 0) & ~np.eye(count, dtype=bool)] = np.nan
        return Steps(value[reverse], least[reverse], seen[reverse])
    groups = [boundary.leaving(state) for state in boundary.states]
    for group in groups:
        value[np.ix_(group, group)] = least[np.ix_(group, group)] = 0
    for these, those in combinations(groups, 2):
        if len(these) + len(those) > 2:
            measure(these, those)
            value[value == 0] = np.where(
                (boundary.sources[:, None] == boundary.sources)[value == 0], 0, np.nan
            )
    return Steps(value[reverse], least[reverse], seen[reverse])


def _power(edges: Floats, hits: Floats, exposure: Floats) -> tuple[float, float]:
    """The integer power of a binned hazard at t → 0, or NaN, and the least that it can be.

    The narrowest window that singles out an integer decides, if no narrower one objects. Hazards
    bend away from their first power downwards, so wide windows still give a lower limit.
    """
    ages, hits, exposure = np.sqrt(edges[1:-1] * edges[2:]), hits[1:], exposure[1:]
    seen, least, previous = hits.cumsum(), 0.0, 0.0
    candidates = np.arange(50)
    for size in np.flatnonzero((seen >= FEWEST) & (seen <= 0.9 * hits.sum())) + 1:
        if size < 5 or seen[size - 1] < 1.3 * previous:
            continue
        previous, x = seen[size - 1], ages[:size] / ages[size - 1]
        design = np.column_stack([np.ones(size), np.log(x), x, x**2, x**3])
        # The fewest powers of t that fit; one more shows how far to trust them.
        for columns in (3, 4):
            lean, rich = (
                fit_counts(design[:, :n], hits[:size], exposure[:size], spread=30)
                for n in (columns, columns + 1)
            )
            errors = [np.sqrt(np.diag(np.linalg.inv(fit.information))) for fit in (lean, rich)]
            if abs(rich.coefficients[-1]) < 2 * errors[1][-1]:
                break
        else:
            break
        power, error = lean.coefficients[1], errors[0][1]
        least = max(least, np.ceil(power - 3.5 * error - 0.2))
        candidates = candidates[np.abs(candidates - power) < 3.5 * error + 0.15]
        if not len(candidates):
            break
        nearest = np.rint(power)
        if error < _SHARP and nearest in candidates and abs(power - nearest) < 0.35:
            return abs(nearest), abs(nearest)
    return np.nan, least
