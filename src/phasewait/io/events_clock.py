"""The clock of a table of levels: its rounding, its frames, and where time is missing."""

from dataclasses import dataclass

import numpy as np

from phasewait.arrays import Flags, Floats
from phasewait.io.events_rows import Log, Rows
from phasewait.records.record import first_of_runs, last_of_runs, running_times

_SAMPLE = 2_000  # values from which the rounding of a column is learnt


@dataclass(frozen=True)
class Rounding:
    """How a column was printed: to a last decimal `place`, and to some significant `digits`.

    A program fixes one of the two, and the other is then the most that the column shows.

    >>> rounding = Rounding.of(np.array([0.1234, 1.234, 12.34, 123.4]))
    >>> rounding.at(np.array([0.5, 500.0]))
    array([0.0001, 0.1   ])
    """

    place: float
    digits: int
    is_single: bool  # the values were kept in single precision before they were printed

    @classmethod
    def of(cls, values: Floats) -> "Rounding":
        sample = np.abs(_sample(values))
        sample = sample[(sample > 1e-30) & (sample < 1e30)]
        if not len(sample):
            return cls(0.0, 17, False)
        leading = 10.0 ** np.floor(np.log10(sample))
        # The number of digits that each value needs; 14 stands for a full double.
        shifted = (sample / leading)[:, None] * 10.0 ** np.arange(13)
        needed = 14 - (np.abs(shifted - shifted.round()) < 2e-15 * shifted).sum(axis=1)
        place, digits = float(f"{(leading * 10.0 ** (1 - needed)).min():.0e}"), int(needed.max())
        # A few round numbers, such as 10 and 200, are no sign of rounding.
        printed = (
            cls(min(place, 1.0), max(digits, 3), False) if digits < 14 else cls(0.0, 17, False)
        )
        errors = np.abs(sample - sample.astype(np.float32))
        is_single = len(sample) > 20 and (errors <= 0.51 * printed.at(sample)).all()
        return cls(printed.place, printed.digits, bool(is_single))

    @property
    def is_exact(self) -> bool:
        """Whether the column has all the digits of a double."""
        return self.digits == 17 and not self.is_single

    def at(self, values: Floats) -> Floats:
        """The step to which each of the values is rounded."""
        sizes = np.clip(np.abs(values), 1e-30, 1e30)
        steps = np.maximum(self.place, 10.0 ** (np.floor(np.log10(sizes)) + 1 - self.digits))
        return np.maximum(steps, np.spacing(sizes.astype(np.float32))) if self.is_single else steps

    def coarsened(self, values: Floats) -> Floats:
        """The same, but 0 for values that are small enough to show the column's last decimal."""
        steps = self.at(values)
        return np.where(steps > 1.5 * self.place, steps, 0.0)

    def coarsest(self, values: Floats) -> float:
        return float(self.at(np.array([values.min(), values.max()])).max())


def resolution_of_times(times: Floats, log: Log) -> float:
    """The coarsest step to which a clock was rounded, or 0 if it has all the digits of a double."""
    rounding = Rounding.of(times)
    if rounding.is_exact:
        return 0.0
    step = rounding.coarsest(times)
    waits = np.diff(times[-_SAMPLE:])
    if (
        step > 1.5 * rounding.place
        and len(waits) > 100
        and step > 0.1 * waits[waits >= 0].sum() / len(waits)
    ):
        cause = (
            "in single precision"
            if rounding.is_single and rounding.digits > 7
            else f"to {rounding.digits} digits"
        )
        log.warn(
            f"times were saved {cause}, so the later ones are rounded to {step:.3g}, which is "
            "coarse beside the waits. Save them with more digits, or with a column of dwell times"
        )
    return max(step, _common_step(waits, rounding))


def set_clock(rows: Rows, log: Log) -> tuple[Flags, Flags]:
    """Give the rows a `start` and an `end`, and find their frame time and resolution.

    An unknown length is NaN before, and counts as 0. Returns whether a gap follows each row but
    the last, and whether the next row overlaps it.
    """
    nowhere = np.zeros(len(rows) - 1, bool)
    if "start" not in rows:
        lengths = np.nan_to_num(rows.columns.pop("dwell"), copy=False)
        rows.resolution = max(rows.resolution, _resolution_of_lengths(lengths))
        rows["start"], rows["end"] = running_times(lengths, rows["segment"])
        if "offset" in rows:
            offsets = rows.columns.pop("offset")
            rows["start"], rows["end"] = rows["start"] + offsets, rows["end"] + offsets
        return nowhere, nowhere
    if "end" in rows or "dwell" in rows:
        return _compare_clocks(rows, log)
    # A dwell ends when the next starts. The last of a trace is known only to have started.
    rows["end"] = np.where(last_of_runs(rows["segment"]), rows["start"], np.roll(rows["start"], -1))
    rows.resolution = max(rows.resolution, resolution_of_times(rows["start"], log))
    return nowhere, nowhere


