"""From dwells in levels to the transitions between them.

Only the border between two adjacent dwells is an event. The start and the end of a stretch are
not, so its first and last dwell, which the recording cut short, give no waiting time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from phasewait.arrays import Flags, Floats
from phasewait.errors import InputError
from phasewait.records import record as records
from phasewait.records.record import Record, first_bad_time, name_changes, number_runs

Columns = dict[str, NDArray]

_NOTES_OF_A_KIND = 10


@dataclass
class Notes:
    """Warnings about rows, of which only the first few of a kind are spelt out."""

    entries: list[tuple[int, str]] = field(default_factory=list)

    def add(self, lines: Sequence[int] | NDArray, text: str) -> None:
        shown = [(int(line), text) for line in lines[:_NOTES_OF_A_KIND]]
        if more := len(lines) - len(shown):
            shown[-1] = shown[-1][0], f"{text} (and so on {more:,} later lines)"
        self.entries += shown

    def texts(self) -> tuple[str, ...]:
        return tuple(f"line {line}: {text}" for line, text in sorted(self.entries))


def check_times(times: Floats, columns: Columns) -> None:
    if fault := first_bad_time(times, columns["segment"]):
        raise InputError(fault[1], line=int(columns["line"][fault[0]]))


def record_of_changes(
    times: Floats, stretches: NDArray, ends: tuple[NDArray, NDArray], levels: Sequence[str]
) -> Record:
    """The record of changes from `ends[0]` to `ends[1]`, which are indices of `levels`."""
    if not len(times):
        raise InputError("holds no change of level within a stretch, and so no events")
    names, transitions = name_changes(*ends, levels)
    return records.with_levels(Record(times, transitions, number_runs(stretches), names))


def record_of_dwells(columns: Columns, levels: Sequence[str], notes: Notes) -> Record:
    """Columns `level`, `segment` and `line`, with some of `start` (or `time`), `end`, `dwell`."""
    if "time" in columns:
        columns["start"] = columns.pop("time")
    _check_lengths(columns)
    if "start" not in columns and "end" in columns:
        columns["start"] = columns["end"] - columns.pop("dwell")
    if "start" in columns:
        _drop_redundant_rows(columns, notes)
        check_times(columns["start"], columns)
    if "start" in columns:
        starts = columns["start"]
        ends = columns.get("end", starts + columns.get("dwell", 0))
    else:
        starts, ends = records.running_times(columns["dwell"], columns["segment"])
        starts, ends = starts + columns.get("offset", 0), ends + columns.get("offset", 0)
    level, lines = columns["level"], columns["line"][1:]
    joined = columns["segment"][1:] == columns["segment"][:-1]
    if "start" in columns and columns.keys() & {"end", "dwell"}:
        gaps = _gap_signs(columns)
        notes.add(lines[joined & (gaps < 0)], "the dwell overlaps the last; a new stretch starts")
        joined &= gaps == 0
    # Either a dwell in another level is missing here or one dwell was split. Cutting the record
    # is right in both cases.
    repeated = joined & (level[1:] == level[:-1])
    notes.add(lines[repeated], "the level repeats; no waiting time is taken across this line")
    joined &= ~repeated
    first = np.r_[True, ~joined]
    record = records.record_of_dwells(records.Dwells(level, starts, ends, first.cumsum()), levels)
    return replace(record, molecules=number_runs(columns["segment"][first]))


def _check_lengths(columns: Columns) -> None:
    if "dwell" in columns:
        negative, cause = columns["dwell"] < 0, "the dwell time is negative"
    elif "end" in columns:
        negative, cause = columns["end"] < columns["start"], "the dwell ends before it starts"
    else:
        return
    if negative.any():
        raise InputError(cause, line=int(columns["line"][negative.argmax()]))


def _drop_redundant_rows(columns: Columns, notes: Notes) -> None:
    """Drop exact copies of the row above, and the samples of a trace that only hold its level."""
    same = {role: values[1:] == values[:-1] for role, values in columns.items() if role != "line"}
    drop: Flags = np.logical_and.reduce(list(same.values()))
    notes.add(columns["line"][1:][drop], "the row is a copy of the one above, and is left out")
    steps = np.diff(columns["start"])[same["segment"] & ~drop]
    held = same["level"] & same["segment"]
    is_trace = (
        not columns.keys() & {"end", "dwell"} and len(steps) > 2 and 4 * held.sum() > len(held)
    )
    if is_trace and np.ptp(steps) < 0.5 * steps.min():
        drop |= held
    for role in columns:
        columns[role] = columns[role][np.r_[True, ~drop]]


def _gap_signs(columns: Columns) -> NDArray[np.int8]:
    """1 for a gap after a dwell, -1 for an overlap, 0 within rounding. Uses up `end` or `dwell`."""
    starts, has_ends = columns["start"], "end" in columns
    lengths = columns.pop("end") - starts if has_ends else columns.pop("dwell")
    gaps = np.diff(starts) - lengths[:-1]
    digit = max(_last_digit(starts), _last_digit(lengths))
    if has_ends and digit == 1 and (gaps == 1).sum() > (gaps == 0).sum():
        gaps -= 1  # frame numbers, with the last frame of a dwell as its end
    # Times may have been kept in single precision, or printed to six digits.
    rounding = np.minimum(1e-5 * np.abs(starts[1:]), 0.1 * np.median(lengths))
    if not has_ends and digit < 1:
        rounding += 1.5 * digit
    return (gaps > rounding).astype(np.int8) - (gaps < -rounding)


def _last_digit(values: Floats) -> float:
    """The place value of the last decimal that any of the values uses."""
    sample = values[:10_000]
    digits = (n for n in range(12) if np.allclose(sample.round(n), sample, rtol=1e-13, atol=0))
    return 10.0 ** -next(digits, 16)
