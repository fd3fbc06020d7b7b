"""`Record`, the observed transitions with their times, and the functions that make one."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasewait.records.arguments import LARGEST, check_frame_time
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.errors import InputError
from phasewait.support.text import MINUS_SIGNS, counted, listed, quoted

MAX_EDGES = 500  # the most pairs of a transition and its reverse that a record may have
ARROW = "→"
# This is the reason given to the user for why an idealised record says nothing of σ.
CIRCULAR = "a fitted model chose these levels, and wrote its own arrow of time into them"
NO_EVENTS = "holds no change of level within a segment, and so no events"


class Dwells(NamedTuple):
    """The stays in a level, in order of time; each array has the shape (dwell,).

    The first and the last dwell of a segment were cut short by the recording.
    """

    levels: Integers  # the index of each dwell's level among the names of the levels
    starts: Floats
    ends: Floats
    segments: Integers  # the number of the stretch of unbroken observation that holds the dwell


@dataclass(frozen=True)
class Record:
    """Observed transitions in order of time, and when the observer was watching.

    A segment is a stretch of unbroken observation. No waiting time spans two segments.

    Attributes
    ----------
    times, transitions, segments : (event,) arrays
        The time of each event, its index in `names`, and the number of its segment. A segment
        without any event has a number too, which `segments` then skips.
    names : tuple of str
        The transitions. Each stands next to its reverse, even if that was never seen.
    time_unit : str or None
        The unit of all times, where the file states one.
    notes : tuple of str
        The reader's warnings.
    spans : (segment, 2) array or None
        When the observation of each segment starts and ends. It is None for a list of
        transitions, which is known only from its first event to its last.
    levels : tuple of str
        The names of the levels, if the level is known at all times. Otherwise it is empty.
    first_levels : (segment,) array or None
        The index in `levels` of the level in which each segment starts.
    molecules : (segment,) array or None
        The number of the trace that each segment is part of. With None, each is a whole trace.
    frame_time : float or None
        The time from one frame to the next, if the level was sampled in frames. An event has the
        time of the first frame in the new level, and a segment ends with the end of its last frame.
    resolution : float
        The coarsest step to which times are rounded, by frames or by printing; 0 if none is known.
    files : tuple of str
        The files that were read.
    left_out : dict
        How many rows were left out, by cause.
    guesses : tuple of str
        What the reader took the file to mean, where it did not say.
    idealised : bool
        Whether a model that is driven or out of equilibrium chose the levels. They then have that
        model's irreversibility, and say nothing of σ.

    Examples
    --------
    >>> record = make_level_record(["shut", "open", "shut"], [1.5, 0.5, 1.0])
    >>> record.times, record.starts, record.ends
    (array([1.5, 2. ]), array([0.]), array([3.]))
    >>> print(record.describe())
    Read 1 molecule in 1 segment: 2 events between the levels open, shut.
    """

    times: Floats
    transitions: Integers
    segments: Integers
    names: tuple[str, ...]
    time_unit: str | None = None
    notes: tuple[str, ...] = ()
    spans: Floats | None = None
    levels: tuple[str, ...] = ()
    first_levels: Integers | None = None
    molecules: Integers | None = None
    frame_time: float | None = None
    resolution: float = 0.0
    files: tuple[str, ...] = ()
    left_out: dict[str, int] = field(default_factory=dict)
    guesses: tuple[str, ...] = ()
    idealised: bool = False

    @property
    def starts(self) -> Floats:
        """When the observation of each segment starts; (segment,)."""
        if self.spans is not None:
            return self.spans[:, 0]
        return self.times[first_of_runs(self.segments)]

    @property
    def ends(self) -> Floats:
        """When the observation of each segment ends; (segment,)."""
        if self.spans is not None:
            return self.spans[:, 1]
        return self.times[last_of_runs(self.segments)]

    @property
    def follows_gap(self) -> Flags:
        """Whether each segment continues the previous segment's trace after a gap; (segment,)."""
        if self.molecules is None:
            return np.zeros(len(self.starts), bool)
        return ~first_of_runs(self.molecules)

    @property
    def level_changes(self) -> Integers:
        """The level that each of `names` leaves, and the level that it enters; (transition, 2)."""
        ends = [name.split(ARROW) for name in self.names] if self.levels else []
        return np.array([[self.levels.index(end) for end in pair] for pair in ends], np.int64)

    def dwells(self) -> Dwells:
        """Every dwell of a record of levels, with those that the recording cut short.

        In a list of transitions, the first and the last dwell of each segment have length 0.

        Returns
        -------
        Dwells
            The arrays `levels`, `starts`, `ends` and `segments`, with one entry for each dwell.
        """
        if self.first_levels is None:
            raise InputError("the record lists transitions, and does not show the level throughout")
        numbers = np.arange(len(self.first_levels))
        before = np.searchsorted(self.segments, numbers, "left")
        after = np.searchsorted(self.segments, numbers, "right")
        return Dwells(
            levels=np.insert(self.level_changes[self.transitions, 1], before, self.first_levels),
            starts=np.insert(self.times, before, self.starts),
            ends=np.insert(self.times, after, self.ends),
            segments=np.insert(self.segments, before, numbers),
        )

    def summary(self) -> dict[str, Any]:
        """What was read, in a form that JSON can hold.

        Returns
        -------
        dict
            The numbers of `files`, `molecules`, `segments` and `events`; the `levels`; the
            `observed_time`; and `frame_time`, `resolution`, `left_out` and `guesses`.
        """
        return {
            "files": len(self.files),
            "molecules": int(np.count_nonzero(~self.follows_gap)),
            "segments": len(self.starts),
            "events": len(self.times),
            "levels": list(self.levels),
            "observed_time": float((self.ends - self.starts).sum()),
            "frame_time": self.frame_time,
            "resolution": self.resolution,
            "left_out": dict(self.left_out),
            "guesses": list(self.guesses),
        }

    def describe(self) -> str:
        """What was read, in a few sentences."""
        text = describe_sources(self.summary())
        unit = f" {self.time_unit}" if self.time_unit else ""
        kinds = "between the levels" if self.levels else "of the transitions"
        text += (
            f": {counted(len(self.times), 'event')} {kinds} {listed(self.levels or self.names)}."
        )
        if self.time_unit == "frames":
            text += " Times are counted in frames."
        elif self.frame_time:
            text += f" A frame lasts {self.frame_time:.6g}{unit}."
        if self.resolution > (self.frame_time or 0):
            text += f" Times are rounded to {self.resolution:.3g}{unit}."
        if self.left_out:
            text += f" {describe_left_out(self.left_out)}."
        return " ".join([text, *self.guesses])


