"""Error control for the compiled solver: refine each network until two resolutions agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phasewait.quantities import prefixed
from phasewait.solvers.compiled.layout import Layout, distinct_edges
from phasewait.solvers.compiled.rules import octave_error
from phasewait.solvers.error_control import VALUE, Results, assess_convergence, magnitude
from phasewait.solvers.state_results import (
    EDGES_OF,
    fluctuation_sums,
    further_sums,
    unsolved,
    with_currents,
)
from phasewait.solvers.wanted import Wanted
from phasewait.support.accuracy import SAFETY, Status
from phasewait.support.arrays import Flags, Floats, Integers

# `Terms` holds the arrays (term, network) of one resolution. A result is the sum of its terms.
#   occupations, fluxes   the period mean of each p_i, and of each p_i k_ij
#   entropy               σ (eq. 3), by lumped edge, which is a set of jumps that count as one
#   sigma_psi_averaged    σ̂_Ψ (eq. 14), for each pair with its reverse
#   sigma_psi_resolved    σ̂_ψ (eq. 13), by the state in which a wait starts
#   ..._tail              the error of eq. 14 or 13 from cutting off its sum over periods
#   pair_rates            ∫ dt Φ, the rate at which the transition I is followed by J, by pair
#   harmonic              the first Fourier coefficient of σ̂_Ψ's integrand
#   products              matrix products per unit of time, to estimate the rounding error
#   sums:NAME             a result of `further_terms`: its value, Σ|Φ − Φ̃| and the total flux ΣΦ
Terms = dict[str, Floats]
_SUMS = "sums:"

# `Effort.floor` starts at this flux, and shrinks by this factor at each refinement. It must not
# underflow.
_FLOOR, _FLOOR_FACTOR = 1e-150, 1e-5
_STATE_RESOLVED = 1e-4  # A grid resolves p(t) if the boundary probability has an error below this.


class Effort(NamedTuple):
    """The tolerance, the wanted results, and the number of resolutions that were already tried.

    Every quadrature rule gets finer at each refinement, so that a comparison shows its error.
    """

    rtol: float  # the relative error that each result may have
    wanted: Wanted
    refinement: int

    @property
    def resolved(self) -> bool:
        """Whether the phase-resolved estimator σ̂_ψ is wanted."""
        return self.wanted.resolved

    @property
    def points(self) -> int:
        """The number of Gauss points on an octave of waits. Each gains about 1.5 digits."""
        return round(2 - np.log10(self.rtol) / 1.5) + self.refinement

    @property
    def per_octave(self) -> int:
        """The number of terms that sum an octave of periods. Each gains about one digit."""
        return round(2 - np.log10(self.rtol)) + self.refinement

    @property
    def floor(self) -> float:
        """A tiny flux that replaces 0. It shrinks, so no result that depends on it converges."""
        return _FLOOR * _FLOOR_FACTOR**self.refinement


def state_terms(layout: Layout, means: Floats) -> Terms:
    """Split the output of `state.sum_state` into occupations, fluxes and entropy."""
    parts = np.split(means, np.cumsum([layout.states, len(layout.sources)]))
    return dict(zip(("occupations", "fluxes", "entropy"), parts, strict=True))


def further_terms(wanted: Wanted, fluxes: Floats, phi: Floats | None) -> Terms:
    """The period means of those further results that NumPy sums, as no kernel does.

    `fluxes` (phase, network, jump) are already multiplied by the weights of the phases. Variances
    and responses need `phi` (phase, network, state, edge), from the backward equation.
    """
    sums = further_sums(wanted, fluxes) | (
        {} if phi is None else fluctuation_sums(wanted, fluxes, phi)
    )
    return {_SUMS + name: x.sum(axis=0).T for name, x in sums.items()}


def by_group(keys: Integers, solve: Callable[[Integers, int, int], Terms]) -> Terms:
    """Call `solve(rows, *key)` on each group of networks with equal `keys` (2, network)."""
    terms: Terms = {}
    codes = np.ravel_multi_index(tuple(keys), keys.max(axis=1) + 1)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        for kind, found in solve(rows, *keys[:, rows[0]].tolist()).items():
            if kind not in terms:
                terms[kind] = np.empty((len(found), len(codes)))
            terms[kind][:, rows] = found[:, : len(rows)]
    return terms


def joined(parts: list[Terms]) -> Terms:
    """The terms of consecutive networks, side by side."""
    return {kind: np.hstack([part[kind] for part in parts]) for kind in parts[0]}


def refine(
    resolutions: Integers,
    terms_of: Callable[[Integers, Effort], Terms],
    rtol: float,
    wanted: Wanted,
) -> Results:
    """Solve the networks by `terms_of(rows, effort)`, ever more finely, until each has converged.

    `resolutions` (network,) limits the tries. A network that uses them up stays `UNRESOLVED`.
    """
    results = unsolved((len(resolutions),), Status.UNRESOLVED)
    rows, refinement, previous = np.flatnonzero(resolutions > 1), 0, Terms()
    while len(rows):
        effort = Effort(rtol, wanted, refinement)
        latest = terms_of(rows, effort)
        refinement += 1
        pending = resolutions[rows] > refinement  # the networks with a finer resolution left
        if previous:
            found, beyond_help = compare_resolutions(latest, previous, effort)
            results.put(rows, found)
            pending &= (found.status == Status.UNRESOLVED) & ~beyond_help
        rows, previous = rows[pending], {kind: terms[:, pending] for kind, terms in latest.items()}
    return results


def compare_resolutions(terms: Terms, previous: Terms, effort: Effort) -> tuple[Results, Flags]:
    """The results at this resolution, with errors from the change since the previous one.

    Each term counts with its absolute change, and the changes of the fluxes and of a Fourier
    coefficient are added. Two resolutions may agree in one sum by chance, but not in all of these.
    Also returns the networks that a finer resolution will not help.
    """
    graph, rtol = effort.wanted.graph, effort.rtol
    changes = {kind: np.abs(terms[kind] - previous[kind]) for kind in terms}
    # These are the wanted results that integrate over the waiting times.
    of_waits = [name for name in ("sigma_psi_averaged", "sigma_psi_resolved") if name in terms]

    def total(rows: Floats) -> Floats:
        """The sum of the rows, added one by one, so that its order never depends on the batch."""
        return sum(rows, np.zeros(rows.shape[1]))

    def add_up(parts: Terms) -> dict[str, Floats]:
        """Each result as the sum of its terms. σ, σ̂_pk and σ̂_esc each take their own edges."""
        uses = distinct_edges(graph).values()  # for each edge, the results that sum over it
        added = {name: total(parts["entropy"][[name in u for u in uses]]) for name in EDGES_OF}
        added["boundary_probability"] = total(parts["occupations"][graph.boundary])
        return added | {name: total(parts[name]) for name in of_waits}

    values, errors = add_up(terms), add_up(changes)
    event_rates = terms["fluxes"][graph.observed]
    # These are the mean numbers of all jumps, and of observed jumps, per unit of time.
    all_jumps, events = total(terms["fluxes"]), total(event_rates)
    tails = {name: total(terms[f"{name}_tail"]) for name in of_waits}
    # All results are proportional to the fluxes, and so share their relative change.
    flux_change = total(changes["fluxes"]) / all_jumps
    # A network is `unsettled` if the tail of its sum over periods, or rounding, is too large.
    unsettled = np.zeros(len(events), dtype=bool)
    if effort.wanted.needs_waits:
        flux_change = np.maximum(flux_change, total(changes["pair_rates"]) / events)
        # Each product along a wait may change the probability that survives by one rounding error.
        rounding = np.finfo(float).eps / 2 * terms["products"][0] / events
        # `SAFETY` is the factor by which a true error may exceed its estimate.
        unsettled = ~(np.max([*tails.values()], axis=0) < SAFETY * rtol * all_jumps) | (
            rounding > rtol
        )

    # `sums` (network, 3) has each result's value, at the index `VALUE`, and then Σ|Φ − Φ̃| and the
    # total flux, which give its rounding error. `EDGES_OF` has the names of σ, σ̂_pk and σ̂_esc.
    sums = {}
    for name, value in values.items():
        flux = all_jumps if name in EDGES_OF else events if name in tails else 0 * events
        # Pinsker's inequality bounds Σ|Φ − Φ̃|, of each flux and its reverse,
        # which the kernel does not sum.
        sums[name] = np.stack([value, 2 * np.sqrt(np.abs(value) * flux), flux], axis=1)
        errors[name] += flux_change * np.abs(value)
        if name in tails:
            errors[name] += tails[name] + (value != 0) * total(changes["harmonic"]) / 2
            errors[name] += (rounding + octave_error(effort.per_octave)) * np.abs(value)
    for name, found in prefixed(terms, _SUMS).items():
        sums[name] = found.T
        # `magnitude` is |value|, or for a result of one edge at least that edge's flux.
        errors[name] = changes[_SUMS + name][VALUE] + flux_change * magnitude(name, found.T)
    rate_errors = changes["fluxes"][graph.observed] + flux_change * event_rates
    results = with_currents(
        assess_convergence(sums, errors, rtol), graph, event_rates.T, rate_errors.T
    )

    # If the state is resolved and the sum over periods has not settled, the grid is not at fault.
    return results, unsettled & (errors["boundary_probability"] < _STATE_RESOLVED)
