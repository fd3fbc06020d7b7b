"""Where one trace ends and the next starts, and whether the times of each are in order.

The argument `clock` is the name of the column that holds the times: "start" or "time".
"""

import numpy as np

from phasewait.records.read.clock.rounding import Rounding
from phasewait.records.read.evidence import ENOUGH
from phasewait.records.read.log import Log
from phasewait.records.read.rows import Rows
from phasewait.records.record import first_bad_time, first_of_runs, last_of_runs
from phasewait.support.arrays import Flags
from phasewait.support.text import counted


def split_traces(rows: Rows, clock: str, restart_clock: bool, log: Log) -> None:
    """Start a new trace below a repeated header, unless the times in `clock` keep rising there.

    With `restart_clock`, a new trace also starts wherever that column jumps back or, in a table
    without it, below an empty line.
    """
    same, below_header = rows.same_trace(), rows.columns.pop("below header", None)
    new = np.zeros_like(same) if below_header is None else below_header[1:] & same
    if clock in rows:
        if new.any() or restart_clock:
            new = (new | restart_clock) & (rows[clock][1:] < rows[clock][:-1])
    elif below_header is not None:
        cause = "the header is repeated, so a new trace starts, with its clock at 0"
        log.warn_at(rows["place"][1:][new][:1], cause)
    elif "offset" not in rows and not rows.names_traces:
        new = _breaks_at_empty_lines(rows, restart_clock, log)
    if new.any():
        rows["trace"] = np.r_[0, np.cumsum(new | ~same)]


def _breaks_at_empty_lines(rows: Rows, restart_clock: bool, log: Log) -> Flags:
    """Whether a new trace starts below each row, in a table with no times that would show it."""
    nowhere = np.zeros(len(rows) - 1, bool)
    if rows["place"][-1] - rows["place"][0] == len(rows) - 1:  # no line was skipped
        return nowhere
    breaks = rows.same_trace() & (np.diff(rows["place"]) > 1)
    if "level" in rows or "signal" in rows:
        breaks &= rows.known()[1:]
    parts = breaks.sum() + 1
    is_stray_line = parts == 2 and len(rows) < ENOUGH  # one empty line in a few rows
    is_double_spaced = len(rows) <= 2 * parts  # an empty line below every row or two
    if parts == 1 or is_stray_line or is_double_spaced:
        return nowhere
    place, lines = rows["place"][1:][breaks][:1], counted(breaks.sum(), "empty or comment line")
    if restart_clock:
        log.warn_at(place, f"a new trace starts below each of {lines}, as it does here")
        return breaks
    advice = "If such lines separate molecules or sweeps, use --restart-clock"
    log.warn_at(place, f"the rows are joined across {lines}, as they are here", advice)
    return nowhere


def restart_traces(rows: Rows, log: Log) -> None:
    """Move the first row of each trace to time 0."""
    first = first_of_runs(rows["trace"])
    origins = rows["start"][first]
    ends = rows["end" if "end" in rows else "start"][last_of_runs(rows["trace"])]
    # If three in four traces still run when the last one starts, each is timed from its own start.
    if np.ptp(origins) > 0 and origins.max() < np.quantile(ends, 1 / 4, method="lower"):
        log.warn(
            f"the first rows of the traces start between {origins.min():.6g} and "
            f"{origins.max():.6g}, and --restart-clock moves each to phase 0. If the times count "
            "from phase 0 already, leave it out, and name the sweeps in a column `sweep`"
        )
    rows.shift(-origins[np.cumsum(first) - 1])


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
    if not (fault := first_bad_time(times, rows["trace"])):
        return
    row, cause = fault
    if np.isfinite(times).all():
        cause += (
            ". If a new sweep starts wherever the clock jumps back, use --restart-clock. If a "
            "column names the molecules, or the times are the lengths of dwells, use --columns "
            "molecule=NUMBER or dwell=NUMBER"
        )
    raise log.error(rows["place"][row], cause)


def copies(rows: Rows, clock: str) -> Flags:
    """Whether each row is a copy of the row above, and not equal to it only through rounding."""
    times = rows[clock]
    ties = np.flatnonzero(times[1:] == times[:-1]) + 1
    for role in rows.columns.keys() - {"place"}:
        ties = ties[rows[role][ties] == rows[role][ties - 1]]
    if "level" in rows:
        ties = ties[rows.known()[ties]]
    if len(ties) and "end" not in rows and "dwell" not in rows:
        ties = ties[Rounding.of(times).coarsened(times[ties]) == 0]
    is_copy = np.zeros(len(rows), bool)
    is_copy[ties] = True
    return is_copy
