"""A signal as the instrument recorded it, before anyone decided on its levels."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasewait.records.arguments import LARGEST, check_frame_time
from phasewait.records.record import describe_left_out, describe_sources, first_of_runs, number_runs
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.errors import InputError
from phasewait.support.text import counted


@dataclass(frozen=True)
class Traces:
    """Raw samples at equal steps of time. A segment is a stretch of them without a gap.

    Attributes
    ----------
    samples : (sample,) array
        The finite values of all segments, one segment after the other, in any unit.
    frame_time : float
        The time from one sample to the next. A sample covers the frame that starts at its time.
    lengths : (segment,) array
        The number of samples in each segment, which is at least 1.
    starts : (segment,) array
        The time of each segment's first sample, which fixes the phase of any driving.
    molecules : (segment,) array or None
        The number of the trace that each segment is part of. With None, each is a whole trace.
    time_unit : str or None
        The unit of all times, where the file states one.
    notes : tuple of str
        The reader's warnings.
    files : tuple of str
        The files that were read.
    left_out : dict
        How many rows were left out, by cause.
    guesses : tuple of str
        What the reader took for granted, where the file did not say.

    Examples
    --------
    >>> traces = make_traces([0.1, 0.9, float("nan"), 1.1], frame_time=0.5)
    >>> traces.times, traces.lengths
    (array([0. , 0.5, 1.5]), array([2, 1]))
    >>> print(traces.describe())
    Read 1 molecule in 2 segments: 3 samples from 0.1 to 1.1. A frame lasts 0.5.
    """

    samples: Floats
    frame_time: float
    lengths: Integers
    starts: Floats
    molecules: Integers | None = None
    time_unit: str | None = None
    notes: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    left_out: dict[str, int] = field(default_factory=dict)
    guesses: tuple[str, ...] = ()

    @property
    def bounds(self) -> Integers:
        """Segment s has the samples from `bounds[s]` up to `bounds[s + 1]`; (segment + 1,)."""
        return np.r_[0, np.cumsum(self.lengths)]

    @property
    def ends(self) -> Floats:
        """When the last frame of each segment ends; (segment,)."""
        return self.starts + self.lengths * self.frame_time

    @property
    def places(self) -> Integers:
        """The number of each sample within its segment, from 0; (sample,)."""
        return np.arange(len(self.samples)) - self.bounds[:-1].repeat(self.lengths)

    @property
    def times(self) -> Floats:
        """When the frame of each sample starts; (sample,)."""
        return self.starts.repeat(self.lengths) + self.places * self.frame_time

    @property
    def follows_gap(self) -> Flags:
        """Whether each segment continues the previous segment's trace after a gap; (segment,)."""
        if self.molecules is None:
            return np.zeros(len(self.starts), bool)
        return ~first_of_runs(self.molecules)

    def each_segment(self) -> Iterator[Floats]:
        """The samples of one segment after the other."""
        return (self.samples[first:stop] for first, stop in pairwise(self.bounds.tolist()))

    def beginning(self, count: int) -> "Traces":
        """The first `count` samples."""
        lengths = np.diff(self.bounds.clip(max=count))
        kept = lengths > 0
        return replace(
            self,
            samples=self.samples[:count],
            lengths=lengths[kept],
            starts=self.starts[kept],
            molecules=None if self.molecules is None else self.molecules[kept],
        )

    def summary(self) -> dict[str, Any]:
        """What was read, in a form that JSON can hold.

        Returns
        -------
        dict
            The numbers of `files`, `molecules`, `segments` and `samples`; the `observed_time`;
            and `frame_time`, `left_out` and `guesses`.
        """
        return {
            "files": len(self.files),
            "molecules": int(np.count_nonzero(~self.follows_gap)),
            "segments": len(self.starts),
            "samples": len(self.samples),
            "observed_time": len(self.samples) * self.frame_time,
            "frame_time": self.frame_time,
            "left_out": dict(self.left_out),
            "guesses": list(self.guesses),
        }

    def describe(self) -> str:
        """What was read, in a few sentences."""
        unit = f" {self.time_unit}" if self.time_unit else ""
        text = f"{describe_sources(self.summary())}: {counted(len(self.samples), 'sample')}"
        text += f" from {self.samples.min():.3g} to {self.samples.max():.3g}."
        if self.time_unit == "frames":
            text += " Times are counted in frames."
        else:
            text += f" A frame lasts {self.frame_time:.6g}{unit}."
        if self.left_out:
            text += f" {describe_left_out(self.left_out)}."
        return " ".join([text, *self.guesses])


def make_traces(samples: ArrayLike, frame_time: float, segments: ArrayLike | None = None) -> Traces:
    """Make raw traces from their samples, for `fit`.

    Parameters
    ----------
    samples : (sample,) numbers
        The signal, in any unit. NaN or a mask marks a missing frame, while the clock runs on.
    frame_time : float
        The time from one sample to the next.
    segments : (sample,) names or numbers, optional
        Samples with the same entry form the trace of one molecule, whose clock starts at 0.

    Returns
    -------
    Traces

    Raises
    ------
    InputError
        For arrays of the wrong shape, or a sample that is infinite.

    Examples
    --------
    >>> traces = make_traces([0.1, 0.9, 1.0, 0.2, 0.0], 0.5, segments=["a", "a", "b", "b", "b"])
    >>> traces.starts, traces.ends
    (array([0., 0.]), array([1. , 1.5]))
    """
    if frame_time is None:
        raise InputError("raw traces need a frame time, the time from one sample to the next")
    check_frame_time(frame_time)
    values, molecules = _sort_by_molecule(samples, segments)
    known = ~np.isnan(values)
    if not known.any():
        raise InputError("every sample is missing")
    new_molecule = first_of_runs(molecules)
    firsts = np.flatnonzero(known & (new_molecule | first_of_runs(known)))
    origins = np.flatnonzero(new_molecule)[molecules[firsts]]
    return Traces(
        values[known],
        float(frame_time),
        lengths=np.add.reduceat(known, firsts, dtype=np.int64),
        starts=(firsts - origins) * float(frame_time),
        molecules=number_runs(molecules[firsts]),
    )


def _sort_by_molecule(samples: ArrayLike, segments: ArrayLike | None) -> tuple[Floats, Integers]:
    """The samples sorted by molecule, and the number of each sample's molecule; (sample,) each."""
    shape = (
        "samples and segments must be 1-D, equally long and not empty. Join several traces end to "
        "end, and name the trace of each sample in `segments`"
    )
    try:
        values: Floats = np.ma.filled(np.ma.asarray(samples, dtype=float), np.nan)
        if segments is not None:
            _, firsts, names = np.unique(segments, return_index=True, return_inverse=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"samples must be numbers; {shape} ({error})") from None
    if (
        values.ndim != 1
        or not len(values)
        or (segments is not None and names.shape != values.shape)
    ):
        raise InputError(shape)
    if (huge := np.abs(values) > LARGEST).any():
        raise InputError(f"at index {huge.argmax()}, the sample is not finite; NaN marks a gap")
    if segments is None:
        return values, np.zeros(len(values), np.int64)
    order = np.argsort(firsts[names], kind="stable")
    return values[order], number_runs(names[order])
