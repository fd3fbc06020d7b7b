"""Joining the shards of an ensemble, each the rows that one job has solved, into one file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phasewait.ensembles.table import Table
from phasewait.quantities import SYMBOLS
from phasewait.solvers.stored.sampled import Distributions
from phasewait.storage.distributions import read_distributions, stored_rows, write_distributions
from phasewait.storage.files import create, open_results, versions
from phasewait.storage.tables import read_results, stream_results, write_tables
from phasewait.support.accuracy import SAFETY
from phasewait.support.errors import Contradiction, warn
from phasewait.workflow.made_from import read_record
from phasewait.workflow.origin import check_origins, origin, setting_aside_damage
from phasewait.workflow.shards import STAGE_INPUTS, row_range


def merge(output: str, files: Mapping[str, Sequence[str]], inputs: Mapping[str, Any]) -> None:
    """Take the table from the shards, and the distributions from the networks solved in stages.

    `files` lists the `shards`, `waiting_times` and `estimators`, each in the order of their rows.
    All must have been made from the run's `inputs`.
    """
    of_stages = {key: inputs[key] for key in STAGE_INPUTS}
    expected = {
        path: origin(inputs if kind == "shards" else of_stages, _rows(path), _recorded_code(path))
        for kind in files
        for path in files[kind]
    }
    parts = dict(zip(expected, check_origins(expected), strict=True))
    shards = [parts[path] for path in files["shards"]]
    provenance = {key: shards[0][key] for key in ("network", "seed", "rtol")} | {"first_row": 0}
    # Nodes may differ in their software, and a run may go on after an upgrade.
    provenance |= {key: _join_distinct(part[key] for part in parts.values()) for key in versions()}
    provenance["code"] = _join_distinct(shard["code"] for shard in shards)
    if any(shard["code"] != shards[0]["code"] for shard in shards):
        warn(f"{output} mixes rows from several versions of the code, as its attribute `code` says")
    with setting_aside_damage(), create(output, provenance) as file:
        tables = (table for path in files["shards"] for table in stream_results(path))
        write_tables(file, tables, sum(int(shard["status_counts"].sum()) for shard in shards))
        for waiting_times, estimators in zip(
            files["waiting_times"], files["estimators"], strict=True
        ):
            summed, rows = read_results(estimators), _rows(estimators)
            _check_agreement(file, summed, rows, estimators)
            for row, samples in _stream_distributions(waiting_times):
                results = {k: np.array(v[rows.index(row)]) for k, v in summed.values.items()}
                write_distributions(file, row, replace(samples, arrays=samples.arrays | results))


def _recorded_code(path: str) -> str | None:
    """The hash of the code that made a file; Snakemake's `--rerun-triggers` may keep an old one."""
    record = read_record(path)
    return record["code"][0] if record else None


def _join_distinct(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(texts))


def _rows(path: str) -> range:
    """The rows that an intermediate file holds, as its name gives them."""
    return row_range(Path(path).name.partition(".")[0])


def _stream_distributions(path: str) -> Iterator[tuple[int, Distributions]]:
    """Yield the number and the stored distributions of each row of a file, one row at a time."""
    with open_results(path) as file:
        for row in stored_rows(file):
            yield row, read_distributions(file, row)


def _check_agreement(merged: Any, summed: Table, rows: range, path: str) -> None:
    """Raise unless the results summed from stored distributions match those of the shards."""
    part = slice(rows.start, rows.stop)
    converged = merged["status"][part] == 0
    for name in filter(merged.__contains__, summed.values):
        allowed = SAFETY * (summed.errors[name] + merged["errors"][name][part])
        distance = np.abs(summed.values[name] - merged[name][part])
        if (apart := converged & (distance > allowed)).any():
            raise Contradiction(
                f"the stored distributions of row {rows[apart.argmax()]} give another "
                f"{SYMBOLS[name]} than its shard ({path})"
            )
