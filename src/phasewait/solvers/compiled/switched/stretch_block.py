"""The stretches of one block of networks, and the times and propagators between them."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.stretches import SLIVER, kinks
from phasewait.support.arrays import Flags, Floats, Integers


class Stretch(Protocol):
    """The time between two switches: a `ConstantStretch` or a `VaryingStretch`.

    Times are shares of its length, in arrays (time,). Vectors of U go into `out` (protocol, time,
    boundary state, state). For protocol 1, the transpose of Ũ stands in the place of U, so that
    the steps of U and of Ũ are multiplied in the same order.
    """

    across: Floats  # U from its start to its end; (protocol, lane, state, state)

    def rates(self, elapsed: LaneArray, jumps: Integers) -> Floats:
        """k(t), in an array that broadcasts to (jump, time, lane)."""

    def occupations(self, elapsed: LaneArray, out: LaneArray) -> None:
        """p(t) in the periodic state; (time, state)."""

    def counting(self, remaining: LaneArray) -> Floats:
        """The propagator that counts jumps, from t to the end; (time, size, size, lane)."""

    def leaving(self, remaining: LaneArray, out: LaneArray) -> None:
        """The rows of U(t, end of the stretch) that start in a boundary state."""

    def arriving(self, elapsed: LaneArray, out: LaneArray) -> None:
        """The columns of U(start of the stretch, t) that end in a boundary state."""

    def within(self, waits: LaneArray, starts: Floats, out: LaneArray) -> None:
        """The rows of U(s, s + τ) for each τ, and each s = `starts` × (1 − τ) in turn."""


class StretchBlock:
    """The stretches of eight networks, which begin and end at `times` (stretch + 1, lane).

    A wait may end in the next period, whose stretches have the numbers from `count` on.
    """

    def __init__(self, times: Floats, stretches: Sequence[Stretch]) -> None:
        self.count, self.period, self.lengths = len(times) - 1, times[-1], np.diff(times, axis=0)
        self.times = np.concatenate([times, self.period + times[1:]])
        # A kink is a wait τ at which the integrand is not smooth: the time between two switches.
        self._stretches, self._kinks = stretches, kinks(times)
        self._negligible = SLIVER * self.period  # A shorter time counts as 0.
        self._per_time = 1 / np.maximum(self.lengths, self._negligible)  # 1/length of each stretch

        shape = stretches[0].across.shape
        spans = np.zeros((self.count + 1, 2 * self.count + 1, *shape))
        spans[np.diag_indices(self.count + 1)] = np.eye(shape[-1])
        for last in range(2 * self.count):
            spans[: last + 1, last + 1] = spans[: last + 1, last] @ self[last].across
        self._spans = LaneArray.of(np.moveaxis(spans, 3, -1))  # the table that `span` reads

    def __getitem__(self, stretch: int) -> Stretch:
        return self._stretches[stretch % self.count]

    def span(self, first: int, last: int) -> LaneArray:
        """U from the start of one stretch to that of another; (protocol, state, state)."""
        return self._spans[first, last]

    def between(self, first: int, last: int) -> LaneArray:
        """U from the end of `first` to the start of `last`; (1, protocol, state, state)."""
        end = max(last, first + 1)
        return self._spans[first + 1, end : end + 1]

    def shares(self, stretch: int, durations: Floats, out: LaneArray) -> LaneArray:
        """Put durations (..., lane) into `out` (time,) as shares of a stretch, and return it."""
        shares = out.numbers
        np.multiply(durations.reshape(-1, WIDTH), self._per_time[stretch % self.count], out=shares)
        np.minimum(np.maximum(shares, 0, out=shares), 1, out=shares)
        return out

    def ways_to_wait(self, wait: Floats, wanted: Flags) -> Iterator[tuple[int, int, Flags]]:
        """Each stretch on which `wait` can start, one on which it then ends, and in which lanes."""
        starts, ends = self.times[: self.count + 1, None], self.times - wait
        overlaps = np.minimum(starts[1:], ends[1:]) - np.maximum(starts[:-1], ends[:-1])
        occurs = (overlaps > self._negligible) & wanted
        for first, last in np.argwhere(occurs.any(axis=-1)).tolist():
            yield first, last, occurs[first, last]

    def between_kinks(self) -> Iterator[tuple[Floats, Floats]]:
        """The start and width (lane,) of each interval of τ on which the integrand is smooth."""
        low = np.zeros(WIDTH)
        for high in self._kinks:
            width = np.where(high - low > self._negligible, high - low, 0)
            if width.any():
                yield low, width
            low = low + width