def describe_sources(summary: Mapping[str, Any]) -> str:
    """The opening words of `describe()`: how many molecules, segments and files were read."""
    molecules = counted(summary["molecules"], "molecule")
    files = f" from {counted(summary['files'], 'file')}" if summary["files"] else ""
    return f"Read {molecules} in {counted(summary['segments'], 'segment')}{files}"


def describe_left_out(left_out: Mapping[str, int]) -> str:
    """A line for the user that says how many rows of the files were left out, for each cause."""
    causes = (f"{counted(rows, 'row')} ({cause})" for cause, rows in left_out.items())
    return f"Left out: {', '.join(causes)}"


def make_record(
    times: ArrayLike, transitions: ArrayLike, segments: ArrayLike | None = None
) -> Record:
    """Make a record from a list of transitions.

    Parameters
    ----------
    times : (event,) numbers
    transitions : (event,) names
        As `L+` and `L-`, or as `0→1`.
    segments : (event,) names or numbers, optional
        Events with the same entry form one trace, within which times must not decrease.

    Returns
    -------
    Record

    Raises
    ------
    InputError
        For a time that is missing or out of order, or a transition without a direction.

    Examples
    --------
    >>> record = make_record([0.5, 0.9, 1.4], ["L+", "L-", "R-"])
    >>> record.names, record.transitions
    (('L+', 'L-', 'R+', 'R-'), array([0, 1, 3]))
    """
    clock, labels, numbers, order = _by_segment(times, transitions, segments, "times, transitions")
    if fault := first_bad_time(clock, numbers):
        raise InputError(f"at index {order[fault[0]]}, {fault[1]}")
    unique, codes = np.unique(labels, return_inverse=True)
    seen = dict.fromkeys(unique.tolist())
    names, indices = number_transitions(transition_pair(name, seen) for name in seen)
    return with_levels(Record(clock, indices[codes], numbers, names))