def frame_lengths(rows: Rows) -> Floats | None:
    """The frame time of each row's trace, if the rows are equally spaced samples of the level."""
    same = rows.same_trace()
    held = same & (rows["level"][1:] == rows["level"][:-1])
    if "end" in rows or "dwell" in rows or 4 * held.sum() <= same.sum() or same.sum() < 2:
        return None
    steps = np.diff(rows["start"])
    firsts = np.flatnonzero(first_of_runs(rows["segment"]))
    sizes = np.diff(firsts, append=len(rows))
    # The first steps of a trace are the ones with the most digits.
    overall = _typical_step(steps[same][:_SAMPLE])
    own = [
        _typical_step(steps[first : first + min(size - 1, 200)]) if size > 10 else overall
        for first, size in zip(firsts.tolist(), sizes.tolist(), strict=True)
    ]
    frames = np.repeat(own, sizes)
    is_regular = (np.abs(steps - frames[1:]) < 0.5 * frames[1:])[same][:_SAMPLE]
    return frames if min(own) > 0 and is_regular.mean() > 0.6 else None


def set_frame_clock(rows: Rows, frames: Floats, log: Log) -> Flags:
    """Give rows that are frames their `end`. Returns whether frames are dropped after each row."""
    starts, same, rounding = rows["start"], rows.same_trace(), Rounding.of(rows["start"])
    steps = np.diff(starts)
    dropped = same & (steps > 1.5 * frames[1:])
    suspects = np.flatnonzero(dropped)
    excess = steps[suspects] - frames[suspects]
    dropped[suspects] = excess > 1.001 * rounding.coarsened(starts[suspects + 1])
    log.leave_out("dropped frames", (steps[dropped] / frames[1:][dropped] - 1).round().sum())
    shortest, longest = frames.min(), frames.max()
    jitter = rounding.place if rounding.place < 0.4 * shortest else 0.0
    if longest - shortest > 0.05 * shortest + 1.001 * jitter:
        log.warn(f"the traces differ in their frame time, from {shortest:.6g} to {longest:.6g}")
        rows.frame_time, rows.resolution, rows["end"] = None, float(longest), starts + frames
        return dropped
    regular = steps[same & ~dropped]
    rows.frame_time = rows.resolution = frame = float(f"{regular.mean():.12g}")
    rows["end"] = starts + frame
    if rounding.coarsest(starts) > max(1.5 * rounding.place, 0.5 * frame):
        _add_up(rows, np.full(len(rows), frame), same & ~dropped)
    return dropped


def _compare_clocks(rows: Rows, log: Log) -> tuple[Flags, Flags]:
    """Compare the end of each dwell with the start of the next, and keep the finer clock."""
    starts, same, has_ends = rows["start"], rows.same_trace(), "end" in rows
    lengths = np.nan_to_num(rows["end"] - starts if has_ends else rows["dwell"])
    dwells = rows.columns.pop("dwell", None)
    rows["end"] = np.fmax(rows["end"], starts) if has_ends else starts + lengths
    gaps = np.where(same, starts[1:] - rows["end"][:-1], 0.0)
    of_starts, of_lengths = Rounding.of(starts), Rounding.of(rows["end"] if has_ends else lengths)
    if frame := _last_sample(gaps[same], lengths, of_starts):
        rows["end"], lengths, gaps = rows["end"] + frame, lengths + frame, gaps - frame * same
        rows.frame_time = frame
    # Rounding is worked out only for the rows that do not meet.
    apart = np.flatnonzero(np.abs(gaps) > 1e-14 * np.abs(starts[1:]))
    sizes, later = np.abs(gaps[apart]), starts[apart + 1]
    slack = of_starts.at(later) + of_lengths.at(later if has_ends else lengths[apart]) / 2
    slight = sizes <= 1.001 * slack
    # Rounding shows in many rows, and mostly in both directions. Without it, times are exact, as
    # frame numbers are, and one last digit is a real gap. A short table cannot show it.
    early = np.count_nonzero(slight & (gaps[apart] < 0))
    is_rounded = early > max(2, 0.01 * len(rows)) or slight.sum() > max(2, 0.3 * len(rows))
    is_rounded |= not has_ends and len(rows) < 100 and of_starts.place < 1
    explained = slight & (is_rounded | (of_starts.coarsened(later) > 0))
    # Times may have passed through single precision, or through six digits.
    explained |= sizes <= np.minimum(1e-5 * np.abs(later), 0.1 * np.median(_sample(lengths))) * (
        of_starts.place < 1
    )
    explained |= sizes < 0.5 * frame
    gap, overlap = np.zeros((2, len(gaps)), bool)
    gap[apart], overlap[apart] = ~explained & (gaps[apart] > 0), ~explained & (gaps[apart] < 0)

    if dwells is not None and _are_finer(dwells, lengths, starts, of_starts):
        _add_up(rows, np.nan_to_num(dwells), same & ~gap & ~overlap)
        rows.resolution = max(rows.resolution, _resolution_of_lengths(dwells), frame)
        _note_drift(rows, starts, of_starts, log)
    else:
        rows.resolution = max(rows.resolution, resolution_of_times(starts, log), frame)
    return gap, overlap


