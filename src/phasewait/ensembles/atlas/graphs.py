"""Every connected graph with one observed edge, up to symmetry."""

from collections.abc import Iterator
from itertools import combinations, permutations

import networkx as nx
import numpy as np

from phasewait.ensembles.atlas.template import Edges


def small_graphs(most_states: int) -> list[Edges]:
    """The graphs of 3 to `most_states` states, in each of which the edge (0, 1) is observed.

    They are sorted by number of states, and then by edges. So a graph has the same place in an
    atlas of any size. NetworkX has the graphs of up to seven states, from Read and Wilson's
    "An Atlas of Graphs" (1998).

    >>> small_graphs(3)
    [((0, 1), (0, 2)), ((0, 1), (0, 2), (1, 2))]
    """
    found, all_graphs = list[Edges](), nx.graph_atlas_g()
    for size in range(3, most_states + 1):
        graphs = [g for g in all_graphs if len(g) == size and nx.is_connected(g)]
        distinct = {edges for graph in graphs for edges in _with_each_edge_observed(graph)}
        found += sorted(distinct, key=lambda edges: (len(edges), edges))
    return found


def _with_each_edge_observed(graph: nx.Graph) -> Iterator[Edges]:
    """The graph once for each edge, with its states numbered so that this edge is (0, 1).

    Of all such numberings, take the one whose sorted list of edges comes first. Two edges then
    give the same list exactly if a symmetry of the graph turns one into the other.
    """
    adjacency = nx.to_numpy_array(graph, dtype=bool)
    pairs = np.array(list(combinations(range(len(graph)), 2)))
    orders = np.array(list(permutations(range(len(graph)))))  # the old state under each new number
    joined = adjacency[orders[:, pairs[:, 0]], orders[:, pairs[:, 1]]]  # (order, pair)
    # Read each row as a binary number. The largest has the list of edges that sorts first.
    rank = joined @ 2 ** np.arange(len(pairs))[::-1]
    for edge in graph.edges:
        puts_edge_first = np.isin(orders[:, :2], edge).all(axis=1)
        best = np.argmax(rank * puts_edge_first)
        yield tuple((i, j) for i, j in pairs[joined[best]].tolist())
