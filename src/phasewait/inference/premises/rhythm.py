"""The search for an unknown period, in the periodogram of the events.

The search bins the time, and so covers all frequencies up to some multiple of the rate of events.
`periodicity.py` instead tests one known period, however short, by taking times modulo that period.
"""

from itertools import pairwise

import numpy as np
from scipy.fft import rfft

from phasewait.inference.calibration import FALSE_ALARM, RHYTHM_EXCESS
from phasewait.inference.statistics.waits import Waits
from phasewait.support.arrays import Floats

_KINDS = 4  # this many of the commonest transitions are searched
# The mean wait is cut into this many bins of time, in the quick and in the thorough search.
_BINS_PER_WAIT, _THOROUGH_BINS = 16, 256
_FEWEST_BINS, _MOST_BINS, _MOST_THOROUGH = 2**10, 2**21, 2**23  # limits on the length of an FFT
_SLOWEST_LINE = 3  # a rhythm needs this many cycles in the record; slower changes are drift
# The noise is measured in bands that span the share _BAND_SHARE of their frequency, but at least
# _NARROWEST_BAND frequencies. At most _BAND_SAMPLE frequencies of a band are used.
_NARROWEST_BAND, _BAND_SHARE, _BAND_SAMPLE = 128, 1 / 8, 4096
_LINES_PER_SEGMENT = 20  # each segment broadens a peak, so it widens a band by this many points
_DIVISORS = 2, 3, 5, 7  # the strongest line may be a multiple of these, times the fundamental
# A spectral line at a fraction of the strongest frequency needs _FEWEST_CYCLES cycles in the
# record, and _SUBHARMONIC_LINE times the power of the noise.
_FEWEST_CYCLES, _SUBHARMONIC_LINE = 20, 20
_SAMPLE = 200_000  # this many events suffice to show a line at a fraction of the frequency
# A frequency is refined with the record cut into _SLICES slices, and _MOST_HARMONICS harmonics.
_SLICES, _MOST_HARMONICS = 1024, 8


def find_period(waits: Waits, thorough: bool = False) -> float | None:
    """The period of the driving, or None if the events show none.

    Frequencies up to 8 times the rate of events are searched or, if `thorough`, up to 128 times.
    """
    events = _times_of_commonest(waits, waits.end)
    resolutions = [_BINS_PER_WAIT, _THOROUGH_BINS] if thorough else [_BINS_PER_WAIT]
    for bins_per_wait in resolutions:
        if frequency := _strongest_line(waits, waits.start, bins_per_wait, _NARROWEST_BAND):
            return 1 / _refined(events, _fundamental(events, _refined(events, frequency, 1)))
    return None


def period_within_segments(waits: Waits, segments: int) -> float | None:
    """A rough period of a rhythm whose phase differs from segment to segment, or None.

    With the segments laid end to end, the spectral line is as many bins wide as there are segments.
    """
    start = waits.length.cumsum() - waits.length
    frequency = _strongest_line(
        waits, start, _BINS_PER_WAIT, _NARROWEST_BAND + _LINES_PER_SEGMENT * segments
    )
    return 1 / frequency if frequency * waits.length.sum() > 2 * segments else None


def _times_of_commonest(waits: Waits, times: Floats) -> list[Floats]:
    """The times of each of the commonest transitions, counted from the earliest of all `times`."""
    counts = np.bincount(waits.second)
    kinds = np.argsort(-counts)[:_KINDS]
    return [times[waits.second == kind] - times.min() for kind in kinds if counts[kind]]


def _strongest_line(waits: Waits, start: Floats, bins_per_wait: int, narrowest: int) -> float:
    """The frequency that stands out most from those around it, or 0 if chance explains it."""
    start = start - start.min()
    end = start + waits.length
    span, fine = end.max(), max(waits.length.mean() / bins_per_wait, waits.sampling)
    if not span > _FEWEST_BINS * fine > 0:
        return 0.0
    most = _MOST_BINS if bins_per_wait == _BINS_PER_WAIT else _MOST_THOROUGH
    size = min(2 ** int(np.ceil(np.log2(span / fine))), most)
    best, found = 0.0, 0.0
    # A long record is searched in full for slow rhythms, and in its first part for fast ones.
    for step in {span / size, min(fine, span / size)}:
        opening, closing = (np.minimum(t / step, size).astype(np.int64) for t in (start, end))
        # The counts are compared with the number of waits under way, so that gaps and the ends of
        # traces do not look periodic.
        changes = np.bincount(opening, minlength=size + 1) - np.bincount(
            closing, minlength=size + 1
        )
        watched = changes[:size].cumsum().astype(np.float32)
        for kind in np.argsort(-np.bincount(waits.second))[:_KINDS]:
            counts = np.bincount(closing[waits.second == kind], minlength=size + 1)[:size]
            signal = counts.astype(np.float32) - watched * np.float32(
                counts.sum() / max(watched.sum(), 1)
            )
            power = np.abs(rfft(signal)) ** 2
            line, peak = _highest_peak(power, narrowest, counts.sum())
            if peak > best:
                own = end[(waits.second == kind) & (closing < size)]
                # A rhythm that is faster than the bins shows at a lower frequency.
                aliases = np.abs(line + size * np.arange(-2, 3)) / (size * step)
                aliases = aliases[aliases * waits.sampling <= 0.5]
                if peak > np.log(size * _KINDS / FALSE_ALARM) + RHYTHM_EXCESS and len(aliases):
                    best, found = peak, max(aliases, key=lambda f: _power(own, f))
    return float(found)


