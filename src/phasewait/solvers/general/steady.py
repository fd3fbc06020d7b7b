"""All results under constant rates, for many networks at once."""

from collections.abc import Callable
from functools import partial

import numpy as np

from phasewait.model.graph import Graph
from phasewait.solvers.error_control import (
    FLUX_ROUNDING,
    TOTAL_FLUX,
    VALUE,
    Results,
    assess_convergence,
    error_target,
    flux_sums,
    lumped_waits,
    reverse_wait_fluxes,
)
from phasewait.solvers.general.steady_waiting_times import densities
from phasewait.solvers.generator import SHORT, Generator, stochastic
from phasewait.solvers.powers import MOST_OCTAVES
from phasewait.solvers.quadrature import GAUSS_WEIGHTS, KRONROD_WEIGHTS, POINTS
from phasewait.solvers.state_results import fluctuation_sums, state_sums, with_currents
from phasewait.solvers.stationary import solve_poisson, stationary
from phasewait.solvers.wanted import AVERAGED_OF_LEVELS, Wanted
from phasewait.support.accuracy import Status
from phasewait.support.arrays import Floats, Integers
from phasewait.theory import FLOOR

WaitIntegral = Callable[[Graph, Floats, Floats, int], tuple[Floats, Floats]]

NEGLIGIBLE_SURVIVAL = 1e-30  # an integral ends once the survival probability is below this
UNKNOWN_LOGARITHM = 700  # ln(flux/reverse flux) counts as this uncertain if the divisor underflows
# Each refinement halves the first interval of waits this many times, as ln Ψ is singular at t = 0.
HALVINGS_PER_REFINEMENT = 3
_MOST_REFINEMENTS = 7
_MOST_ENTRIES = 200_000  # refinement stops before the panels times the states² pass this


def solve_steady(
    wanted: Wanted, rates: Floats, rtol: float, integrate_waits: WaitIntegral | None = None
) -> Results:
    """The wanted results, from the rates (network, jump). A sweep passes the compiled integral."""
    graph = wanted.graph
    generators = Generator(graph, absorbing=False).matrix(rates.T)
    occupations = stationary(generators)
    event_rates = (occupations[:, graph.sources] * rates).take(graph.observed, axis=1)
    sums = state_sums(wanted, occupations, rates)
    errors = {name: np.zeros(len(rates)) for name in sums}

    if wanted.needs_phi:
        found, shifted = _fluctuation_sums(wanted, generators, occupations, rates)
        sums |= found
        errors |= {name: np.abs(found[name] - shifted[name])[:, VALUE] for name in found}
    if wanted.needs_waits:
        waits = _refine_waits(integrate_waits or _integrate_waits, graph, rates, event_rates, rtol)
        for name in ("sigma_psi_resolved", "sigma_psi_averaged"):  # they are equal, by eq. 6
            sums[name], errors[name] = waits
    if wanted.lumping is not None:
        of_levels = partial(_integrate_waits, lumping=wanted.lumping)
        waits = _refine_waits(of_levels, graph, rates, event_rates, rtol)
        sums[AVERAGED_OF_LEVELS], errors[AVERAGED_OF_LEVELS] = waits

    results = with_currents(assess_convergence(sums, errors, rtol), graph, event_rates)
    results.status[~np.isfinite(np.hstack(list(sums.values()))).all(axis=1)] = Status.SILENT
    return results


def _fluctuation_sums(
    wanted: Wanted, generators: Floats, occupations: Floats, rates: Floats
) -> list[dict[str, Floats]]:
    """The variances and the responses, with φ from −K φ = Σ_j k_ij d_ij − J.

    A second set, with the current J shifted by its rounding error, measures their error.
    """
    graph = wanted.graph
    fluxes = occupations[:, graph.sources] * rates
    forward, backward = graph.observed[0::2], graph.observed[1::2]
    edges, drifts = np.arange(len(forward)), np.zeros((*occupations.shape, len(forward)))
    drifts[:, graph.sources[forward], edges] = rates[:, forward]
    drifts[:, graph.sources[backward], edges] = -rates[:, backward]
    excess = drifts - (fluxes[:, None, forward] - fluxes[:, None, backward])
    rounding = FLUX_ROUNDING * (fluxes[:, None, forward] + fluxes[:, None, backward])
    both = solve_poisson(generators, occupations, np.dstack([excess, excess + rounding]))
    return [fluctuation_sums(wanted, fluxes, phi) for phi in np.dsplit(both, 2)]


