"""From the config to what the rules need. Every cluster job runs this, so it imports no NumPy."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phasewait.errors import InputError
from phasewait.fingerprint import PACKAGE
from phasewait.io.text import quoted, suggestion
from phasewait.io.yaml import conform, read_document, validate
from phasewait.model.schema import Description, read_description
from phasewait.workflow.jobs import row_range
from phasewait.workflow.settings import Run, Settings, Sweep

# The wheel carries the workflow. In a checkout, it lies beside `src`.
BUNDLE = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]
CONFIG = Path("config/config.yaml")
PAPER_ENSEMBLES = ("diamond_indigo", "diamond_blue", "triangle_weak", "triangle_strong")
MOST_SHARDS = 100_000
_SLOW_SHARD = 250  # networks a job, where they are solved one by one


@dataclass(frozen=True)
class PlannedRun:
    """An ensemble, a sweep or the map, with every default filled in."""

    title: str
    description: Description
    solver: dict[str, Any]  # all that a row's numbers depend on
    rows: int
    shard_size: int
    stored: int
    settings: Run

    @property
    def compiled(self) -> bool:
        return self.description.driven and not self.description.switched

    @property
    def shards(self) -> list[str]:
        """Named by their rows, so that more samples leave the finished ones as they are."""
        return _ranges(self.rows, self.shard_size)

    @property
    def staged_shards(self) -> list[str]:
        return _ranges(self.stored, _SLOW_SHARD)

    @property
    def megabytes(self) -> int:
        """A shard is solved in pieces, so its memory grows with the network, not with its rows."""
        return 1000 if len(self.description.states) <= 12 else 3000

    def minutes(self, rows: str, staged: bool = False) -> float:
        """A generous guess of a shard's time, for the scheduler."""
        growth = max(1, len(self.description.states) / 4) ** 2
        seconds = growth * (0.02 if self.solver["resolved"] else 0.002)
        if staged or (self.description.driven and not self.compiled):
            seconds = 2 * growth
        return 5 + len(row_range(rows)) * seconds / 60