def noise_power(power: Floats, events: float) -> Floats:
    """The mean power of the noise along the first axis of a periodogram of this many `events`.

    That power is exponential, so its mean is the median over ln 2, which a few lines do not move.
    This also holds for events in bursts, whose noise exceeds that of a Poisson process. Regular
    events have less noise, but it is taken to be at least half that of a Poisson process.
    """
    return np.maximum(np.median(power, axis=0) / np.log(2), events / 2 + 1)


def _highest_peak(power: Floats, narrowest: int, events: float) -> tuple[int, float]:
    """The place of the highest peak, and its power in units of the noise in the band around it."""
    edges = [_SLOWEST_LINE]
    while edges[-1] < len(power):
        edges.append(edges[-1] + max(narrowest, int(_BAND_SHARE * edges[-1])))
    peaks = []
    for low, high in pairwise([*edges[: max(len(edges) - 2, 1)], len(power)]):
        band = power[low:high]
        # Noise mostly falls with the frequency, so take the noisier half of the band.
        halves = np.array_split(band[:: 1 + len(band) // _BAND_SAMPLE], 2)
        noise = max(float(noise_power(half, events)) for half in halves)
        peaks.append((low + int(band.argmax()), float(band.max() / noise)))
    return max(peaks, key=lambda peak: peak[1])


def _power(times: Floats, frequency: float) -> float:
    """The periodogram at one frequency, in units of Poisson's noise."""
    return float(np.abs(np.exp(2j * np.pi * frequency * times).sum()) ** 2 / max(len(times), 1))


def _fundamental(events: list[Floats], frequency: float) -> float:
    """The fundamental of a `frequency` that may be a harmonic, from lines at fractions of it."""
    span = max(times.max() for times in events)

    def has_line(line: float) -> bool:
        """Whether the periodogram has a clear peak at the frequency `line`."""
        if line * span < _FEWEST_CYCLES:
            return False
        for times in (own[:_SAMPLE] for own in events):
            if (power := _power(times, line)) > _SUBHARMONIC_LINE:
                width = 1 / max(np.ptp(times), span / _SLICES)  # the width of a spectral line
                beside = [_power(times, line + n * width) for n in range(-8, 9) if abs(n) > 2]
                if power > _SUBHARMONIC_LINE * np.mean(beside):
                    return True
        return False

    for divisor in _DIVISORS:
        if any(has_line(frequency * n / divisor) for n in range(1, 2 * divisor) if n != divisor):
            return _fundamental(events, frequency / divisor)
    return frequency


def _refined(events: list[Floats], frequency: float, harmonics: int = _MOST_HARMONICS) -> float:
    """The frequency nearby at which these harmonics have the most power, over the whole record."""
    span = max(times.max() for times in events)
    amplitudes = np.zeros((harmonics, len(events), _SLICES), complex)
    for kind, times in enumerate(events):
        part = np.minimum(times / span * _SLICES, _SLICES - 1).astype(np.int64)
        wave = turn = np.exp(2j * np.pi * frequency * times)
        for order in range(harmonics):
            sums = np.bincount(part, wave.real, _SLICES) + 1j * np.bincount(
                part, wave.imag, _SLICES
            )
            amplitudes[order, kind], wave = sums / np.sqrt(len(times)), wave * turn
    places = (np.arange(_SLICES) + 0.5) / _SLICES
    # `change` is in cycles over the record, of which the first search may have seen only a part.
    # Each grid has a few points in the width of a line, and the next grid spans two of its steps.
    change, reach = 0.0, min(_SLICES / 16, frequency * span / 4) if harmonics == 1 else 0.25
    for points in (_SLICES // 2 + 1 if harmonics == 1 else 33, 33, 33):
        trials = change + np.linspace(-reach, reach, points)
        power = sum(
            (np.abs(own @ np.exp(2j * np.pi * (order + 1) * np.outer(places, trials))) ** 2).sum(0)
            for order, own in enumerate(amplitudes)
        )
        change, reach = trials[np.argmax(power)], 2 * reach / (points - 1)
    return frequency + change / span
