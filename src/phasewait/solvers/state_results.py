"""The results that follow from the periodic state alone, with no waiting times.

Each result is an array of three sums: its value, and two sums that bound its rounding error.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phasewait.model.graph import Graph
from phasewait.quantities import CURRENT
from phasewait.solvers.error_control import FLUX_ROUNDING, Results, flux_sums
from phasewait.solvers.wanted import Wanted
from phasewait.support.accuracy import Status
from phasewait.support.arrays import Floats
from phasewait.theory import (
    LumpedEdges,
    increments,
    lumped_fluxes,
    responses,
    reverses,
    steps_along,
    variances,
)

# Each of these results is σ (eq. 3) over its own edges. The compiled solver sums them itself.
EDGES_OF: dict[str, Callable[[Graph], LumpedEdges]] = {
    "sigma": lambda graph: graph.all_edges,
    "sigma_pk": lambda graph: graph.inferable_edges,
    "sigma_escape": lambda graph: [*graph.inferable_edges, *graph.escapes],
}


def state_sums(wanted: Wanted, occupations: Floats, rates: Floats) -> dict[str, Floats]:
    """The three sums (..., 3) of each result at one instant, from p (..., state), k (..., jump)."""
    graph = wanted.graph
    fluxes = occupations[..., graph.sources] * rates
    sums = {name: _entropy_sums(fluxes, edges(graph)) for name, edges in EDGES_OF.items()}
    boundary = occupations.take(graph.boundary, axis=-1).sum(axis=-1, keepdims=True)
    return sums | {"boundary_probability": boundary * [1, 0, 0]} | further_sums(wanted, fluxes)


def further_sums(wanted: Wanted, fluxes: Floats) -> dict[str, Floats]:
    """The three sums (..., 3) of the activity and σ̂_n, if wanted, from the fluxes (..., jump).

    Every solver takes the period mean of these sums, so a new entry here reaches all solvers.
    """
    sums = {}
    if wanted.names("activity"):
        sums["activity"] = np.ascontiguousarray(fluxes).sum(axis=-1, keepdims=True) * [1, 0, 0]
    if wanted.names("sigma_n", "sigma_lumped"):
        sums["sigma_n"] = _entropy_sums(fluxes, wanted.seen_edges)
    return sums


def fluctuation_sums(wanted: Wanted, fluxes: Floats, phi: Floats) -> dict[str, Floats]:
    """The three sums of each variance and response, from the fluxes and φ (..., state, edge).

    The second is the size of the terms that may cancel. The third is the edge's two-way flux.
    """
    graph, fluxes = wanted.graph, np.ascontiguousarray(fluxes)
    steps = steps_along(graph.observed, len(graph.sources))
    jumps = np.ascontiguousarray(increments(steps, phi, graph.sources, graph.targets))
    traffic = fluxes[..., graph.observed[0::2]] + fluxes[..., graph.observed[1::2]]
    cancelling = traffic + responses(fluxes, np.abs(jumps))
    sums: dict[str, Floats] = {}
    for quantity, formula in (("variances", variances), ("responses", responses)):
        if names := wanted.names(quantity):
            by_edge = np.stack([formula(fluxes, jumps), cancelling, traffic], axis=-1)
            sums |= zip(names, np.moveaxis(by_edge, -2, 0), strict=True)
    return sums


def _entropy_sums(fluxes: Floats, edges: LumpedEdges) -> Floats:
    """The three sums (..., 3) of the entropy production along `edges`, from fluxes (..., jump)."""
    lumped = lumped_fluxes(fluxes, edges)
    return flux_sums(lumped, lumped.take(reverses(lumped.shape[-1]), axis=-1), 1)


def with_currents(
    results: Results, graph: Graph, event_rates: Floats, rate_errors: Floats | float = 0
) -> Results:
    """Add J_L = ⟨n_{L+}⟩ − ⟨n_{L−}⟩ of each observed edge, from ⟨n⟩ and its error (..., I).

    A current may vanish where its two event rates do not, so convergence ignores its error.
    """
    rate_errors = rate_errors + FLUX_ROUNDING * event_rates
    currents = np.moveaxis(event_rates[..., 0::2] - event_rates[..., 1::2], -1, 0)
    errors = np.moveaxis(rate_errors[..., 0::2] + rate_errors[..., 1::2], -1, 0)
    names = [CURRENT + label for label in graph.labels if label is not None]
    return replace(
        results,
        values=results.values | dict(zip(names, currents, strict=True)),
        errors=results.errors | dict(zip(names, errors, strict=True)),
    )


def unsolved(shape: tuple[int, ...], status: Status) -> Results:
    """Empty results. `Results.put` and `Wanted.select` fill gaps with NaN and an infinite error."""
    grids = np.zeros((*shape, 2), dtype=np.int64)
    return Results({}, {}, np.full(shape, status, dtype=np.int64), grids)
