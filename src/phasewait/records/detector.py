"""The samples that a camera or an amplifier takes of a record of levels, simulated.

The level changes at exact times, so neither instrument needs a grid finer than its frames.
Only a mean that depends on t is approximated, as constant on short intervals.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from phasewait.model.signal import Signal
from phasewait.records.bessel import Bessel, Complexes
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel

_PIECE = 1 << 16  # samples are made in pieces of this size, which fit in the processor's cache
# A mean that depends on t is taken as constant on this many intervals of a period. The average of a
# cosine is then right to 3e-5 of its amplitude.
_INTERVALS = 256
_INSTANT = 1e-6  # an exposure of 0 is treated as an interval of this length, in frames
_SETTLED = 20  # after this many decay times, a filter's output no longer depends on its start


class VaryingMeans(NamedTuple):
    """Means that depend on t. `means(times)` is (level, time), and jumps at the `switches`."""

    means: Callable[[Floats], Floats]
    period: float  # the period of the driving, after which the means repeat
    switches: Floats


def sample_in_pieces(
    times: Floats,
    levels: Integers,
    signal: Signal,
    frame_time: float,
    generator: np.random.Generator,
    varying: VaryingMeans | None = None,
) -> Iterator[Floats]:
    """The samples of all whole frames from `times[0]` to `times[-1]`, a piece at a time.

    Dwell d lasts from `times[d]` to `times[d + 1]`, in the level `levels[d]`, which indexes the
    signal's means and noise. The noise is white before the camera or the filter, and has the
    strength of the current level. Outliers lie evenly in the range of the samples so far. If given,
    `varying` replaces the signal's means.

    >>> quiet = Signal(means=np.array([0.0, 1.0]), noise=np.zeros(2))
    >>> times, levels = np.array([0, 1.25, 3]), np.array([0, 1])
    >>> next(sample_in_pieces(times, levels, quiet, 1.0, np.random.default_rng(1)))
    array([0.  , 0.75, 1.  ])
    """
    edges = (times - times[0]) / frame_time  # from here on, times are counted in frames
    means, noise = np.asarray(signal.means, float), np.asarray(signal.noise, float)
    path = edges, means[levels], noise[levels] ** 2
    exposure, frames = float(signal.exposure), int(edges[-1])
    if signal.cutoff is not None:
        amplifier = _Amplifier(Bessel(signal.cutoff * frame_time, signal.poles), generator)
    low, high = np.inf, -np.inf
    intervals_per_frame = _INTERVALS * frame_time / varying.period if varying else 0
    piece = math.ceil(_PIECE / (1 + intervals_per_frame))
    for first in range(0, frames, piece):
        samples = np.empty(min(piece, frames - first))
        if varying:
            starts = np.arange(max(first - 1, 0), first + len(samples) + 1)
            cuts = np.r_[starts, starts + max(exposure, _INSTANT)]
            cuts = _constant_intervals(varying, cuts, edges, times[0], frame_time)
            middles = (cuts[1:] + cuts[:-1]) / 2
            own = levels[edges[1:-1].searchsorted(middles)]
            all_means = varying.means(times[0] + frame_time * middles)
            path = cuts, all_means[own, np.arange(len(own))], noise[own] ** 2
        if signal.cutoff is None:
            _expose(generator, *path, exposure, first, samples)
        else:
            _amplify(generator, *path, *amplifier.arrays, first + exposure - 1, samples)
        if signal.outliers:
            outliers = np.flatnonzero(generator.random(len(samples)) < signal.outliers)
            low, high = samples.min(initial=low), samples.max(initial=high)
            samples[outliers] = generator.uniform(low, high, len(outliers))
        yield samples


def _constant_intervals(
    varying: VaryingMeans, cuts: Floats, edges: Floats, origin: float, frame: float
) -> Floats:
    """The `cuts`, and further times between which the mean can be taken as constant.

    Like the `edges` of the dwells, they are counted in frames from the time `origin`.
    """
    begin, end = cuts.min(), cuts.max()
    first, last = (origin + frame * np.array([begin, end])) // varying.period
    phases = np.r_[np.arange(_INTERVALS) * varying.period / _INTERVALS, varying.switches]
    grid = np.add.outer(varying.period * np.arange(first, last + 1), phases).ravel()
    jumps = edges[slice(*edges.searchsorted([begin, end]))]
    return np.unique(np.r_[cuts, jumps, (grid - origin) / frame].clip(begin, end))


class _Amplifier:
    """A Bessel filter, with time in frames. It adds one decaying term for each pole to the mean.

    A step of the mean adds (residue / pole) × step to each term, so the output stays continuous.
    `arrays` holds the arguments `poles`, `steps`, `noise_factor` and `terms` of `_amplify`.
    `noise_factor` is a square root of the covariance that the noise of one frame adds to the terms.
    """

    def __init__(self, bessel: Bessel, generator: np.random.Generator) -> None:
        # Complex poles come in conjugate pairs. One pole of a pair is kept, and counted twice.
        kept = bessel.poles.imag > -1e-9 * np.abs(bessel.poles)
        counts = np.where(bessel.poles.imag > 1e-9 * np.abs(bessel.poles), 2, 1)[kept]

        def noise_factor(duration: float) -> Complexes:
            """A square root of the covariance that noise adds to the terms in `duration` frames."""
            covariance = bessel.noise_covariance(duration) / bessel.noise_gain
            variances, axes = (part[..., -len(kept) :] for part in np.linalg.eigh(covariance))
            real, imaginary = np.split(axes * np.sqrt(variances.clip(0)), 2)
            return counts[:, None] * (real + 1j * imaginary)[kept]

        self.arrays = (
            bessel.poles[kept],
            counts * (bessel.residues / bessel.poles)[kept],
            noise_factor(1.0),
            noise_factor(_SETTLED * bessel.decay_time) @ generator.standard_normal(len(kept)),
        )


@kernel
def _expose(
    generator: np.random.Generator,
    edges: Floats,
    means: Floats,
    variances: Floats,
    exposure: float,
    first: int,
    samples: Floats,
) -> None:
    """Fill `samples` from the frame `first` on, with the averages over each exposure."""
    dwell = np.searchsorted(edges[1:-1], first, side="right")
    for n in range(len(samples)):
        start = first + n
        while dwell + 1 < len(means) and edges[dwell + 1] <= start:
            dwell += 1
        mean, variance = means[dwell], variances[dwell]
        while dwell + 1 < len(means) and edges[dwell + 1] < start + exposure:
            dwell += 1
            share = 1 - (edges[dwell] - start) / exposure
            mean += share * (means[dwell] - means[dwell - 1])
            variance += share * (variances[dwell] - variances[dwell - 1])
        samples[n] = mean + np.sqrt(max(variance, 0.0)) * generator.standard_normal()


@kernel
def _amplify(
    generator: np.random.Generator,
    edges: Floats,
    means: Floats,
    variances: Floats,
    poles: Complexes,
    steps: Complexes,
    noise_factor: Complexes,
    terms: Complexes,
    start: float,
    samples: Floats,
) -> None:
    """Fill `samples` with the filter's output at `start` + 1, + 2, …, and update `terms` in place.

    Within one frame, the noise is taken to have its mean variance throughout.
    """
    decays = np.exp(poles)
    dwell = np.searchsorted(edges[1:-1], start, side="right")
    if start <= 0:  # the initial terms were drawn for noise of unit variance, and need scaling
        terms *= np.sqrt(variances[0])
    for n in range(len(samples)):
        end, variance = start + n + 1, variances[dwell]
        for k in range(len(terms)):
            terms[k] *= decays[k]
        while dwell + 1 < len(means) and edges[dwell + 1] <= end:
            dwell += 1
            delay = end - edges[dwell]
            variance += delay * (variances[dwell] - variances[dwell - 1])
            for k in range(len(terms)):
                terms[k] += (means[dwell] - means[dwell - 1]) * steps[k] * np.exp(poles[k] * delay)
        for j in range(noise_factor.shape[1]):
            noise = np.sqrt(max(variance, 0.0)) * generator.standard_normal()
            for k in range(len(terms)):
                terms[k] += noise_factor[k, j] * noise
        samples[n] = means[dwell]
        for k in range(len(terms)):
            samples[n] += terms[k].real
