"""Where one trace ends and the next starts, and whether the times of each are in order."""

import numpy as np

from phasewait.arrays import Flags
from phasewait.io.events_rounding import Rounding
from phasewait.io.events_rows import NO_LEVEL, Log, Rows
from phasewait.records.record import first_bad_time


def split_traces(rows: Rows, clock: str, restart_clock: bool, log: Log) -> None:
    """Start a new trace below a repeat of the header, unless the column `clock` runs on.

    With `restart_clock`, a new trace also starts wherever that column jumps back.
    """
    below_header = rows.columns.pop("below header", None)
    same = rows.same_trace()
    if clock not in rows:
        _note_breaks(rows, below_header, log)
    if below_header is None and not (restart_clock and clock in rows):
        return
    new = np.ones_like(same) if below_header is None else below_header[1:] | restart_clock
    if clock in rows:
        new &= rows[clock][1:] < rows[clock][:-1]
    rows["segment"] = np.r_[0, np.cumsum(new | ~same)]


def _note_breaks(rows: Rows, below_header: Flags | None, log: Log) -> None:
    """With no clock to show it, a molecule that only an empty line ends would go unnoticed."""
    same = rows.same_trace()
    if below_header is not None:
        cause = "the header is repeated, so a new trace starts, with its clock at 0"
        log.note(rows["place"][1:][below_header[1:] & same][:1], cause)
    elif 2 <= (breaks := same & (np.diff(rows["place"]) > 1)).sum() < len(rows) / 2 - 1:
        cause = (
            f"the dwells are joined across {breaks.sum():,} empty or comment lines like the one "
            "above. If these separate molecules, add a column `molecule`"
        )
        log.note(rows["place"][1:][breaks][:1], cause)


def check_lengths(rows: Rows, log: Log) -> None:
    """Refuse a dwell of negative length."""
    if "start" in rows and "end" in rows:
        negative, cause = rows["end"] < rows["start"], "the dwell ends before it starts"
    elif "dwell" in rows:
        negative, cause = rows["dwell"] < 0, "the dwell time is negative"
    else:
        return
    if negative.any():
        raise log.error(rows["place"][negative.argmax()], cause)


def check_times(rows: Rows, clock: str, log: Log) -> None:
    """Refuse a time that is missing or out of order."""
    times = rows[clock]
    if not (fault := first_bad_time(times, rows["segment"])):
        return
    row, cause = fault
    if np.isfinite(times).all():
        if np.mean((times[1:] < times[:-1])[rows.same_trace()]) > 0.3:
            cause += ". If the column holds the length of each dwell, use --columns dwell=NUMBER"
        else:
            cause += ". If a new sweep starts wherever the clock jumps back, use --restart-clock"
    raise log.error(rows["place"][row], cause)


def copies(rows: Rows, clock: str) -> Flags:
    """Whether each row equals the one above, in a way that a coarsening clock does not explain."""
    times = rows[clock]
    ties = np.flatnonzero(times[1:] == times[:-1]) + 1
    for role in rows.columns.keys() - {"place"}:
        ties = ties[rows[role][ties] == rows[role][ties - 1]]
    if "level" in rows:
        ties = ties[rows["level"][ties] != NO_LEVEL]
    if len(ties) and "end" not in rows and "dwell" not in rows:
        ties = ties[Rounding.of(times).coarsened(times[ties]) == 0]
    is_copy = np.zeros(len(rows), bool)
    is_copy[ties] = True
    return is_copy
