"""From the rows of a table of levels to unbroken segments of dwells.

Only the border between two adjacent dwells is an event. A segment is cut wherever the level is
not known, and the dwells on both sides of the cut count as cut short by the recording.
"""

from collections.abc import Sequence

import numpy as np

from phasewait.records.read.clock.dwells import Borders
from phasewait.records.read.evidence import FEW
from phasewait.records.read.log import Log
from phasewait.records.read.rows import NO_LEVEL, Rows
from phasewait.support.arrays import Flags

_LARGE_SHARE = 0.1  # losing more than this share of the events gets a warning
_FEW_REPEATS = 2  # up to this many repeats of a level never cause an error, even in a short file
# The following texts are parts of warnings and errors.
_VISITS = "Levels that were seen at uneven visits do not show when they changed, and give no rates"
_JOIN = "If every change has its row, and a repeat only goes on with a dwell, use --join-repeats"
_REPEATS = f"where a level repeats. {_JOIN}"
_APART = (
    "because a row does not start where the one above it ends. Check that all dwells are listed, "
    "that all rows are of one molecule, and that the header states the unit of each column, as in "
    "`start (s)` and `dwell (ms)`"
)
_UNASSIGNED = (
    "in rows with no level, or with an ignored one. If a change of level is what leaves a row "
    "unassigned, the rates are too low; assign such rows to a level"
)


def cut_dwells(
    rows: Rows, borders: Borders, ignored: Sequence[int], join_repeats: bool, log: Log
) -> None:
    """Reduce the rows to `level`, `start`, `end`, `trace` and `cut` (true at a segment's start)."""
    _mark_gaps(rows, ignored, borders.endless, log)
    joined = _are_joined(rows, borders, join_repeats, log)
    rows["cut"] = np.r_[True, ~joined | borders.endless[:-1]]
    if "to" in rows:
        _add_last_events(rows)
    rows.pop("place")
    rows.take(rows.known())


def _mark_gaps(rows: Rows, ignored: Sequence[int], endless: Flags, log: Log) -> None:
    """Set the level to `NO_LEVEL` in the rows that are gaps."""
    level = rows["level"]
    log.leave_out("no level", np.count_nonzero(level == NO_LEVEL))
    if ignored:
        log.leave_out("ignored level", np.count_nonzero(np.isin(level, ignored)))
        for role in rows.columns.keys() & {"level", "to"}:
            rows[role][np.isin(rows[role], ignored)] = NO_LEVEL
    if endless.any():
        # A level in which no dwell ever ends is the end of the trace, as after bleaching. Entering
        # any other level is an event, even if the dwell in it has no known end.
        is_final = endless & rows.known() & ~np.isin(level, level[~endless])
        log.leave_out("endless dwell", is_final.sum())
        level[is_final] = NO_LEVEL
        if "to" in rows:
            rows["to"][endless] = NO_LEVEL  # that event has no time


def _are_joined(rows: Rows, borders: Borders, join_repeats: bool, log: Log) -> Flags:
    """Whether each row and the next lie in one segment; (row − 1,). Warns of the cuts."""
    level, places, known = rows["level"], rows["place"][1:], rows.known()
    changes = level[1:] != level[:-1]
    adjacent = rows.same_trace() & known[1:] & known[:-1]
    overlaps = adjacent & borders.overlap
    log.warn_at(places[overlaps], "the dwell overlaps the last; a new segment starts")
    apart = overlaps | (adjacent & borders.gap)
    joined = adjacent & ~apart
    repeats = np.zeros_like(joined)
    if not (borders.are_frames or join_repeats):
        repeats = _repeats(rows, joined, borders, log)
        joined &= ~repeats
    if "to" in rows:
        elsewhere = joined & (rows["to"][:-1] != level[1:]) & (rows["to"][:-1] != NO_LEVEL)
        log.warn_at(places[elsewhere], "the row above goes to another level; a new segment starts")
        joined &= ~elsewhere
    why_apart = "in dropped frames" if borders.are_frames else _APART
    losses = {
        _REPEATS: int(repeats.sum()),
        why_apart: int((apart & changes).sum()),
        _UNASSIGNED: _changes_in_gaps(rows, known),
    }
    _warn_of_losses(losses, int((joined & changes).sum()), log)
    return joined


def _repeats(rows: Rows, joined: Flags, borders: Borders, log: Log) -> Flags:
    """Whether the next row is a second dwell in the same level; (row − 1,).

    Either a dwell in another level is missing there, or one dwell was split. Ending the segment
    there is safe in both cases, as it makes no false waiting time.
    """
    repeats = joined & (rows["level"][1:] == rows["level"][:-1])
    if not repeats.any():
        return repeats
    repeats &= rows["end"][1:] > rows["start"][1:]  # a row of length 0 only marks the dwell's end
    places = rows["place"][1:][repeats]
    advice = _JOIN if borders.has_lengths else f"{_VISITS}. {_JOIN}"
    if not borders.has_lengths and len(places) > max(joined.sum() / 2, _FEW_REPEATS):
        cause = "the rows are no dwells, as most repeat a level, and no frames, as they are uneven"
        lost = "If they are frames of which many were lost, add those as rows with a blank level"
        raise log.error(places[0], f"{cause}. {_VISITS}. {lost}. {_JOIN}")
    if len(places) > max(_LARGE_SHARE * joined.sum(), FEW):
        advice += ". So many cuts bias all results, and can make the record look not stationary"
    log.warn_at(places, "the level repeats; no waiting time is taken across this line", advice)
    return repeats


def _warn_of_losses(losses: dict[str, int], kept: int, log: Log) -> None:
    """Warn if a large share of the events is lost, and name the main cause."""
    lost, cause = sum(losses.values()), max(losses, key=losses.__getitem__)
    if lost > _LARGE_SHARE * (lost + kept):
        most = "" if losses[cause] == lost else ", most of them"
        log.loss = f"{lost / (lost + kept):.0%} of the events are lost{most} {cause}"
        if lost > FEW and cause != _REPEATS:  # repeated levels have had their own warning
            log.warn(log.loss)


def _changes_in_gaps(rows: Rows, known: Flags) -> int:
    """The number of gaps in a trace with one level before the gap and another level after it."""
    before = np.flatnonzero(known[:-1] & ~known[1:])
    after = np.flatnonzero(~known[:-1] & known[1:]) + 1
    after = after[after > before[0]] if len(before) else after[:0]
    before, level, trace = before[: len(after)], rows["level"], rows["trace"]
    return int(np.count_nonzero((level[before] != level[after]) & (trace[before] == trace[after])))


def _add_last_events(rows: Rows) -> None:
    """Where a segment's last row says which level it goes `to`, add a dwell of length 0 there."""
    level, entered = rows["level"], rows.pop("to")
    moves = (entered != level) & (entered != NO_LEVEL) & (level != NO_LEVEL)
    last = np.flatnonzero(np.roll(rows["cut"], -1) & moves)
    added = {role: rows[role][last] for role in rows.columns}
    added |= {"level": entered[last], "start": added["end"], "cut": np.zeros(len(last), bool)}
    for role, values in added.items():
        rows[role] = np.insert(rows[role], last + 1, values)
