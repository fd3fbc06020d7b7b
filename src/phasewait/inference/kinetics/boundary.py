"""The boundary states, where observed transitions start or end, and their occupations and fluxes.

`infer` and `infer_exact` both use this module.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from phasewait.support.arrays import Floats, Integers
from phasewait.theory import reverse_of, reverses

Link = tuple[int, int]  # two boundary states, such as the ends of a hidden edge


@dataclass(frozen=True)
class Boundary:
    """`sources` is the state that each transition leaves; `links` are hidden edges between them."""

    sources: Integers
    links: tuple[Link, ...]

    @classmethod
    def from_steps(cls, steps: Floats) -> "Boundary":
        """Read the boundary off M_IJ: 0 is a shared state, and 1 a hidden edge.

        >>> Boundary.from_steps(np.array([[2, 0, 0, 2], [0, 2, 2, 1], [1, 2, 2, 0], [2, 0, 0, 2]]))
        Boundary(sources=array([0, 1, 1, 2]), links=((0, 2),))
        """
        between_sources = steps[reverses(len(steps))]  # I enters the state that Ĩ leaves
        sources = connected_components(between_sources == 0, directed=False)[1].astype(np.int64)
        adjacent = sources[np.argwhere(between_sources == 1)].tolist()
        return cls(sources, tuple(sorted({(min(p), max(p)) for p in adjacent if p[0] != p[1]})))

    @property
    def states(self) -> range:
        """The numbers of the boundary states: 0, 1, and so on."""
        return range(self.sources.max() + 1)

    @property
    def unobserved_pairs(self) -> list[Link]:
        """The pairs of states that no observed edge joins."""
        joined = np.sort(self.sources.reshape(-1, 2)).tolist()
        return [pair for pair in combinations(self.states, 2) if [*pair] not in joined]

    @property
    def hidden_jumps(self) -> list[Link]:
        """Each link in both directions."""
        return [jump for link in self.links for jump in (link, link[::-1])]

    def leaving(self, state: int) -> Integers:
        """The observed transitions that leave this state."""
        return np.flatnonzero(self.sources == state)

    def entering(self, state: int) -> Integers:
        """The observed transitions that enter this state."""
        return reverse_of(self.leaving(state))

    def occupations(self, event_rates: Sequence[Floats], rates: Sequence[Floats]) -> list[Floats]:
        """p_i = n_I / k_I of eq. 10 for each state, from all transitions whose rate is not NaN."""
        occupations = []
        for state in self.states:
            known = [i for i in self.leaving(state) if not np.isnan(rates[i]).any()]
            known = known or list(self.leaving(state))
            occupations.append(
                np.sum([event_rates[i] for i in known], 0) / np.sum([rates[i] for i in known], 0)
            )
        return occupations

    def fluxes(
        self,
        event_rates: Sequence[Floats],
        occupations: Sequence[Floats],
        hidden_rates: Mapping[Link, Floats],
    ) -> list[tuple[Floats, Floats]]:
        """p_i k_ij and p_j k_ji on each edge of eq. 16: the observed ones, then the links."""
        observed = list(zip(event_rates[::2], event_rates[1::2], strict=True))
        return observed + [
            (occupations[i] * hidden_rates[i, j], occupations[j] * hidden_rates[j, i])
            for i, j in self.links
        ]

    def state_names(self, transitions: Sequence[str]) -> list[str]:
        """Name a state by the first transition that leaves it: [L+] is where L+ starts."""
        return [f"[{transitions[self.leaving(state)[0]]}]" for state in self.states]

    def jump_name(self, jump: Link, transitions: Sequence[str]) -> str:
        """The name of a jump between two boundary states, such as "[L+]→[R-]"."""
        return "→".join(self.state_names(transitions)[state] for state in jump)

    def edge_names(self, transitions: Sequence[str]) -> list[str]:
        """The forward jump of each edge, in the order of `fluxes`."""
        return [*transitions[::2], *(self.jump_name(link, transitions) for link in self.links)]
