"""M_IJ of eq. 7 from a record: the power of t with which the hazard starts.

M_IJ is the hidden distance between two states, so waits in both directions bear on it. In this
module, a transition stands for the state that it leaves.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from phasewait.inference.calibration import (
    FEWEST_WAITS,
    MISFIT_ERRORS,
    NEXT_POWER,
    POWER_ERRORS,
    POWER_MAY_FALL,
    POWER_MAY_RISE,
    POWER_PRIOR,
    SHARED_STATE_ERRORS,
    WINDOW_SHARE,
)
from phasewait.inference.kinetics.boundary import Boundary, Link
from phasewait.inference.kinetics.hazards import Hazards
from phasewait.inference.statistics.regression import fit_counts
from phasewait.inference.statistics.strata import chance_share
from phasewait.inference.statistics.waits import tabulate
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.theory import reverse_of, reverses

# The log-rank test allows for this many stray events, and for this share of its variance, because
# the hazard varies within a cell.
_STRAY_EVENTS, _WITHIN_CELL = 3, 0.1
_FEWEST_AGES = 4  # a window needs this many bins of the wait, one for each fitted coefficient
# A misfit ends the search only in a window that gives the power with a smaller error than this.
_DECISIVE_ERROR = 0.5
_PRECISE = 0.06  # once the power's error is below this, wider windows would only add bias
# A lower limit that exceeds an integer by less than this still allows that integer.
_INTEGER_SLACK = 0.05
_DRIVEN_POWER = 2  # waits beyond a quarter of the period can prove no higher power than this


@dataclass(frozen=True)
class HiddenSteps:
    """M_IJ (`value`, NaN if undetermined), its `least` value, and if waits were `seen`; (I, J).

    `assumed` says that some transitions were taken to share a state since they leave one level.
    """

    value: Floats
    least: Floats
    seen: Flags
    assumed: bool

    @cached_property
    def boundary(self) -> Boundary:
        """The states at the ends of observed edges, and the hidden edges that join them."""
        return Boundary.from_steps(self.value)

    def doubtful_pairs(self) -> dict[int, Link]:
        """For each least possible M_IJ, one pair of states whose M_IJ is undetermined."""
        doubts = {}
        for a, b in self.boundary.unobserved_pairs:
            pair = self.boundary.entering(a)[0], self.boundary.leaving(b)[0]
            if np.isnan(self.value[pair]) and self.seen[pair]:
                doubts[int(self.least[pair])] = a, b
        return doubts


def fit_hidden_steps(hazards: Hazards, levels: Integers | None, resolved: bool) -> HiddenSteps:
    """Find which transitions share a state, then pool their waits for the other powers.

    `levels` holds the level that each transition leaves. A level is one state unless the record
    shows otherwise, which it can only if the shortest dwells are `resolved`.
    """
    waits, count = hazards.waits, hazards.waits.transitions
    reverse, kept = reverses(count), hazards.age_bin >= 0
    bins = hazards.phases.bins(waits.start[kept] + waits.length[kept])
    indices = waits.first[kept], waits.second[kept], hazards.age_bin[kept], bins
    hits = tabulate(indices, (count, count, *hazards.exposure.shape[2:]))[reverse]
    edges, exposure = hazards.edges, hazards.exposure.sum(axis=1)[reverse]
    period = hazards.phases.period if len(hazards.phases) > 1 else np.inf

    def measure(group: Integers, other: Integers) -> tuple[float, float, bool]:
        """The power between two groups of states, its least value, and whether waits join them."""
        pooled = hits[np.ix_(group, other)].sum(axis=(0, 1, 3))
        pooled += hits[np.ix_(other, group)].sum(axis=(0, 1, 3))
        power, least = _power(edges, pooled, exposure[[*group, *other]].sum(axis=(0, 2)), period)
        if np.isin(reverse_of(group), other).any():
            # A hidden edge beside an observed one looks like a detour through a brief state, and
            # is far rarer. So σ̂_pk leaves such an edge out; σ̂_esc allows for it in any case.
            power, least = power if power > 1 else np.nan, max(least, 1)
        elif not least and _states_differ(hits, exposure, group, other):
            least = 1
        return power if power >= least else np.nan, least, pooled.any()

    groups = list(np.arange(count)[:, None])
    unpooled = {(a[0], b[0]): measure(a, b) for a, b in combinations(groups, 2)}
    assumed = False
    for (a, b), (power, least, _) in unpooled.items():
        merged = np.union1d(groups[a], groups[b])
        by_level = levels is not None and levels[a] == levels[b] and not (least and resolved)
        if (power == 0 or by_level) and not np.isin(reverse_of(merged), merged).any():
            assumed |= power != 0
            for member in merged:
                groups[member] = merged
    table = np.zeros((3, count, count))
    table[2] = 1
    for group, other in combinations([g for i, g in enumerate(groups) if g[0] == i], 2):
        pooling = len(group) + len(other) > 2
        power, least, seen = measure(group, other) if pooling else unpooled[group[0], other[0]]
        for a, b in ((group, other), (other, group)):
            table[:, a[:, None], b] = np.reshape([power or np.nan, least, seen], (3, 1, 1))
    return HiddenSteps(table[0, reverse], table[1, reverse], table[2, reverse] > 0, assumed)


def _states_differ(hits: Floats, exposure: Floats, group: Integers, other: Integers) -> bool:
    """Whether two states are told apart by what follows them, in a log-rank test.

    After two transitions into one state, all hazards are the same at each age and phase.
    """
    first, second = exposure[group].sum(axis=0), exposure[other].sum(axis=0)
    for exit in (*group, *other):
        own = hits[group, exit].sum(axis=0)
        expected, variance = chance_share(own + hits[other, exit].sum(axis=0), first, second)
        excess, variance = np.cumsum(np.sum([own - expected, variance], axis=2), axis=1)  # by age
        allowed = _STRAY_EVENTS + SHARED_STATE_ERRORS * np.sqrt(variance) + _WITHIN_CELL * variance
        if np.any(np.abs(excess) > allowed):
            return True
    return False


def _power(edges: Floats, hits: Floats, exposure: Floats, period: float) -> tuple[float, float]:
    """The integer power of a binned hazard at t → 0, or NaN, and the least that it can be.

    The hazard is fitted as t^M exp(c t) in ever wider windows, while that form holds. Each step of
    a hidden path saturates in time, which lowers the power. So the answer is the least integer
    that no window rules out, provided that some window rules out the next. The fits of rates need
    no such search, since they know the power.
    """
    ages, hits, exposure = np.sqrt(edges[1:-1] * edges[2:]), hits[1:], exposure[1:]
    seen, fits = hits.cumsum(), []
    for size in (
        np.flatnonzero((seen >= FEWEST_WAITS) & (seen <= WINDOW_SHARE * hits.sum()) & (hits > 0))
        + 1
    ):
        if size < _FEWEST_AGES:
            continue
        x = ages[:size] / ages[size - 1]
        design = np.column_stack([np.ones(size), np.log(x), x, x**2])
        (pure, pure_error), (power, error), (bend, bend_error) = (
            _coefficient(design[:, :columns], hits[:size], exposure[:size], which)
            for columns, which in ((2, 1), (3, 1), (4, 3))
        )
        if abs(bend) > MISFIT_ERRORS * bend_error and error < _DECISIVE_ERROR:
            break
        # The change of the power due to the term c t estimates the error from the next term.
        upper = (
            power + POWER_ERRORS * error + POWER_MAY_RISE * max(1, power / 2) * abs(power - pure)
        )
        lower = max(
            power - POWER_ERRORS * error - POWER_MAY_FALL * abs(power - pure),
            min(pure, power + error) - MISFIT_ERRORS * pure_error,
        )
        if edges[size + 1] > period / 4:  # the driving can open a path as steeply as any power
            lower = min(lower, _DRIVEN_POWER)
        fits.append((lower, upper, pure, pure_error))
        if error < _PRECISE:
            break
    if len(fits) < 2:
        return np.nan, 0.0
    lower, upper, pure, pure_error = np.transpose(fits)
    # A single window may err by chance, so two in a row must agree.
    sustained = np.minimum(lower[1:], lower[:-1]).max()
    least = max(0.0, np.ceil(sustained - _INTEGER_SLACK))
    next_ruled_out = upper.min() < least + NEXT_POWER[int(least > 1)]
    # A power that rises with t indicates a short but slow path beside a long and fast one.
    rising = np.any(pure + MISFIT_ERRORS * pure_error < min(pure[-1], least) - POWER_MAY_FALL)
    return (least if next_ruled_out and not rising else np.nan), least


def _coefficient(design: Floats, hits: Floats, exposure: Floats, which: int) -> tuple[float, float]:
    """A coefficient and its error, without Firth's correction, which would swamp empty bins."""
    fit = fit_counts(design, hits, exposure, prior_width=POWER_PRIOR, firth=False)
    return fit.coefficients[which], np.sqrt(np.linalg.inv(fit.information)[which, which])
