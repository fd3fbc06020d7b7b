"""σ and its estimators under constant rates, for many networks at once."""

import numpy as np

from phasewait.accuracy import Status
from phasewait.arrays import Floats, Integers
from phasewait.model.graph import Graph
from phasewait.quantities import NAMES
from phasewait.solvers.error_control import (
    FLOOR,
    TRAFFIC,
    VALUE,
    judge,
    relabelled,
    state_tallies,
    tally,
    target,
)
from phasewait.solvers.generator import Generator, stochastic
from phasewait.solvers.powers import MOST_DOUBLINGS
from phasewait.solvers.quadrature import GAUSS_WEIGHTS, KRONROD_WEIGHTS, POINTS
from phasewait.solvers.stationary import stationary
from phasewait.solvers.steady_waiting_times import densities

_MOST_REFINEMENTS = 7
_MOST_ENTRIES = 200_000  # of the matrices at one point of each panel of an octave


def estimate_steady(graph: Graph, rates: Floats, rtol: float) -> tuple[Floats, Floats, Integers]:
    """Values and errors (network, name) and the status, from the rates (network, jump)."""
    occupations = stationary(Generator(graph, absorbing=False).matrix(rates.T))
    event_rates = (occupations[:, graph.sources] * rates).take(graph.observed, axis=1)
    tallies = np.empty((len(rates), len(NAMES), 3))
    errors = np.zeros(tallies.shape[:2])
    tallies[:, [0, 3, 4]] = state_tallies(graph, occupations, rates)

    pending = np.arange(len(rates))
    for refinement in range(_MOST_REFINEMENTS):
        found, error = _integrate_waits(graph, rates[pending], event_rates[pending], refinement)
        # σ̂_ψ = σ̂_Ψ in a steady state.
        tallies[pending, 1:3], errors[pending, 1:3] = found[:, None], error[:, None]
        pending = pending[error > target(found, rtol)]
        if not len(pending) or 2 ** (refinement + 1) * len(graph.states) ** 2 > _MOST_ENTRIES:
            break
    errors, status = judge(tallies, errors, rtol)
    silent = ~np.isfinite(tallies).all(axis=(1, 2))
    return tallies[..., VALUE], errors, np.where(silent, Status.SILENT, status)


def _integrate_waits(
    graph: Graph, rates: Floats, event_rates: Floats, refinement: int
) -> tuple[Floats, Floats]:
    """The tally of eq. 14 and its error, on octaves of t that are cut into 2^refinement panels.

    Squaring the propagators at the points of one octave gives those of the next.
    """
    generator = Generator(graph, absorbing=True)
    matrices = generator.matrix(rates.T)
    panels = 2**refinement
    points = ((np.arange(panels)[:, None] + POINTS) / panels).ravel()
    widths = 2.0 ** -(8 + 3 * refinement) / np.abs(matrices).max(axis=(1, 2))
    exponents = (widths[:, None, None] * matrices)[:, None]
    totals, errors = np.zeros((len(rates), 3)), np.zeros(len(rates))

    def add_octave(rows: Integers, propagated: Floats) -> None:
        started = event_rates[rows, None]
        psi = densities(graph, propagated, rates[rows[:, None, None], graph.observed])
        flux = np.ascontiguousarray(psi * started[..., None])
        twin = np.ascontiguousarray(relabelled(flux, started))
        values = tally(flux, twin, 2).reshape(len(rows), panels, len(POINTS), 3)
        values *= widths[rows, None, None, None] / panels
        totals[rows] += (KRONROD_WEIGHTS @ values).sum(axis=1)
        errors[rows] += np.abs((KRONROD_WEIGHTS - GAUSS_WEIGHTS) @ values)[..., VALUE].sum(axis=1)
        # A twin that underflows leaves its flux with an unknown logarithm.
        errors[rows] += 700 * widths[rows] * (flux * (twin < FLOOR)).max(axis=(1, 2, 3))

    alive = np.arange(len(rates))
    add_octave(alive, generator.short_exponential(points[:, None, None] * exponents))
    propagated = generator.short_exponential((1 + points)[:, None, None] * exponents)
    for _ in range(MOST_DOUBLINGS):
        add_octave(alive, propagated)
        survives = propagated[:, -1, :-1, :-1].max(axis=(1, 2)) > 1e-30
        alive, propagated = alive[survives], propagated[survives]
        if not len(alive):
            break
        propagated = stochastic(propagated @ propagated)
        widths = 2 * widths
    totals[alive] = np.nan
    # Ψ is normalised, so the traffic is known, and tests the whole integral.
    return totals, errors + totals[:, VALUE] * np.abs(totals[:, TRAFFIC] / event_rates.sum(1) - 1)
