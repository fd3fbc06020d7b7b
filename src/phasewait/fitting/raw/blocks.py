"""Undoing an amplifier's filter, so that its samples become those of a slower camera.

A filter mixes each sample with the earlier ones, in signal and in noise. Dividing by its response
makes the noise white again, and restores the signal up to the sampling. What the sampling has lost
blurs each jump over about one sample, so the result is averaged in blocks of several. Each block
is then close to the plain mean of the signal over its time, with independent noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phasewait.model.signal import Signal
from phasewait.records.bessel import Bessel
from phasewait.records.record import first_of_runs, number_runs
from phasewait.records.traces import Traces
from phasewait.support.arrays import Flags, Floats
from phasewait.support.errors import InputError

# A block lasts 0.6/cutoff, about two rise times of the filter (0.34/cutoff each). Shorter blocks
# would rest on frequencies that the filter has almost removed.
_BLOCK_TIMES_CUTOFF = 0.6
_LEAST_BLOCK = 4  # the fewest samples in a block, so that a blur of one sample is a small part
_ALIASES = np.arange(-100, 101)  # spectra are summed over these multiples of the sampling rate
_NEGLIGIBLE_WEIGHT = 1e-4  # a block's weights add up to 1; smaller ones at its ends are dropped
_WINDOW = 16  # the noise spectrum is taken over windows of this many blocks
_MOST_WINDOWS = 4000  # this many windows give each value of the spectrum to about 2%


@dataclass(frozen=True)
class Blocks:
    """The `traces` that the likelihood takes. Without a filter, these are the samples themselves.

    Each of their samples stands for `size` recorded ones, and has `noise_ratio` times their noise.
    Each segment starts later than the recorded one, by the time `lead`. `follows_gap` (segment,)
    says whether a gap came before it in the recording, where short segments make no blocks. If
    samples were left out, each kept sample covers only the first share `covered` of its frame.
    """

    traces: Traces
    follows_gap: Flags
    size: int = 1
    noise_ratio: float = 1.0
    lead: float = 0.0
    covered: float = 1.0

    def excerpt(self, length: int, share: float) -> "Blocks":
        """Cut the segments into pieces of at most `length`, and keep a `share`, evenly spread."""
        cuts = self.traces.places % length == 0
        pieces = np.cumsum(cuts) - 1
        # Multiples of the golden ratio spread the pieces evenly, and resonate with no period.
        return self.part(pieces * (math.sqrt(5) - 1) / 2 % 1 < share, cuts)

    def part(self, kept: Flags, cuts: Flags | bool = False) -> "Blocks":
        """Only the `kept` samples. A new segment starts after each gap, and at the `cuts`."""
        traces, starts_segment = self.traces, self.traces.places == 0
        firsts = np.flatnonzero(kept & (starts_segment | first_of_runs(kept) | cuts))
        lengths = np.add.reduceat(kept, firsts, dtype=np.int64)
        pieces = Traces(traces.samples[kept], traces.frame_time, lengths, traces.times[firsts])
        follows_gap = self.follows_gap.repeat(traces.lengths) | ~starts_segment
        return replace(self, traces=pieces, follows_gap=follows_gap[firsts])

    def coarser(self, factor: int, average: bool) -> "Blocks":
        """Blocks with frames `factor` times as long: the `average` of each, or its first sample.

        The samples at the end of a segment that fill no such frame are left out.
        """
        traces = self.traces
        if traces.lengths.max() < factor:
            raise InputError("no segment has so many samples")
        whole = self.part(
            traces.places < (traces.lengths // factor * factor).repeat(traces.lengths)
        )
        frames = whole.traces.samples.reshape(-1, factor)
        slower = replace(
            whole.traces,
            samples=frames.mean(axis=1) if average else frames[:, 0].copy(),
            frame_time=factor * traces.frame_time,
            lengths=whole.traces.lengths // factor,
        )
        if average:
            return replace(whole, traces=slower, noise_ratio=self.noise_ratio / math.sqrt(factor))
        return replace(whole, traces=slower, covered=self.covered / factor)

    def seen(self, signal: Signal) -> Signal:
        """The means, noise, exposure and outliers of the blocks, from those of the samples."""
        exposure, outliers = signal.exposure, signal.outliers
        if signal.cutoff is not None:
            exposure, outliers = np.ones_like(exposure), 1 - (1 - outliers) ** self.size
        noise = self.noise_ratio * signal.noise
        return Signal(signal.means, noise, self.covered * exposure, outliers)


def undo_filter(traces: Traces, signal: Signal) -> Blocks:
    """The blocks of filtered traces. The samples at each end of a segment make none."""
    if signal.cutoff is None:
        return Blocks(traces, traces.follows_gap)
    cutoff = signal.cutoff * traces.frame_time  # from here on, times are counted in frames
    bessel = Bessel(cutoff, signal.poles)
    if cutoff > 0.5:
        raise InputError(
            f"the filter's cutoff, {signal.cutoff:g}, is above half the sampling rate, "
            f"{0.5 / traces.frame_time:g}. Check its unit. If it is right, the filter settles "
            f"within a frame: write `exposure: {min(1 / bessel.noise_gain, 1):.2g}` in its place"
        )
    size = max(math.ceil(_BLOCK_TIMES_CUTOFF / cutoff - 1e-9), _LEAST_BLOCK)
    if traces.lengths.max() < _WINDOW * size:
        raise InputError(
            f"undoing this filter takes a segment of at least {_WINDOW * size:,} samples. Check "
            "that the cutoff is in cycles per unit of the record's time"
        )
    weights, delay, noise_ratio = _block_weights(bessel, size, _noise_floor(traces, bessel, size))
    kept = traces.lengths >= len(weights)
    if not kept.any():
        raise InputError(
            f"undoing this filter takes a segment of at least {len(weights):,} samples"
        )
    blocks = [
        np.einsum("ij,j", sliding_window_view(samples, len(weights))[::size], weights)
        for samples in traces.each_segment()
        if len(samples) >= len(weights)
    ]
    lead = (delay + signal.exposure) * traces.frame_time
    molecules = None if traces.molecules is None else number_runs(traces.molecules[kept])
    averaged = replace(
        traces,
        samples=np.concatenate(blocks),
        frame_time=size * traces.frame_time,
        lengths=np.array([len(block) for block in blocks]),
        starts=traces.starts[kept] + lead,
        molecules=molecules,
    )
    return Blocks(averaged, traces.follows_gap[kept], size, noise_ratio, lead)


def _sampled_power(bessel: Bessel, frequencies: Floats) -> Floats:
    """The spectrum of the samples of filtered white noise: |H|², summed over the aliases."""
    return (np.abs(bessel.response(frequencies[:, None] + _ALIASES)) ** 2).sum(axis=1)


def _noise_floor(traces: Traces, bessel: Bessel, size: int) -> float:
    """The power of white noise added after the filter, as by rounding, over that added before it.

    Dividing by the response alone would amplify this floor. With the noise density N before the
    filter, the spectrum is N × (|H|² + floor), plus the signal's. So its least ratio to |H|² is
    about N, and the excess at the highest frequencies gives the floor.
    """
    from scipy.signal import periodogram  # slow to import, and most records have no filter

    length = _WINDOW * size
    parts = (part[: len(part) // length * length] for part in traces.each_segment())
    windows = np.concatenate(list(parts)).reshape(-1, length)[:_MOST_WINDOWS]
    frequencies, spectra = periodogram(windows, window="blackmanharris")
    # The median leaves out the windows with a spike.
    # Each band is as wide as the window's own blur. The lowest is dropped, as the mean was removed.
    bands = np.array_split(np.arange(1, len(frequencies) - 1), length // 8)[1:]
    spectrum, power = (
        np.array([values[band].mean() for band in bands])
        for values in (np.median(spectra, axis=0), _sampled_power(bessel, frequencies))
    )
    ratios = spectrum / power
    return float(power[-1] * (ratios[-1] / ratios.min() - 1)) if ratios.min() > 0 else 0.0


def _block_weights(bessel: Bessel, size: int, floor: float) -> tuple[Floats, float, float]:
    """The weights of successive samples in a block, the block's delay, and its noise.

    The delay is the time from the first of those samples to the start of the block. The noise is
    relative to that of a sample.
    """
    length = 4 * _WINDOW * size
    frequencies = np.linspace(0, 0.5, length // 2 + 1)
    aliased = frequencies[:, None] + _ALIASES
    power = _sampled_power(bessel, frequencies) + floor
    # White noise fixes the size of the inverse response. Its phase is that of the least-squares
    # estimate of the signal's mean over one frame. That frame may start at any `shift` from a
    # sample. Real weights have a real response at half the sampling rate, so the shift is chosen
    # to cancel the filter's phase there. Any other would leave a jump, and weights with long tails.
    shift = float(np.angle(bessel.response(np.array(0.5)))) / np.pi - 0.5
    frame = np.sinc(aliased) * np.exp(2j * np.pi * aliased * (shift + 0.5))
    phase = np.angle((frame * bessel.response(aliased).conj()).sum(axis=1))
    block = np.fft.rfft(np.ones(size), length).conj()
    response = block * np.exp(1j * phase) / np.sqrt(power)
    response /= response[0]
    weights = np.fft.fftshift(np.fft.irfft(response.conj()))
    first, last = np.flatnonzero(np.abs(weights) > _NEGLIGIBLE_WEIGHT)[[0, -1]]
    weights = weights[first : last + 1]
    variance = np.trapezoid(np.abs(response) ** 2 * power) / np.trapezoid(power)
    return weights / weights.sum(), length // 2 - first + shift, math.sqrt(variance)
