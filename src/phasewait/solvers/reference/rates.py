"""What the check needs to know of a network's rates."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from scipy.interpolate import PPoly

from phasewait.model.network import Network
from phasewait.solvers.reference.effort import check_memory
from phasewait.support.arrays import Floats

_TERMS = 8  # each polynomial of `tabulate_rates` has this many coefficients


def piece_edges(network: Network) -> Floats:
    """0, the switches and the period, between which the rates are smooth."""
    switches = np.empty(0) if network.switches is None else network.switches
    return np.r_[0, switches, network.period or 1.0]


def fastest_escape(network: Network, times: Floats) -> Floats:
    """The largest total rate out of any state, at each of the times; (N,)."""
    graph = network.graph
    leaves = np.arange(len(graph.states))[:, None] == graph.sources
    return (leaves @ network.rates(times)).max(axis=0)


def tabulate_rates(network: Network, panels: int) -> PPoly:
    """A function from times (N,) to rates (N, jump), made of `panels` polynomials per piece.

    An integrator asks for a few rates thousands of times. Going through the file's expressions
    each time would take three quarters of the run.
    """
    pieces = piece_edges(network)
    edges = np.r_[np.linspace(pieces[:-1], pieces[1:], panels, endpoint=False).T.flat, pieces[-1]]
    check_memory(len(edges) * _TERMS * len(network.graph.sources))
    nodes, widths = (1 + chebpts1(_TERMS)) / 2, np.diff(edges)
    rates = network.rates(edges[:-1] + widths * nodes[:, None]).transpose(1, 2, 0)
    changes = (rates - rates[0]).reshape(_TERMS, -1)  # so that constants stay exact
    coefficients = np.linalg.solve(np.vander(nodes), changes).reshape(rates.shape)
    coefficients[-1] += rates[0]
    coefficients /= np.vander(widths, _TERMS).T[..., None]
    return PPoly(coefficients, edges, extrapolate="periodic")
