"""The table of an ensemble: one row a network, written and read in pieces."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any
from urllib.parse import unquote

import numpy as np

from phasewait.ensembles.table import Table
from phasewait.quantities import CUSTOM, PER_EDGE, QUANTITIES, describe_missing
from phasewait.storage.files import open_results
from phasewait.support.accuracy import Status
from phasewait.support.arguments import check_path, whole_number
from phasewait.support.arrays import Floats
from phasewait.support.errors import InputError

_ROWS_AT_ONCE = 2**17  # `stream_results` reads this many rows at a time.
_ROWS_PER_CHUNK = 2**13  # HDF5 stores a column in chunks of at most this many rows.


def write_tables(file: Any, tables: Iterable[Table], rows: int) -> None:
    """Write tables one after the other. `status_counts` says how many rows have each status."""
    counts, start = np.zeros(len(Status), dtype=np.int64), 0
    # A last chunk takes its whole size on disk, however little it holds. So chunks are made equal.
    chunks = (math.ceil(rows / math.ceil(rows / _ROWS_PER_CHUNK)),)
    # Among the networks with a σ, `missing` counts each custom function's failures, and `faults`
    # has a cause. `incomplete` counts networks that lack a built-in result, named in `lacking`.
    missing, faults = Counter[str](), dict[str, str]()
    incomplete, lacking = 0, dict[str, None]()
    if "parameters" not in file:
        file.create_group("parameters", track_order=True)
    for table in tables:
        for name, column in columns(table, _dataset_name).items():
            if name not in file:
                if (group := name.rpartition("/")[0]) and group not in file:
                    file.create_group(group, track_order=True)
                file.create_dataset(name, (rows,), column.dtype, chunks=chunks, fletcher32=True)
            file[name][start : start + len(table)] = column
        counts += np.bincount(table.status, minlength=len(Status))
        solved, faults = np.isfinite(table.values["sigma"]), table.custom_faults | faults
        missing.update({name: np.isnan(x[solved]).sum() for name, x in table.custom.items()})
        ours = {
            k: np.isnan(x[solved]) for k, x in table.all_values.items() if not k.startswith(CUSTOM)
        }
        incomplete += int(np.any([*ours.values()], axis=0).sum())
        lacking |= dict.fromkeys(name for name, is_nan in ours.items() if is_nan.any())
        start += len(table)
        file.check_writes()
    if start != rows:
        raise ValueError(f"expected {rows} rows, but got {start}")
    file.attrs["status_counts"] = counts
    file["status"].attrs["meanings"] = [status.message for status in Status]
    if incomplete:
        file.attrs["missing"] = [
            f"{incomplete:,} of {rows:,} networks have {describe_missing(lacking)}"
        ]
    for name, fault in faults.items():
        file[CUSTOM + name].attrs["first_fault"] = fault
    if faults:
        file.attrs["custom_failures"] = [
            f"{missing[name]:,} of {rows:,} networks have no {CUSTOM}{name}: {fault}"
            for name, fault in faults.items()
        ]


def columns(table: Table, spell: Callable[[str], str] = str) -> dict[str, np.ndarray]:
    """Every column, under the name of its dataset. `spell` rewrites the names of the results."""
    return (
        {f"parameters/{name}": column for name, column in table.parameters.items()}
        | {spell(name): column for name, column in table.all_values.items()}
        | {f"errors/{spell(name)}": column for name, column in table.all_errors.items()}
        | {"status": table.status.astype(np.int8)}
    )


def _dataset_name(name: str) -> str:
    """In HDF5, `/` and a lone `.` are parts of a path. In a label, escape them as URLs do."""
    group, slash, label = name.partition("/")
    return group + slash + re.sub(r"[%/]|^\.$", lambda found: f"%{ord(found[0]):02X}", label)


def read_results(path: str | PathLike[str], rows: slice = slice(None)) -> Table:
    """Read the table of a file from `sweep`, `evaluate` or the workflow.

    Parameters
    ----------
    path : str or path
        An HDF5 file of this or any earlier release.
    rows : slice
        The networks to read; all by default.

    Returns
    -------
    Table

    Examples
    --------
    >>> import phasewait
    >>> _ = phasewait.sweep("config/networks/triangle_weak.yaml", "weak.h5", samples=10, seed=1)
    >>> table = phasewait.read_results("weak.h5", slice(3))
    >>> table.status, table.exceeds("sigma", "sigma_pk")
    (array([0, 0, 0]), array([ True,  True,  True]))
    """
    check_path("path", path)
    if not isinstance(rows, slice):
        raise InputError(f"rows must be a slice, such as slice(100), not {rows!r}")
    if rows.step is not None:
        whole_number("the step of rows", rows.step)
    with open_results(path) as file:
        names = [name for name in QUANTITIES if name in file and name not in PER_EDGE]
        groups = [*(f"{name}/" for name in PER_EDGE), CUSTOM]
        names += [group + key for group in groups for key in file.get(group, ())]
        with_errors = [name for name in names if name in file["errors"]]
        table = Table.of(
            read_parameters(file, rows),
            {unquote(name): file[name][rows] for name in names},
            {unquote(name): file["errors"][name][rows] for name in with_errors},
            file["status"][rows].astype(np.int64),
        )
        faults = {name: file[CUSTOM + name].attrs.get("first_fault") for name in table.custom}
        first = int(file.attrs.get("first_row", 0))
        return replace(
            table,
            custom_faults={name: x for name, x in faults.items() if x},
            network=file.attrs["network"],
            rows=range(first, first + len(file["status"]))[rows],
        )


def stream_results(path: str | PathLike[str]) -> Iterator[Table]:
    """The whole table, in pieces that need little memory."""
    with open_results(path) as file:
        rows = len(file["status"])
    for start in range(0, rows, _ROWS_AT_ONCE):
        yield read_results(path, slice(start, start + _ROWS_AT_ONCE))


def read_parameters(file: Any, rows: slice = slice(None)) -> dict[str, Floats]:
    """The parameter values of the networks `rows` in an open file, by name; each (row,)."""
    return {name: column[rows] for name, column in file["parameters"].items()}


def failures(provenance: Mapping[str, Any]) -> list[str]:
    """A line for each cause that kept networks from converging, or from a custom result."""
    counts = provenance["status_counts"]
    return [
        f"{counts[status]:,} of {counts.sum():,} networks have status {status:d}: {status.message}"
        for status in Status
        if status and counts[status]
    ] + [*provenance.get("missing", ()), *provenance.get("custom_failures", ())]
