"""Rates (eqs. 8 and 9) from a record, as the limit of the hazard at short waits.

The hazard is the probability per time that a wait ends, given that it has lasted so far.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import kolmogi, pdtrc

from phasewait.inference.calibration import (
    BIASED_SHARE,
    BLOCKS,
    BLURRED_EXCESS,
    FALSE_ALARM,
    FEWEST_WAITS,
    HAZARD_PRIOR,
    MEMORY_RISK,
    MISFIT_PENALTIES,
    RATE_SPAN,
    SLOPE_PENALTY,
    WINDOW_SCALE,
    WINDOW_SHARE,
)
from phasewait.inference.kinetics.boundary import Boundary, Link
from phasewait.inference.kinetics.hazards import (
    NARROWING,
    SLOPE_HARMONICS,
    Exits,
    Hazards,
    limit_at_zero,
)
from phasewait.inference.statistics.jackknife import Undetermined
from phasewait.inference.statistics.regression import Key, Regression, orders
from phasewait.support.arrays import Floats, Integers

_PENALTIES = MISFIT_PENALTIES | {"slope": SLOPE_PENALTY}
_ALWAYS = [("age", 1)]  # every fit has the term linear in the age, the time since the wait began
_BEND_HARMONICS = 2  # the term quadratic in the age may vary with up to this many harmonics


class BoundaryRates(NamedTuple):
    """Jackknife replicates of the observed rates, and of the hidden rates between boundary states.

    An undetermined rate is NaN, and `reasons` says why, under its transition or jump.
    """

    observed: list[Floats]
    hidden: dict[Link, Floats]
    reasons: dict[int | Link, str]


def fit_boundary_rates(hazards: Hazards, boundary: Boundary, levels: bool) -> BoundaryRates:
    """The rates of eqs. 8 and 9, from the hazards at short waits.

    In a record of `levels`, the hazard may be the same at all ages. The value then comes from whole
    dwells. The interval still contains that from the short waits, which does not assume this.
    """
    reasons: dict[int | Link, str] = {}
    unknown = np.full((2, 1 + BLOCKS, len(hazards.phases)), np.nan)

    def fit(key: int | Link, state: int, exits: list[int], exit_rate: Floats | None) -> Floats:
        """Replicates of one rate. If it is undetermined, they are NaN and the reason is noted."""
        try:
            return fit_rate(hazards, boundary.entering(state), np.array(exits), exit_rate)
        except Undetermined as reason:
            reasons[key] = str(reason)
            return unknown

    observed = [fit(j, state, [j], None) for j, state in enumerate(boundary.sources)]
    for j, state in enumerate(boundary.sources if levels else ()):
        if j not in reasons:
            with suppress(Undetermined):
                observed[j][0] = _memoryless_rate(
                    hazards.exits(boundary.entering(state), np.array([j]))
                )
    hidden = dict.fromkeys(boundary.hidden_jumps, unknown)
    for jump in hidden:
        if exits := [j for j in boundary.leaving(jump[1]) if j not in reasons]:
            hidden[jump] = fit(jump, jump[0], exits, np.sum([observed[j] for j in exits], axis=0))
    return BoundaryRates(observed, hidden, reasons)


def fit_rate(
    hazards: Hazards, firsts: Integers, seconds: Integers, exit_rate: Floats | None
) -> Floats:
    """Replicates (..., bins) of the rate that governs short waits from `firsts` to `seconds`.

    Without `exit_rate`, that is the rate of the transitions `seconds` (eq. 8). If their rate is
    given as `exit_rate`, it is the rate of the one hidden jump in between (eq. 9).
    """
    exits, phases, edges = hazards.exits(firsts, seconds), hazards.phases, hazards.edges
    too_fast = Undetermined(
        f"it is too fast for times that are rounded to {hazards.waits.sampling:.3g}"
    )
    if (size := _window_size(exits, exit_rate)) is None:
        if hazards.blurred and np.mean(hazards.age_bin < 0) > BIASED_SHARE:
            raise too_fast
        raise Undetermined("the hazard still changes at the shortest waits that were resolved")
    model = _regression(exits, size, exit_rate)
    selected = model.select(_ALWAYS, _PENALTIES | dict.fromkeys(MISFIT_PENALTIES, np.inf))
    extended = {("age", 2), *phases.likely(selected, "rate")}
    extended |= {("slope", order) for order in orders(selected, "rate") | {1}}
    if ("age", 2) in selected:
        extended.add(("cubic", 1))
    coefficients = model.replicates(selected, selected | extended)
    if abs(coefficients[0, 0, model.columns["age", 1][0]]) * edges[0] / edges[size] > 1:
        raise Undetermined("the hazard changes too much within the time resolution")
    rate = limit_at_zero(model, coefficients, phases)
    if 1 / rate[0, 0].mean() < 2 * hazards.waits.sampling:  # rounding hides most of these waits
        raise too_fast
    if hazards.blurred and exit_rate is None and _too_many_blurred(hazards, firsts, seconds, rate):
        raise too_fast
    return rate


def _window_size(exits: Exits, exit_rate: Floats | None) -> int | None:
    """The number of age bins that a simple model of the hazard fits; None if there are too few."""
    if (events := exits.seen()[-1]) < 2 * FEWEST_WAITS:
        raise Undetermined(f"fewer than {2 * FEWEST_WAITS} waits bear on it")
    window = exits.widest_window(
        exits.size_for(min(WINDOW_SHARE, WINDOW_SCALE * events ** (-1 / 5))),
        RATE_SPAN,
        lambda size: _regression(exits, size, exit_rate),
        _ALWAYS,
        _PENALTIES,
        MISFIT_PENALTIES,
    )
    if window is None:
        return None
    # A misfit too small to detect can still be as large as the noise, so narrow the window once
    # more.
    narrower = window.size - NARROWING
    return narrower if exits.is_usable(narrower, RATE_SPAN) else window.size


def _regression(exits: Exits, size: int, exit_rate: Floats | None) -> Regression:
    """The model of the log hazard in the first `size` bins of the age.

    An observed rate acts at the end of the wait. A hidden one acts anywhere within it, and so
    does the escape from the state, which sets the slope in t. These two enter by their means over
    the wait, so that the window may be longer than the period.
    """
    ages = exits.ages[:size, None, None]
    x = ages / exits.edges[size]
    terms: dict[Key, Floats] = {("age", 1): x, ("age", 2): x**2, ("cubic", 1): x**3}
    terms |= exits.decays(size)
    for (kind, order), columns in exits.phases.terms("").items():
        mean = exits.phases.integral(columns, ages.ravel()) / ages
        terms["rate" + kind, order] = columns if exit_rate is None else mean
        if order <= SLOPE_HARMONICS:
            terms["slope" + kind, order] = x * mean
        if order <= _BEND_HARMONICS:
            terms["bend" + kind, order] = x**2 * mean
    if exit_rate is None:
        return exits.regression(terms)
    known = np.log(exit_rate[:, :, None] * ages[:, 0])  # eq. 9: the hazard starts as k k_J t
    return exits.regression(terms, known.reshape(2, 1 + BLOCKS, -1))


def _memoryless_rate(exits: Exits) -> Floats:
    """Replicates (1 + BLOCKS, bins) of a hazard that is the same at all ages."""
    phases, hits, exposure = exits.phases, exits.hits, exits.exposure
    model = Regression(
        phases.terms("rate"), hits.sum(axis=1), exposure.sum(axis=1), prior_width=HAZARD_PRIOR
    )
    selected = model.select() if len(phases) > 1 else set()
    rate = np.exp(model.replicates(selected)[0] @ model.design.T)
    # The events up to any age must be as many as expected, as in Kolmogorov and Smirnov's test.
    excess = (hits - exposure * rate[0]).sum(axis=(0, 2)).cumsum()
    if np.abs(excess).max() > kolmogi(MEMORY_RISK) * np.sqrt(hits.sum()):
        raise Undetermined("the hazard changes with the age")
    return rate


def _too_many_blurred(hazards: Hazards, firsts: Integers, seconds: Integers, rate: Floats) -> bool:
    """Whether far more waits are too short to be resolved than the fitted rate predicts."""
    waits = hazards.waits
    started = np.isin(waits.first, firsts)
    expected = rate[0, 0, hazards.phases.bins(waits.start[started])].sum() * hazards.edges[0]
    found = np.count_nonzero(started & np.isin(waits.second, seconds) & (hazards.age_bin < 0))
    return bool(pdtrc(found, BLURRED_EXCESS * expected + 1) < FALSE_ALARM)
