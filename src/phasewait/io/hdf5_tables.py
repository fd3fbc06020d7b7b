"""The table of an ensemble: one row a network, written and read in pieces."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

import numpy as np

from phasewait.accuracy import Status
from phasewait.arrays import Floats
from phasewait.ensembles.table import Table
from phasewait.io.hdf5_files import open_results
from phasewait.quantities import NAMES

_ROWS_AT_ONCE = 2**17
_ROWS_PER_CHUNK = 2**13


def write_tables(file: Any, tables: Iterable[Table], rows: int) -> None:
    """Write tables one after the other. `status_counts` says how many rows have each status."""
    counts, start = np.zeros(len(Status), dtype=np.int64), 0
    if "parameters" not in file:
        file.create_group("parameters", track_order=True)
    for table in tables:
        for name, column in columns(table).items():
            if name not in file:
                chunks = (min(rows, _ROWS_PER_CHUNK),)
                file.create_dataset(name, (rows,), column.dtype, chunks=chunks, fletcher32=True)
            file[name][start : start + len(table)] = column
        counts += np.bincount(table.status, minlength=len(Status))
        start += len(table)
        file.check_writes()
    if start != rows:
        raise ValueError(f"expected {rows} rows, but got {start}")
    file.attrs["status_counts"] = counts
    file["status"].attrs["meanings"] = [status.message for status in Status]


def columns(table: Table) -> dict[str, np.ndarray]:
    """Every column, under the name of its dataset."""
    return (
        {f"parameters/{name}": column for name, column in table.parameters.items()}
        | table.values
        | {f"errors/{name}": column for name, column in table.errors.items()}
        | {"status": table.status.astype(np.int8)}
    )


def read_results(path: str | PathLike[str], rows: slice = slice(None)) -> Table:
    """Read the table of a file from `sweep`, `evaluate` or the workflow, or some of its rows."""
    with open_results(path) as file:
        names = [name for name in NAMES if name in file]
        return Table(
            read_parameters(file, rows),
            {name: file[name][rows] for name in names},
            {name: file["errors"][name][rows] for name in names},
            file["status"][rows].astype(np.int64),
        )


def stream_results(path: str | PathLike[str]) -> Iterator[Table]:
    """The whole table, in pieces that need little memory."""
    with open_results(path) as file:
        rows = len(file["status"])
    for start in range(0, rows, _ROWS_AT_ONCE):
        yield read_results(path, slice(start, start + _ROWS_AT_ONCE))


def read_parameters(file: Any, rows: slice = slice(None)) -> dict[str, Floats]:
    return {name: column[rows] for name, column in file["parameters"].items()}


def failures(provenance: Mapping[str, Any]) -> list[str]:
    """A line for each cause that kept networks of a file from converging."""
    counts = provenance["status_counts"]
    return [
        f"{counts[status]:,} of {counts.sum():,} networks have status {status:d}: {status.message}"
        for status in Status
        if status and counts[status]
    ]
