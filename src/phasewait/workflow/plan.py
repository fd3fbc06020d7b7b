"""Turning the config into the plan: all that the Snakemake rules need to know.

Every cluster job loads the finished plan, so NumPy is imported only while one is made.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from phasewait.support.document import Document
from phasewait.support.errors import InputError
from phasewait.support.text import matching_files, quoted, read_text
from phasewait.support.yaml import MAX_BYTES
from phasewait.workflow.config import Config
from phasewait.workflow.jobs import file_fingerprint
from phasewait.workflow.paper import plan as paper
from phasewait.workflow.params import (
    PlannedAudit,
    PlannedFit,
    PlannedPlot,
    PlannedRecord,
    PlannedStyle,
    PlannedSummary,
    PlannedSweepPlot,
)
from phasewait.workflow.planned import PlannedRun
from phasewait.workflow.running.file_lists import list_files
from phasewait.workflow.runs import plan_atlas, plan_run
from phasewait.workflow.settings import Events, FitSettings
from phasewait.workflow.study import plan_audit, plan_claims, plan_plot

Entry = TypeVar("Entry")


class Plan:
    """The runs, plots, records and fits of the config, each by the name of its files.

    A run is a table of many networks: an ensemble, a sweep, the frequency map or the atlas. The
    arguments are those of `Config`.
    """

    def __init__(
        self, config: Mapping[str, Any], overlays: Sequence[Document] = (), is_module: bool = False
    ) -> None:
        self.config = Config(config, overlays, is_module)
        self.settings = settings = self.config.settings

        self.ensembles, self.sweeps = self._runs("ensembles"), self._runs("sweeps")
        self.maps, self.networks = {}, {}  # the paper's frequency map, and its example networks
        if settings.paper:
            name = "frequency_map"
            self.maps[name] = plan_run(self.config, "maps", name, name, settings.frequency_map)
            self.networks = paper.example_networks(self.config)
            paper.check_runs(self.config, self.ensembles, self.maps[name])
        self.atlas = plan_atlas(self.config, settings.atlas) if settings.atlas else None
        self.runs: list[PlannedRun] = [*self.ensembles.values(), *self.sweeps.values()]
        self.runs += [*self.maps.values(), *filter(None, [self.atlas])]

        claims = plan_claims(self.config, self.runs)
        self.claims = list(claims)
        self.audits = {run.path: plan_audit(self.config, run, claims) for run in self.runs}
        self.summary = self._summary()
        self.plots = self._plots()
        self.style = self._style()
        formats = settings.figures.formats
        # These are the file types in which each figure is saved, such as pdf.
        self.formats = list(dict.fromkeys([formats] if isinstance(formats, str) else formats))

        self.records = {
            name: self._record("records", title, record)
            for name, (title, record) in self.config.by_file_name("records").items()
        }
        self.fits = {
            name: self._fit(title, fit)
            for name, (title, fit) in self.config.by_file_name("fits").items()
        }
        self.included = [self._path_of_rule_file(name) for name in settings.include]  # rule files

    # Snakemake calls the next five methods with a job's wildcards, to look up that job's entry.

    def run(self, wildcards: Any) -> PlannedRun:
        runs = {run.name: run for run in self.runs if run.kind == wildcards.kind}
        return _entry(runs, wildcards.name, wildcards.kind)

    def audit(self, wildcards: Any) -> PlannedAudit:
        """The claims and checks to try on the job's run."""
        return self.audits[self.run(wildcards).path]

    def sweep_plot(self, wildcards: Any) -> PlannedSweepPlot:
        run, points = self.run(wildcards), self.settings.figures.points
        return PlannedSweepPlot(run.title, points, run.plot.x, run.plot.quantities)

    def record(self, wildcards: Any) -> PlannedRecord:
        return _entry(self.records, wildcards.name, "records")

    def fit(self, wildcards: Any) -> PlannedFit:
        return _entry(self.fits, wildcards.name, "fits")

    def exported(self) -> list[str]:
        """The runs that get a CSV file and a plot by default, as paths such as sweeps/NAME."""
        own = [run for run in self.ensembles.values() if run.custom.sources]
        return [run.path for run in (*self.sweeps.values(), *own)]

    def stored_ensemble(self) -> str:
        """The name of the ensemble whose stored ψ the figure `waiting_times` shows."""
        if "waiting_times" not in self.paper_figures():
            cause = f"{self.settings.figures.distributions} stores no ψ to draw; raise its `stored`"
            raise self.config.error(cause, "figures", "distributions")
        return self.settings.figures.distributions

    def paper_figures(self) -> list[str]:
        """The figures with a rule of their own; `waiting_times` only if its ensemble stores ψ."""
        if not self.settings.paper:
            return []
        ensemble = self.ensembles.get(self.settings.figures.distributions)
        if ensemble and ensemble.staged_shards:
            return [*paper.FIGURES, "waiting_times"]
        return list(paper.FIGURES)

    def _runs(self, kind: str) -> dict[str, PlannedRun]:
        """Plan each run in the config's section `kind`, and return them by their file names."""
        named = self.config.by_file_name(kind).items()
        return {name: plan_run(self.config, kind, name, *entry) for name, entry in named}

    def _summary(self) -> PlannedSummary:
        """What the summary covers. With `paper: true`, it leaves out sweeps that have no claim."""
        is_paper = self.settings.paper
        audits = {
            path: audit
            for path, audit in self.audits.items()
            if path != "atlas/atlas" and (audit.is_ensemble or audit.claims or not is_paper)
        }
        changes = paper.differences_from_paper(self.networks, self.ensembles) if is_paper else None
        return PlannedSummary(self.claims, audits, changes)

    def _plots(self) -> dict[str, PlannedPlot]:
        """Plan the config's `plots`, by file name. `paper: true` adds a plot of the conjecture."""
        entries = self.config.by_file_name("plots")
        if self.settings.paper:
            for name, (title, _) in entries.items():
                if name in (*paper.FIGURES, "waiting_times"):
                    cause = "one of our figures has this name; choose another"
                    raise self.config.error(cause, "plots", title)
            if "conjecture" not in self.settings.plots:
                entry = paper.conjecture_plot(self.config, self.ensembles, *self.maps.values())
                entries.setdefault("conjecture", ("conjecture", entry))
        return {
            name: plan_plot(self.config, title, entry, self.runs, self.claims)
            for name, (title, entry) in entries.items()
        }

    def _style(self) -> PlannedStyle:
        """The resolution of the figures, and the user's style sheet if the config names one."""
        figures = self.settings.figures
        if figures.style is None:
            return PlannedStyle(figures.dpi, "", "")
        list_files("source", [path := Path(figures.style).expanduser()])
        with self.config.located("figures", "style"):
            return PlannedStyle(figures.dpi, read_text(path, MAX_BYTES), str(path))

    def _record(self, section: str, title: str, record: Events) -> PlannedRecord:
        """Plan the reading of a measured record: find its files, and hash each of them."""
        settings = record.model_dump(exclude={"network", "parameters"})
        files: dict[str, str] = {}
        for key in filter(settings.get, ("events", "reversed")):
            patterns = [settings[key]] if isinstance(settings[key], str) else settings[key]
            with self.config.located(section, title, key):
                settings[key] = [_event_files(pattern) for pattern in patterns]
                files |= {path: file_fingerprint(path) for path in chain(*settings[key])}
        return PlannedRecord(title, settings, files)

    def _fit(self, title: str, fit: FitSettings) -> PlannedFit:
        """Plan a fit: the files of its record, and the checked network that is fitted to it."""
        record = self._record("fits", title, fit)
        description = self.config.network(fit.network, "fits", title, "network")
        with self.config.located("fits", title, "parameters"):
            description = description.with_parameters(fit.parameters)
        entries = len(record.settings["events"])
        for name, values in fit.each.items():
            with self.config.located("fits", title, "each", name):
                if len(values) != entries:
                    raise InputError(f"needs one value for each of the {entries} entries of events")
                for value in values:  # this checks each value; the fit later sets one per record
                    description = description.with_parameters({name: value})
        description.check_fixed("a fit")
        return PlannedFit(title, record.settings, record.files, description)

    def _path_of_rule_file(self, name: str) -> str:
        list_files("source", [path := Path(name).expanduser()])
        if not path.is_file():
            raise self.config.error(f"the file of rules {quoted(name)} does not exist", "include")
        return str(path.absolute())


def _entry(entries: Mapping[str, Entry], name: str, section: str) -> Entry:
    """The entry called `name`, or an error that lists the names in this section of the config."""
    if name not in entries:
        listed = f"; they are {', '.join(entries)}" if entries else "; it has none"
        raise InputError(f"{quoted(name)} is not among the config's {section}{listed}")
    return entries[name]


def _event_files(pattern: str) -> list[str]:
    """The paths of the files of recorded events that a name or a pattern matches."""
    list_files("source", [Path(pattern).expanduser()])
    paths = matching_files([Path(pattern).expanduser()])
    if missing := [path for path in paths if not path.is_file()]:
        raise InputError(f"{quoted(missing[0])} does not exist")
    return list(map(str, paths))
