"""The states and edges of a network, and what the observer sees of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewait.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Graph:
    """States, edges as pairs of state indices, and each edge's label (None if it is hidden).

    Edge e carries two jumps: number 2e forward and 2e + 1 backward. Observed jumps are called
    transitions, and are numbered the same way, so the reverse of transition I is I ^ 1.
    """

    states: tuple[str, ...]
    edges: tuple[tuple[int, int], ...]
    labels: tuple[str | None, ...]

    @cached_property
    def sources(self) -> Integers:
        """The state that each jump leaves."""
        return np.array(self.edges).ravel()

    @cached_property
    def targets(self) -> Integers:
        """The state that each jump enters."""
        return np.array(self.edges)[:, ::-1].ravel()

    @cached_property
    def observed(self) -> Integers:
        """The jump number of each transition."""
        return np.flatnonzero(np.repeat([label is not None for label in self.labels], 2))

    @cached_property
    def transitions(self) -> tuple[str, ...]:
        """The name of each transition, such as L+ and L-."""
        return tuple(label + sign for label in self.labels if label is not None for sign in "+-")

    @cached_property
    def boundary(self) -> Integers:
        """The states that an observed edge touches."""
        return np.unique(self.sources[self.observed])

    @cached_property
    def boundary_edges(self) -> Flags:
        """The edges between two boundary states: the set V of eq. 16."""
        return np.isin(self.sources[::2], self.boundary) & np.isin(self.targets[::2], self.boundary)

    def hidden_distances(self) -> Floats:
        """The fewest hidden jumps from state to state, inf where no hidden path exists; (n, n)."""
        distances = np.where(np.eye(len(self.states)), 0, np.inf)
        for (i, j), label in zip(self.edges, self.labels, strict=True):
            if label is None:
                distances[i, j] = distances[j, i] = 1
        for via in range(len(self.states)):
            distances = np.minimum(distances, distances[:, via, None] + distances[via])
        return distances

    def hidden_steps(self) -> Floats:
        """M_IJ of eq. 7 as read off the graph, inf where ψ_{I→J} vanishes; (I, J)."""
        entered, left = self.targets[self.observed], self.sources[self.observed]
        return self.hidden_distances()[np.ix_(entered, left)]
