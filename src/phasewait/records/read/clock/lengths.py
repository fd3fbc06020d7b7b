"""Tables that give both times and lengths. Each is rounded, so that the two never quite agree."""

import numpy as np

from phasewait.records.read.clock.rounding import (
    ARITHMETIC,
    SLACK,
    Rounding,
    are_whole,
    resolution_of_lengths,
    resolution_of_times,
    shows_frames,
    tidy,
)
from phasewait.records.read.evidence import ENOUGH, MANY, SAMPLE, lower_median, sample
from phasewait.records.read.log import Log
from phasewait.records.read.rows import Rows
from phasewait.records.record import running_times
from phasewait.support.arrays import Flags, Floats

FINER_CLOCK = "The dwells are finer than the times, and set the clock"

_MUCH_LESS = 0.1  # one time is much less than another if it is below this share of it
# Printed times and summed dwells may differ by this many rounding steps, since a start, an end and
# a length were each rounded.
_ROUNDINGS = 3
_SIX_DIGITS = 1e-5  # the largest relative rounding step of C's format %g, which prints six digits
_STEADY = 1e-3  # the frames of an instrument may differ in length by this share
# Dwells count as ending a frame early only if at most this share of them touch the next dwell.
_MOST_WITHOUT_GAP = 0.25
# Rounding makes one in eight dwells overlap the next, and one in eight leave a gap. Lost data make
# only gaps. So a table counts as rounded if the share of its rows with small overlaps exceeds the
# first number, or the share with small gaps or overlaps exceeds the second.
_LEAST_OVERLAPS = 0.01
_MOST_REAL_GAPS = 0.3


def times_are_ends(rows: Rows) -> bool:
    """Whether a column `time` advances by the dwell of its own row, not of the row above."""
    if "dwell" not in rows or "end" in rows:
        return False
    steps, dwells = np.diff(rows["time"][:SAMPLE]), rows["dwell"][:SAMPLE]
    own, above = np.abs(steps - dwells[1:]), np.abs(steps - dwells[:-1])
    return _more_than(own < _MUCH_LESS * above, len(steps) / 2)


def starts_from_ends(rows: Rows) -> Floats:
    """A dwell starts where the one above it ends, unless its length says otherwise."""
    ends, same = rows["end"], rows.same_trace()
    if "dwell" not in rows:  # the first dwell of a trace is known only to have ended
        return np.r_[ends[0], np.where(same, ends[:-1], ends[1:])]
    dwells, rounding = np.nan_to_num(rows["dwell"]), Rounding.of(ends)
    # The starts are rounded like the ends, because later steps infer the rounding from the starts.
    starts = ends - dwells
    if not rounding.is_exact:
        starts = (starts / (step := rounding.at(ends))).round() * step
    gaps = np.where(same, ends[1:] - dwells[1:] - ends[:-1], 0.0)
    meets = same & _are_rounding(gaps, ends, np.roll(dwells, -1), rounding, has_ends=False)
    return np.r_[starts[0], np.where(meets, ends[:-1], starts[1:])]


def gaps_between_dwells(rows: Rows, log: Log) -> Floats:
    """Give each row an `end`, from the printed times or the summed dwells, whichever are finer.

    Returns the time from each dwell's end to the next start, where it is not rounding; (row − 1,).
    """
    starts, same, has_ends = rows["start"], rows.same_trace(), "end" in rows
    lengths = np.nan_to_num(rows["end"] - starts if has_ends else rows["dwell"])
    rows["end"] = np.fmax(rows["end"], starts) if has_ends else starts + lengths
    gaps = np.where(same, starts[1:] - rows["end"][:-1], 0.0)
    rounding = Rounding.of(starts)
    if frame := _frame_after_ends(gaps[same], starts[1:][same], lengths, rounding):
        log.guess("Each dwell ends a frame before the next starts, so its last frame is added")
        rows["end"], rows.frame_time = rows["end"] + frame, frame
        gaps = np.where(same & (np.abs(gaps - frame) > frame / 2), gaps - frame, 0.0)
    gaps[_are_rounding(gaps, starts, lengths, rounding, has_ends)] = 0
    dwells = np.nan_to_num(rows.pop("dwell")) if "dwell" in rows else None
    clock = None if dwells is None else finer_clock(starts, dwells, same & (gaps == 0))
    if clock and np.abs(clock[1] - rows["end"]).max() <= _ROUNDINGS * rounding.coarsest(starts):
        log.guess(FINER_CLOCK)
        rows["start"], rows["end"], resolution = clock
    else:
        resolution = resolution_of_times(starts, log)
    rows.limit_resolution(resolution)
    return gaps


