"""The entries of a plan: what the rules need to know of one run, record or fit."""

from dataclasses import dataclass
from typing import Any

from phasewait.ensembles.custom_source import CustomSource
from phasewait.model.schema import Description
from phasewait.workflow.settings import Run
from phasewait.workflow.shards import row_range

_STAGE_SECONDS = 3  # for the distributions of a network of four states


@dataclass(frozen=True)
class PlannedRun:
    """An ensemble, a sweep or the map, with every default filled in."""

    title: str
    description: Description
    inputs: dict[str, Any]  # all that a row's numbers depend on
    rows: int
    shards: list[str]  # each is named by its rows
    staged_shards: list[str]  # those of the networks whose distributions are stored
    seconds: float  # a guess at the CPU time of one network
    kernels: list[str]  # the kinds that its networks need
    settings: Run
    custom: dict[str, CustomSource]
    files: dict[str, str]  # the fingerprint of each file that those functions import

    @property
    def stage_inputs(self) -> dict[str, Any]:
        """The inputs that the stored distributions depend on."""
        return {key: self.inputs[key] for key in ("network", "seed", "rtol")}

    @property
    def megabytes(self) -> int:
        """A shard is solved in pieces, so its memory grows with the network, not with its rows."""
        return 1000 if len(self.description.states) <= 12 else 3000

    def minutes(self, rows: str, staged: bool = False) -> float:
        """The time limit of a shard, whose networks may be far harder than was guessed."""
        stage_seconds = _STAGE_SECONDS * max(1, len(self.description.states) / 4)
        return 10 + 20 * len(row_range(rows)) * (stage_seconds if staged else self.seconds) / 60


@dataclass(frozen=True)
class PlannedRecord:
    """A record of the config.

    In `settings`, each entry of `events` and `reversed` has become the list of files it matches.
    """

    title: str
    settings: dict[str, Any]
    files: dict[str, str]  # the fingerprint of each


@dataclass(frozen=True)
class PlannedFit(PlannedRecord):
    """A record with the network to fit to it, whose `parameters` are already set."""

    description: Description