def make_level_record(
    levels: ArrayLike,
    dwells: ArrayLike,
    segments: ArrayLike | None = None,
    frame_time: float | None = None,
) -> Record:
    """Make a record from the level and the length of each dwell.

    Parameters
    ----------
    levels : (dwell,) names or numbers
        Successive entries in one level are parts of one dwell, so they may be single frames.
        NaN, None or an empty name marks a gap.
    dwells : (dwell,) numbers
        The lengths. The first and the last of a segment count as cut short by the recording.
    segments : (dwell,) names or numbers, optional
        Dwells with the same entry form the trace of one molecule, whose clock starts at 0.
    frame_time : float, optional
        The time from one frame to the next, in the unit of `dwells`, if they are whole frames.

    Returns
    -------
    Record

    Examples
    --------
    >>> record = make_level_record([1, 2, 1, 2], [1.5, 0.5, 1.0, 4.0], segments=[7, 7, 7, 8])
    >>> record.names, record.times, record.ends
    (('1→2', '2→1'), array([1.5, 2. ]), array([3., 4.]))
    """
    lengths, labels, numbers, order = _by_segment(dwells, levels, segments, "dwells, levels")
    if not (valid := (lengths >= 0) & (lengths < LARGEST)).all():
        raise InputError(f"at index {order[valid.argmin()]}, the dwell is negative or not finite")
    check_frame_time(frame_time)
    known = ~np.isin(labels, ["nan", "None", "<NA>", ""])
    if not known.any():
        raise InputError(NO_EVENTS)
    # A column with NaN in it holds floats, but its levels are still 1 and 2.
    spellings, codes = np.unique(labels[known], return_inverse=True)
    names, merged = np.unique(
        [re.sub(r"^(-?\d+)\.0$", r"\1", s) for s in spellings], return_inverse=True
    )
    starts, ends = running_times(lengths, numbers)
    parts = (numbers + np.cumsum(~known))[known]
    stays = Dwells(merged[codes], starts[known], ends[known], parts)
    return replace(
        record_of_dwells(stays, names.tolist()),
        molecules=number_runs(numbers[known][first_of_runs(parts)]),
        frame_time=frame_time,
        resolution=frame_time or 0.0,
    )


def _by_segment(
    numbers: ArrayLike, names: ArrayLike, segments: ArrayLike | None, what: str
) -> tuple[Floats, NDArray[np.str_], Integers, Integers]:
    """The numbers, names and segment numbers, sorted by segment, and the indices that sort them."""
    try:
        values, labels = np.array(numbers, dtype=float), np.asarray(names, dtype=str)
        parts = np.zeros(values.shape, int) if segments is None else np.asarray(segments)
        _, firsts, parts = np.unique(parts, return_index=True, return_inverse=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what.replace(',', ' must be numbers, and')} names ({error})") from None
    if values.ndim != 1 or not values.shape == labels.shape == parts.shape or not len(values):
        raise InputError(f"{what} and segments must be 1-D, equally long and not empty")
    order = np.argsort(firsts[parts], kind="stable")
    return values[order], labels[order], number_runs(parts[order]), order


def record_of_dwells(dwells: Dwells, levels: Sequence[str]) -> Record:
    """The record of adjacent dwells. `dwells.levels` are indices into the names `levels`."""
    first = first_of_runs(dwells.segments)
    last, events = np.roll(first, -1), ~first & first_of_runs(dwells.levels)
    if not events.any():
        raise InputError(NO_EVENTS)
    left, entered = dwells.levels[:-1][events[1:]], dwells.levels[events]
    names, transitions = name_changes(left, entered, levels)
    seen = sorted(levels[code] for code in np.flatnonzero(np.bincount(dwells.levels)).tolist())
    places = np.searchsorted(seen, levels)
    return Record(
        dwells.starts[events],
        transitions,
        number_runs(dwells.segments)[events],
        names,
        spans=np.column_stack([dwells.starts[first], dwells.ends[last]]),
        levels=tuple(seen),
        first_levels=places[dwells.levels[first]],
    )