def finer_clock(
    starts: Floats, dwells: Floats, meets_next: Flags
) -> tuple[Floats, Floats, float] | None:
    """Starts, ends and resolution from summed dwells; None unless they refine and fit `starts`."""
    step, finer = Rounding.of(starts).coarsest(starts), resolution_of_lengths(dwells)
    if finer >= step / 2:
        return None
    summed, ends = added_up(starts, dwells, meets_next)
    return (summed, ends, finer) if np.abs(summed - starts).max() <= _ROUNDINGS * step else None


def added_up(printed: Floats, lengths: Floats, meets_next: Flags) -> tuple[Floats, Floats]:
    """Starts and ends from the lengths, and from the first printed time of each unbroken run."""
    first = np.r_[True, ~meets_next]
    runs = np.cumsum(first) - 1
    starts, ends = running_times(lengths, runs)
    origins = printed[first][runs]
    return origins + starts, origins + ends


def _frame_after_ends(gaps: Floats, times: Floats, lengths: Floats, rounding: Rounding) -> float:
    """The frame time, if each dwell ends with its last sample, a frame before the next; else 0."""
    if not len(gaps) or (frame := lower_median(gaps[:MANY])) <= rounding.place / 2:
        return 0.0
    # Later times may be rounded too coarsely to show a frame.
    coarsened = rounding.coarsened(times[:SAMPLE])
    if not (fine := shows_frames(coarsened, frame)).any():
        return 0.0
    gaps, jitter = gaps[:SAMPLE][fine], np.maximum(rounding.jitter(frame), SLACK * coarsened[fine])
    is_frame = np.abs(gaps - frame) <= jitter + _STEADY * frame
    # Most gaps must be one frame. The others may be longer, where frames were lost.
    if is_frame.mean() <= 1 / 2 or np.mean(gaps < frame / 2) > _MOST_WITHOUT_GAP:
        return 0.0
    frame = tidy(gaps[is_frame].mean(), digits=10)
    # A few equal gaps could be chance, unless the dwells are whole frames too.
    return frame if is_frame.sum() >= ENOUGH or are_whole(lengths / frame) else 0.0


def _are_rounding(
    gaps: Floats, starts: Floats, lengths: Floats, rounding: Rounding, has_ends: bool
) -> Flags:
    """Whether rounding explains each gap, or overlap, between a dwell and the next.

    A gap as small as the rounding may still be real: frame numbers are exact, and one frame may be
    lost. So it is put down to rounding only if there is a sign that the table was rounded.
    """
    explained = np.abs(gaps) <= ARITHMETIC * np.abs(starts[1:])
    apart = np.flatnonzero(~explained)
    gaps, times = gaps[apart], starts[apart + 1]
    # Two starts and one length were each rounded by up to half of their step.
    of_length = rounding.at(times) if has_ends else Rounding.of(lengths).at(lengths[apart])
    is_small = np.abs(gaps) <= SLACK * (rounding.at(times) + of_length / 2)

    rows, has_decimals = len(starts), rounding.place < 1
    table_is_rounded = (
        _more_than(is_small & (gaps < 0), _LEAST_OVERLAPS * rows)  # lost data make no overlaps
        or _more_than(is_small, _MOST_REAL_GAPS * rows)
        or (has_decimals and not has_ends and rows < MANY)  # a short table is presumed rounded
    )
    time_is_rounded = rounding.coarsened(times) > 0  # it lacks decimals that earlier times have
    explained[apart] = is_small & (table_is_rounded | time_is_rounded)

    if has_decimals:  # the times may have had only six digits before they were printed with more
        hidden = np.minimum(_SIX_DIGITS * np.abs(times), _MUCH_LESS * np.median(sample(lengths)))
        explained[apart] |= np.abs(gaps) <= hidden
    return explained


def _more_than(flags: Flags, count: float) -> bool:
    """Whether more than `count` of the flags are set, and more than the two that chance may set."""
    return bool(np.count_nonzero(flags) > max(count, 2))
