"""A record as the list of its waiting times, each from one observed transition to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from phasewait.inference.calibration import BLOCKS, ONE_WAY
from phasewait.records.record import Record, first_of_runs
from phasewait.records.sampling import sampling_interval
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.theory import reverses

_Labels = NDArray[np.int16]
NO_EVENT = -1  # stands for the start or the end of a segment
_CHUNK = 2**15  # arrays are processed in pieces of this length, which fit into the CPU's cache
# A histogram has at most _MOST_BINS bins, and leaves out the shortest share _RAREST of the waits.
_MOST_BINS, _RAREST = 50, 1e-4


@dataclass(frozen=True)
class Waits:
    """Each wait runs from transition `first`, at time `start`, to transition `second`.

    `sampling` is the interval to which the times were rounded, or 0. `cut` holds the waits that
    the start or the end of a segment cut short, with NO_EVENT at that end. They show for how long
    nothing happened. A list of transitions has none, as it runs from one event to another.
    """

    first: _Labels
    second: _Labels
    start: Floats
    length: Floats  # the duration of each wait
    block: _Labels  # the block of the record, for the jackknife, in which each wait lies
    transitions: int  # the number of kinds of observed transition
    sampling: float
    cut: "Waits | None" = None

    def __len__(self) -> int:
        return len(self.length)

    @property
    def end(self) -> Floats:
        """The time at which each wait ends."""
        return self.start + self.length

    @property
    def with_cut(self) -> list["Waits"]:
        """The complete waits, and those that were cut short. Together they fill the record."""
        return [self] if self.cut is None else [self, self.cut]

    @property
    def returns(self) -> Flags:
        """Whether each wait ends by undoing the transition that began it."""
        return self.second == reverses(self.transitions).astype(np.int16)[self.first]

    @property
    def joined(self) -> Flags:
        """Whether each wait but the last ends with the event that starts the next."""
        same_time = np.isclose(self.end[:-1], self.start[1:], rtol=1e-14, atol=0)  # to rounding
        return same_time & (self.second[:-1] == self.first[1:])

    def one_way(self) -> list[int]:
        """The transitions that were seen often, and their reverses never."""
        totals = np.bincount(np.append(self.first, self.second), minlength=self.transitions) / 2
        return np.flatnonzero((totals >= ONE_WAY) & (totals[reverses(len(totals))] == 0)).tolist()

    def between(self, first: int, second: int) -> Integers:
        """The indices of the waits from one transition to another, in order of time."""
        return self._by_pair[first * self.transitions + second]

    @cached_property
    def _by_pair(self) -> list[Integers]:
        """The indices of the waits for each pair I → J, at the position I · transitions + J."""
        pairs = self.first * np.int16(self.transitions) + self.second
        ends = np.bincount(pairs, minlength=self.transitions**2).cumsum()
        return np.split(np.argsort(pairs, kind="stable"), ends[:-1])

    def durations(self) -> Floats:
        """The time that the complete waits of each block take."""
        return tabulate((self.block,), (BLOCKS,), self.length)

    def observed_times(self) -> Floats:
        """The time for which each block was observed."""
        return np.sum([part.durations() for part in self.with_cut], axis=0)

    def backwards(self, mirror: float = 0.0) -> "Waits":
        """The same waits in a film run backwards, in which the time t becomes `mirror` − t."""
        reverse = np.append(reverses(self.transitions), NO_EVENT).astype(np.int16)
        return replace(
            self,
            first=reverse[self.second],
            second=reverse[self.first],
            start=mirror - self.end,
            cut=None if self.cut is None else self.cut.backwards(mirror),
        )


def tabulate(
    indices: tuple[NDArray, ...], shape: tuple[int, ...], weights: NDArray | None = None
) -> Floats:
    """A histogram of this `shape`: the count, or the sum of `weights`, at each tuple of indices."""
    table = np.zeros(np.prod(shape))
    for part in chunks(len(indices[0]), at_least=len(table)):
        flat = np.ravel_multi_index([index[part] for index in indices], shape)
        table += np.bincount(flat, None if weights is None else weights[part], len(table))
    return table.reshape(shape)


def chunks(count: int, at_least: int = 0) -> list[slice]:
    """Slices that cut an array of length `count` into pieces small enough for the CPU's cache."""
    size = max(_CHUNK, at_least)
    return [slice(first, first + size) for first in range(0, count, size)]


