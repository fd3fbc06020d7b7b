"""The entries of a plan: what the rules need to know of one run, plot, record or fit."""

import json
from dataclasses import dataclass, field
from typing import Any

from phasewait.ensembles.atlas.template import Edges
from phasewait.ensembles.claims import Claim
from phasewait.ensembles.custom_source import CustomSource
from phasewait.model.schema import Description
from phasewait.plotting.panel import Panel
from phasewait.workflow.made_from import as_json
from phasewait.workflow.markdown import escaped
from phasewait.workflow.settings import RunPlot
from phasewait.workflow.shards import STAGE_INPUTS, row_range

_STAGE_SECONDS = 3  # for the distributions of a network of four states


class Param:
    """One of a rule's `params`. A change of a field reruns the job, unless `compare=False`."""

    def __repr__(self) -> str:
        return escaped(json.dumps(as_json(self), ensure_ascii=False))  # for Snakemake's report


@dataclass(frozen=True, repr=False)
class Functions(Param):
    """The `custom` functions of a run. Their hashes leave out comments and unused functions."""

    sources: dict[str, CustomSource] = field(compare=False)
    hashes: dict[str, str]
    files: dict[str, str]  # the hash of each file beside them that they import
    code: str = field(compare=False)  # the hash of what they import from phasewait


@dataclass(frozen=True)
class PlannedRun:
    """An ensemble, a sweep or the map, with every default filled in."""

    kind: str  # its folder in results/
    name: str  # of its files
    title: str  # its name in the config
    description: Description
    inputs: dict[str, Any]  # all that a row's numbers depend on
    custom: Functions
    columns: list[str]
    rows: int
    shards: list[str]  # each is named by its rows
    seconds: float  # a guess at the CPU time of each of those rows
    kinds: list[str]  # of the kernels that its networks need
    staged_shards: list[str] = field(default_factory=list)  # of those that store distributions
    plot: RunPlot = field(default_factory=RunPlot)

    @property
    def path(self) -> str:
        return f"{self.kind}/{self.name}"

    @property
    def stage_inputs(self) -> dict[str, Any]:
        return {key: self.inputs[key] for key in STAGE_INPUTS}

    @property
    def megabytes(self) -> int:
        """A shard is solved in pieces, so its memory grows with the network, not with its rows."""
        return 1000 if len(self.description.states) <= 12 else 3000

    def shard_seconds(self, rows: str, staged: bool = False) -> float:
        stage_seconds = _STAGE_SECONDS * max(1, len(self.description.states) / 4)
        return len(row_range(rows)) * (stage_seconds if staged else self.seconds)

    def minutes(self, rows: str, staged: bool = False) -> float:
        """The time limit of a shard, whose networks may be far harder than was guessed."""
        return 10 + 20 * self.shard_seconds(rows, staged) / 60


@dataclass(frozen=True)
class PlannedAtlas(PlannedRun):
    """The atlas, whose `description` is its template.

    Its shards are named by their first and last graph, which count from 1, and `seconds` is the
    time of one graph.
    """

    graphs: list[Edges] = field(default_factory=list)

    def graphs_of(self, shard: str) -> dict[int, Edges]:
        """By number. Jobs get them from here, and so need no NetworkX."""
        return {number: self.graphs[number - 1] for number in row_range(shard)}


@dataclass(frozen=True, repr=False)
class PlannedAudit(Param):
    """The claims to try on one run, and the other arguments of `ensembles.audit.audit`."""

    title: str
    is_ensemble: bool
    claims: list[Claim]
    subsample_claims: list[Claim]
    subsample: int
    verified: int


@dataclass(frozen=True, repr=False)
class PlannedPlot(Param):
    """An entry of `plots`."""

    panels: list[Panel]
    runs: dict[str, str]  # KIND/NAME of each run, by its name in the panels
    claims: dict[str, Claim]  # those that the panels mark
    points: int


@dataclass(frozen=True, repr=False)
class Style(Param):
    """What all figures share. `sheet` is the text of the user's style sheet."""

    dpi: int
    sheet: str
    file: str = field(compare=False)


@dataclass(frozen=True, repr=False)
class PlannedSweepPlot(Param):
    """The arguments of `plotting.sweeps.draw_sweep`."""

    title: str
    points: int
    x: str | None
    quantities: list[str]


@dataclass(frozen=True, repr=False)
class PlannedSummary(Param):
    """The claims, and the audit of each run that has one, by KIND/NAME.

    `differences` says how each network or ensemble differs from the paper's; None without `paper`.
    """

    claims: list[Claim]
    audits: dict[str, PlannedAudit]
    differences: dict[str, list[str]] | None


@dataclass(frozen=True, repr=False)
class PlannedRecord(Param):
    """A record of the config.

    In `settings`, each entry of `events` and `reversed` has become the list of files it matches.
    """

    title: str
    settings: dict[str, Any]
    files: dict[str, str]  # the hash of each


@dataclass(frozen=True, repr=False)
class PlannedFit(PlannedRecord):
    """A record with the network to fit to it, whose `parameters` are already set."""

    description: Description
