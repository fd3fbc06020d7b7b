"""Which results a solver is asked for, and which parts of its work they need."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasewait.model.graph import Graph
from phasewait.quantities import ALWAYS, NAMES, PER_EDGE
from phasewait.solvers.error_control import Results
from phasewait.support.arrays import Floats
from phasewait.theory import LumpedEdges, lumped_fluxes, sigma_lumped

# σ̂_Ψ of an observer who sees only the changes of level. It serves σ̂_lump, and is not reported.
AVERAGED_OF_LEVELS = "sigma_psi_of_levels"


@dataclass(frozen=True)
class Wanted:
    """The quantities to compute, as `quantities.computed` lists them, for one network file."""

    graph: Graph
    level_of: Mapping[str, str]  # the signal level of each state, if the file has `levels`
    quantities: tuple[str, ...]

    def names(self, *quantities: str) -> list[str]:
        """The result names of the wanted ones among `quantities`, such as sigma or currents/A."""
        labels = [label for label in self.graph.labels if label is not None]
        names = []
        for name in quantities:
            if name in self.quantities:
                names += [f"{name}/{label}" for label in labels] if name in PER_EDGE else [name]
        return names

    @cached_property
    def resolved(self) -> bool:
        """Whether the phase-resolved estimator σ̂_ψ is wanted. It needs the reversed protocol."""
        return "sigma_psi_resolved" in self.quantities

    @cached_property
    def needs_waits(self) -> bool:
        """Whether the waiting times are needed."""
        return bool(self.names("sigma_psi_resolved", "sigma_psi_averaged", "sigma_lumped"))

    @cached_property
    def needs_phi(self) -> bool:
        """Whether φ of `theory.increments` is needed, for the variances or the responses."""
        return bool(self.names("variances", "responses"))

    @cached_property
    def matrix_size(self) -> int:
        """The size of the largest propagator: the states, plus `counting`'s counters for φ."""
        return len(self.graph.states) + len(self.graph.observed) * self.needs_phi

    @cached_property
    def needs_fluxes(self) -> bool:
        """Whether the compiled solver must return the fluxes, for a result it does not sum."""
        return not {*self.quantities} <= {*NAMES, *ALWAYS}

    @cached_property
    def seen_edges(self) -> LumpedEdges:
        """The observed edges. With `levels`, edges between the same two levels are merged."""
        graph, level_of = self.graph, self.level_of
        if not level_of:
            return [[jump] for jump in graph.observed[::2].tolist()]
        levels = [level_of[state] for state in graph.states]
        jumps: dict[tuple[str, str], list[int]] = {}
        for jump in graph.observed.tolist():
            left, entered = levels[graph.sources[jump]], levels[graph.targets[jump]]
            if left < entered:
                jumps.setdefault((left, entered), []).append(jump)
        return list(jumps.values())

    @cached_property
    def lumping(self) -> Floats | None:
        """A matrix (I, change of level) that is 1 where the transition I causes that change.

        It is None unless σ̂_lump is wanted and some transitions look alike.
        """
        observed = self.graph.observed
        if "sigma_lumped" not in self.quantities or 2 * len(self.seen_edges) == len(observed):
            return None
        return lumped_fluxes(np.eye(len(self.graph.sources))[observed], self.seen_edges)

    def select(self, results: Results) -> Results:
        """Exactly the wanted results. One that a solver did not reach is NaN."""
        averaged = "sigma_psi_averaged" if self.lumping is None else AVERAGED_OF_LEVELS

        def selected(found: dict[str, Floats], missing: float) -> dict[str, Floats]:
            """The wanted entries of `found`, with σ̂_lump added and `missing` in any gap."""
            if averaged in found and "sigma_n" in found:
                lumped = sigma_lumped(found[averaged], found["sigma_n"])
                found = found | {"sigma_lumped": lumped}
            return {
                name: found[name] if name in found else np.full(np.shape(results.status), missing)
                for name in self.names(*self.quantities)
            }

        values, errors = selected(results.values, np.nan), selected(results.errors, np.inf)
        return replace(results, values=values, errors=errors)
