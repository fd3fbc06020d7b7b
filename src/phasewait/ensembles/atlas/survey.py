"""What fraction of σ each estimator finds on each small graph, and which claims fail there."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from phasewait.ensembles.atlas.template import GRAPH, Edges, on_graph
from phasewait.ensembles.audit import Audit
from phasewait.ensembles.claims import Claim
from phasewait.ensembles.columns import name_of
from phasewait.ensembles.table import Table
from phasewait.ensembles.verdicts import Tally, judge
from phasewait.model.graph import Graph
from phasewait.model.rates import Formulas
from phasewait.model.schema import Description
from phasewait.quantities import CUSTOM, ESTIMATORS
from phasewait.support.arrays import Floats
from phasewait.support.errors import Contradiction


@dataclass(frozen=True)
class Share:
    """The ratio of one estimator or custom result to σ, in the converged networks of one graph.

    `median` and `largest` leave out the networks whose σ cannot be told from 0, and are None if
    none is left. `violations` counts the networks whose result exceeds σ beyond the errors.
    `sure_ratio` is the highest ratio that remains if each is lowered as far as its errors allow. It
    is 0 if none is then positive.
    """

    median: float | None
    largest: float | None
    violations: int
    sure_ratio: float

    @property
    def is_unbounded(self) -> bool:
        """Whether the worst violation is one that `largest` leaves out, as σ may be 0."""
        return self.violations > 0 and (self.largest is None or self.sure_ratio > self.largest)


@dataclass(frozen=True)
class Survey:
    """The statistics of the networks on one graph of the atlas.

    Graphs are numbered from 1. In `claims`, row 0 is the first network of this graph.
    """

    number: int
    edges: Edges
    networks: int  # how many networks were solved on this graph
    converged: int  # how many of the networks converged
    escape_proven_exact: bool  # σ̂_esc = σ for any rates, as follows from the graph alone
    escape_found_exact: bool  # σ̂_esc = σ within the errors, in every converged network
    shares: dict[str, Share]  # by the name of the result
    claims: dict[str, Tally]

    @property
    def states(self) -> int:
        """The number of states of the graph."""
        return 1 + max(map(max, self.edges))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Survey":
        """The inverse of `dataclasses.asdict`."""
        edges = tuple((i, j) for i, j in data["edges"])
        shares = {name: Share(**share) for name, share in data["shares"].items()}
        claims = {name: Tally(**tally) for name, tally in data["claims"].items()}
        return cls(**{**data, "edges": edges, "shares": shares, "claims": claims})


def survey_atlas(
    template: Description, graphs: Sequence[Edges], tables: Iterable[Table], claims: Sequence[Claim]
) -> tuple[Audit, list[Survey]]:
    """The audit of all rows of the atlas, and the survey of each graph."""
    whole, surveys = Audit("atlas"), []

    def pieces() -> Iterator[Table]:
        """The tables, cut wherever one graph ends."""
        for table in tables:
            whole.add(table, claims)
            starts = np.unique(table.parameters[GRAPH], return_index=True)[1].tolist()
            yield from (table.take(slice(*ends)) for ends in pairwise([*starts, len(table)]))

    for number, of_graph in groupby(pieces(), key=lambda table: int(table.parameters[GRAPH][0])):
        graph = Formulas(on_graph(template, graphs[number - 1])).graph
        surveys.append(survey(number, graph, of_graph, claims))
    return whole, surveys


def survey(number: int, graph: Graph, tables: Iterable[Table], claims: Sequence[Claim]) -> Survey:
    """Summarise the solved networks of one graph. Raises Contradiction if one breaks a proof."""
    found, escape_below = Audit(), 0
    ratios, above_sigma = defaultdict(list), defaultdict[str, Tally](Tally)
    for table in tables:
        found.add(table, claims)
        escape_below += int(table.exceeds("sigma", "sigma_escape").sum())
        columns = [name for name in ESTIMATORS if name in table.values]
        for column in columns + [CUSTOM + name for name in table.custom]:
            name = column.removeprefix(CUSTOM)
            ratios[name].append(table.ratio(column))
            bound = Claim(name, f"results.sigma >= {name_of(column, table.columns)}")
            above_sigma[name].add(judge(bound, table), np.arange(len(table)))

    exact = escape_is_exact(graph)
    if exact and escape_below:
        raise Contradiction(f"σ̂_esc is below σ on graph {number}, where it is proven to equal it")
    shares = {
        name: _summarise_ratios(np.concatenate(ratios[name]), above_sigma[name]) for name in ratios
    }
    converged = found.networks - found.unconverged
    found_exact = converged > 0 and escape_below == 0
    counts = found.networks, converged
    return Survey(number, graph.edges, *counts, exact, found_exact, shares, found.claims)


def escape_is_exact(graph: Graph) -> bool:
    """Whether the proof of the escape bound (docs/physics.md) gives σ̂_esc = σ for any rates.

    σ̂_esc drops the edges within the interior, and lumps some of the others into one term. So it is
    exact if it has as many terms as the graph has edges.
    """
    return len(graph.inferable_edges) + len(graph.escapes) == len(graph.edges)


def _summarise_ratios(ratios: Floats, above_sigma: Tally) -> Share:
    """The median and the largest of one result's ratios to σ, and how often it exceeds σ."""
    known, sure = ratios[~np.isnan(ratios)], above_sigma.worst_ratio or 0
    if not len(known):
        return Share(None, None, above_sigma.violations, sure)
    return Share(float(np.median(known)), float(known.max()), above_sigma.violations, sure)
