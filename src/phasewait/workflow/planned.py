"""A run of the config, with all that the rules need to know of it."""

from dataclasses import dataclass, field
from typing import Any

from phasewait.ensembles.atlas.template import Edges
from phasewait.model.schema import Description
from phasewait.workflow.params import PlannedFunctions
from phasewait.workflow.settings import RunPlot
from phasewait.workflow.shards import STAGE_INPUTS, row_range

_STAGE_SECONDS = 3  # CPU time to compute the stored distributions of one four-state network


@dataclass(frozen=True)
class PlannedRun:
    """An ensemble, a sweep or the frequency map, with every default filled in."""

    kind: str  # its folder in results/
    name: str  # the name of its files
    title: str  # its name in the config
    description: Description
    inputs: dict[str, Any]  # all that a row's numbers depend on: the network, the seed, rtol, …
    custom: PlannedFunctions
    columns: list[str]  # the names of the parameters and results in its table
    rows: int  # the number of its networks
    shards: list[str]  # the first and last row that each job solves, as in 0-24999
    seconds: float  # a guess at the CPU time of one row
    kernel_kinds: list[str]  # which compiled kernels its networks need
    staged_shards: list[str] = field(default_factory=list)  # the shards that store p(t), ψ and Ψ
    plot: RunPlot = field(default_factory=RunPlot)

    @property
    def path(self) -> str:
        """The run's place in `results/`, such as sweeps/NAME."""
        return f"{self.kind}/{self.name}"

    @property
    def stage_inputs(self) -> dict[str, Any]:
        """The part of `inputs` that the stored p(t), ψ and Ψ depend on."""
        return {key: self.inputs[key] for key in STAGE_INPUTS}

    @property
    def megabytes(self) -> int:
        """The memory to request for a shard. Rows are solved in pieces, so only states count."""
        return 1000 if len(self.description.states) <= 12 else 3000

    def shard_seconds(self, rows: str, staged: bool = False) -> float:
        """A guess at the CPU time of the shard `rows`; if `staged`, of storing p(t), ψ and Ψ."""
        stage_seconds = _STAGE_SECONDS * max(1, len(self.description.states) / 4)
        return len(row_range(rows)) * (stage_seconds if staged else self.seconds)

    def minutes(self, rows: str, staged: bool = False) -> float:
        """The time limit of a shard on a cluster. It is generous, as the cost is a guess."""
        return 10 + 20 * self.shard_seconds(rows, staged) / 60


@dataclass(frozen=True)
class PlannedAtlas(PlannedRun):
    """The atlas, whose `description` is its template.

    Its shards are named by their first and last graph, which count from 1, and `seconds` is the
    time of one graph.
    """

    graphs: list[Edges] = field(default_factory=list)

    def graphs_of(self, shard: str) -> dict[int, Edges]:
        """The edges of each graph of a shard, by its number; kept so that jobs need no NetworkX."""
        return {number: self.graphs[number - 1] for number in row_range(shard)}