def _refine_waits(
    integrate_waits: WaitIntegral, graph: Graph, rates: Floats, event_rates: Floats, rtol: float
) -> tuple[Floats, Floats]:
    """The three sums of σ̂_Ψ (network, 3) and the error, on panels that are fine enough."""
    sums, errors = np.empty((len(rates), 3)), np.empty(len(rates))
    pending = np.arange(len(rates))
    for refinement in range(_MOST_REFINEMENTS):
        found, error = integrate_waits(graph, rates[pending], event_rates[pending], refinement)
        # Ψ is normalised, so the total flux is known, and tests the whole integral.
        norm_error = np.abs(found[:, TOTAL_FLUX] / event_rates[pending].sum(axis=1) - 1)
        error += norm_error * found[:, VALUE]
        sums[pending], errors[pending] = found, error
        pending = pending[error > error_target(found, rtol, "sigma_psi_averaged")]
        if not len(pending) or 2 ** (refinement + 1) * len(graph.states) ** 2 > _MOST_ENTRIES:
            break
    return sums, errors


def _integrate_waits(
    graph: Graph, rates: Floats, event_rates: Floats, refinement: int, lumping: Floats | None = None
) -> tuple[Floats, Floats]:
    """The three sums of σ̂_Ψ (eq. 14) and the error, with 2^refinement panels per octave (t to 2t).

    Squaring the propagators at the points of one octave gives those of the next.
    """
    generator = Generator(graph, absorbing=True)
    matrices = generator.matrix(rates.T)
    panels = 2**refinement
    points = ((np.arange(panels)[:, None] + POINTS) / panels).ravel()
    # The first octave must be short enough for the Taylor series. Each refinement shrinks it.
    widths = 2.0 ** -(SHORT + 1 + HALVINGS_PER_REFINEMENT * refinement) / np.abs(matrices).max(
        axis=(1, 2)
    )
    exponents = (widths[:, None, None] * matrices)[:, None]
    totals, errors = np.zeros((len(rates), 3)), np.zeros(len(rates))

    def add_octave(rows: Integers, propagated: Floats) -> None:
        """Add the integral over one octave to `totals` and `errors` of the networks `rows`."""
        started = event_rates[rows, None]
        psi = densities(graph, propagated, rates[rows[:, None, None], graph.observed])
        flux = np.ascontiguousarray(psi * started[..., None])
        if lumping is not None:
            flux, started = lumped_waits(flux, started, lumping)
        reverse_flux = np.ascontiguousarray(reverse_wait_fluxes(flux, started))
        values = flux_sums(flux, reverse_flux, 2).reshape(len(rows), panels, len(POINTS), 3)
        values *= widths[rows, None, None, None] / panels
        totals[rows] += (KRONROD_WEIGHTS @ values).sum(axis=1)
        errors[rows] += np.abs((KRONROD_WEIGHTS - GAUSS_WEIGHTS) @ values)[..., VALUE].sum(axis=1)
        unmatched = (flux * (reverse_flux < FLOOR)).max(axis=(1, 2, 3))
        errors[rows] += UNKNOWN_LOGARITHM * widths[rows] * unmatched

    alive = np.arange(len(rates))
    add_octave(alive, generator.short_exponential(points[:, None, None] * exponents))
    propagated = generator.short_exponential((1 + points)[:, None, None] * exponents)
    for _ in range(MOST_OCTAVES):
        add_octave(alive, propagated)
        survives = propagated[:, -1, :-1, :-1].max(axis=(1, 2)) > NEGLIGIBLE_SURVIVAL
        alive, propagated = alive[survives], propagated[survives]
        if not len(alive):
            break
        propagated = stochastic(propagated @ propagated)
        widths = 2 * widths
    totals[alive] = np.nan
    return totals, errors
