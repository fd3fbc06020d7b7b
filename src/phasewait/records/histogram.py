"""What the histogram of a raw trace suggests for the `signal` section of a network file."""

import json
import math
import re
from collections.abc import Sequence

import numpy as np

from phasewait.records.traces import Traces
from phasewait.support.arrays import Floats
from phasewait.support.errors import InputError
from phasewait.support.text import counted

_BINS = 200
_TAIL = 1e-3  # this share of the lowest samples, and of the highest, is left out of the histogram
_MOST_SAMPLES = 1_000_000  # a longer trace is thinned out to at most this many samples
_STANDARD_ERRORS = 4  # a peak must stand out by this many standard errors, which noise rarely does
_ITERATIONS = 200


def raw_trace_error(traces: Traces, levels: Sequence[str] = ()) -> InputError:
    """The error for a raw trace given in place of events. It suggests a `signal` section.

    `levels` are the names of the levels in the user's network, if there is a network.
    """
    means, noise = starting_values(traces.samples, len(levels) or None)
    names = list(levels) or [f"level_{n}" for n in range(1, len(means) + 1)]
    # Digits far below the noise mean nothing, but a small step may sit on a large offset.
    digits = 2 + max(math.ceil(math.log10(max(np.abs(means).max(), noise) / noise)), 0)
    pairs = ", ".join(f"{_as_yaml_key(name)}: mean_{n}" for n, name in enumerate(names, 1))
    lines = [
        "parameters:",
        *(f"  mean_{n}: {{fit: {{start: {mean:.{digits}g}}}}}" for n, mean in enumerate(means, 1)),
        f"  noise: {{fit: {{start: {noise:.2g}, low: 0}}}}",
        "signal:",
        f"  means: {{{pairs}}}",
        "  noise: noise",
    ]
    if levels:
        step = "The network has no `signal` section to say what the instrument records. Add these"
        check = "The means rise in the order of your levels; swap them where that is wrong."
    else:
        step = (
            "Either idealise it first, or use `phasewait fit NETWORK FILE` (in Python, "
            "`read_traces` and `fit`). For that, give the network file its `levels`, and add these"
        )
        check = f"They suppose {counted(len(means), 'level')}; put in the names of yours."
    cause = (
        f"this is a raw trace, with a signal and no levels. {step} lines, with the parameters "
        "among those that it has:\n\n" + "\n".join(lines) + "\n\n"
        f"The starting values are from the histogram of the samples. {check}"
    )
    return InputError(cause, traces.files[0] if traces.files else None)


def starting_values(samples: Floats, count: int | None = None) -> tuple[Floats, float]:
    """Rough means of `count` levels, in rising order, and the noise of a sample.

    Without `count`, there is a level for each peak of the histogram, and at least two. The peaks
    start a fit of Gaussians of one width to the histogram, by expectation maximisation.

    >>> rng = np.random.default_rng(0)
    >>> means, noise = starting_values(rng.normal(rng.choice([0, 1, 3], 9000), 0.2))
    >>> np.abs(means).round(1), round(noise, 1)
    (array([0., 1., 3.]), 0.2)
    """
    samples = samples[:: len(samples) // _MOST_SAMPLES + 1]
    low, high = np.quantile(samples, [_TAIL, 1 - _TAIL], method="nearest")
    span = high - low or abs(low) or 1.0
    # From here on, the unit is one bin, so that the unit of the signal does not matter.
    places = (samples - low) / span * _BINS
    counts = np.histogram(places, _BINS, (0, _BINS))[0].astype(float)
    # An analogue-to-digital converter has few values, and the smoothing must bridge the empty bins
    # between them.
    spacing = np.median(np.diff(np.flatnonzero(np.r_[1, counts, 1])))
    peaks = _peaks(counts, max(spacing, _silverman_width(places.clip(0, _BINS))))
    count = count or max(len(peaks), 2)
    if len(peaks) < count:  # levels overlap, so spread the starts over the samples
        peaks = np.quantile(places, (np.arange(count) + 0.5) / count)
    means, width = _fit_gaussians(counts, peaks[:count])
    return low + np.sort(means) * span / _BINS, float(width * span / _BINS)


def _silverman_width(values: Floats) -> float:
    """A smoothing width: half of Silverman's rule of thumb, which would blur several peaks."""
    return float(values.std() * len(values) ** (-1 / 5) / 2)


def _peaks(counts: Floats, width: float) -> Floats:
    """The centres of the bins at which the smoothed counts peak, the clearest first."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    smooth = np.pad(gaussian_filter1d(counts, width, mode="constant"), 1)
    peaks, found = find_peaks(smooth, prominence=0)
    # Smoothing averages the Poisson noise of 2√π·width bins.
    errors = np.sqrt(smooth[peaks] / (2 * np.sqrt(np.pi) * width))
    clarity = found["prominences"] / errors
    order = np.argsort(-clarity)
    return peaks[order[clarity[order] > _STANDARD_ERRORS]] - 0.5


def _fit_gaussians(counts: Floats, means: Floats) -> tuple[Floats, float]:
    """The means and the common width of a mixture of Gaussians, in bins."""
    centres = np.arange(_BINS)[:, None] + 0.5
    shares = np.full(len(means), 1 / len(means))
    variance = np.average(((centres - means) ** 2).min(axis=1), weights=counts)
    for _ in range(_ITERATIONS):
        variance = max(variance, 1 / 12)  # 1/12 is the variance of a uniform spread over one bin
        exponents = (centres - means) ** 2 / (2 * variance)
        densities = shares * np.exp(exponents.min(axis=1, keepdims=True) - exponents)
        # The counts that each Gaussian explains; (bin, level). The added eps prevents 0/0 below.
        explained = counts[:, None] * densities / densities.sum(axis=1, keepdims=True)
        explained += np.finfo(float).eps
        shares = explained.sum(axis=0) / explained.sum()
        means = (explained * centres).sum(axis=0) / explained.sum(axis=0)
        variance = (explained * (centres - means) ** 2).sum() / explained.sum()
    return means, math.sqrt(max(variance, 1 / 12))


def _as_yaml_key(name: str) -> str:
    """The name as a key in a YAML file: in quotes, unless it is a single word."""
    return name if re.fullmatch(r"\w+", name) else json.dumps(name, ensure_ascii=False)
