"""The hidden fluxes at the boundary states, from the slopes of the hazards at short waits.

Let the system enter the boundary state i by an observed transition. A time s later, at the phase
t, the hazard of an observed exit from the state j is

    K_i(t) [1 − γ_i(t) s + …] if j = i, and K_j(t) [k_ij(t) s + …] otherwise.

K is a state's total observed rate, γ its total hidden rate, and k_ij a hidden rate between two
boundary states. With p_i = n_i/K_i, these give all hidden fluxes out of i, and the master equation
gives the flux back. k_ij is estimated for every pair, whether or not M_IJ shows an edge: one that
went unnoticed would count as an escape at both of its ends.

Every flux is an array (BLOCKS, bins) of the jackknife's pseudo-values: one nearly independent and
nearly unbiased estimate for each block. The windows and the terms of the fits are chosen anew for
each fold, on its training blocks alone, so the estimates of the other blocks are held out. The
bins, the prominent harmonics and the boundary itself come from the whole record.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from phasewait.inference.calibration import (
    BLOCKS,
    ESCAPE_HARMONICS,
    ESCAPE_PENALTIES,
    ESCAPE_SHARE,
    ESCAPE_SPAN,
    ESCAPE_WINDOW,
)
from phasewait.inference.kinetics.boundary import Boundary, Link
from phasewait.inference.kinetics.hazards import (
    SLOPE_HARMONICS,
    Exits,
    Hazards,
    limit_at_zero,
    phase_curve,
)
from phasewait.inference.statistics.held_out import TRAINING
from phasewait.inference.statistics.jackknife import Undetermined, leave_out, pseudo_values
from phasewait.inference.statistics.phases import PhaseBins
from phasewait.inference.statistics.regression import Regression
from phasewait.support.arrays import Flags, Floats

_UNRESOLVED = "too few short waits are resolved to give the slope of the hazard"
_DEGREE = 3  # the degree of the polynomials in the age, which is the time s since the last event
_UNCOVERED = 1e-6  # each phase bin must be observed for at least this share of the mean time


@dataclass(frozen=True)
class Fluxes:
    """The flux along an edge or a group of edges, and the flux back."""

    out: Floats
    back: Floats

    def __sub__(self, other: "Fluxes") -> "Fluxes":
        return Fluxes(self.out - other.out, self.back - other.back)

    def reversed(self) -> "Fluxes":
        """The same two fluxes, as seen from the other end of the edge."""
        return Fluxes(self.back, self.out)


class HiddenFluxes(NamedTuple):
    """The total hidden fluxes of each boundary state, and the direct ones between two of them."""

    totals: list[Fluxes]  # for each state, the fluxes along all its hidden edges together
    links: dict[Link, Fluxes]  # for each pair of states, the fluxes directly between the two


class _State(NamedTuple):
    """Jackknife replicates (1 + BLOCKS, bins) of a state's rates K and γ.

    `brief` is a wait that lies within the window of the fit, and is no longer than the mean stay.
    """

    observed_rate: Floats  # K, the total rate of the observed jumps out of the state
    hidden_rate: Floats  # γ, the total rate of the hidden jumps out of the state
    brief: float


def hidden_fluxes(hazards: Hazards, boundary: Boundary) -> list[HiddenFluxes]:
    """The hidden fluxes of all blocks, once for each fold of the cross-validation."""
    phases, waits = hazards.phases, hazards.waits
    exposure, counts = leave_out(phases.exposure(waits)), phases.counts(waits)
    if not (exposure > _UNCOVERED * exposure.mean()).all():
        raise Undetermined("the record hardly covers some phases of the driving")
    leaving, entering = (
        [leave_out(counts[transitions(i)].sum(axis=0)) / exposure for i in boundary.states]
        for transitions in (boundary.leaving, boundary.entering)
    )

    @cache
    def exits(i: int, j: int) -> Exits:
        """The waits that begin by entering the state i, and end by leaving the state j."""
        return hazards.exits(boundary.entering(i), boundary.leaving(j))

    def of_fold(training: Flags) -> HiddenFluxes:
        """The hidden fluxes of all blocks, with the fits chosen on the `training` blocks."""
        states = [fit_state(exits(i, i), training) for i in boundary.states]
        occupations = [n / state.observed_rate for n, state in zip(leaving, states, strict=True)]

        def total(i: int) -> Fluxes:
            """The fluxes out of the state i and back into it, along all its hidden edges."""
            out = occupations[i] * states[i].hidden_rate
            back = out + leaving[i] - entering[i] + _derivative(occupations[i], phases)
            return Fluxes(pseudo_values(out), pseudo_values(back))

        def direct(i: int, j: int) -> Floats:
            """The flux of hidden jumps straight from the state i to the state j."""
            window = min(states[i].brief, states[j].brief)
            rate = _direct_rate(exits(i, j), states[j].observed_rate, window)
            return pseudo_values(occupations[i] * rate)

        pairs = combinations(boundary.states, 2)
        links = {(i, j): Fluxes(direct(i, j), direct(j, i)) for i, j in pairs}
        return HiddenFluxes([total(i) for i in boundary.states], links)

    return [of_fold(training) for training in TRAINING]


def fit_state(exits: Exits, training: Flags) -> _State:
    """K and γ, from the widest window of waits in which the training blocks show no misfit."""
    phases, edges, size = exits.phases, exits.edges, exits.size_for(ESCAPE_SHARE, training)
    if len(phases) > 1:
        size = min(size, int(np.searchsorted(edges, ESCAPE_WINDOW * phases.period)))
    # Low harmonics always enter, since one that is left out of K would pass for a change of p.
    always = {("age", power + 1) for power in range(_DEGREE)}
    always = always.union(*(phases.terms(f, ESCAPE_HARMONICS) for f in ("rate", "slope", "bend")))
    window = exits.widest_window(
        size,
        ESCAPE_SPAN,
        lambda size: _regression(exits, size, training),
        always,
        ESCAPE_PENALTIES,
        ESCAPE_PENALTIES,
        training,
    )
    if window is None:
        raise Undetermined(_UNRESOLVED)
    size, model, selected = window
    coefficients = model.replicates(selected | phases.likely(selected, "rate"))[0]
    observed = limit_at_zero(model, coefficients, phases)
    hidden = -phase_curve(model, coefficients, phases, ("age", 1), "slope") / edges[size]
    total = sum(abs(pseudo_values(rate)[training].mean()) for rate in (observed, hidden))
    return _State(observed, hidden, min(edges[size], 1 / total))


def _regression(exits: Exits, size: int, training: Flags) -> Regression:
    """The model of the log hazard in the first `size` bins of the age.

    A slope is far noisier than a rate, and needs a wider window. So while `rates.py` fits a
    parabola in the age, this model is a cubic in a variable that starts as the age and levels off,
    as the hazard does.
    """
    ages = exits.ages[:size, None, None]
    x = -np.expm1(-ages / exits.edges[size])
    y = x / x.max()
    terms = {("age", 1): x, ("age", 2): y**2, ("age", 3): y**3, ("misfit", 1): y**4}
    terms |= exits.decays(size, training)
    for (kind, order), columns in exits.phases.terms("").items():
        terms["rate" + kind, order] = columns
        if order <= SLOPE_HARMONICS:
            mean = exits.phases.integral(columns, ages.ravel()) / ages
            terms["slope" + kind, order] = x * mean
        if order <= ESCAPE_HARMONICS:
            terms["bend" + kind, order] = y**2 * mean
        if not kind and order < ESCAPE_HARMONICS:
            terms["misfit lag", order] = x * (columns - mean)
            terms["misfit cubic", order] = y**3 * mean
    return exits.regression(terms)


def _direct_rate(exits: Exits, exit_rate: Floats, window: float) -> Floats:
    """Replicates of k_ij, from a cubic in s that starts at 0. It may come out negative.

    The fit is by least squares, with a variance that grows as s. A fit of the logarithm, as for
    the other rates, could not give 0.
    """
    phases = exits.phases
    if len(phases) > 1:
        window = min(window, ESCAPE_WINDOW * phases.period)
    size = int(np.searchsorted(exits.edges, window, "right")) - 1
    if size < _DEGREE:
        raise Undetermined(_UNRESOLVED)
    counts, ages = exits.hits[:, :size], exits.ages[:size, None] / window
    weights = exits.exposure[:, :size] * ages * exit_rate[0]
    harmonics = np.hstack([np.ones((len(phases), 1)), *phases.terms("", ESCAPE_HARMONICS).values()])
    design = np.kron(ages ** np.arange(_DEGREE), harmonics)
    counts, weights = counts.reshape(BLOCKS, -1), weights.reshape(BLOCKS, -1)
    solver = design @ np.linalg.pinv((design.T * weights.sum(axis=0)) @ design, hermitian=True)
    fitted = counts.sum(axis=0) @ solver
    influence = (counts - weights * (design @ fitted)) @ solver * BLOCKS / (BLOCKS - 1)
    slopes = np.vstack([fitted, fitted - influence])[:, : harmonics.shape[1]] @ harmonics.T
    return slopes / window * exit_rate[0] / exit_rate


def _derivative(curves: Floats, phases: PhaseBins) -> Floats:
    """d/dt of periodic curves (..., bins), by central differences. It is 0 for a single bin."""
    change = np.roll(curves, -1, axis=-1) - np.roll(curves, 1, axis=-1)
    return change / 2 / np.diff(phases.edges)
