"""The function φ of `theory.increments`, from the propagators of a network with counters.

φ_i(t) is the expected excess of net steps along an edge, after a start in the state i at time t.
With the propagator P and the mean count c from t to a later time u,

    φ(t) = c(t, u) + P(t, u) φ(u) − J (u − t).

The last term is the same for all states, and is left out, since only differences of φ matter.

To get c, each transition I is given a counter: one more state, which is entered at the rate ε k_I
and never left. The probability to be in it is then ε times the mean number of transitions I, and
ε is so small that no other probability changes in any digit. So the steps and the doublings that
give P give c too, in the same matrix.
"""

from functools import cache

import numpy as np

from phasewait.model.graph import Graph
from phasewait.solvers.stationary import solve_poisson, stationary
from phasewait.support.arrays import Floats

_EPSILON = 2.0**-200  # ε of the text above


@cache
def with_counters(graph: Graph) -> Graph:
    """The graph with an edge from the source of each transition to its counter."""
    sources = graph.sources[graph.observed].tolist()
    edges = tuple((source, len(graph.states) + counter) for counter, source in enumerate(sources))
    labels = graph.labels + (None,) * len(edges)
    return Graph(graph.states + graph.transitions, graph.edges + edges, labels)


def rates_with_counters(graph: Graph, rates: Floats) -> Floats:
    """The rates of the graph `with_counters`, from the original graph's `rates`; (jump, ...)."""
    counters = np.zeros((2 * len(graph.observed), *rates.shape[1:]))
    counters[::2] = _EPSILON * rates[graph.observed]
    return np.concatenate([rates, counters])


def periodic_phi(graph: Graph, steps: Floats) -> Floats:
    """φ at the end of each step, from the propagators with counters over the steps of one period.

    (step, ..., size, size) gives (step, ..., size, edge). A counter has the φ of ±1/ε, so that
    one product with a propagator carries φ back in time, and adds the count.
    """
    states, edges = len(graph.states), len(graph.observed) // 2
    phi = np.zeros((*steps.shape[:-1], edges))
    phi[-1, ..., states:, :] = np.kron(np.eye(edges), [[1], [-1]]) / _EPSILON
    period = steps[0]
    for step in steps[1:]:
        period = period @ step
    monodromy, counts = period[..., :states, :states], (period @ phi[-1])[..., :states, :]
    occupations = stationary(monodromy)
    excess = counts - occupations[..., None, :] @ counts
    phi[-1, ..., :states, :] = solve_poisson(monodromy, occupations, excess)
    for step in range(len(steps) - 1, 0, -1):
        phi[step - 1] = steps[step] @ phi[step]
    return phi
