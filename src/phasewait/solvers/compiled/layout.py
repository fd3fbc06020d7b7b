"""The graph, as the arrays that the kernels read."""

from functools import cache
from typing import NamedTuple

import numpy as np

from phasewait.model.graph import Graph
from phasewait.solvers.state_results import EDGES_OF
from phasewait.support.arrays import Floats, Integers
from phasewait.theory import reverse_of

JUMP, TARGET, SOURCE = range(3)  # the columns of `Layout.transitions`


class Layout(NamedTuple):
    """A graph, with the pairs (I, J) that σ̂_Ψ needs, each followed by its reverse (J̃, Ĩ).

    Rows of unequal length are filled up with -1. An entry of a matrix is named by its flat index.
    """

    states: int  # the number of states
    sources: Integers  # (jump,): the state that each jump leaves
    targets: Integers  # (jump,): the state that each jump enters
    transitions: Integers  # (I, 3): each observed jump, its target state and its source state
    pairs: Integers  # (pair, 2): I and J, as rows of `transitions`
    lumped_edges: Integers  # (edge, member, 2): the jumps of `distinct_edges`, with their reverses
    components: Integers  # (component, entry): the entries of U among states that hidden paths join
    boundary: Integers  # (boundary,): the states that an observed edge touches
    entering: Integers  # (boundary, member, 2): observed jumps into each state, with reverses
    boundary_pairs: Integers  # (pair, 2): the places in `boundary` that a hidden path joins

    def exit_rates(self, rates: Floats) -> Floats:
        """The total rate out of each state; (jump, ...) gives (state, ...)."""
        total = np.zeros((self.states, *rates.shape[1:]))
        for source, rate in zip(self.sources, rates, strict=True):
            total[source] += rate
        return total

    def generator_indices(self, size: int, absorbing: bool, transposed: bool = False) -> Integers:
        """Where a generator K has −k_ij and +k_ij, as flat indices for each jump; (jump, 2).

        If `absorbing`, an observed jump ends the wait. It then enters the extra, absorbing state if
        `size` has room for one. If not, its +k_ij has no place, and gets the index -1.
        """
        rows, columns = (self.targets, self.sources) if transposed else (self.sources, self.targets)
        # `enters` is the flat index of each +k_ij, and `observed` lists the observed jumps.
        enters, observed = rows * size + columns, self.transitions[:, JUMP]
        if absorbing:
            extra_state = self.sources[observed] * size + self.states
            enters[observed] = extra_state if size > self.states else -1
        return np.stack([self.sources * (size + 1), enters], axis=1)


@cache
def lay_out(graph: Graph) -> Layout:
    """The `Layout` of a graph, which is built only once."""
    sources, targets, observed = graph.sources, graph.targets, graph.observed
    # Only a pair (I, J) = (first, second) that some hidden path joins has any waits.
    # `hidden_steps()` (I, J) counts the fewest hidden jumps between them, and is inf with no path.
    pairs = [
        pair
        for first, second in np.argwhere(np.isfinite(graph.hidden_steps())).tolist()
        if first < reverse_of(second)  # a pair that is its own reverse adds nothing
        for pair in ((first, second), (reverse_of(second), reverse_of(first)))
    ]
    # `connected` (state, state) says whether a path of hidden jumps joins two states.
    connected = np.isfinite(graph.hidden_distances())
    components = [
        np.flatnonzero(np.outer(row, row)).tolist() for row in np.unique(connected, axis=0)
    ]
    return Layout(
        len(graph.states),
        sources,
        targets,
        np.stack([observed, targets[observed], sources[observed]], axis=1),
        np.array(pairs, dtype=np.int64).reshape(-1, 2),
        _with_reverses([list(jumps) for jumps in distinct_edges(graph)]),
        _padded_rows(components),
        graph.boundary,
        _with_reverses([observed[targets[observed] == state].tolist() for state in graph.boundary]),
        np.argwhere(connected[np.ix_(graph.boundary, graph.boundary)]).copy(),
    )


def _with_reverses(rows: list[list[int]]) -> Integers:
    """Each jump of the padded `rows`, beside its reverse jump; (row, member, 2)."""
    jumps = _padded_rows(rows)
    return np.stack([jumps, reverse_of(jumps)], axis=-1)


def _padded_rows(rows: list[list[int]]) -> Integers:
    """The `rows` as one array, in which the shorter rows are filled up with -1."""
    longest = max(map(len, rows))
    return np.array([row + [-1] * (longest - len(row)) for row in rows])


@cache
def distinct_edges(graph: Graph) -> dict[tuple[int, ...], list[str]]:
    """For each lumped edge (a tuple of jumps), the names of the results that sum over it."""
    names: dict[tuple[int, ...], list[str]] = {}
    for name, edges in EDGES_OF.items():  # σ, σ̂_pk and σ̂_esc, each with a function for its edges
        for jumps in edges(graph):
            # An edge and its reverse get the same key.
            either_way = min(tuple(jumps), tuple(map(reverse_of, jumps)))
            names.setdefault(either_way, []).append(name)
    return names
