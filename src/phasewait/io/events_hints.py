"""Signs that the levels or the clock of a record do not mean what the reader took them to mean."""

import shlex
from collections.abc import Iterator

import numpy as np

from phasewait.arrays import Floats, Integers
from phasewait.io.events_rows import as_number
from phasewait.io.text import counted, quoted
from phasewait.records.record import Record, first_of_runs, last_of_runs

_CLASS_AMPLITUDES = (
    "must be classed into a few levels first, as by a threshold or a hidden Markov model"
)
_READ_AS_STEPS = "--columns position=level"
TOO_MANY_LEVELS = (
    f"Measured amplitudes {_CLASS_AMPLITUDES}. For the positions of a motor, use {_READ_AS_STEPS}"
)


def hints(record: Record) -> Iterator[str]:
    """Warnings about a record of levels, each with the option that would settle it."""
    if record.first_levels is None:
        return
    counts = np.bincount(record.transitions, minlength=len(record.names))
    changes, size = record.level_changes, len(record.levels)
    exits, entries = (np.bincount(ends, counts, size).astype(int) for ends in changes.T)
    numbers = np.array([as_number(level) for level in record.levels], float)
    if _is_staircase(numbers, changes, counts):
        yield (
            f"the {size} levels form a staircase. If they are positions of a motor, read the "
            f"changes as the steps of one edge, `step+` and `step-`: use {_READ_AS_STEPS}"
        )
    elif look_measured(numbers, entries + np.bincount(record.first_levels, minlength=size)):
        yield (
            f"the {size} levels look like measured amplitudes, and each counts as a level of its "
            f"own. Amplitudes {_CLASS_AMPLITUDES}"
        )
    else:
        yield from _false_levels(record, numbers, exits, entries)
    if _are_sweeps_on_one_clock(record):
        yield (
            "the traces are equally long, as sweeps are, but start at different times. If the "
            "driving starts anew with each sweep, use --restart-clock"
        )


def look_measured(numbers: Floats, visits: Integers) -> bool:
    """Whether levels are many, or come in clusters of close values that seldom recur."""
    if len(numbers) < 3 or np.isnan(numbers).any():
        return False
    spacings = np.diff(np.sort(numbers))
    in_clusters = spacings.min() < 0.1 * spacings.max()
    are_counts = (spacings == 1).all()
    is_rare = np.median(visits) <= 2
    return bool(
        (in_clusters and (is_rare or len(numbers) > 6)) or (len(numbers) > 12 and not are_counts)
    )


def _is_staircase(numbers: Floats, changes: Integers, counts: Integers) -> bool:
    """Whether there are many levels, and nearly all changes have the same size."""
    if len(numbers) < 10 or np.isnan(numbers).any():
        return False
    sizes = np.abs(numbers[changes[:, 1]] - numbers[changes[:, 0]])
    usual = np.median(sizes.repeat(counts))
    is_even = counts[np.abs(sizes - usual) <= 0.25 * usual].sum() > 0.8 * counts.sum()
    return bool(is_even and np.ptp(numbers) > 8 * usual)


def _false_levels(
    record: Record, numbers: Floats, exits: Integers, entries: Integers
) -> Iterator[str]:
    for level, name in enumerate(record.levels):
        option = f"--ignore-level {shlex.quote(name)}"
        # In a handful of events, the last level may well be visited only once.
        if entries[level] and not exits[level] and (entries[level] > 1 or entries.sum() > 10):
            yield (
                f"the level {quoted(name)} is entered {counted(entries[level], 'time')} and never "
                f"left. If it marks the end of a trace, as bleaching does, use {option}"
            )
        elif numbers[level] == -1 and len(numbers) > 2 and (numbers < 0).sum() == 1:
            yield f"the level -1 often marks frames that were not assigned. If so, use {option}"
        elif np.isnan(numbers[level]) and np.isnan(numbers).sum() == 1 and len(numbers) > 2:
            yield f"all levels are numbers but {quoted(name)}. If it marks a gap, use {option}"


def _are_sweeps_on_one_clock(record: Record) -> bool:
    if record.spans is None or record.molecules is None:
        return False
    starts = record.starts[first_of_runs(record.molecules)]
    ends = record.ends[last_of_runs(record.molecules)]
    if len(starts) < 3:
        return False
    length = np.median(ends - starts)
    return bool(
        np.mean(np.abs(ends - starts - length) < 0.01 * length) > 0.8 and np.ptp(starts) > length
    )
