"""The times of the events in a list of transitions, or of a motor's steps."""

import numpy as np

from phasewait.records.read.clock.lengths import FINER_CLOCK, finer_clock
from phasewait.records.read.clock.order import check_lengths, check_times, split_traces
from phasewait.records.read.clock.rounding import resolution_of_times
from phasewait.records.read.log import Log
from phasewait.records.read.rows import Rows
from phasewait.records.record import running_times
from phasewait.support.errors import InputError


def time_events(rows: Rows, restart_clock: bool, log: Log) -> None:
    """Give the rows a `time`, and find its resolution."""
    if "start" in rows:
        rows["time"] = rows.pop("start")
    split_traces(rows, "time", restart_clock, log)
    if "time" not in rows:
        check_lengths(rows, log)
        before, after = running_times(rows.pop("dwell"), rows["trace"])
        # A dwell is the stay at a position, or the wait in front of an event.
        rows["time"] = before if "position" in rows else after
    check_times(rows, "time", log)
    if restart_clock and rows["trace"][-1] and (np.diff(rows["time"]) >= 0).all():
        raise InputError(
            "a list of transitions does not say when its sweeps start, so --restart-clock cannot "
            "set its clock. Count the times of each sweep from its own start"
        )
    if not ("dwell" in rows and _take_finer_waits(rows, log)):
        rows.limit_resolution(resolution_of_times(rows["time"], log))


def _take_finer_waits(rows: Rows, log: Log) -> bool:
    """Rebuild the times from the waits before or after the events, if the waits are more precise.

    Returns whether that was done.
    """
    waits = np.nan_to_num(rows.pop("dwell")).clip(0)
    for lengths in (np.roll(waits, -1), waits):
        if clock := finer_clock(rows["time"], lengths, rows.same_trace()):
            log.guess(FINER_CLOCK)
            rows["time"], _, resolution = clock
            rows.limit_resolution(resolution)
            return True
    return False
