"""Rates (eqs. 8 and 9) as the limit of the hazard at short waits.

The hazard of J, a time t after I, is ψ_{I→J} divided by the chance that nothing was seen so far.
It has the limit of ψ, and varies more slowly.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phasewait.arrays import Floats, Integers
from phasewait.inference.jackknife import BLOCKS, Undetermined
from phasewait.inference.phases import Phases
from phasewait.inference.regression import CONSTANT, Key, Regression, orders
from phasewait.inference.waits import Waits, tabulate

FEWEST = 20  # waits from which anything is fitted
_RATIO, _MOST_AGES = 1.3, 120

# Terms that the lean model may not need: if it does, the window is too wide.
_MISFITS = {"cubic": 3.0, "bend": 6.0, "transient": 5.0, "spike": 18.0}
_PRICES = _MISFITS | {"slope": 2.0}


@dataclass(frozen=True)
class Hazards:
    """Waits binned by their age, the time since they began, and by the phase at that age.

    `exposure` (I, BLOCKS, ages, bins) is the time spent waiting in each cell, `moment` (I, ages)
    its integral of the age, and `age` the age bin in which each wait ends, or -1.
    """

    waits: Waits
    phases: Phases
    edges: Floats
    exposure: Floats
    moment: Floats
    age: Integers
    blurred: bool  # waits below the first bin were recorded, but not their lengths

    def mean_ages(self, firsts: Integers) -> Floats:
        """The mean age in each bin, over the time spent waiting after any of `firsts`."""
        waited = self.exposure[firsts].sum(axis=(0, 1, 3))
        ages = self.moment[firsts].sum(axis=0) / np.where(waited > 0, waited, np.inf)
        return np.clip(ages, self.edges[:-1] + 1e-3 * np.diff(self.edges), self.edges[1:])

    def counts(self, firsts: Integers, seconds: Integers) -> Floats:
        """The waits from any of `firsts` to any of `seconds`; (BLOCKS, ages, bins)."""
        waits = self.waits
        chosen = np.concatenate([waits.between(i, j) for i in firsts for j in seconds])
        chosen = chosen[self.age[chosen] >= 0]
        bins = self.phases.bins(waits.start[chosen] + waits.length[chosen])
        return tabulate((waits.block[chosen], self.age[chosen], bins), self.exposure.shape[1:])


def bin_hazards(waits: Waits, phases: Phases, dead_time: float) -> Hazards:
    """Bin the waits that are resolved, at ages that grow geometrically."""
    blur = 2 * waits.sampling  # rounding moves both ends of a wait
    resolved = waits.length[waits.length > max(dead_time, blur)]
    if len(resolved) < FEWEST:
        raise Undetermined(f"fewer than {FEWEST} waits are long enough to be resolved")
    # Starting at the shortest wait loses nothing, and respects a dead time that was not declared.
    shortest, low = resolved.min(), np.partition(resolved, 5)[5] * (1 + 1e-9)
    high = resolved.max() * (1 + 1e-6)
    count = np.clip(np.log(high / low) / np.log(_RATIO), 1, _MOST_AGES)
    edges = np.append(shortest, np.geomspace(low, high, int(count) + 1))
    exposure = np.zeros((waits.transitions, BLOCKS, len(edges) - 1, len(phases)))
    moment = np.zeros((waits.transitions, len(edges) - 1))
    for first in range(waits.transitions):
        start, length, block = _waits_after(waits, first)
        start = phases.wrap(start)
        ends = np.searchsorted(length, edges)
        before = phases.elapsed(start[ends[0] :] + shortest, block[ends[0] :])
        for age, (lower, upper) in enumerate(pairwise(edges)):
            ending, lasting = slice(ends[age], ends[age + 1]), slice(ends[age + 1], None)
            reached = np.minimum(length[ends[age] :], upper)
            moment[first, age] = (reached - lower) @ (reached + lower) / 2
            after = phases.elapsed(start[lasting] + upper, block[lasting])
            ended = phases.elapsed(start[ending] + length[ending], block[ending])
            exposure[first, :, age], before = np.maximum(ended + after - before, 0), after
    final_age = np.searchsorted(edges, waits.length) - 1
    return Hazards(waits, phases, edges, exposure, moment, final_age, blurred=blur > dead_time)


def _waits_after(waits: Waits, first: int) -> tuple[Floats, Floats, Integers]:
    """The start, length and block of each wait after `first`, from the shortest to the longest.

    A wait that the recording cut short is among them: it is time in which no event came.
    """
    start, length, block = (
        np.concatenate([getattr(part, name)[part.first == first] for part in waits.with_cut])
        for name in ("start", "length", "block")
    )
    order = np.argsort(length)
    return start[order], length[order], block[order].astype(np.int64)


def choose_window(
    hazards: Hazards, firsts: Integers, seconds: Integers, exit_rate: Floats | None = None
) -> tuple[int, Regression]:
    """How many age bins a simple model of the hazard fits, and the regression on those.

    The window of waits shrinks until no term of `_MISFITS` is needed.
    """
    phases, edges = hazards.phases, hazards.edges
    hits, exposure = hazards.counts(firsts, seconds), hazards.exposure[firsts].sum(axis=0)
    ages, seen = hazards.mean_ages(firsts), hits.sum(axis=(0, 2)).cumsum()
    if seen[-1] < 2 * FEWEST:
        raise Undetermined(f"only {seen[-1]:.0f} waits bear on it")

    def window(size: int) -> Regression:
        terms = _terms(phases, ages[:size], edges[size], seen[:size], exit_rate is not None)
        offset = None
        if exit_rate is not None:
            offset = np.log(exit_rate[:, :, None] * ages[:size, None]).reshape(2, 1 + BLOCKS, -1)
        tables = (table[:, :size].reshape(BLOCKS, -1) for table in (hits, exposure))
        return Regression(terms, *tables, spread=4, offset=offset)

    def usable(size: int) -> bool:
        return size > 2 and seen[size - 1] >= FEWEST and edges[size] >= 2.5 * edges[0]

    # The share of the waits falls as they grow in number, so that bias shrinks with the noise.
    size = int(np.searchsorted(seen, min(0.7, 4 * seen[-1] ** -0.2) * seen[-1])) + 1
    while usable(size):
        model = window(size)
        lean = model.select([("age", 1)], _PRICES)
        if not any(family.split()[0] in _MISFITS for family, _ in lean):
            # A misfit too small to detect can still be as large as the noise, so step back.
            return (size - 2, window(size - 2)) if usable(size - 2) else (size, model)
        size -= 2
    raise Undetermined(
        "the hazard still changes at the shortest waits. If those were not all resolved, give a "
        "dead time"
    )


def fit_rate(
    hazards: Hazards, firsts: Integers, seconds: Integers, exit_rate: Floats | None = None
) -> Floats:
    """Replicates (..., bins) of the rate that governs short waits from `firsts` to `seconds`.

    That is the rate of `seconds` themselves (eq. 8) or, if this is given as `exit_rate`, the rate
    of the one hidden jump in between (eq. 9).
    """
    phases, edges = hazards.phases, hazards.edges
    size, model = choose_window(hazards, firsts, seconds, exit_rate)
    lean = model.select([("age", 1)], _PRICES | dict.fromkeys(_MISFITS, np.inf))
    rich = {("age", 2), *phases.likely(lean, "rate")}
    rich |= {("slope", order) for order in orders(lean, "rate") | {1}}
    if ("age", 2) in lean:
        rich.add(("cubic", 1))
    limit = {CONSTANT: np.ones((len(phases), 1)), **phases.terms("rate")}
    columns = np.concatenate([model.columns[key] for key in limit])
    coefficients = model.replicates(lean, rich)
    if abs(coefficients[0, 0, model.columns["age", 1][0]]) * edges[0] / edges[size] > 1:
        raise Undetermined("the hazard changes too much within the time resolution")
    rate = np.exp(
        np.clip(coefficients[..., columns] @ np.hstack(list(limit.values())).T, -300, 300)
    )
    if rate[0, 0].mean() * hazards.waits.sampling > 0.5:
        raise Undetermined(
            f"it is too fast for times that are rounded to {hazards.waits.sampling:.3g}"
        )
    if hazards.blurred and exit_rate is None:
        _check_blurred(hazards, firsts, seconds, rate[0, 0])
    return rate


def _check_blurred(hazards: Hazards, firsts: Integers, seconds: Integers, rate: Floats) -> None:
    """Refuse a rate that the waits lost in the rounding show to be far too low."""
    waits = hazards.waits
    started = np.isin(waits.first, firsts)
    expected = rate[hazards.phases.bins(waits.start[started])].sum() * hazards.edges[0]
    found = np.count_nonzero(started & np.isin(waits.second, seconds) & (hazards.age < 0))
    if found > 1.5 * expected + 5 * np.sqrt(expected) + 5:
        raise Undetermined("it is too fast for the sampling interval")


def _terms(
    phases: Phases, ages: Floats, window: float, seen: Floats, hidden: bool
) -> dict[Key, Floats]:
    """The terms of the log hazard in the cells (ages, bins).

    An observed rate acts at the end of the wait. A hidden one acts anywhere within it, and so
    does the escape from the state, which sets the slope in t. Those enter by their means over the
    wait, so that the window may be longer than the period.
    """
    x = (ages / window)[:, None, None] * np.ones((len(phases), 1))
    terms = {("age", 1): x, ("age", 2): x**2, ("cubic", 1): x**3}
    for number, scale in enumerate(8.0 ** -np.arange(1, 9)):
        if seen[ages < 4 * scale * window].max(initial=0) >= 5:
            terms[f"spike {number}" if number else "transient", 1] = np.exp(-x / scale)
    for (kind, order), columns in phases.terms("").items():
        mean = phases.window_mean(columns, ages)
        terms["rate" + kind, order] = mean if hidden else np.broadcast_to(columns, mean.shape)
        if order <= 8:
            terms["slope" + kind, order] = x * mean
        if order <= 2:
            terms["bend" + kind, order] = x**2 * mean
    return {key: columns.reshape(x.size, -1) for key, columns in terms.items()}