class Plan:
    """The validated settings, and the runs and records by the names of their files."""

    def __init__(self, config: Mapping[str, Any], overlays: Iterable[Path] = ()) -> None:
        self._home = Path() if CONFIG.exists() else BUNDLE
        # Snakemake's own reader drops repeated keys, and knows no lines, so we read again.
        self._documents = [read_document(path) for path in (self._home / CONFIG, *overlays)]
        merged: dict[str, Any] = {}
        for data in (*(document.data for document in self._documents), config):
            layer = conform(data, Settings, self._documents)
            merged = _merge(merged, layer) if isinstance(layer, dict) else layer
        self.settings = settings = validate(merged, Settings, self._documents)

        self.ensembles = self._runs("ensembles", settings.ensembles, settings.stored)
        self.sweeps = self._runs("sweeps", settings.sweeps, 0)
        self.maps = {"frequency_map": self._run(("frequency_map",), settings.frequency_map, 0)}
        self.records = self._by_file_name("records", settings.records)
        files = settings.networks.model_dump(exclude={"figure2_edges"})
        self.networks = {key: self._describe(path, "networks", key) for key, path in files.items()}
        self.networks["simulation"] = self._describe(settings.simulation.network, "simulation")
        self._check_references()

    def run(self, wildcards: Any) -> PlannedRun:
        return getattr(self, wildcards.kind)[wildcards.name]

    def network(self, key: str) -> str:
        """A resolved network file. As a rule's parameter, it ignores comments and layout."""
        return escaped(self.networks[key].canonical_yaml())

    def record_files(self, name: str) -> dict[str, str]:
        record = self.records[name][1]
        return {key: path for key in ("events", "reversed") if (path := getattr(record, key))}

    def _runs(
        self, section: str, runs: Mapping[str, Run | None], stored: Any
    ) -> dict[str, PlannedRun]:
        named = self._by_file_name(section, runs)
        return {
            name: self._run((section, title), run, stored) for name, (title, run) in named.items()
        }

    def _run(self, keys: tuple[str, ...], run: Run, stored: Any) -> PlannedRun:
        description = self._describe(run.network, *keys, "network")
        try:
            description = description.with_parameters(run.parameters)
        except InputError as error:
            raise self._error(str(error), *keys, "parameters") from None
        if run.variance_as_std:
            description = description.with_variance_as_std()
        shared, switched = self.settings, description.switched
        rows = description.rows(run.samples or shared.samples)
        size = run.shard_size or min(shared.shard_size, _SLOW_SHARD if switched else rows)
        stored = stored if run.stored is None else run.stored
        stored = rows if stored == "all" else min(stored, rows)
        if max(rows / size, stored / _SLOW_SHARD) > MOST_SHARDS:
            cause = f"{rows:,} networks make more than {MOST_SHARDS:,} jobs"
            raise self._error(f"{cause}; raise shard_size, or store fewer", *keys)
        solver = {
            "network": description.canonical_yaml(),
            "seed": shared.seed if run.seed is None else run.seed,
            "rtol": run.rtol or shared.rtol,
            "resolved": run.resolved,
        }
        return PlannedRun(keys[-1], description, solver, rows, size, stored, run)

    def _describe(self, name: str, *keys: str) -> Description:
        path = Path(name).expanduser()
        path = path if path.exists() else self._home / path
        if not path.exists():
            raise self._error(f"the network file {quoted(name)} does not exist", *keys)
        return read_description(path)

    def _by_file_name(self, section: str, entries: Mapping[str, Any]) -> dict[str, tuple[str, Any]]:
        """Titles may hold any text. Paths, which reach shells and schedulers, may not."""
        named: dict[str, tuple[str, Any]] = {}
        for title, entry in entries.items():
            name = re.sub(r"[^\w-]+", "_", title)[:100].strip("_-") or "unnamed"
            if entry and name.casefold() in map(str.casefold, named):
                cause = f"{quoted(title)} and an earlier name would share the file name {name}"
                raise self._error(cause, section, title)
            if entry:
                named[name] = title, entry
        return named

    def _check_references(self) -> None:
        settings = self.settings
        for name in (*PAPER_ENSEMBLES, settings.figures.distributions):
            if name not in self.ensembles:
                cause = (
                    f"the figures need an ensemble {quoted(name)}{suggestion(name, self.ensembles)}"
                )
                keys = ["ensembles"] if name in PAPER_ENSEMBLES else ["figures", "distributions"]
                raise self._error(cause, *keys)
        if not self.ensembles[settings.figures.distributions].stored:
            cause = f"{settings.figures.distributions} stores no ψ to draw; raise its `stored`"
            raise self._error(cause, "figures", "distributions")
        if (
            len(self.maps["frequency_map"].description.axes) != 2
            or not settings.frequency_map.resolved
        ):
            raise self._error("needs two grid axes, and `resolved: true`", "frequency_map")
        if not self.networks["figure2b"].driven or len(self.networks["figure2c"].axes) != 1:
            raise self._error("figure2b needs a period, and figure2c one grid axis", "networks")
        for key, description in self.networks.items():
            if varied := description.random or (key != "figure2c" and description.axes):
                cause = f"must be fixed, as the config uses this file for `{key}`"
                raise description.error(f"{quoted(varied[0])} {cause}", "parameters", varied[0])
        for key in ("figure2b", "figure2c"):
            edges = [set(edge.between) for edge in self.networks[key].content.edges]
            for pair in settings.networks.figure2_edges:
                if set(pair) not in edges:
                    cause = f"{key} has no edge between {' and '.join(map(quoted, pair))}"
                    raise self._error(cause, "networks", "figure2_edges")
        for run in self.sweeps.values():
            assert isinstance(run.settings, Sweep)
            plot, names = run.settings.plot, run.description.content.parameters
            if plot.x is not None and plot.x not in names:
                cause = f"the network has no parameter {quoted(plot.x)}{suggestion(plot.x, names)}"
                raise self._error(cause, "sweeps", run.title, "plot", "x")
            if "sigma_psi_resolved" in plot.quantities and not run.settings.resolved:
                raise self._error("σ̂_ψ needs `resolved: true`", "sweeps", run.title, "plot")
        for name, (title, _) in self.records.items():
            for key, path in self.record_files(name).items():
                if not Path(path).is_file():
                    raise self._error(f"{quoted(path)} does not exist", "records", title, key)

    def _error(self, cause: str, *keys: str) -> InputError:
        closest = max(reversed(self._documents), key=lambda document: document.find(keys)[0])
        return closest.error(f"{'.'.join(keys)}: {cause}", keys)


def escaped(text: str) -> str:
    """Text for Snakemake's report, which pastes parameters and labels into a script element.

    A zero-width space keeps it from closing that element. Our YAML reader drops the space again.
    """
    return re.sub("<(?=[/!])", "<\u200b", text)


def _ranges(rows: int, size: int) -> list[str]:
    return [f"{first}-{min(first + size, rows) - 1}" for first in range(0, rows, size)]


def _merge(base: dict[str, Any], overlay: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: _merge(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in overlay.items()
    }
