"""A record as the list of sojourns whose densities make up its likelihood.

`inference` has a list of waits too, which knows no network and pairs transitions. Sojourns are in
the network's groups of states, allow for the dead time, and say how each segment starts.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from phasewait.fitting.events.observer import Observer
from phasewait.records.record import Record, first_of_runs
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.errors import InputError
from phasewait.support.text import listed, quoted

NO_EVENT = -1
_SHORT = 0.1  # a wait that was rounded to 0 is lengthened to at most this share of the median wait


@dataclass(frozen=True)
class Sojourns:
    """A sojourn is a stay in one group of states. Each array has one entry for each, in order.

    Attributes
    ----------
    groups, events : integers
        The group, and the event that ends the sojourn or else `NO_EVENT`, as `Observer` lists them.
    starts : floats
        The time from which the group is certain. With a dead time, that is after the event before.
    ends : floats
        The time of the event, or else the time up to which there was none.
    opening : flags
        The first entry of each segment, on which its likelihood is conditional: the level in which
        it starts, or its first event. It has no length, unless it is the pause before a burst.
    triggered : flags
        The openings at which the state is known.
    """

    groups: Integers
    events: Integers
    starts: Floats
    ends: Floats
    opening: Flags
    triggered: Flags

    def __len__(self) -> int:
        return len(self.groups)

    def __getitem__(self, chosen: slice | Integers | Flags) -> "Sojourns":
        return Sojourns(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def cut(self) -> Flags:
        """The sojourns that the end of a segment cuts short."""
        return (self.events == NO_EVENT) & ~self.opening

    @property
    def stationary(self) -> Flags:
        """The openings that start from the periodic state."""
        return self.opening & ~self.triggered

    def with_lead_in(self, time: float) -> Floats:
        """The `starts`, moved back to at least `time` before any event that opens a segment."""
        opens_with_event = self.opening & (self.events != NO_EVENT)
        return np.where(opens_with_event, np.minimum(self.starts, self.ends - time), self.starts)


def list_sojourns(record: Record, observer: Observer, pause: float, is_triggered: bool) -> Sojourns:
    """Match a record's names with the network's, and cut it into sojourns.

    If `pause` is not 0, each segment is a burst, with a dwell of that length before and after it.
    If the record `is_triggered`, each trace starts in a known state.
    """
    events = _match_events(record, observer)
    left, entered = np.array([(event.left, event.entered) for event in observer.events])[events].T
    times, first, count = record.times, first_of_runs(record.segments), len(record.starts)

    # The group, and the time from which it is certain, before each event and each segment's end.
    groups, starts = np.roll(entered, 1), np.roll(times, 1) + observer.delay
    segments = np.arange(count)
    last = np.searchsorted(record.segments, segments, "right") - 1
    last_groups, last_starts = entered[last], times[last] + observer.delay
    empty = np.bincount(record.segments, minlength=count) == 0
    opens_with_level = record.spans is not None and bool(observer.levels)
    if opens_with_level:
        first_groups = _match_levels(record, observer)[record.first_levels]
        groups[first] = first_groups[record.segments[first]]
        starts[first] = record.starts[record.segments[first]]
        last_groups[empty], last_starts[empty] = first_groups[empty], record.starts[empty]
    else:
        groups[first], starts[first] = left[first], times[first] - pause
    if (impossible := groups != left).any():
        index = int(impossible.argmax())
        raise impossible_event(record, observer.events[events[index]].name, times[index])

    if not observer.frame_time:
        # A wait that was rounded to 0 may have the density 0. Such waits have a mean of 1/3 step.
        shortest = min(record.resolution / 3, _SHORT * np.median(np.abs(times - starts)))
        starts = np.minimum(starts, times - shortest * ~first)
    parts = []  # pairs of (the segment of each sojourn, the sojourns)
    if opens_with_level:
        openings = _without_event(first_groups, record.starts, record.starts)
        triggered = ~record.follows_gap & is_triggered
        parts.append(
            (segments, replace(openings, opening=np.ones(count, bool), triggered=triggered))
        )
    opening = first & (not opens_with_level)
    with_event = Sojourns(groups, events, starts, times, opening, triggered=np.zeros_like(first))
    parts.append((record.segments, with_event))
    if record.spans is not None or pause:
        # A change within the last dead time of a recording would not have shown.
        ends = record.ends + pause if pause else record.ends - observer.delay
        cut = _without_event(last_groups, last_starts, ends - (observer.frame_time or 0))
        is_known = opens_with_level | ~empty
        parts.append((segments[is_known], cut[is_known]))
    return _by_segment(parts)


def _without_event(groups: Integers, starts: Floats, ends: Floats) -> Sojourns:
    """Sojourns in the `groups`, from `starts` to `ends`, that do not end with an event."""
    events, never = np.full(len(groups), NO_EVENT), np.zeros(len(groups), bool)
    return Sojourns(groups, events, starts, ends, opening=never, triggered=never)


def _by_segment(parts: list[tuple[Integers, Sojourns]]) -> Sojourns:
    """All sojourns, by segment, and within each in the order of the parts."""
    order = np.argsort(np.concatenate([segments for segments, _ in parts]), kind="stable")
    columns = ([getattr(part, field.name) for _, part in parts] for field in fields(Sojourns))
    return Sojourns(*map(np.concatenate, columns))[order]


def impossible_event(record: Record, name: str, time: float) -> InputError:
    """The error to raise for a recorded event that the network cannot make."""
    cause = (
        f"the network cannot make the event {quoted(name)} at the time {time:.12g}, after the one "
        "before it. Add the edge that is missing, or, if events were missed, use `levels` and give "
        "the dead time"
    )
    return InputError(cause, _file_name(record))


def _match_events(record: Record, observer: Observer) -> Integers:
    """The index in `observer.events` of each recorded event. An unknown event is an error."""
    if observer.levels:
        _match_levels(record, observer)
    known = [event.name for event in observer.events]
    if unknown := [name for name in record.names if name not in known]:
        remedy = (
            "Give the network `levels`" if record.levels else "Label its edges as the record does"
        )
        cause = (
            f"the record has the transition {quoted(unknown[0])}, but the network observes only "
            f"{listed(known)}. {remedy}"
        )
        raise InputError(cause, _file_name(record))
    return np.array([known.index(name) for name in record.names])[record.transitions]


def _match_levels(record: Record, observer: Observer) -> Integers:
    """The index in `observer.levels` of each of the record's levels. An unknown one is an error."""
    if not record.levels:
        cause = (
            "the network has `levels`, but the record does not show the level at all times: each "
            "event must leave the level that the one before it entered"
        )
        raise InputError(cause, _file_name(record))
    for level in record.levels:
        if level not in observer.levels:
            cause = (
                f"the record has the level {quoted(level)}, but the network only "
                f"{listed(observer.levels)}. Name the network's levels as the record does, or use "
                "`--ignore-level`"
            )
            raise InputError(cause, _file_name(record))
    return np.array([observer.levels.index(level) for level in record.levels])


def _file_name(record: Record) -> str | None:
    """The record's file, to be named in an error; None unless it has exactly one."""
    return record.files[0] if len(record.files) == 1 else None
