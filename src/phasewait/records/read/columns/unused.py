"""Warnings about columns that the record does not use, but seems to need."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from phasewait.records.read.columns.numbers import MISSING, as_number
from phasewait.records.read.columns.roles import may_name_molecules, typed_columns, usual_role
from phasewait.records.read.evidence import FEW, MANY, SAMPLE, are_alike, mostly
from phasewait.records.read.log import Log
from phasewait.records.read.rows import TIMES
from phasewait.records.read.table import Cells, Header
from phasewait.support.arrays import Floats
from phasewait.support.text import quoted

Sample = list[tuple[int, str]]  # for some rows, the number of the trace and the column's cell

# A column that changes more often than once in this many rows is not taken to name molecules.
_ROWS_OF_A_MOLECULE = 5


class UnusedColumns:
    """Keeps two samples of the unused columns of a table, and says what they show.

    The first rows show short molecules, and rows from all along the table show long ones.
    """

    def __init__(self, header: Header, log: Log) -> None:
        self._header, self._log = header, log
        # A place is the index of a column. These are the places of the unused columns.
        self._places = sorted(set(range(header.width)).difference(header.used))
        self._first: dict[int, Sample] = {}  # each unused column's cells in the first rows
        # These are each unused column's cells in evenly spaced rows all along the table.
        self._spread: dict[int, Sample] = {place: [] for place in self._places}
        self._starts: Floats | None = None  # the start times of the first rows, if `add` got any

    def add(self, cells: Cells, traces: NDArray[np.int32], starts: Floats | None) -> None:
        """Add a block of rows. `starts` is given only for dwells that have no end or length."""
        if not self._first:
            for place in self._places:
                self._first[place] = list(zip(traces[:SAMPLE].tolist(), cells[place], strict=False))
            self._starts = None if starts is None else starts[:MANY]
        stride = len(traces) // MANY + 1
        for place in self._places:
            self._spread[place] += zip(
                traces[::stride].tolist(), cells[place][::stride], strict=True
            )

    def warn(self) -> None:
        """Warn of each unused column that seems to name molecules, or to give the dwells' ends."""
        header, log = self._header, self._log
        has_clock = bool(header.roles.keys() & {"time", "start", "end"})
        for place in self._places:
            cell, first = header.cells[place], self._first[place]
            ((_, typed),) = typed_columns({"trace": (place,)}, header.cells)
            column = f"the column {quoted(cell) if cell else place + 1} is not used, but"
            if self._seems_to_name_molecules(place, has_clock):
                log.warn(
                    f"{column} it may name molecules, which are now read as one. If it does, "
                    f"use {log.option(('trace', typed))}"
                )
            elif not has_clock and _counts_anew(first, self._spread[place]):
                log.warn(
                    f"{column} it counts the rows and starts anew. If a new molecule starts there, "
                    "add a column `molecule`, or the molecules are joined end to end"
                )
            elif self._starts is not None and (role := _length_role(first, self._starts)):
                log.warn(
                    f"{column} it seems to hold the `{role}` of each row. Without it, gaps do not "
                    f"show and the last dwell is lost; use {log.option((role, typed))}"
                )

    def _seems_to_name_molecules(self, place: int, has_clock: bool) -> bool:
        """Whether the column seems to name molecules. `has_clock` says if the rows have times."""
        name, first = self._header.cells[place], self._first[place]
        # Times in whole frames also repeat, but name no molecules. `sample` may be either of them.
        holds_times = usual_role(name) in TIMES and name.casefold() != "sample"
        # A list of dwells has no times that would show where a new molecule starts.
        is_dwell_list = "dwell" in self._header.roles and not has_clock
        seems_so = (
            (is_dwell_list and _has_long_runs(first))
            or (not holds_times and any(map(_splits_traces, (first, self._spread[place]))))
            or (may_name_molecules(name) and _cells_alternate(first))
        )
        return seems_so and not any(MISSING.fullmatch(cell.strip()) for _, cell in first)


def names_molecules(column: Sequence[object]) -> bool:
    """Whether the values come in runs and never return, as the names of molecules do.

    A row counter never returns either, so at least two runs, and one in five, must exceed one row.
    """
    runs = [len(list(run)) for _, run in groupby(column)]
    long_runs = len(runs) - runs.count(1)
    return len(runs) == len(set(column)) and long_runs >= max(2, len(runs) / 5)


def _splits_traces(sample: Sample) -> bool:
    """Whether the cells name several molecules within what is read as one trace."""
    a_trace_has_several = len(set(sample)) > len({trace for trace, _ in sample})
    trace_by_trace = sorted(sample, key=lambda entry: entry[0])
    return a_trace_has_several and names_molecules(trace_by_trace)


def _cells_alternate(sample: Sample) -> bool:
    """Whether a few cells come again and again within a trace, as in rows sorted by time."""
    traces = {trace for trace, _ in sample}
    return len(traces) < len(set(sample)) < len(sample) / _ROWS_OF_A_MOLECULE


def _has_long_runs(sample: Sample) -> bool:
    """Whether the cells change within a trace, but mostly after many rows."""
    runs = np.array([len(list(run)) for _, run in groupby(sample)])
    changes_within = len(runs) > len(list(groupby(trace for trace, _ in sample)))
    return changes_within and mostly(runs >= _ROWS_OF_A_MOLECULE)


def _counts_anew(first: Sample, spread: Sample) -> bool:
    """Whether the cells count the rows, and jump back within a trace."""
    steps = np.diff(_numbers(first[:MANY]))
    if len(first) < FEW or not (np.median(steps) == 1 and mostly((steps == 1) | (steps < 0))):
        return False
    return any(
        ((np.diff(_numbers(sample)) < 0) & (np.diff([trace for trace, _ in sample]) == 0)).any()
        for sample in (first, spread)
    )


def _length_role(first: Sample, starts: Floats) -> str | None:
    """The role `end` if most cells are the next start, `dwell` if the time until it, else None."""
    waits = np.diff(starts)
    if (rows := np.flatnonzero(waits > 0)).size < FEW:
        return None
    cells, waits = _numbers(first[: len(starts)])[rows], waits[rows]
    if mostly(are_alike(waits, np.median(waits))):  # with equal waits, any constant would fit
        return None
    if mostly(are_alike((cells - starts[rows]) / waits, 1.0)):
        return "end"
    ratios = cells / waits  # the dwells may have another unit
    return "dwell" if mostly(are_alike(ratios, np.median(ratios))) else None


def _numbers(sample: Sample) -> Floats:
    """The sample's cells as numbers, with NaN for a cell that is no number."""
    return np.array([as_number(cell.strip()) for _, cell in sample], float)
