"""Warnings that the model of the instrument is inaccurate at the best fit."""

from collections.abc import Iterator

import numpy as np

from phasewait.fitting.raw.blocks import Blocks
from phasewait.records.traces import Traces
from phasewait.support.arrays import Integers
from phasewait.support.text import counted

# Above this many jumps in each sample, undoing a filter shifts the fitted rates notably.
_MOST_JUMPS_PER_SAMPLE = 0.05
_FEW = 5  # this many of the lowest samples, and of the highest, count as extreme


def filter_warnings(blocks: Blocks, escape_rate: float, outliers: float) -> Iterator[str]:
    """Warn if undoing the filter is inaccurate: with many jumps in a sample, or with outliers."""
    if (jumps := escape_rate * blocks.traces.frame_time / blocks.size) > _MOST_JUMPS_PER_SAMPLE:
        yield (
            f"a dwell lasts only about {1 / jumps:.2g} samples, so the filter is undone roughly. "
            f"Rates may be off by up to about {min(jumps, 1):.0%}, beyond their intervals, and σ "
            "with them. Sample faster, or see the effect with `simulate --raw` and a fit"
        )
    if outliers:
        yield (
            "undoing a filter spreads an outlier over its neighbours, so `outliers` counts "
            "them only roughly. It is better to mark such samples as missing"
        )


def outlier_warnings(traces: Traces, unexplained: Integers) -> Iterator[str]:
    """Warn of the `unexplained` samples, for which a model without outliers cannot account."""
    if len(unexplained):
        value, time = traces.samples[unexplained[0]], traces.times[unexplained[0]]
        yield (
            f"the model cannot explain {counted(len(unexplained), 'sample')}, the first of them "
            f"{value:.3g} at the time {time:.8g}. The log-likelihood counts each with a density "
            "that is tiny, but still too high. Mark such samples as missing, fit `outliers`, or "
            "add the level that is missing"
        )


def range_warnings(traces: Traces, outliers: float) -> Iterator[str]:
    """Warn if a few extreme samples set the range over which the outliers are spread."""
    if outliers * len(traces.samples) > 4 * _FEW:
        ordered = np.sort(traces.samples)
        if ordered[-1 - _FEW] - ordered[_FEW] < (ordered[-1] - ordered[0]) / 2:
            yield (
                f"outliers are taken to lie evenly from {ordered[0]:.3g} to {ordered[-1]:.3g}, but "
                "a few samples make most of that range. Mark those as missing"
            )
