"""The effect of an instrument's frames and dead time on a record of levels."""

import math
from dataclasses import replace

import numpy as np

from phasewait.records.record import Dwells, Record, first_of_runs, last_of_runs, name_changes
from phasewait.support.arrays import Flags

_TYPING_ERROR = 1e-3  # the relative error of a dead time that was typed with three digits
# Rounding may make a dwell seem shorter than the dead time. The allowance for that is the record's
# resolution, but it is kept between these two shares of the dead time.
_LEAST_SLACK, _MOST_SLACK = 1e-9, 0.05


def least_frames(dead_time: float, frame_time: float) -> int:
    """The number of frames in the shortest dwell that is not shorter than the dead time.

    A dead time that is a whole number of frames to three digits counts as exactly that number.
    """
    return max(math.ceil(dead_time / frame_time * (1 - _TYPING_ERROR)), 1)


def impose_dead_time(record: Record, dead_time: float) -> Record:
    """Join each dwell that is shorter than the dead time to the one before it.

    The first dwell of a segment stays, as none comes before it. So does the last dwell of a list
    of transitions, whose length is unknown.

    >>> from phasewait.records.record import make_level_record
    >>> record = make_level_record(list("abacb"), [1, 0.1, 1, 0.2, 1])
    >>> impose_dead_time(record, 0.25).times
    array([2.3])
    """
    dwells = record.dwells()
    if record.frame_time:
        shortest = (least_frames(dead_time, record.frame_time) - 0.5) * record.frame_time
    else:  # a dwell that is below the dead time only through rounding is kept
        shortest = dead_time - np.clip(
            record.resolution, _LEAST_SLACK * dead_time, _MOST_SLACK * dead_time
        )
    kept = (dwells.ends - dwells.starts >= shortest) | first_of_runs(dwells.segments)
    if record.spans is None:
        kept |= last_of_runs(dwells.segments)
    return record if kept.all() else _keep_dwells(record, dwells, kept)


def impose_frames(record: Record, frame_time: float) -> Record:
    """Look at the level only at whole multiples of `frame_time`, in a record with `spans`."""
    dwells = record.dwells()
    starts, ends = np.ceil(np.array([dwells.starts, dwells.ends]) / frame_time) * frame_time
    spans = np.ceil(np.column_stack([record.starts, record.ends]) / frame_time) * frame_time
    framed = replace(record, spans=spans, frame_time=frame_time, resolution=frame_time)
    kept = (ends > starts) | first_of_runs(dwells.segments)
    return _keep_dwells(framed, dwells._replace(starts=starts, ends=ends), kept)


def _keep_dwells(record: Record, dwells: Dwells, kept: Flags) -> Record:
    """The record in which each dwell that is not `kept` is joined to the dwell before it."""
    levels, starts, segments = dwells.levels[kept], dwells.starts[kept], dwells.segments[kept]
    events = np.flatnonzero(first_of_runs(levels) & ~first_of_runs(segments))
    names, transitions = name_changes(levels[events - 1], levels[events], record.levels)
    segments, first_levels = segments[events], record.first_levels
    if record.spans is None and first_levels is not None:
        # A list of transitions has no segment without an event.
        remaining, segments = np.unique(segments, return_inverse=True)
        record = replace(record, first_levels=first_levels[remaining], molecules=None)
    return replace(
        record, times=starts[events], transitions=transitions, segments=segments, names=names
    )
