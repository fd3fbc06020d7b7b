"""Raw traces, alone or against the fitted model: a stretch, the histogram, baseline and rates."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from phasewait.fitting.raw.levels import NO_UNKNOWNS, fixed_likelihood, likeliest_levels
from phasewait.fitting.result import Fit, FittedRecord
from phasewait.model.network import Network
from phasewait.model.signal import means_at
from phasewait.plotting.refits import figure_of_fit
from phasewait.plotting.style import GREY, INDIGO, literal, styled_figure
from phasewait.records.traces import Traces
from phasewait.support.arrays import Floats, Integers, numerics

_MOST_RECORDS, _MOST_RATES = 6, 6
_ROW_HEIGHTS = 2.2, 1.7  # inches
# The stretch of trace that is shown has this many changes of level, within these limits on samples.
_CHANGES, _LEAST_SAMPLES, _MOST_SAMPLES = 30, 100, 20_000
_SAMPLES_ALONE = 500  # this many samples are shown of a trace that has no fit
_BINS, _BASELINE_POINTS, _PHASE_BINS = 90, 60, 20
_TAIL = 1e-3  # the histogram's range may leave out this fraction of the samples at either end


def draw_traces(traces: Traces) -> Figure:
    """Draw the first samples of the traces, beside a histogram of all samples."""
    with styled_figure(height=_ROW_HEIGHTS[0]) as figure:
        stretch, histogram = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
        _draw_stretch(stretch, traces.beginning(_SAMPLES_ALONE))
        _draw_histogram(histogram, traces.samples)
    return figure


def draw_raw_fit(result: Fit) -> Figure:
    """Two rows for each record: its samples, and then its baseline and any driving."""
    parts = result.records[:_MOST_RECORDS]
    with figure_of_fit(result, sum(_ROW_HEIGHTS) * len(parts), "Grey") as (figure, top), numerics():
        rows = top.add_gridspec(2 * len(parts), 1, height_ratios=_ROW_HEIGHTS * len(parts))
        for number, part in enumerate(parts):
            upper, lower = (top.add_subfigure(rows[2 * number + row]) for row in (0, 1))
            _draw_record(upper, lower, part, result.start_in)
    return figure


def _draw_record(
    upper: SubFigure, lower: SubFigure, part: FittedRecord, start_in: str | None
) -> None:
    """Draw one record against its fit: samples in `upper`, baseline and driving in `lower`."""
    network, signal = part.network, part.network.signal
    assert isinstance(part.record, Traces) and signal is not None
    start_state = None if start_in is None else network.graph.states.index(start_in)
    likelihood = fixed_likelihood(network, part.record, start_state)
    frames, tables = likelihood.traces, likelihood.tables(NO_UNKNOWNS)
    levels = likeliest_levels(likelihood)
    middles = frames.times + frames.frame_time / 2
    means = means_at(network.description, network.parameters, middles)[levels, range(len(levels))]

    stretch, histogram = upper.subplots(1, 2, sharey=True, width_ratios=[3, 1])
    shown = _first_dwells(levels)
    edges = _draw_stretch(stretch, frames.beginning(len(shown)))
    stretch.stairs(means[: len(shown)], edges, baseline=None, color=INDIGO, lw=1, zorder=3)
    title = "The likeliest levels"
    if (size := likelihood.blocks.size) > 1:
        title += f" (the filter is undone, and {size} samples are averaged)"
    stretch.set_title(title)

    bins = _draw_histogram(histogram, frames.samples)
    fine = np.linspace(bins[0], bins[-1], 10 * _BINS)
    expected = np.interp(fine, *tables.mean_density()) * len(levels) * (bins[1] - bins[0])
    histogram.plot(expected, fine, color=INDIGO)
    histogram.set_title(literal(", ".join(f"{k} = {value:g}" for k, value in part.fixed.items())))
    for name, mean in zip(network.levels, signal.means, strict=True):
        place = histogram.get_yaxis_transform()
        histogram.annotate(literal(name), (1.02, mean), xycoords=place, va="center", color=INDIGO)

    baseline, *driven = lower.subplots(1, 3 if network.period else 1, squeeze=False)[0]
    _draw_baseline(baseline, frames, means)
    if network.period:
        clipped = replace(frames, samples=frames.samples.clip(bins[0], bins[-1]))
        _draw_mean_signal(driven[0], clipped, tables.mean_samples(), network.period)
        _draw_rates(driven[1], network, frames)


def _first_dwells(levels: Integers) -> Integers:
    """The level of each sample in the stretch to show, which ends after `_CHANGES` changes."""
    changes = np.flatnonzero(np.diff(levels[:_MOST_SAMPLES]))
    if len(changes) <= _CHANGES:
        return levels[:_MOST_SAMPLES]
    return levels[: max(changes[_CHANGES], _LEAST_SAMPLES)]


def _draw_stretch(axes: Axes, traces: Traces) -> Floats:
    """Draw the segments end to end, and return the edges of their frames."""
    edges = traces.starts[0] + traces.frame_time * np.arange(len(traces.samples) + 1)
    axes.plot((edges[1:] + edges[:-1]) / 2, traces.samples, ".-", color=GREY, lw=0.4, ms=1.5)
    joints, label = edges[traces.bounds[1:-1]], f"time{_unit(traces)}"
    if len(joints):
        axes.vlines(joints, 0, 1, GREY, "dotted", lw=0.6, transform=axes.get_xaxis_transform())
        label += "; dotted lines join segments"
    axes.set(xlabel=label, ylabel="signal", xlim=edges[[0, -1]])
    return edges


def _draw_histogram(axes: Axes, samples: Floats) -> Floats:
    """Draw a histogram of the samples, with the signal upwards, and return the bins' edges."""
    low, high = np.quantile(samples, [_TAIL, 1 - _TAIL])
    margin = 0.1 * (high - low) or abs(high) or 1.0
    width = (high - low + 2 * margin) / _BINS
    # Bins that held unequal numbers of a digitiser's steps would show false peaks.
    step = np.diff(np.unique(samples[:_MOST_SAMPLES])).min(initial=high - low + margin)
    width = step * np.ceil(width / step) if width / 100 < step < margin else width
    bins = np.arange(low - width * np.ceil(margin / width), high + margin + width, width)
    bins -= min(step, width) / 2
    counts = np.histogram(samples, bins)[0]
    axes.stairs(counts, bins, orientation="horizontal", fill=True, color=GREY, alpha=0.5)
    axes.set(xscale="log", xlim=(0.7, 2 * counts.max()), xlabel="samples per bin")
    axes.set_ylim(bins[0], bins[-1])
    return bins