def list_waits(record: Record) -> Waits:
    """The waits of a record, each from one event to the next event of its segment."""
    joined = record.segments[1:] == record.segments[:-1]
    sampling = max(sampling_interval(np.diff(record.times)[joined]), record.resolution)
    times, block = dithered_times(record, sampling), event_blocks(record)
    labels = record.transitions.astype(np.int16)
    return Waits(
        first=labels[:-1][joined],
        second=labels[1:][joined],
        start=times[:-1][joined],
        length=np.abs(np.diff(times)[joined]),
        block=block[:-1][joined],
        transitions=len(record.names),
        sampling=sampling,
        cut=None if record.spans is None else _cut_waits(record, times, block, sampling),
    )


def event_blocks(record: Record) -> _Labels:
    """The block of the wait that each event starts. All blocks hold equally many waits."""
    earlier_waits = np.cumsum(~first_of_runs(record.segments))
    blocks = earlier_waits * BLOCKS // earlier_waits.max(initial=1)
    return np.minimum(blocks, BLOCKS - 1).astype(np.int16)


def _cut_waits(record: Record, times: Floats, block: _Labels, sampling: float) -> Waits:
    """The waits before the first event of each segment, and after its last."""
    half_frame = (record.frame_time or 0.0) / 2  # N frames show only N − 1 steps
    starts, ends = record.starts + half_frame, record.ends - half_frame
    numbers = np.arange(len(starts))
    opening = np.searchsorted(record.segments, numbers, "left")
    closing = np.searchsorted(record.segments, numbers, "right") - 1
    empty = closing < opening  # such a segment is one wait, cut at both ends
    opening, closing = np.minimum(opening, len(times) - 1), closing[~empty]
    labels = record.transitions
    first = np.r_[np.full(len(numbers), NO_EVENT), labels[closing]]
    second = np.r_[np.where(empty, NO_EVENT, labels[opening]), np.full(len(closing), NO_EVENT)]
    start = np.r_[starts, times[closing]]
    end = np.r_[np.where(empty, ends, times[opening]), ends[~empty]]
    return Waits(
        first.astype(np.int16),
        second.astype(np.int16),
        start,
        np.maximum(end - start, 0),
        np.r_[block[opening], block[closing]],
        len(record.names),
        sampling,
    )


def histograms(waits: Waits) -> tuple[Floats, Floats]:
    """Geometric bins, and Ψ_{I→J} on them with Poisson's 95% limits; (3, I, J, bins)."""
    kept = waits.length > waits.sampling
    if np.count_nonzero(kept) < 2:
        return np.empty(0), np.empty((3, waits.transitions, waits.transitions, 0))
    length = waits.length[kept]
    # The histograms serve only for plots.
    count = min(int(np.ceil(2 * len(length) ** 0.25)), _MOST_BINS)
    edges = np.geomspace(np.quantile(length, _RAREST) * 0.999, length.max() * 1.001, count + 1)
    indices = waits.first[kept], waits.second[kept], np.searchsorted(edges, length)
    counts = tabulate(indices, (waits.transitions, waits.transitions, count + 1))[..., 1:]
    limits = np.nan_to_num([counts, gammaincinv(counts, 0.025), gammaincinv(counts + 1, 0.975)])
    started = np.maximum(np.bincount(waits.first, minlength=waits.transitions), 1)
    return edges, limits / started[:, None, None] / np.diff(edges)


def dithered_times(record: Record, sampling: float) -> Floats:
    """Move each rounded time to a random place in its sampling interval, keeping the order.

    Otherwise the grid of rounded times would make moiré patterns with the bins of wait and phase.
    """
    times = record.times
    if not sampling:
        return times
    instant = np.cumsum(first_of_runs(record.segments) | (np.diff(times, prepend=0) > sampling / 2))
    shifts = np.sort(instant + np.random.default_rng(0).random(len(times))) - instant
    return times + (shifts - 0.5) * sampling
