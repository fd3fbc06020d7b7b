"""From the rows of a table of levels to unbroken stretches of dwells.

Only the border between two adjacent dwells is an event. A stretch is cut wherever the level is
not known, and the dwells on both sides of the cut count as cut short by the recording.
"""

from collections.abc import Collection

import numpy as np

from phasewait.arrays import Flags
from phasewait.io.events_clock import frame_lengths, set_clock, set_frame_clock
from phasewait.io.events_rows import NO_LEVEL, Log, Rows
from phasewait.io.events_traces import check_times, copies, split_traces
from phasewait.records.record import first_of_runs, last_of_runs, running_times

_LARGE_SHARE = 0.1  # of the events, whose loss gets a warning


def find_stretches(rows: Rows, ignored: Collection[int], restart_clock: bool, log: Log) -> None:
    """Leave the columns `level`, `start`, `end`, `segment`, and `cut` where a stretch starts."""
    _settle_columns(rows, log)
    split_traces(rows, "start", restart_clock, log)
    frames = None
    if "start" in rows:
        check_times(rows, "start", log)
        is_copy = copies(rows, "start")
        log.note(rows["place"][is_copy], "the row is a copy of the one above, and is left out")
        log.leave_out("copies", is_copy.sum())
        rows.take(~is_copy)
        frames = frame_lengths(rows)
    endless = _mark_gaps(rows, ignored, log)
    if frames is None:
        gap, overlap = set_clock(rows, log)
    else:
        gap = set_frame_clock(rows, frames, log)
        overlap = np.zeros_like(gap)
    if restart_clock:
        first = first_of_runs(rows["segment"])
        origins = rows["start"][first][np.cumsum(first) - 1]
        rows["start"], rows["end"] = rows["start"] - origins, rows["end"] - origins
    _cut(rows, gap | endless[:-1], overlap, frames is not None, log)
    if "to" in rows:
        _add_last_events(rows)
    del rows.columns["place"]
    rows.take(rows["level"] != NO_LEVEL)


def _settle_columns(rows: Rows, log: Log) -> None:
    """Bring every layout to `level`, with `start`, `dwell` or both, and perhaps `end`."""
    for role, same in (("from", "level"), ("time", "start")):
        if role in rows:
            rows[same] = rows.columns.pop(role)
    if "end" in rows and "start" in rows:
        negative, cause = rows["end"] < rows["start"], "the dwell ends before it starts"
    elif "dwell" in rows:
        negative, cause = rows["dwell"] < 0, "the dwell time is negative"
    else:
        negative, cause = np.zeros(0, bool), ""
    if negative.any():
        raise log.error(rows["place"][negative.argmax()], cause)
    if "end" in rows and "start" not in rows:
        rows["start"] = rows["end"] - rows["dwell"]
        del rows.columns["dwell"]
    if "start" not in rows and "dwell" not in rows:  # each row is a frame
        rows["start"] = running_times(np.ones(len(rows)), rows["segment"])[0]
    if "start" in rows:
        # A row with neither a level nor a time marks a gap, and takes the time of the row above.
        for row in np.flatnonzero(np.isnan(rows["start"])).tolist():
            if rows["level"][row] == NO_LEVEL:
                follows = row > 0 and rows["segment"][row] == rows["segment"][row - 1]
                rows["start"][row] = rows["start"][row - 1] if follows else -np.inf
        if (leading := rows["start"] == -np.inf).any() and not leading.all():
            rows.take(~leading)


