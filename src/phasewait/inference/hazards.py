"""Rates (eqs. 8 and 9) as the limit of the hazard at short waits.

The hazard of J, a time t after I, is ψ_{I→J} divided by the chance that nothing was seen so far.
It has the limit of ψ, and varies more slowly.
"""

from dataclasses import dataclass

import numpy as np

from phasewait.arrays import Floats, Integers
from phasewait.inference.jackknife import BLOCKS, Undetermined
from phasewait.inference.phases import Phases
from phasewait.inference.regression import CONSTANT, Key, Regression, orders
from phasewait.inference.waits import Waits, tabulate

FEWEST = 20  # waits from which anything is fitted
_RATIO, _MOST_AGES = 1.3, 120

# Terms that the lean model may not need: if it does, the window is too wide.
_MISFITS = {"cubic": 3.0, "bend": 8.0, "transient": 5.0}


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

    def counts(self, firsts: Integers, seconds: Integers) -> Floats:
        """The waits from any of `firsts` to any of `seconds`; (BLOCKS, ages, bins)."""
        waits = self.waits
        chosen = np.concatenate([waits.between(i, j) for i in firsts for j in seconds])
        chosen = chosen[self.age[chosen] >= 0]
        bins = self.phases.bins(waits.start[chosen] + waits.length[chosen])
        return tabulate((waits.block[chosen], self.age[chosen], bins), self.exposure.shape[1:])


def bin_hazards(waits: Waits, phases: Phases, shortest: float) -> Hazards:
    """Bin the waits longer than `shortest`, at ages that grow geometrically."""
    resolved = waits.length[waits.length > shortest]
    if len(resolved) < FEWEST:
        raise Undetermined(f"fewer than {FEWEST} waits are long enough to be resolved")
    low, high = np.partition(resolved, 5)[5], resolved.max() * (1 + 1e-9)
    count = np.clip(np.log(high / low) / np.log(_RATIO), 1, _MOST_AGES)
    edges = np.append(shortest, np.geomspace(low, high, int(count) + 1))
    exposure = np.zeros((waits.transitions, BLOCKS, len(edges) - 1, len(phases)))
    moment = np.zeros((waits.transitions, len(edges) - 1))
    for first in range(waits.transitions):
        chosen = np.flatnonzero(waits.first == first)
        chosen = chosen[np.argsort(waits.length[chosen])]
        length, block = waits.length[chosen], waits.block[chosen].astype(np.int64)
        start = waits.start[chosen] % phases.period
        ends = np.searchsorted(length, edges)
        before = phases.elapsed(start[ends[0] :] + shortest, block[ends[0] :])
        for age, (lower, upper) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
            ending, lasting = slice(ends[age], ends[age + 1]), slice(ends[age + 1], None)
            reached = np.minimum(length[ends[age] :], upper)
            moment[first, age] = (reached - lower) @ (reached + lower) / 2
            if len(phases) == 1:
                exposure[first, :, age, 0] = np.bincount(
                    block[ends[age] :], reached - lower, BLOCKS
                )
                continue
            after = phases.elapsed(start[lasting] + upper, block[lasting])
            ended = phases.elapsed(start[ending] + length[ending], block[ending])
            exposure[first, :, age], before = np.maximum(ended + after - before, 0), after
    age = np.searchsorted(edges, waits.length).astype(np.int16) - 1
    return Hazards(waits, phases, edges, exposure, moment, age)


def fit_rate(
    hazards: Hazards, firsts: Integers, seconds: Integers, exit_rate: Floats | None = None
) -> Floats:
    """Replicates (..., bins) of the rate that governs short waits from `firsts` to `seconds`.

    That is the rate of `seconds` themselves (eq. 8) or, if this is given as `exit_rate`, the rate
    of the one hidden jump in between (eq. 9). The window of waits shrinks until the model fits.
    """
    phases, edges = hazards.phases, hazards.edges
    hits, exposure = hazards.counts(firsts, seconds), hazards.exposure[firsts].sum(axis=0)
    waited = exposure.sum(axis=(0, 2))
    ages = hazards.moment[firsts].sum(axis=0) / np.where(waited > 0, waited, np.inf)
    ages = np.clip(ages, edges[:-1] + 1e-3 * np.diff(edges), edges[1:])
    seen = hits.sum(axis=(0, 2)).cumsum()
    if seen[-1] < 2 * FEWEST:
        raise Undetermined(f"only {seen[-1]:.0f} waits bear on it")
    for size in range(np.searchsorted(seen, 0.7 * seen[-1]) + 1, 2, -2):
        if seen[size - 1] < FEWEST or edges[size] < 2.5 * edges[0]:
            break
        terms = _terms(phases, ages[:size], edges[size], seen[:size], exit_rate is not None)
        offset = None
        if exit_rate is not None:
            offset = np.log(exit_rate[:, :, None] * ages[:size, None]).reshape(2, 1 + BLOCKS, -1)
        window = (table[:, :size].reshape(BLOCKS, -1) for table in (hits, exposure))
        model = Regression(terms, *window, spread=4, offset=offset)
        lean = model.select([("age", 1)], _MISFITS)
        if not any(family.split()[0] in _MISFITS for family, _ in lean):
            rich = {("age", 2), *phases.likely(lean, "rate")}
            rich |= {("slope", order) for order in orders(lean, "rate") | {1}}
            if ("age", 2) in lean:
                rich.add(("cubic", 1))
            limit = {CONSTANT: np.ones((len(phases), 1)), **phases.terms("rate")}
            columns = np.concatenate([model.columns[key] for key in limit])
            coefficients = model.replicates(lean, rich)[..., columns]
            return np.exp(np.clip(coefficients @ np.hstack(list(limit.values())).T, -300, 300))
    raise Undetermined("the hazard still changes at the shortest waits that the record resolves")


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
        if seen[ages < 4 * scale * window].max(initial=0) >= 4:
            terms[f"transient {number}", 1] = np.exp(-x / scale)
    for (kind, order), columns in phases.terms("").items():
        mean = phases.window_mean(columns, ages)
        terms["rate" + kind, order] = mean if hidden else np.broadcast_to(columns, mean.shape)
        if order <= 8:
            terms["slope" + kind, order] = x * mean
        if order <= 2:
            terms["bend" + kind, order] = x**2 * mean
    return {key: columns.reshape(x.size, -1) for key, columns in terms.items()}