def _draw_baseline(axes: Axes, traces: Traces, means: Floats) -> None:
    """How far the samples lie from the `means` of their levels, in the course of the record."""
    count = min(_BASELINE_POINTS, len(means))
    offsets = [np.median(part) for part in np.array_split(traces.samples - means, count)]
    duration = len(means) * traces.frame_time
    axes.axhline(0, color=INDIGO)
    axes.plot((np.arange(count) + 0.5) * duration / count, offsets, "o", color=GREY, ms=2.2)
    # The axis spans at least the noise, so that chance scatter does not look like a drift.
    reach = max(np.median(np.abs(traces.samples - means)), 1.2 * np.abs(offsets).max())
    axes.set(xlabel=f"time observed{_unit(traces)}", xlim=(0, duration))
    axes.set(ylabel="signal − level", ylim=(-reach, reach) if reach else None)
    axes.set_title("The baseline")


def _draw_mean_signal(axes: Axes, traces: Traces, expected: Floats, period: float) -> None:
    """Draw the mean sample in each bin of the phase, and the mean of the `expected` samples."""
    phases = (traces.times + traces.frame_time / 2) % period
    # Frames in step with the driving may fall on the edges of bins, where rounding picks a bin.
    bins = (phases / period * _PHASE_BINS + 1e-6).astype(int)
    counts = np.bincount(bins)
    phase, seen, model = (
        np.bincount(bins, values)[counts > 0] / counts[counts > 0]
        for values in (phases, traces.samples, expected)
    )
    axes.plot(phase, model, color=INDIGO)
    axes.plot(phase, seen, "o", color=GREY, ms=2.2)
    axes.set(xlabel=f"phase{_unit(traces)}", ylabel="mean signal", xlim=(0, period))
    axes.set_title("The response")


def _draw_rates(axes: Axes, network: Network, traces: Traces) -> None:
    """The rates that vary most over the period."""
    phases, graph = np.linspace(0, network.period or 0, 400, endpoint=False), network.graph
    rates = network.rates(phases)
    chosen = np.sort(np.argsort(-np.ptp(rates, axis=1), kind="stable")[:_MOST_RATES])
    for jump in chosen:
        name = f"{graph.states[graph.sources[jump]]} → {graph.states[graph.targets[jump]]}"
        axes.plot(phases, rates[jump], label=literal(name))
    per = f" (1/{literal(traces.time_unit)})" if traces.time_unit else ""
    axes.set(xlabel=f"phase{_unit(traces)}", ylabel=f"rate{per}", xlim=(0, network.period))
    axes.set_ylim(0, 1.05 * rates[chosen].max())
    axes.set_title("The fitted rates")
    axes.legend(title="states", loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)


def _unit(traces: Traces) -> str:
    """The unit of time in brackets, to append to the label of an axis; empty if unknown."""
    return f" ({literal(traces.time_unit)})" if traces.time_unit else ""