def _mark_gaps(rows: Rows, ignored: Collection[int], log: Log) -> Flags:
    """Take the level from the rows that are gaps. Returns whether each row's length is unknown."""
    level = rows["level"]
    log.leave_out("no level", np.count_nonzero(level == NO_LEVEL))
    is_ignored = np.isin(level, list(ignored))
    log.leave_out("ignored level", is_ignored.sum())
    level[is_ignored] = NO_LEVEL
    if "to" in rows:
        rows["to"][np.isin(rows["to"], list(ignored))] = NO_LEVEL
    length = next((rows[role] for role in ("end", "dwell") if role in rows), None)
    if length is None or not (endless := np.isnan(length)).any():
        return np.zeros(len(rows), bool)
    # A level in which no dwell ever ends is the end of the trace, as after bleaching. Entering
    # any other level is an event, even if the dwell in it has no known end.
    is_final = endless & (level != NO_LEVEL) & ~np.isin(level, level[~endless])
    log.leave_out("endless dwell", is_final.sum())
    level[is_final] = NO_LEVEL
    if "start" not in rows:
        cause = "the dwell has no length, so the phases of later events in its trace are unknown"
        log.note(rows["place"][endless & ~last_of_runs(rows["segment"])], cause)
    return endless


def _cut(rows: Rows, gap: Flags, overlap: Flags, are_frames: bool, log: Log) -> None:
    """Add the column `cut`, and warn if the cuts cost many events. The flags are (row − 1,)."""
    level, places, same = rows["level"], rows["place"][1:], rows.same_trace()
    known = level != NO_LEVEL
    both_known, changes = same & known[1:] & known[:-1], level[1:] != level[:-1]
    joined = both_known & ~gap & ~overlap
    # Either a dwell in another level is missing here or one dwell was split. Cutting the record
    # is right in both cases.
    repeated = joined & ~changes & (not are_frames)
    joined &= ~repeated
    if "to" in rows:
        other = joined & (rows["to"][:-1] != level[1:]) & (rows["to"][:-1] != NO_LEVEL)
        log.note(places[other], "the row above goes to another level; a new stretch starts")
        joined &= ~other
    rows["cut"] = np.r_[True, ~joined]
    events = np.count_nonzero(joined & changes)

    def advice(lost: int | np.integer, cause: str) -> str:
        share = lost / max(lost + events, 1)
        is_large = lost > 10 and share > _LARGE_SHARE
        return f"{share:.0%} of the events are lost {cause}" if is_large else ""

    for flags, text, cause in (
        (
            both_known & overlap,
            "the dwell overlaps the last; a new stretch starts",
            "in this way. Are `start` and the lengths in one unit, and the rows of one molecule?",
        ),
        (
            repeated,
            "the level repeats; no waiting time is taken across this line",
            "in this way. Are dwells left out, as by a filter, or is this no column of levels?",
        ),
    ):
        loss = advice(flags.sum(), cause)
        log.note(places[flags], text, loss and f". {loss}")
    seen, traces = (
        (level, rows["segment"]) if known.all() else (level[known], rows["segment"][known])
    )
    hidden = np.count_nonzero((seen[1:] != seen[:-1]) & (traces[1:] == traces[:-1]))
    hidden -= np.count_nonzero(both_known & changes)
    for lost, cause in (
        (
            np.count_nonzero(both_known & gap & changes),
            "because a row starts later than the one above it ends. Are `start` and the lengths "
            "in one unit, and are all dwells listed?",
        ),
        (
            hidden,
            "in rows with no level or an ignored one. If a change of level is what makes a row "
            "unassigned, the rates are too low; assign such rows to a level",
        ),
    ):
        if loss := advice(lost, cause):
            log.warn(loss)


def _add_last_events(rows: Rows) -> None:
    """Where a stretch's last row says which level it goes `to`, add a dwell of length 0 there."""
    level, entered = rows["level"], rows.columns.pop("to")
    moves = (entered != level) & (entered != NO_LEVEL) & (level != NO_LEVEL)
    last = np.flatnonzero(np.roll(rows["cut"], -1) & moves)
    added = {role: rows[role][last] for role in rows.columns}
    added |= {"level": entered[last], "start": added["end"], "cut": np.zeros(len(last), bool)}
    for role, values in added.items():
        rows[role] = np.insert(rows[role], last + 1, values)
