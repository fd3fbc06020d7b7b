"""What an observer has written down."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasewait.arrays import Floats, Integers
from phasewait.errors import InputError
from phasewait.io.text import MINUS_SIGNS, quoted

MAX_EDGES = 500
ARROW = "→"


@dataclass(frozen=True)
class Record:
    """Observed transitions in order of time; each array has one entry an event.

    `names` come in pairs, so the reverse of transition I is I ^ 1, even if it was never seen.
    No waiting time spans two `segments`. `time_unit` is the unit of `times` where the file
    states one. `notes` are the reader's warnings, each with its line.
    """

    times: Floats
    transitions: Integers
    segments: Integers
    names: tuple[str, ...]
    time_unit: str | None = None
    notes: tuple[str, ...] = ()


def make_record(
    times: ArrayLike, transitions: ArrayLike, segments: ArrayLike | None = None
) -> Record:
    """Check arrays with one entry an event. Transitions are named as `L+` and `L-`, or as `0→1`.

    Events with the same entry in `segments` form one independent stretch.

    >>> record = make_record([0.5, 0.9, 1.4], ["L+", "L-", "R-"])
    >>> record.names, record.transitions
    (('L+', 'L-', 'R+', 'R-'), array([0, 1, 3]))
    """
    try:
        clock, labels = np.array(times, dtype=float), np.asarray(transitions, dtype=str)
        parts = np.zeros(clock.shape, int) if segments is None else np.asarray(segments)
        _, firsts, parts = np.unique(parts, return_index=True, return_inverse=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"times must be numbers, and transitions names ({error})") from None
    if clock.ndim != 1 or not clock.shape == labels.shape == parts.shape or not len(clock):
        raise InputError("times, transitions and segments must be 1-D, equally long and not empty")
    order = np.argsort(firsts[parts], kind="stable")
    clock, numbers = clock[order], number_runs(parts[order])
    if fault := first_bad_time(clock, numbers):
        raise InputError(f"at index {order[fault[0]]}, {fault[1]}")
    unique, codes = np.unique(labels, return_inverse=True)
    seen = dict.fromkeys(unique.tolist())
    names, indices = number_transitions(transition_pair(name, seen) for name in seen)
    return Record(clock, indices[codes[order]], numbers, names)


def number_runs(values: Integers) -> Integers:
    """0, 1, 2, … for the runs of equal values."""
    return np.cumsum(np.r_[False, values[1:] != values[:-1]])


def first_bad_time(times: Floats, segments: Integers) -> tuple[int, str] | None:
    """The index of the first time that is missing or out of order, and the cause."""
    if not (valid := np.abs(times) < 1e100).all():
        return int(valid.argmin()), "the time is missing or not finite"
    if (backward := (times[1:] < times[:-1]) & (segments[1:] == segments[:-1])).any():
        index = int(backward.argmax()) + 1
        return index, (
            f"the time {times[index]:.15g} is out of order, after {times[index - 1]:.15g}. "
            "Sort the events, or give independent stretches each their own `segment`"
        )
    return None


def transition_pair(name: str, others: Collection[str]) -> tuple[str, str]:
    """A transition's name in its usual spelling, and the name of its reverse."""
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
    """Sorted names for (name, reverse) pairs, and the index of each pair's first among them."""
    pairs = list(pairs)
    edges = sorted({tuple(sorted(pair)) for pair in pairs})
    if len(edges) > MAX_EDGES:
        raise InputError(f"the record has more kinds of transition than the limit of {MAX_EDGES}")
    index = {name: i for i, name in enumerate(name for edge in edges for name in edge)}
    return tuple(index), np.array([index[name] for name, _ in pairs], dtype=np.int64)
