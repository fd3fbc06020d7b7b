"""Rows that are frames: how to tell them from dwells, how long they last, and which are missing."""

import numpy as np

from phasewait.records.read.clock.lengths import added_up
from phasewait.records.read.clock.rounding import SLACK, Rounding, tidy
from phasewait.records.read.evidence import (
    ALIKE,
    FEW,
    SAMPLE,
    are_alike,
    lower_median,
    mostly,
    nearly_all,
    sample,
)
from phasewait.records.read.log import Log
from phasewait.records.read.rows import Rows
from phasewait.records.record import first_of_runs, running_times
from phasewait.records.sampling import OFF_LATTICE
from phasewait.support.arrays import Flags, Floats

_OFTEN = 1 / 4  # if more of the rows repeat the level above them, they may be frames

_SINGLE_STEPS = 0.6  # more than this share of the time steps must be one frame; others may skip
_EQUAL_LENGTHS = 0.99  # rows with stated lengths are frames only if this share is equally long
_FIRST_STEPS = 200  # a trace's frame time is the median of at most this many of its first steps
_UNEVEN = 0.1  # steps that scatter by more than this share of a frame get a warning


def number_frames(rows: Rows) -> Floats:
    """0, 1, 2, … in each trace, for a table that has no times."""
    return running_times(np.ones(len(rows)), rows["trace"])[0]


def frames_of_levels(rows: Rows) -> Floats | None:
    """The frame time of each row's trace, if the rows are equally spaced samples of the level."""
    same = rows.same_trace()
    held = np.count_nonzero(same & (rows["level"][1:] == rows["level"][:-1]))
    is_often_held = held > _OFTEN * same.sum()
    if not held or same.sum() < (2 if is_often_held else FEW):
        return None
    frames = usual_steps(rows)
    return frames if are_evenly_spaced(rows, frames, may_skip=is_often_held) else None


def usual_steps(rows: Rows) -> Floats:
    """The median time step of each row's trace; (row,). A short trace takes the overall median."""
    steps = np.diff(rows["start"])
    firsts = np.flatnonzero(first_of_runs(rows["trace"]))
    sizes = np.diff(firsts, append=len(rows))
    # The first steps of a trace are the ones with the most digits.
    overall = lower_median(steps[rows.same_trace()][:SAMPLE])
    own = [
        lower_median(steps[first : first + min(size - 1, _FIRST_STEPS)]) if size > FEW else overall
        for first, size in zip(firsts.tolist(), sizes.tolist(), strict=True)
    ]
    return np.repeat(own, sizes)


def are_evenly_spaced(rows: Rows, frames: Floats, may_skip: bool) -> bool:
    """Whether the time advances by one frame or, with `may_skip`, by a whole number of them.

    Observations at uneven times also have a usual step, but longer steps are no multiples of it.
    """
    if not frames.min() > 0:
        return False
    later = np.flatnonzero(rows.same_trace())[:SAMPLE] + 1
    starts, frames = rows["start"], frames[later]
    steps = starts[later] - starts[later - 1]
    is_single = np.abs(steps - frames) < frames / 2
    if not may_skip:
        return nearly_all(is_single)
    rounding = Rounding.of(starts)
    rounded = np.maximum(rounding.jitter(frames.min()), rounding.coarsened(starts[later]))
    is_whole = np.abs(steps - (steps / frames).round() * frames) < OFF_LATTICE * frames + rounded
    return is_single.mean() > _SINGLE_STEPS and mostly(is_single | is_whole)


def dropped_frames(rows: Rows, frames: Floats, rounding: Rounding, log: Log) -> Flags:
    """Whether frames are missing between each row and the next; (row − 1,)."""
    steps = np.diff(rows["start"])
    dropped = rows.same_trace() & (steps > 1.5 * frames[1:])  # nearer to two frames than to one
    long = np.flatnonzero(dropped)
    coarsened = rounding.coarsened(rows["start"][long + 1])
    dropped[long] = steps[long] - frames[long] > SLACK * coarsened
    log.leave_out("dropped frames", (steps[dropped] / frames[1:][dropped] - 1).round().sum())
    return dropped


def common_frame(
    rows: Rows, frames: Floats, dropped: Flags, rounding: Rounding, log: Log
) -> float | None:
    """The mean time step, in which rounding cancels; None if the traces differ in frame time."""
    shortest = float(frames.min())
    if frames.max() - shortest > ALIKE * shortest + rounding.jitter(shortest):
        return None
    steps = np.diff(rows["start"])[rows.same_trace() & ~dropped]
    frame, scatter = tidy(steps.mean()), steps[:SAMPLE].std()
    coarsened = rounding.coarsened(rows["start"][:SAMPLE]).max()
    if scatter > _UNEVEN * frame + rounding.jitter(frame) + coarsened:
        log.warn(
            f"the rows are read as frames of {frame:.3g}, but their steps scatter by "
            f"{scatter:.2g}. Visits at uneven times are no frames, and give only rough rates"
        )
    return frame


def end_frames(rows: Rows, frames: Floats, log: Log) -> Flags:
    """Give each frame its `end`. Returns whether frames are missing after each row; (row − 1,)."""
    starts, rounding = rows["start"], Rounding.of(rows["start"])
    dropped = dropped_frames(rows, frames, rounding, log)
    rows.frame_time = frame = common_frame(rows, frames, dropped, rounding, log)
    step = rounding.coarsest(starts)
    if frame is None:
        log.warn(differing_frames(frames))
        rows["end"] = starts + frames
        rows.limit_resolution(tidy(frames.max()))
    elif rounding.hides_last_decimal(step) and step > frame / 2:  # counting frames is finer
        lengths = np.full(len(rows), frame)
        rows["start"], rows["end"] = added_up(starts, lengths, rows.same_trace() & ~dropped)
    else:
        rows["end"] = starts + frame
    return dropped


def differing_frames(frames: Floats) -> str:
    """A message for the user that gives the shortest and the longest of these frame times."""
    return f"the traces differ in their frame time, from {frames.min():.6g} to {frames.max():.6g}"


def have_one_length(rows: Rows, log: Log) -> bool:
    """Whether the rows are frames of one stated length. If so, this sets `rows.frame_time`."""
    lengths = sample(rows["end"]) - sample(rows["start"])
    is_usual = are_alike(lengths, lower_median(lengths))
    if len(rows) < FEW or is_usual.mean() < _EQUAL_LENGTHS:
        return False
    if np.mean(rows["level"][1:] == rows["level"][:-1]) <= _OFTEN:
        return False
    rows.frame_time = tidy(lengths[is_usual].mean(), digits=10)
    log.warn(f"levels repeat, and all rows last {rows.frame_time:g}, so they are read as frames")
    return True
