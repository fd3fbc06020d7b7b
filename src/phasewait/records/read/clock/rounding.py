"""How finely a column of times was saved, as its values show it."""

from dataclasses import dataclass

import numpy as np

from phasewait.records.read.evidence import ENOUGH, MANY, SAMPLE, sample
from phasewait.records.read.log import Log
from phasewait.records.sampling import sampling_interval
from phasewait.support.arrays import Floats

SLACK = 1.001  # a factor on tolerances, since one last decimal may come out a bit larger in binary
ARITHMETIC = 1e-14  # the relative error that a few operations on doubles leave

_ALL_DIGITS = 17  # this many significant digits give a double-precision number exactly
_MOST_DIGITS = 13  # more digits than these cannot be told from rounding errors
# The relative error of scaling by a power of ten: about ten units in the last place.
_SCALING_ERROR = 2e-15
_LEAST_DIGITS = 3  # at least this many digits are assumed, as 10 or 200 are no sign of rounding
_SINGLE_DIGITS = 7  # a single-precision number holds about this many significant digits
_RANGE = 1e-30, 1e30  # only sizes in this range are examined; single precision holds them
# Rounding to less than this share of a frame still resolves frames. A half would be the limit, but
# the frame is itself rounded.
_FINE = 0.4
_STEP_DIGITS = 6  # a step that is estimated from rounded times is kept to this many digits
_COARSE = 0.1  # rounding to more than this share of the mean wait gets a warning


@dataclass(frozen=True)
class Rounding:
    """How a column was printed: to a last decimal `place`, and to some significant `digits`.

    A program fixes one of the two, and the other is then the most that the column shows.

    >>> rounding = Rounding.of(np.array([0.1234, 1.234, 12.34, 123.4]))
    >>> rounding.at(np.array([0.5, 500.0])).tolist()
    [0.0001, 0.1]
    """

    place: float = 0.0
    digits: int = _ALL_DIGITS
    is_single: bool = False  # the values were kept in single precision before they were printed

    @classmethod
    def of(cls, values: Floats) -> "Rounding":
        """The rounding that a column's values show."""
        sizes = np.abs(sample(values))
        if not len(sizes := sizes[(sizes > _RANGE[0]) & (sizes < _RANGE[1])]):
            return cls()
        # A value needs n digits if moving the point behind its n-th digit leaves a whole number.
        leading = 10.0 ** np.floor(np.log10(sizes))
        moved = (sizes / leading)[:, None] * 10.0 ** np.arange(_MOST_DIGITS)
        is_whole = np.abs(moved - moved.round()) <= _SCALING_ERROR * moved
        needed = 1 + np.count_nonzero(~is_whole, axis=1)
        printed = cls()
        if needed.max() <= _MOST_DIGITS:
            place = 10.0 ** round(np.log10((leading * 10.0 ** (1 - needed)).min()))
            printed = cls(min(place, 1.0), max(int(needed.max()), _LEAST_DIGITS))
        from_single = np.abs(sizes - sizes.astype(np.float32)) <= SLACK * printed.at(sizes) / 2
        return cls(printed.place, printed.digits, bool(from_single.all()) and len(sizes) > ENOUGH)

    @property
    def is_exact(self) -> bool:
        """Whether the column shows no rounding, so that it has full double precision."""
        return self.digits == _ALL_DIGITS and not self.is_single

    def at(self, values: Floats) -> Floats:
        """The step to which each of the values is rounded."""
        sizes = np.clip(np.abs(values), *_RANGE)
        steps = np.maximum(self.place, 10.0 ** (np.floor(np.log10(sizes)) + 1 - self.digits))
        return np.maximum(steps, np.spacing(sizes.astype(np.float32))) if self.is_single else steps

    def coarsened(self, values: Floats) -> Floats:
        """The rounding step of each value, but 0 where a value shows the column's last decimal."""
        steps = self.at(values)
        return np.where(self.hides_last_decimal(steps), steps, 0.0)

    def hides_last_decimal(self, step: Floats | float) -> np.ndarray:
        """Whether this rounding step is coarser than the column's last decimal place."""
        return np.asarray(step > 1.5 * self.place)  # nearer to two last digits than to one

    def coarsest(self, values: Floats) -> float:
        """The largest step among the values; 0 if the column is exact."""
        return 0.0 if self.is_exact else float(self.at(np.abs(values).max(keepdims=True))[0])

    def jitter(self, frame: float) -> float:
        """By how much rounding makes equal frames differ; 0 if the last digit counts frames."""
        return SLACK * self.place if shows_frames(self.place, frame) else 0.0

    def common_step(self, lengths: Floats) -> float:
        """The largest step of which all lengths are multiples, if there are enough to tell."""
        if len(np.unique(lengths)) < ENOUGH:
            return 0.0
        is_countable = np.abs(lengths).max() < 10 ** (_MOST_DIGITS - 1) * self.place
        return tidy(sampling_interval(lengths, self.place if is_countable else 0.0), _STEP_DIGITS)


def shows_frames(step: Floats | float, frame: float) -> np.ndarray:
    """Whether rounding to this step leaves one frame clearly nearer to one than to none or two."""
    return np.asarray(step < _FINE * frame)


def resolution_of_times(times: Floats, log: Log) -> float:
    """The largest rounding step of the times. Warns if it is large beside the last waits."""
    rounding = Rounding.of(times)
    step, waits = rounding.coarsest(times), np.diff(times[-SAMPLE:])
    waits = waits[waits >= 0]
    if len(waits) > MANY and rounding.hides_last_decimal(step) and step > _COARSE * waits.mean():
        is_printed = rounding.digits <= _SINGLE_DIGITS
        saved = f"to {rounding.digits} digits" if is_printed else "in single precision"
        log.warn(
            f"times were saved {saved}, so the later ones are rounded to {step:.3g}, which is "
            "coarse beside the waits. Save them with more digits, or with a column of dwell times"
        )
    return max(step, rounding.common_step(waits))


def resolution_of_lengths(lengths: Floats) -> float:
    """The rounding step of the median dwell. The coarser rounding of long dwells does no harm."""
    lengths = sample(lengths)
    if not len(lengths := lengths[lengths > 0]):
        return 0.0
    rounding = Rounding.of(lengths)
    return max(rounding.coarsest(np.median(lengths, keepdims=True)), rounding.common_step(lengths))


def are_whole(values: Floats, tolerance: float = 1e-6) -> bool:
    """Whether the values are whole numbers, apart from any that are missing."""
    values = sample(values)
    return not (np.abs(values - values.round()) > tolerance).any()


def tidy(value: float, digits: int = 12) -> float:
    """The value rounded to `digits` significant digits, so that 0.30000000000000004 is 0.3.

    A difference of two late times has fewer digits right than the times have.
    """
    return float(f"{value:.{digits}g}")
