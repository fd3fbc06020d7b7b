"""Solving the graphs of the atlas, and confirming their worst networks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phasewait.ensembles.atlas.survey import Survey
from phasewait.ensembles.atlas.template import GRAPH, OBSERVED_EDGE, Edges, on_graph
from phasewait.ensembles.claims import CONJECTURE, Claim
from phasewait.ensembles.counterexamples import Candidate, confirm_violator
from phasewait.ensembles.custom import CustomFunctions
from phasewait.ensembles.rows import solve_rows
from phasewait.ensembles.table import Table
from phasewait.model.family import Family
from phasewait.model.schema import Description
from phasewait.storage.files import create
from phasewait.storage.tables import write_tables
from phasewait.support.text import file_name


@dataclass(frozen=True)
class WorstCase:
    """The network of one graph that violates a claim most, solved once more."""

    graph: Survey
    candidate: Candidate  # the network's new solution, with the independent solver's check

    @property
    def file(self) -> str:
        """The file name, CLAIM-GRAPH.yaml. For the paper's conjecture, CLAIM is σ̂_Ψ's column."""
        claim = self.candidate.claim
        is_the_papers = (claim.name, claim.in_symbols) == (CONJECTURE, "σ ≥ σ̂_Ψ")
        stem = "sigma_psi_averaged" if is_the_papers else file_name(claim.name)
        return f"{stem}-{self.graph.number}.yaml"


def write_graph_rows(
    output: str,
    template: Description,
    graphs: Mapping[int, Edges],
    inputs: Mapping[str, Any],
    custom: CustomFunctions,
    origin: Mapping[str, Any],
) -> None:
    """Solve the networks on the numbered `graphs`, and write them to `output` as one table."""
    families = {number: Family(on_graph(template, edges)) for number, edges in graphs.items()}
    rows = {number: x.description.rows(inputs["samples"]) for number, x in families.items()}
    shared = on_graph(template, OBSERVED_EDGE).content.parameters

    def tables() -> Iterator[Table]:
        """The results of each graph in pieces, with the graph's number and shared parameters."""
        for number, family in families.items():
            choices = inputs["seed"], range(rows[number]), inputs["rtol"], inputs["quantities"]
            for table in solve_rows(family, *choices, custom=custom):
                parameters = {name: table.parameters[name] for name in shared}
                yield replace(table, parameters=parameters | {GRAPH: np.full(len(table), number)})

    with create(output, origin) as file:
        write_tables(file, tables(), sum(rows.values()))


def worst_cases(
    template: Description,
    surveys: Sequence[Survey],
    claims: Iterable[Claim],
    seed: int,
    custom: CustomFunctions,
    most: int,
) -> Iterator[WorstCase]:
    """For each claim, the worst network on each graph, for the `most` graphs that fail worst."""
    for claim in claims:
        failing = [graph for graph in surveys if graph.claims[claim.name].violations]
        failing.sort(key=lambda graph: -graph.claims[claim.name].worst[0].severity)
        for graph in failing[:most]:
            row = graph.claims[claim.name].violators[0]
            family = Family(on_graph(template, graph.edges, graph.number))
            network = family.draw(seed, row, row + 1)[0]
            place = f"graph {graph.number}, row {row}"
            yield WorstCase(graph, confirm_violator(network, claim, custom, place))
