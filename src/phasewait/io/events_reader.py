"""The one reader of records: event files, tables of levels, and QuB dwell files."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from os import PathLike

import numpy as np

from phasewait.errors import InputError
from phasewait.io.events_header import SECONDS, Header, find_header
from phasewait.io.events_levels import (
    Columns,
    Notes,
    check_times,
    record_of_changes,
    record_of_dwells,
)
from phasewait.io.events_qub import is_qub, read_qub
from phasewait.io.events_table import Table
from phasewait.io.text import quoted, read_blocks
from phasewait.records.record import Record, number_runs, number_transitions, transition_pair

MAX_BYTES = 2_000_000_000


def read_events(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    decimal: str | None = None,
    *,
    columns: str | Mapping[str, str | int] | None = None,
    ignore_level: str | float | Sequence[str | float] | None = None,
    frame_time: float | None = None,
    restart_clock: bool = False,
) -> Record:
    """Read a record in any of its formats, which the content tells apart.

    `decimal` is "." or ",", and is needed only where a number such as 1,234 could be read in two
    ways. Times keep the file's unit. Raises InputError for a bad file.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be . or , and not {quoted(decimal)}")
    paths = [path] if isinstance(path, str | PathLike) else list(path)
    if len(paths) != 1 or columns or ignore_level or frame_time or restart_clock:
        raise InputError("only one file can be read, and only with the option `decimal`")
    path = paths[0]
    blocks, notes = read_blocks(path, MAX_BYTES), Notes()
    try:
        start = next(blocks, "")
        if is_qub(start):
            record = replace(read_qub(chain([start], blocks), decimal, notes), time_unit="ms")
        else:
            record = _read_table(start, blocks, decimal, notes)
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None
    return replace(record, notes=notes.texts(), files=(str(path),))


def _read_table(start: str, blocks: Iterator[str], decimal: str | None, notes: Notes) -> Record:
    header = find_header(start)
    table, line = Table(header, decimal), header.line + 1
    for block in chain(start.split("\n", header.line)[header.line :], blocks):
        table.add(block, line)
        line += block.count("\n")
    columns = table.columns()
    unit = _common_unit(header, columns)
    _note_look_alikes(table, columns, notes)
    if "level" in columns:
        record = record_of_dwells(columns, table.names("level"), notes)
    else:
        check_times(columns["time"], columns)
        _note_copies(columns, notes)
        if "transition" in columns:
            record = _record_of_names(columns, table.names("transition"))
        else:
            record = _record_of_pairs(columns, table.names("from"), table.names("to"), notes)
    return replace(record, time_unit=unit)


def _common_unit(header: Header, columns: Columns) -> str | None:
    """Bring all columns of times to the unit of the first that states one."""
    unit = next(iter(header.units.values()), None)
    for role, other in header.units.items():
        if other != unit:
            if unit not in SECONDS or other not in SECONDS:
                cause = f"the units {quoted(unit)} and {quoted(other)} cannot be converted"
                raise InputError(cause, line=header.line)
            columns[role] *= SECONDS[other] / SECONDS[unit]
    return unit


def _record_of_names(columns: Columns, seen: list[str]) -> Record:
    codes, pairs = columns["transition"], []
    for code, name in enumerate(seen):
        try:
            pairs.append(transition_pair(name, seen))
        except InputError as error:
            raise InputError(error.cause, line=int(columns["line"][codes == code][0])) from None
    names, indices = number_transitions(pairs)
    return Record(columns["time"], indices[codes], number_runs(columns["segment"]), names)


def _record_of_pairs(
    columns: Columns, sources: list[str], targets: list[str], notes: Notes
) -> Record:
    states = list(dict.fromkeys(sources + targets))
    left = columns["from"]
    entered = np.array([states.index(name) for name in targets], np.int32)[columns["to"]]
    moves = left != entered
    cause = "`from` and `to` are the same; no waiting time is taken across this line"
    notes.add(columns["line"][~moves], cause)
    stretches = (columns["segment"] + np.cumsum(~moves))[moves]
    return record_of_changes(
        columns["time"][moves], stretches, (left[moves], entered[moves]), states
    )


def _note_copies(columns: Columns, notes: Notes) -> None:
    """Rounded times can be equal. Where only identical rows tie, they may be copies instead."""
    same = {role: values[1:] == values[:-1] for role, values in columns.items() if role != "line"}
    copies = np.logical_and.reduce(list(same.values()))
    if copies.sum() == (same["time"] & same["segment"]).sum():
        cause = "the row equals the one above, and counts as an event; delete it if it is a copy"
        notes.add(columns["line"][1:][copies], cause)


def _note_look_alikes(table: Table, columns: Columns, notes: Notes) -> None:
    spellings: dict[str, str] = {}
    for role in sorted(columns.keys() & {"transition", "from", "to", "level"}):
        for code, name in enumerate(table.names(role)):
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (first := spellings.setdefault(key, name)) != name:
                cause = f"{quoted(name)} looks like {quoted(first)}, but counts as another name"
                notes.add(columns["line"][columns[role] == code][:1], cause)