def name_changes(
    left: Integers, entered: Integers, levels: Sequence[str]
) -> tuple[tuple[str, ...], Integers]:
    """The names of the changes between `levels`, and the index of each change among them."""
    kinds = left * len(levels) + entered
    counts = np.bincount(kinds)
    seen = np.flatnonzero(counts)
    pairs = [(levels[i], levels[j]) for i, j in zip(*np.divmod(seen, len(levels)), strict=True)]
    if odd := [level for pair in pairs for level in pair if ARROW in level]:
        raise InputError(f"the level {quoted(odd[0])} has an arrow in its name, as transitions do")
    names, indices = number_transitions((i + ARROW + j, j + ARROW + i) for i, j in pairs)
    return names, indices[np.cumsum(counts > 0) - 1][kinds]


def with_levels(record: Record) -> Record:
    """Add the levels to a list of transitions `a→b`, if each starts where the last one ended."""
    ends = [name.split(ARROW) for name in record.names]
    levels = tuple(sorted({end for pair in ends for end in pair}))
    if any(len(pair) != 2 or ARROW.join(pair[::-1]) not in record.names for pair in ends):
        return record
    left, entered = replace(record, levels=levels).level_changes[record.transitions].T
    first = first_of_runs(record.segments)
    if ((left[1:] != entered[:-1]) & ~first[1:]).any():
        return record
    return replace(record, levels=levels, first_levels=left[first])


def running_times(lengths: Floats, segments: Integers) -> tuple[Floats, Floats]:
    """When each dwell starts and ends, on a clock that starts at 0 in each segment."""
    firsts = np.flatnonzero(first_of_runs(segments)).tolist()
    ends = np.empty(len(lengths))
    for first, stop in pairwise([*firsts, len(lengths)]):
        np.cumsum(lengths[first:stop], out=ends[first:stop])
    starts = np.roll(ends, 1)
    starts[firsts] = 0.0
    return starts, ends


def first_of_runs(values: NDArray) -> Flags:
    """Whether each entry starts a run of equal values."""
    return np.r_[True, values[1:] != values[:-1]][: len(values)]


def last_of_runs(values: NDArray) -> Flags:
    """Whether each entry ends a run of equal values."""
    return np.roll(first_of_runs(values), -1)


def number_runs(values: NDArray) -> Integers:
    """For each entry, the number (0, 1, 2, …) of the run of equal values that it belongs to."""
    sizes = np.diff(np.flatnonzero(first_of_runs(values)), append=len(values))
    return np.arange(len(sizes)).repeat(sizes)


def first_bad_time(times: Floats, segments: Integers) -> tuple[int, str] | None:
    """The index of the first time that is missing or out of order, and the cause."""
    if not (valid := np.abs(times) < LARGEST).all():
        return int(valid.argmin()), "the time is missing or not finite"
    if (backward := (times[1:] < times[:-1]) & (segments[1:] == segments[:-1])).any():
        index = int(backward.argmax()) + 1
        return index, (
            f"the time {times[index]:.15g} is out of order, after {times[index - 1]:.15g}. "
            "Sort the events, or give independent traces each their own `segment`"
        )
    return None


def transition_pair(name: str, others: Collection[str]) -> tuple[str, str]:
    """A transition's name in its usual spelling, and its reverse. `others` are all names seen."""
    name = name.strip()
    label, sign = name[:-1].strip(), name[-1:].translate(MINUS_SIGNS)
    opposite = label + ("-" if sign == "+" else "+") if label and sign in ("+", "-") else None
    ends = [end.strip() for end in name.replace("->", ARROW).split(ARROW)]
    if len(ends) == 2 and all(ends) and ends[0] != ends[1]:
        reverse = ARROW.join(ends[::-1])
        # a→b+ goes to a state b+, unless a→b- shows that a→b is the label of an edge.
        if opposite not in others or reverse in others:
            return ARROW.join(ends), reverse
    if opposite:
        return label + sign, opposite
    raise InputError(
        f"the transition {quoted(name)} has no direction; name it as L+ or L-, or as from->to"
    )


def number_transitions(pairs: Iterable[tuple[str, str]]) -> tuple[tuple[str, ...], Integers]:
    """The sorted names of all (name, reverse) pairs, and the index of each `name` among them."""
    pairs = list(pairs)
    edges = sorted({tuple(sorted(pair)) for pair in pairs})
    if len(edges) > MAX_EDGES:
        raise InputError(f"the record has more kinds of transition than the limit of {MAX_EDGES}")
    index = {name: i for i, name in enumerate(name for edge in edges for name in edge)}
    return tuple(index), np.array([index[name] for name, _ in pairs], dtype=np.int64)
