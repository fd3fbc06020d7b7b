"""Signs that the levels or the times of a record do not mean what the reader took them to mean."""

import shlex
from collections.abc import Iterator

import numpy as np

from phasewait.records.read.columns.names import Names, amplitudes_advice
from phasewait.records.read.evidence import ENOUGH, FEW, mostly
from phasewait.records.read.log import Log
from phasewait.records.record import Record, first_of_runs, last_of_runs
from phasewait.records.traces import Traces
from phasewait.support.arrays import Floats, Integers
from phasewait.support.text import counted, listed, quoted

# These constants only decide whether a hint is shown. None of them changes a record.
_USUAL_LEVELS = 6  # records seldom have more levels than this, and hardly ever twice as many
_FAR_APART = 10  # numbers that differ by this factor count as different in kind
# Levels count as a motor's positions (a staircase) only if there are at least this many. Their
# range must exceed _STAIRS − 2 steps: n levels span n − 1 steps, and noise may hide one.
_STAIRS = 10
_STEP_SPREAD = 0.25  # a motor's steps count as equal within this share of their size
_SWEEP_SPREAD = 0.01  # sweeps count as equally long within this share
_STANDARD_ERRORS = 3  # an excess of traces that end in one level counts from this significance on
_NEARLY_ALL_TRACES = 0.95  # at least this share of all traces must also end in that level


def hints(record: Record, names: Names, log: Log) -> Iterator[str]:
    """Warnings about a record of levels, each with the option that would settle it."""
    if record.first_levels is None:
        return
    counts = np.bincount(record.transitions, minlength=len(record.names))
    changes, size = record.level_changes, len(record.levels)
    exits, entries = (np.bincount(ends, counts, size).astype(int) for ends in changes.T)
    numbers = np.array([names.numbers.get(level) for level in record.levels], float)
    if "level" in dict(log.columns) and _is_staircase(numbers, changes, counts):
        yield (
            f"the {size} levels form a staircase. If they are positions of a motor, read the "
            f"changes as the steps of one edge, `step+` and `step-`: use "
            + log.option(level="position")
        )
    elif look_measured(numbers, entries + np.bincount(record.first_levels, minlength=size)):
        yield (
            f"the {size} levels look like measured amplitudes, and each counts as a level of its "
            f"own. {amplitudes_advice(log)}"
        )
    else:
        yield from _hints_of_false_levels(record, numbers, exits, entries)
        yield from _hints_of_unconnected_levels(record, changes)
    if record.spans is not None:
        yield from sweeps_on_one_clock(record)


def sweeps_on_one_clock(recording: Record | Traces) -> Iterator[str]:
    """Warn if the traces look like sweeps (repeats of one protocol) timed by one running clock.

    Molecules last until they bleach, but sweeps have one length and follow one another.
    """
    assert recording.molecules is not None
    starts = recording.starts[first_of_runs(recording.molecules)]
    lengths = recording.ends[last_of_runs(recording.molecules)] - starts
    usual = np.median(lengths)
    are_equal = mostly(np.abs(lengths - usual) < _SWEEP_SPREAD * usual)
    if len(starts) > 2 and are_equal and np.ptp(starts) > usual:
        yield (
            "the traces are equally long, as sweeps are, but start at different times. If the "
            "driving starts anew with each sweep, use --restart-clock"
        )


def look_measured(numbers: Floats, visits: Integers) -> bool:
    """Whether the levels look like measured amplitudes: many, or in clusters of close values."""
    if len(numbers) <= 2 or np.isnan(numbers).any():
        return False
    spacings = np.diff(np.sort(numbers))
    in_clusters = _FAR_APART * spacings.min() < spacings.max()
    if in_clusters and (np.median(visits) <= 2 or len(numbers) > _USUAL_LEVELS):
        return True
    are_counts = (spacings == 1).all()
    return len(numbers) > 2 * _USUAL_LEVELS and not are_counts


def _is_staircase(numbers: Floats, changes: Integers, counts: Integers) -> bool:
    """Whether the levels look like a motor's positions: many steps, most of them of one size."""
    if len(numbers) < _STAIRS or np.isnan(numbers).any():
        return False
    sizes = np.abs(numbers[changes[:, 1]] - numbers[changes[:, 0]]).repeat(counts)
    usual = np.median(sizes)
    is_even = mostly(np.abs(sizes - usual) <= _STEP_SPREAD * usual)
    return is_even and bool(np.ptp(numbers) > (_STAIRS - 2) * usual)


def _hints_of_false_levels(
    record: Record, numbers: Floats, exits: Integers, entries: Integers
) -> Iterator[str]:
    """Warn of levels that may only mark a dark molecule, or a frame that has no level."""
    firsts, lasts = _first_and_last_levels(record)
    for level, name in enumerate(record.levels):
        option = f"--ignore-level {shlex.quote(name)}"
        # In a handful of events, a level may well be visited only once.
        is_conclusive = entries[level] + exits[level] > 1 or entries.sum() > FEW
        # In a steady state, as many traces start in a level as end in it, within Poisson errors.
        surplus = (lasts[level] - firsts[level]) / np.sqrt(lasts[level] + firsts[level] or 1)
        if is_conclusive and entries[level] and not exits[level]:
            yield (
                f"the level {quoted(name)} is entered {counted(entries[level], 'time')} and never "
                f"left. If it marks the end of a trace, as bleaching does, use {option}"
            )
        elif surplus > _STANDARD_ERRORS and lasts[level] >= _NEARLY_ALL_TRACES * lasts.sum():
            yield (
                f"{lasts[level]:,} of {lasts.sum():,} traces end in the level {quoted(name)}. If "
                f"it is dark, as in blinking and after bleaching, use {option}"
            )
        elif exits[level] > 2 and not entries[level]:
            yield (
                f"the level {quoted(name)} is left {counted(exits[level], 'time')} and never "
                f"entered. If it marks the time before a molecule shows, use {option}"
            )
        elif _is_code(numbers[level], np.delete(numbers, level)):
            yield (
                f"the level {quoted(name)} is unlike the others. If it marks frames that were not "
                f"assigned, use {option}"
            )


def _first_and_last_levels(record: Record) -> tuple[Integers, Integers]:
    """How many traces start in each level, and how many end in it; (level,) each."""
    assert record.first_levels is not None
    lasts, final = record.first_levels.copy(), last_of_runs(record.segments)
    lasts[record.segments[final]] = record.level_changes[record.transitions[final], 1]
    starts, size = ~record.follows_gap, len(record.levels)
    return (
        np.bincount(record.first_levels[starts], minlength=size),
        np.bincount(lasts[np.roll(starts, -1)], minlength=size),
    )


def _is_code(number: float, others: Floats) -> bool:
    """Whether a level looks like a marker for "no level": a word, −1 or 999 beside 0, 1 and 2."""
    if len(others) < 2 or not (others >= 0).all():
        return False
    return bool(
        np.isnan(number) or number < 0 or number > _FAR_APART * max(others.max(), _USUAL_LEVELS)
    )


def _hints_of_unconnected_levels(record: Record, changes: Integers) -> Iterator[str]:
    """Warn if the levels fall into groups that no change of level connects."""
    reached, size = {changes[0, 0]}, 0
    while len(reached) > size:
        size = len(reached)
        reached |= {entered for left, entered in changes.tolist() if left in reached}
    if len(record.times) > ENOUGH and (others := set(changes[:, 0]) - reached):
        first, second = (listed([record.levels[n] for n in sorted(s)]) for s in (reached, others))
        yield (
            f"no change of level connects the levels {first} with {second}. If each molecule has "
            "values of its own for the same levels, give them common names"
        )
