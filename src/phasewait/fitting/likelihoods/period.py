"""The cells of the period, and the periodic state and σ on them, with their gradients.

The period is cut into intervals, the cells. A cell's nodes are its Gauss points.
"""

from sys import float_info

import numpy as np
from numpy.polynomial.legendre import legvander

from phasewait import theory
from phasewait.fitting.likelihoods.gradients import Traced, concatenate, stationary_row
from phasewait.fitting.likelihoods.products import ORDER
from phasewait.fitting.likelihoods.propagators import NODES, Propagators, interpolation, propagate
from phasewait.fitting.likelihoods.unknowns import RateModel
from phasewait.model.network import Network
from phasewait.solvers.general.cells import cut_period
from phasewait.solvers.quadrature import gauss_panels
from phasewait.support.accuracy import OutOfReach
from phasewait.support.arrays import Floats, Integers
from phasewait.support.errors import InputError

# This matrix takes values at the nodes to the last two coefficients of their Legendre series.
_TO_HIGHEST_TERMS = np.linalg.inv(legvander(2 * NODES - 1, ORDER - 1))[-2:]
_LEAST_CELLS = 4  # the period is cut into at least this many cells
_VARIATION = 4.0  # the most that the logarithm of a fast rate may vary on one cell
_SLACK = 1e-9  # keeps rounding from splitting a cell of exactly a quarter period


def cell_edges(network: Network, refinement: int) -> Floats | None:
    """The solvers' cells, cut to at most a quarter of the period, and halved for each refinement.

    Quarters are used even for constant starting rates, since the fit may find driving.
    """
    if network.period is None:
        return None
    try:
        edges = cut_period(network, network.period, _VARIATION).edges
    except OutOfReach:
        cause = "the rates vary too fast or too widely over the period to be fitted"
        raise InputError(cause, network.name) from None
    parts = np.ceil(_LEAST_CELLS * np.diff(edges) / network.period - _SLACK).clip(1)
    parts = parts.astype(int) * 2**refinement
    cuts = map(np.linspace, edges[:-1], edges[1:], parts + 1)
    return np.unique(np.concatenate(list(cuts)))


def node_times(edges: Floats) -> Floats:
    """The times at which the rates are needed; (cell, node)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * NODES


def interpolation_error(rates: Floats) -> float:
    """How badly polynomials follow the rates (cell, node, jump), relative to the size of each."""
    highest_terms = np.abs(_TO_HIGHEST_TERMS @ rates).max(axis=(0, 1))
    return float((highest_terms / rates.max(axis=(0, 1)).clip(float_info.min)).max())


def find_cells(edges: Floats, times: Floats) -> tuple[Integers, Floats]:
    """The cell of each time, numbered on across periods, and the place in that cell from 0 to 1."""
    periods, phases = np.divmod(times, edges[-1])
    cells = np.searchsorted(edges[1:-1], phases, side="right")
    places = (phases - edges[cells]) / np.diff(edges)[cells]
    return periods.astype(np.int64) * (len(edges) - 1) + cells, places


def periodic_state(generator: Traced, edges: Floats, refinement: int) -> tuple[Propagators, Traced]:
    """The propagators, and the periodic state p(t) (eq. 2) at the tabulated times in each cell.

    The generator is (cell, node, state, state), and p is (cell, wait, 1, 1, state).
    """
    propagators = propagate(generator, np.diff(edges), refinement, decaying=False)
    size = generator.shape[-1]
    spans = [Traced(np.eye(size)[None])]
    for cell in range(len(edges) - 1):
        spans.append(spans[-1] @ propagators.across[cell])
    at_starts = stationary_row(spans[-1][0] - np.eye(size)) @ concatenate(spans[:-1])
    return propagators, at_starts[:, None, None] @ propagators.entering


def traced_sigma(model: RateModel, rates: Traced, edges: Floats | None, refinement: int) -> Traced:
    """The entropy production rate σ (eq. 3), from the rates (cell, node, jump).

    An edge with the fluxes j and j' adds (j − j') ln(j/j'), of slope ln(j/j') + 1 − j'/j in j.
    """
    sources = np.eye(len(model.graph.states))[:, model.graph.sources]
    generator = model.generator(rates)
    if edges is None:
        fluxes, weights = (stationary_row(generator[0, 0]) @ sources) * rates[0], np.ones(1)
    else:
        propagators, occupations = periodic_state(generator, edges, refinement)
        places, weights = (array.ravel() for array in gauss_panels(propagators.piece_edges, ORDER))
        weights = np.outer(np.diff(edges) / edges[-1], weights).ravel()
        rates = (interpolation(places) @ rates).reshape(len(weights), -1)
        fluxes = (occupations.reshape(len(weights), -1) @ sources) * rates

    flux = fluxes.value
    reverse = flux[:, theory.reverses(flux.shape[1])]
    is_open = (flux > 0) & (reverse > 0)
    slopes = np.where(is_open, theory.log_ratio(flux, reverse) + 1 - reverse / flux, 0)
    value = np.array(theory.sigma(flux * is_open, weights))
    return Traced(value, (fluxes, lambda g: g * weights[:, None] * slopes))
