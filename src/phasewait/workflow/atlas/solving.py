"""Solving the graphs of the atlas, and confirming their worst networks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from phasewait.ensembles.atlas.survey import Survey, survey
from phasewait.ensembles.atlas.template import Edges, on_graph
from phasewait.ensembles.audit import CONJECTURE
from phasewait.ensembles.counterexamples import Candidate, confirm
from phasewait.ensembles.custom import CustomFunctions
from phasewait.ensembles.rows import solve_rows
from phasewait.model.family import Family
from phasewait.model.schema import Description
from phasewait.quantities import computed
from phasewait.solvers.reference.comparison import Verdict
from phasewait.support.errors import Contradiction


@dataclass(frozen=True)
class WorstCase:
    """The network of one graph in which a result lies furthest above σ, solved once more."""

    graph: Survey
    candidate: Candidate

    @property
    def file(self) -> str:
        return f"{self.candidate.name}-{self.graph.number}.yaml"


def survey_graphs(
    template: Description,
    graphs: Iterable[tuple[int, Edges]],
    inputs: Mapping[str, Any],
    custom: CustomFunctions,
) -> Iterator[Survey]:
    """Solve the networks of each graph, which `graphs` gives with its number."""
    for number, edges in graphs:
        family = Family(on_graph(template, edges))
        rows = range(family.description.rows(inputs["samples"]))
        tables = solve_rows(
            family,
            inputs["seed"],
            rows,
            inputs["rtol"],
            computed(resolved=inputs["resolved"]),
            custom=custom,
        )
        yield survey(number, family, tables)


def worst_cases(
    template: Description, surveys: Sequence[Survey], seed: int, custom: CustomFunctions, most: int
) -> Iterator[WorstCase]:
    """For the conjecture and each custom result, those of the `most` graphs where it fails most."""
    for name in (CONJECTURE, *custom):
        failing = [graph for graph in surveys if graph.shares[name].violations]
        failing.sort(key=lambda graph: -graph.shares[name].sure_ratio)
        for graph in failing[:most]:
            row = graph.shares[name].worst_row
            network = Family(on_graph(template, graph.edges)).draw(seed, row, row + 1)[0]
            found = confirm(network, name, {name: custom[name]} if name in custom else None)
            # The error of a custom result is only assumed, so its violation may well vanish.
            vanished = name == CONJECTURE and found.solution.converged and not found.violates
            if vanished or found.comparison.verdict == Verdict.DISAGREES:
                raise Contradiction(f"graph {graph.number}, row {row}: {found.verdict()}")
            yield WorstCase(graph, found)
