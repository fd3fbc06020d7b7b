"""What the rules hand to their jobs as `params`.

Every job loads these classes, so this file imports nothing that is slow to load.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from phasewait.workflow.made_from import as_json
from phasewait.workflow.markdown import safe_for_report

if TYPE_CHECKING:
    from phasewait.ensembles.claims import Claim
    from phasewait.ensembles.custom_source import CustomSource
    from phasewait.model.schema import Description
    from phasewait.plotting.panel import Panel


class Param:
    """One of a rule's `params`. A change of a field reruns the job, unless `compare=False`."""

    def __repr__(self) -> str:
        """Snakemake's report shows this text."""
        return safe_for_report(json.dumps(as_json(self), ensure_ascii=False))


@dataclass(frozen=True, repr=False)
class PlannedFunctions(Param):
    """The `custom` functions of a run. Their hashes leave out comments and unused functions."""

    sources: dict[str, CustomSource] = field(compare=False)  # each function's file, by name
    hashes: dict[str, str]  # the hash of each function, by its name
    files: dict[str, str]  # the hash of each of the user's own modules that the functions import
    code: str = field(compare=False)  # the hash of the phasewait code that the functions import


@dataclass(frozen=True, repr=False)
class PlannedAudit(Param):
    """The claims to try on one run, and the other arguments of `ensembles.audit.audit`."""

    title: str
    is_ensemble: bool
    claims: list[Claim]
    subsample_claims: list[Claim]  # the claims that need σ̂_ψ, if the run does not compute σ̂_ψ
    subsample: int  # on how many networks the `subsample_claims` are tried
    verified: int  # how many networks the independent solver checks


@dataclass(frozen=True, repr=False)
class PlannedPlot(Param):
    """One figure of the config's `plots`."""

    panels: list[Panel]
    runs: dict[str, str]  # each run's path, such as sweeps/NAME, by its name in the panels
    claims: dict[str, Claim]  # the claims whose violators the panels mark, by name
    points: int  # the most networks of one run in a panel


@dataclass(frozen=True, repr=False)
class PlannedStyle(Param):
    """What all figures share. `sheet` is the text of the user's style sheet."""

    dpi: int
    sheet: str
    file: str = field(compare=False)  # the path of the style sheet


@dataclass(frozen=True, repr=False)
class PlannedSweepPlot(Param):
    """The arguments of `plotting.sweeps.draw_sweep`."""

    title: str
    points: int  # the most networks to draw
    x: str | None  # the parameter on the horizontal axis
    quantities: list[str]


@dataclass(frozen=True, repr=False)
class PlannedSummary(Param):
    """The claims, and the audit of each run that has one, by its path, such as sweeps/NAME.

    `differences` says how each network or ensemble differs from the paper's; None without `paper`.
    """

    claims: list[Claim]
    audits: dict[str, PlannedAudit]
    differences: dict[str, list[str]] | None


@dataclass(frozen=True, repr=False)
class PlannedRecord(Param):
    """A measured record that the config lists under `records` or `fits`.

    In `settings`, each entry of `events` and `reversed` has become the list of files it matches.
    """

    title: str
    settings: dict[str, Any]
    files: dict[str, str]  # the hash of each file, by its path


@dataclass(frozen=True, repr=False)
class PlannedFit(PlannedRecord):
    """A record with the network to fit to it, whose `parameters` are already set."""

    description: Description
