"""Bursts: the stretches of a record between long dwells in one level, which are called pauses.

A patch may hold several channels, so the length of a pause says little, while within a burst only
one channel is at work. Labs therefore keep just the bursts. The likelihood must then allow for how
they were chosen: each follows a pause and ends in one, and of a pause it is known only that it is
longer than t_crit (Colquhoun, Hawkes and Srodzinski 1996).
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from phasewait.model.network import Network
from phasewait.records.record import (
    Dwells,
    Record,
    first_of_runs,
    last_of_runs,
    number_runs,
    record_of_dwells,
)
from phasewait.support.arrays import is_number
from phasewait.support.errors import InputError
from phasewait.support.text import quoted, suggestion

FALSE_WARNINGS = 1e-3  # the share of records without bursts that may get a warning about them
# A record counts as cut into bursts if its segments end in short dwells at under this share of
# the frequency expected. A few such ends remain, as the recording itself cuts some bursts short.
_CUT_SHORT = 0.1
_ROUNDING = 1e-9  # the relative rounding error of a dwell, which is the difference of two times


class Pause(NamedTuple):
    """A dwell in this `level` that is longer than `t_crit`."""

    level: str
    t_crit: float

    def least_length(self, frame_time: float | None) -> float:
        """The least length of a pause: t_crit, or the fewest whole frames that last longer."""
        if not frame_time:
            return self.t_crit
        return (math.floor(self.t_crit / frame_time * (1 + _ROUNDING)) + 1) * frame_time


def checked_pause(t_crit: Mapping[str, float], network: Network, dead_time: float) -> Pause:
    """Check the argument `t_crit` of `fit`, and return it as a `Pause`."""
    if not isinstance(t_crit, Mapping) or len(t_crit) != 1:
        raise InputError("t_crit takes one level and its time, as in {'shut': 0.5}")
    if not network.levels:
        raise InputError("t_crit acts on a level; add `levels` to the file", network.name)
    ((name, time),) = t_crit.items()
    if (level := str(name)) not in network.levels:
        cause = f"t_crit names no level: {quoted(level)}{suggestion(level, network.levels)}"
        raise InputError(cause, network.name)
    if not (is_number(time) and dead_time < time < math.inf):
        least = f"the dead time, {dead_time:g}" if dead_time else "0"
        raise InputError(f"t_crit must be a number above {least}, not {time}")
    return Pause(level, float(time))


def with_pauses(record: Record, pause: Pause) -> Record:
    """Put back the pauses that were cut out: wherever a segment starts or ends in another level.

    A list of transitions starts and ends with an event, and the dwell beyond it may be the pause.
    """
    if pause.level not in record.levels:
        raise InputError(f"the record has no dwell in {quoted(pause.level)}, which t_crit names")
    level = record.levels.index(pause.level)
    length = 2 * pause.least_length(record.frame_time)  # any length that counts as a pause will do
    levels, starts, ends, segments = record.dwells()
    first, last = first_of_runs(segments), last_of_runs(segments)
    is_edge = levels == level if record.spans is None else levels != level
    first, last = first & is_edge, last & is_edge
    # Between two segments, the pause that ends one goes in before the pause that opens the next.
    places = np.r_[np.flatnonzero(last) + 1, np.flatnonzero(first)]
    dwells = Dwells(
        np.insert(levels, places, level),
        np.insert(starts, places, np.r_[ends[last], starts[first] - length]),
        np.insert(ends, places, np.r_[ends[last] + length, starts[first]]),
        np.insert(segments, places, np.r_[segments[last], segments[first]]),
    )
    whole = record_of_dwells(dwells, record.levels)
    changed = "times", "transitions", "segments", "names", "spans", "first_levels"
    return replace(record, **{name: getattr(whole, name) for name in changed})


def whole_bursts(record: Record, pause: Pause) -> tuple[Record, int]:
    """A list of transitions with one segment for each burst, and the number of bursts left out.

    A burst runs from the end of one pause to the start of the next. Where a segment starts or
    ends before that, the burst is left out.
    """
    dwells, frame_time = record.dwells(), record.frame_time
    level = record.levels.index(pause.level)
    # Lengths in frames are compared half-way between two whole numbers, where rounding is harmless.
    least = pause.least_length(frame_time) * (1 + _ROUNDING) - (frame_time or 0) / 2
    is_pause = (dwells.levels == level) & (dwells.ends - dwells.starts > least)
    follows_pause = is_pause[~last_of_runs(dwells.segments)]  # (event,)
    starts_pause = is_pause[~first_of_runs(dwells.segments)]
    bursts = np.cumsum(follows_pause | first_of_runs(record.segments)) - 1
    is_whole = follows_pause[first_of_runs(bursts)] & starts_pause[last_of_runs(bursts)]
    kept = is_whole[bursts]
    listed = replace(
        record,
        times=record.times[kept],
        transitions=record.transitions[kept],
        segments=number_runs(bursts[kept]),
        spans=None,
        first_levels=np.full(is_whole.sum(), level),
        molecules=None,
    )
    return listed, int(np.count_nonzero(~is_whole))


def likely_pause(record: Record) -> Pause | None:
    """The level at whose long dwells a record seems to have been cut, with its longest whole dwell.

    Where recording starts and stops at random, the ends of segments fall into short dwells of a
    level as often as the record is in them. A record that was cut has no such ends.
    """
    dwells, found = record.dwells(), []
    first, last = first_of_runs(dwells.segments), last_of_runs(dwells.segments)
    lengths, ends = dwells.ends - dwells.starts, 2 * len(record.starts)
    for level, name in enumerate(record.levels):
        is_own = dwells.levels == level
        if not (is_own & ~first & ~last).any():
            continue
        longest = lengths[is_own & ~first & ~last].max()
        if record.spans is None:  # then an end is an event, beyond which a pause would lie
            is_inside, share = ~is_own, np.mean(~is_own[~first & ~last])
        else:
            is_inside = is_own & (lengths <= longest)
            share = lengths[is_inside].sum() / lengths[is_inside | ~is_own].sum()
        inside = np.count_nonzero(is_inside & first) + np.count_nonzero(is_inside & last)
        if (
            inside < _CUT_SHORT * share * ends
            and (chance := bdtr(inside, ends, share)) < FALSE_WARNINGS
        ):
            found.append((chance, -share, Pause(name, float(longest))))
    return min(found)[-1] if found else None
