"""The probabilities of the states when a segment starts, as rows (segment, state)."""

import numpy as np

from phasewait.fitting.likelihoods.gradients import Traced, stationary_row
from phasewait.fitting.likelihoods.period import find_cells, periodic_state
from phasewait.fitting.likelihoods.propagators import NODES, interpolation
from phasewait.fitting.raw.exponentials import as_complex, ordered_exponential, real_part
from phasewait.support.arrays import Floats


def periodic_rows(
    generator: Traced, edges: Floats | None, refinement: int, times: Floats
) -> Traced:
    """The periodic state at the `times`, from K on the cells (cell, node, state, state)."""
    if edges is None:
        return stationary_row(generator[0, 0]) * np.ones((len(times), 1))
    propagators, occupations = periodic_state(generator, edges, refinement)
    # Over the shortest waits from the start of a cell, p is one polynomial, which gives it at 0.
    shortest = occupations[:, : len(NODES)].reshape(len(edges) - 1, len(NODES), -1)
    at_edges = interpolation(np.zeros(1)) @ shortest
    phases, index = np.unique(times % edges[-1], return_inverse=True)
    cells, places = find_cells(edges, phases)
    onward = propagators.within(cells, places, np.zeros(len(cells)))
    return (at_edges[cells] @ onward)[index, 0]


def triggered_rows(state: int, generators: Traced) -> Traced:
    """The probabilities after a start in `state`, from ∫ K dt (segment, step, state, state)."""
    exponents = as_complex(generators.transpose(2, 3, 1, 0))
    return real_part(ordered_exponential(exponents))[state].transpose(1, 0)
