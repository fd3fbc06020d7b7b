"""The times in a table of levels: when each row starts and ends, and where time is missing."""

from typing import NamedTuple

import numpy as np

from phasewait.records.read.clock.frames import (
    end_frames,
    frames_of_levels,
    have_one_length,
    number_frames,
)
from phasewait.records.read.clock.lengths import (
    gaps_between_dwells,
    starts_from_ends,
    times_are_ends,
)
from phasewait.records.read.clock.order import (
    check_lengths,
    check_times,
    copies,
    restart_traces,
    split_traces,
)
from phasewait.records.read.clock.rounding import resolution_of_lengths, resolution_of_times
from phasewait.records.read.evidence import ENOUGH
from phasewait.records.read.log import Log
from phasewait.records.read.rows import Rows
from phasewait.records.record import last_of_runs, running_times
from phasewait.support.arrays import Flags


class Borders(NamedTuple):
    """How each row meets the next row of its trace."""

    gap: Flags  # (row − 1,); true where time is missing before the next row starts
    overlap: Flags  # (row − 1,); true where the next row starts before this row ends
    endless: Flags  # (row,); true where the file gives no length, which is then taken as 0
    are_frames: bool = False  # the rows are samples, so a level may go on in the next row
    has_lengths: bool = True  # if false, each dwell is assumed to last until the next row starts


def time_dwells(rows: Rows, restart_clock: bool, log: Log) -> Borders:
    """Give the rows a `start` and an `end`, and find their frame time and their resolution."""
    _settle_columns(rows, log)
    split_traces(rows, "start", restart_clock, log)
    if "start" in rows:
        check_times(rows, "start", log)
        _drop_copies(rows, log)
    elif "dwell" not in rows:
        rows["start"] = number_frames(rows)
    borders = _find_ends(rows, log)
    if rows.shares_clock and not borders.are_frames and len(rows) > ENOUGH:
        log.warn(
            "each column of levels is read as a molecule, but the rows are not equally spaced "
            "frames. If two columns are the levels before and after a change, use --columns "
            "from=NUMBER,to=NUMBER"
        )
    if restart_clock:
        restart_traces(rows, log)
    return borders


def _settle_columns(rows: Rows, log: Log) -> None:
    """Rename and derive columns, to leave `level` with any of `start`, `end`, `dwell` and `to`."""
    if "from" in rows:
        rows["level"] = rows.pop("from")
    if "time" in rows and times_are_ends(rows):
        log.guess("Each time advances by the dwell of its own row, so it is read as the end")
        rows["end"] = rows.pop("time")
    elif "time" in rows:
        rows["start"] = rows.pop("time")
    check_lengths(rows, log)
    if "start" not in rows and "end" in rows:
        rows["start"] = starts_from_ends(rows)
    if "start" in rows:
        _time_the_gaps(rows)


def _time_the_gaps(rows: Rows) -> None:
    """A row with neither level nor time gets the time of the row above, or else is dropped."""
    untimed = np.isnan(rows["start"]) & ~rows.known()
    if untimed.any() and not untimed.all():
        above = np.maximum.accumulate(np.where(untimed, 0, np.arange(len(rows))))
        rows["start"] = rows["start"][above]
        rows.take(~untimed[above] & (rows["trace"][above] == rows["trace"]))


def _drop_copies(rows: Rows, log: Log) -> None:
    """Drop each row that only repeats the row above it, and warn of it."""
    is_copy = copies(rows, "start")
    advice = (
        "If rows of several molecules share their times, use --columns molecule=NUMBER. If frames "
        "do, save the times with more digits"
    )
    log.warn_at(rows["place"][is_copy], "the row copies the one above, and is left out", advice)
    log.leave_out("copies", is_copy.sum())
    rows.take(~is_copy)


def _find_ends(rows: Rows, log: Log) -> Borders:
    """Give each row its `end`, from lengths alone, starts and lengths, frames, or starts alone."""
    nowhere = np.zeros(len(rows) - 1, bool)
    length = next((rows[role] for role in ("end", "dwell") if role in rows), None)
    endless = np.zeros(len(rows), bool) if length is None else np.isnan(length)
    if "start" not in rows:
        _add_up_dwells(rows, endless, log)
        return Borders(nowhere, nowhere, endless, have_one_length(rows, log))
    if length is not None:
        gaps = gaps_between_dwells(rows, log)
        return Borders(gaps > 0, gaps < 0, endless, have_one_length(rows, log))
    if (frames := frames_of_levels(rows)) is not None:
        log.guess("The rows are equally spaced, and are read as frames")
        return Borders(end_frames(rows, frames, log), nowhere, endless, are_frames=True)
    # A dwell ends when the next starts. The last of a trace is known only to have started.
    starts = rows["start"]
    rows["end"] = np.where(last_of_runs(rows["trace"]), starts, np.roll(starts, -1))
    rows.limit_resolution(resolution_of_times(starts, log))
    return Borders(nowhere, nowhere, endless, has_lengths=False)


def _add_up_dwells(rows: Rows, endless: Flags, log: Log) -> None:
    """Add up the dwells of each trace, from its `offset` or from 0."""
    resumes = endless[:-1] & rows.same_trace() & rows.known()[1:]
    cause = "the dwell has no length, so the phases of later events in its trace are unknown"
    log.warn_at(rows["place"][:-1][resumes], cause)
    lengths = np.nan_to_num(rows.pop("dwell"), copy=False)
    rows.limit_resolution(resolution_of_lengths(lengths))
    rows["start"], rows["end"] = running_times(lengths, rows["trace"])
    if "offset" in rows:
        rows.shift(rows.pop("offset"))