def _last_sample(gaps: Floats, lengths: Floats, rounding: Rounding) -> float:
    """The frame time, if each dwell ends with its last sample, one frame before the next starts."""
    gaps = gaps[:_SAMPLE]
    if not len(gaps) or (frame := np.sort(gaps)[(len(gaps) - 1) // 2]) <= 0:
        return 0.0
    jitter = rounding.place if rounding.place < 0.4 * frame else 0.0
    alike = np.abs(gaps - frame) <= 1.001 * jitter + 1e-3 * frame
    if alike.mean() <= 0.5 or np.mean(gaps < 0.5 * frame) > 0.25 or frame < 0.5 * rounding.place:
        return 0.0
    frame = float(f"{gaps[alike].mean():.10g}")
    # A few equal gaps could be chance, unless the dwells are whole frames too.
    return frame if alike.sum() >= 20 or are_whole(lengths / frame) else 0.0


def _are_finer(dwells: Floats, lengths: Floats, starts: Floats, of_starts: Rounding) -> bool:
    """Whether the dwells agree with the `lengths`, and have more digits than the clock."""
    step = of_starts.coarsest(starts)
    if of_starts.is_exact or _resolution_of_lengths(dwells) > 0.5 * step:
        return False
    return not (np.abs(dwells - lengths) > 2 * step + 1e-4 * lengths).any()


def _add_up(rows: Rows, lengths: Floats, meets_next: Flags) -> None:
    """Run the clock on the lengths, from the first printed time of each unbroken run of rows."""
    first = np.r_[True, ~meets_next]
    runs = np.cumsum(first) - 1
    origins = rows["start"][first][runs]
    starts, ends = running_times(lengths, runs)
    rows["start"], rows["end"] = origins + starts, origins + ends


def _note_drift(rows: Rows, printed: Floats, rounding: Rounding, log: Log) -> None:
    drift = np.abs(rows["start"] - printed)
    if drift.max() > 10 * rounding.coarsest(printed):
        log.note(
            [rows["place"][drift.argmax()]],
            f"the dwells add up to a time that is {drift.max():.3g} off the start of this row. "
            "The dwells are used, so phases may be off by as much",
        )


def are_whole(values: Floats, tolerance: float = 1e-6) -> bool:
    """Whether the values are whole numbers, apart from any that are missing."""
    sample = _sample(values)
    return not (np.abs(sample - sample.round()) > tolerance).any()


def _resolution_of_lengths(lengths: Floats) -> float:
    """The rounding of a typical dwell. That long dwells are rounded more does no harm."""
    sample = _sample(lengths)
    rounding = Rounding.of(sample := sample[sample > 0])
    if not len(sample) or rounding.is_exact:
        return 0.0
    return max(rounding.coarsest(np.median(sample, keepdims=True)), _common_step(sample, rounding))


def _common_step(lengths: Floats, rounding: Rounding) -> float:
    """The largest step of which all lengths are multiples, if there are enough of them to tell."""
    if len(np.unique(lengths)) < 20 or not np.abs(lengths).max() < 1e12 * rounding.place:
        return 0.0
    return float(np.gcd.reduce((lengths / rounding.place).round().astype(int)) * rounding.place)


def _typical_step(steps: Floats) -> float:
    """The median; or the mean, where rounding has made most steps 0."""
    return float(np.sort(steps)[(len(steps) - 1) // 2] or steps.mean())


def _sample(values: Floats) -> Floats:
    """The first values, which may have the most decimals, and others from all along the column."""
    if len(values) <= _SAMPLE:
        return values
    # The places are irregular, so that they do not pick only the round times of equal frames.
    spread = (np.linspace(0, 1, _SAMPLE // 2) ** 1.1 * (len(values) - 1)).astype(int)
    return np.r_[values[: _SAMPLE // 2], values[spread]]
