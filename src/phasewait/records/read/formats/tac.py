"""TAC's `.evt` file, whose section `Events` lists changes of level, with times in s."""

import re
from collections.abc import Iterator

import numpy as np

from phasewait.records.read.columns.names import Names
from phasewait.records.read.columns.numbers import read_numbers
from phasewait.records.read.columns.values import TableReader
from phasewait.records.read.log import Log
from phasewait.records.read.rows import NO_LEVEL, Rows
from phasewait.records.read.table import Header, Roles
from phasewait.records.record import first_of_runs, last_of_runs
from phasewait.support.arrays import Floats, Integers

_TAC_START = re.compile(r"(?m)^Events[ \t]*\n\s*\d+(?:[ \t]+[-+\d.,eE]+){4}")


def is_tac(text: str) -> bool:
    return "Events" in text and _TAC_START.search(text) is not None


def read_tac(blocks: Iterator[str], decimal: str | None, names: Names, log: Log) -> Rows:
    """The dwells between the events.

    A row holds the sweep, the time, the amplitudes before and after, and the new level. The
    section `Segments` lists the parts of each sweep that were recorded.
    """
    preamble, events = re.split(r"(?m)^Events[ \t]*\n", next(blocks), maxsplit=1)
    line = preamble.count("\n") + 2
    order = ("trace", "start", "amplitude before", "amplitude after", "level")
    width = max(len(events.lstrip().partition("\n")[0].split()), len(order))
    roles: Roles = {role: (place,) for place, role in enumerate(order)}
    table = TableReader(Header(line - 1, " ", ("",) * width, roles, {}), decimal, names, log)
    for block in (events, *blocks):
        table.add(block, line)
        line += block.count("\n")
    rows = table.rows()
    starts, ends = _recorded_parts(preamble, list(table.molecules.numbers), rows, decimal)
    part = np.cumsum(first_of_runs(rows["trace"]) | first_of_runs(starts))
    first, last = np.flatnonzero(first_of_runs(part)), last_of_runs(part)
    rows["end"] = np.where(last, ends, np.roll(rows["start"], -1))
    # Each part gains the dwell that leads up to its first event.
    before = {
        "level": _levels_before(rows, first),
        "start": starts[first],
        "end": rows["start"][first],
        "trace": rows["trace"][first],
        "place": rows["place"][first],
    }
    columns = {role: np.insert(rows[role], first, values) for role, values in before.items()}
    return Rows(columns, {"start": "s"})


def _recorded_parts(
    preamble: str, sweeps: list[str], rows: Rows, decimal: str | None
) -> tuple[Floats, Floats]:
    """The start and end of the recorded part of the sweep that holds each event; (event,) each.

    If the file lists no such part, the sweep's first and last events are its start and end.
    """
    listed, is_listing = {}, False
    for line, text in enumerate(preamble.split("\n"), 1):
        if (cells := text.split()) and cells[0].isalpha():
            is_listing = cells == ["Segments"]
        elif is_listing and len(cells) > 3 and len(cells) % 2 == 0:
            # The sweep, the number of its parts, and then the start and the end of each.
            listed[cells[0]] = read_numbers(cells[2:], decimal, line).reshape(-1, 2)
    spans = []
    borders = np.flatnonzero(first_of_runs(rows["trace"]))[1:]
    for sweep, times in zip(sweeps, np.split(rows["start"], borders), strict=True):
        whole = np.array([[times[0], times[-1]]])
        parts = listed.get(sweep, whole)
        own = parts[np.searchsorted(parts[:, 0], times, "right") - 1]
        holds = ((own[:, 0] <= times) & (times <= own[:, 1])).all()
        spans.append(own if holds else whole.repeat(len(times), axis=0))
    starts, ends = np.concatenate(spans).T
    return starts, ends


def _levels_before(rows: Rows, events: Integers) -> Integers:
    """The level that each of the events leaves: the other level with the nearest amplitude."""
    levels = np.unique(rows["level"])
    typical = [np.median(rows["amplitude after"][rows["level"] == level]) for level in levels]
    distances = np.abs(rows["amplitude before"][events, None] - typical)
    distances[rows["level"][events, None] == levels] = np.inf
    least = distances.min(axis=1, keepdims=True)
    is_clear = ((distances == least).sum(axis=1) == 1) & np.isfinite(least[:, 0])
    return np.where(is_clear, levels[distances.argmin(axis=1)], NO_LEVEL)
