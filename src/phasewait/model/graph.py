"""The states and edges of a network, and what the observer sees of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.connectivity import steps_from
from phasewait.theory import LumpedEdges


@dataclass(frozen=True)
class Graph:
    """States, edges as pairs of state indices, and each edge's label (None if it is hidden).

    Edge e carries two jumps: number 2e forward and 2e + 1 backward. Observed jumps are called
    transitions, and are numbered the same way, as `theory.reverse_of` expects. Two states may
    be joined by several edges.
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
        """Whether each edge joins two boundary states: the set V that σ̂_pk sums (eq. 16)."""
        return np.isin(self.sources[::2], self.boundary) & np.isin(self.targets[::2], self.boundary)

    @cached_property
    def all_edges(self) -> LumpedEdges:
        """The edges that σ sums (eq. 3): each is a group of its own, given by its forward jump."""
        return [[2 * edge] for edge in range(len(self.edges))]

    @cached_property
    def inferable_edges(self) -> LumpedEdges:
        """The edges between boundary states that an observer can tell apart, as groups of jumps.

        Eq. 9 gives only the total hidden rate between two states, so parallel hidden edges are one.
        """
        hidden: dict[tuple[int, int], list[int]] = {}
        for jump, (source, target) in self._hidden_jumps().items():
            if source < target and source in self.boundary and target in self.boundary:
                hidden.setdefault((source, target), []).append(jump)
        return [*([int(jump)] for jump in self.observed[::2]), *hidden.values()]

    @cached_property
    def escapes(self) -> LumpedEdges:
        """For each boundary state that has any, its jumps to states outside the `boundary`."""
        jumps: dict[int, list[int]] = {}
        for jump, (source, target) in self._hidden_jumps().items():
            if source in self.boundary and target not in self.boundary:
                jumps.setdefault(source, []).append(jump)
        return list(jumps.values())

    def distances(self) -> Floats:
        """The fewest jumps from state to state; (state, state)."""
        return self._distances(self.edges)

    def hidden_distances(self) -> Floats:
        """The fewest hidden jumps from state to state, or inf without a path; (state, state)."""
        return self._distances(list(self._hidden_jumps().values()))

    def hidden_steps(self) -> Floats:
        """M_IJ of eq. 7: the fewest hidden jumps between transitions I and J, or inf; (I, J)."""
        entered, left = self.targets[self.observed], self.sources[self.observed]
        return self.hidden_distances()[np.ix_(entered, left)]

    def _hidden_jumps(self) -> dict[int, tuple[int, int]]:
        """The source and the target of each hidden jump, by its number."""
        ends = enumerate(zip(self.sources.tolist(), self.targets.tolist(), strict=True))
        return {jump: pair for jump, pair in ends if self.labels[jump // 2] is None}

    def _distances(self, edges: Sequence[tuple[int, int]]) -> Floats:
        """The fewest steps along these edges from state to state, or inf; (state, state)."""
        states = range(len(self.states))
        reached = [steps_from(state, edges) for state in states]
        return np.array([[steps.get(end, np.inf) for end in states] for steps in reached], float)
