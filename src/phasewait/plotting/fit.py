"""A record against the fitted model: its waiting times, and its event rates over the phase.

The model's curves come from a long simulation with the record's dead time and frames. It shares no
code with the likelihood, so the picture checks the fit independently.
"""

import math
from sys import float_info
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasewait.fitting.events.bursts import Pause, whole_bursts
from phasewait.fitting.result import Fit
from phasewait.model.network import Network
from phasewait.plotting.raw_fit import draw_raw_fit
from phasewait.plotting.refits import figure_of_fit
from phasewait.plotting.style import literal
from phasewait.records.instrument import impose_dead_time, impose_frames
from phasewait.records.record import ARROW, Record
from phasewait.records.simulation import simulate, simulate_after_trigger
from phasewait.solvers.solution import solve
from phasewait.support.arrays import Floats
from phasewait.support.errors import InputError

_COLUMNS = 3
_MOST_PANELS = 6  # each record gets at most this many panels of waiting times
_MOST_RECORDS = 6
_ROW_HEIGHT = 2.3  # inches
_HEADROOM = 1.35  # a vertical axis is extended by this factor, to make room for the legend
_WAIT_BINS, _PHASE_BINS = 28, 24
# The bins run from this quantile of the waits to this multiple of the longest wait.
_SHORTEST, _BEYOND_LONGEST = 0.002, 1.3
_NUDGE = 1e-6  # times are shifted by this fraction of the period, off the edges of the bins
# The simulation aims at `_EVENTS` observed events within `_MOST_JUMPS` jumps, hidden ones included.
_LEAST_EVENTS, _EVENTS, _MOST_JUMPS = 500, 400_000, 2e8
_MOST_TRACES = 20_000
_ROUGH_ACCURACY, _ROUGH_PHASES = 1e-3, 32  # rtol and phases for guessing the simulation's cost
_TOO_FAST = "The fitted network is too fast to be simulated for this plot."


class _Waits(NamedTuple):
    """The complete waits of a record: those between two events of one segment; each (wait,)."""

    kinds: np.ndarray  # the title of the wait's panel, such as "Dwells in open" or "After L+"
    events: np.ndarray  # the name of the event that ends the wait
    lengths: Floats


def draw_fit(result: Fit) -> Figure:
    """Points are the record, with one standard error, and lines are the model.

    Raw traces have a figure of their own.
    """
    parts = result.records[:_MOST_RECORDS]
    records = [part.record for part in parts if isinstance(part.record, Record)]
    if not records:
        return draw_raw_fit(result)
    kinds = [_commonest(_waits(record).kinds) for record in records]
    counts = [len(own) + bool(part.network.period) for own, part in zip(kinds, parts, strict=True)]
    columns = max(min(max(counts), _COLUMNS), 1) if max(counts) != 4 else 2
    rows = [max(math.ceil(count / columns), 1) for count in counts]
    with figure_of_fit(result, _ROW_HEIGHT * sum(rows), "Points") as (figure, top):
        grid = top.add_gridspec(sum(rows), columns)
        for number, (part, record, own) in enumerate(zip(parts, records, kinds, strict=True)):
            first = columns * sum(rows[:number])
            if (model := _simulate(part.network, record, result)) is None:
                blank = top.add_subplot(grid[first : first + columns])
                blank.text(0.5, 0.5, _TOO_FAST, ha="center", va="center")
                blank.set_axis_off()
                continue
            panels = [top.add_subplot(grid[first + i]) for i in range(counts[number])]
            fixed = "".join(f", {name} = {value:g}" for name, value in part.fixed.items())
            weights = _weights(record, model, result)
            for axes, kind in zip(panels, own, strict=False):
                _draw_waits(axes, record, model, kind, weights)
                axes.set_title(literal(kind + fixed), loc="left")
            if part.network.period:
                _draw_rates(panels[-1], record, model, part.network.period)
    return figure


def _simulate(network: Network, record: Record, result: Fit) -> Record | None:
    """A long record of the fitted network, observed like the real record. None if too slow."""
    times = np.linspace(0, network.period or 0, _ROUGH_PHASES, endpoint=False)
    jump_rate = solve(network, _ROUGH_ACCURACY, resolved=False).fluxes(times).sum(axis=-1).mean()
    jumps_per_event = jump_rate * (record.ends - record.starts).sum() / len(record.times)
    events = int(min(_MOST_JUMPS / jumps_per_event, _EVENTS))
    if events < _LEAST_EVENTS:
        return None
    try:
        if result.start_in is not None:
            return _simulate_traces(network, record, result, events)
        whole = simulate(
            network, events, 0, dead_time=result.dead_time, frame_time=record.frame_time
        )
    except InputError:  # the instrument misses nearly all changes of level
        return None
    if not result.t_crit:
        return whole
    bursts = whole_bursts(whole, Pause(*next(iter(result.t_crit.items()))))[0]
    return bursts if len(bursts.times) else None


def _simulate_traces(network: Network, record: Record, result: Fit, events: int) -> Record:
    """Triggered traces as long as the record's, repeated to give about `events` events."""
    is_first = ~record.follows_gap
    spans = np.column_stack([record.starts[is_first], record.ends[np.roll(is_first, -1)]])
    count = min(math.ceil(len(spans) * events / len(record.times)), _MOST_TRACES)
    state = network.graph.states.index(str(result.start_in))
    traces = simulate_after_trigger(network, state, np.resize(spans, (count, 2)), 0)
    if record.frame_time:
        traces = impose_frames(traces, record.frame_time)
    return impose_dead_time(traces, result.dead_time) if result.dead_time else traces


def _waits(record: Record) -> _Waits:
    """The complete waits of a record, each with its panel's title and the event that ends it."""
    names, complete = np.array(record.names), np.diff(record.segments) == 0
    kinds = np.array(
        [f"Dwells in {n.split(ARROW)[1]}" if record.levels else f"After {n}" for n in record.names]
    )
    before, after = record.transitions[:-1][complete], record.transitions[1:][complete]
    return _Waits(kinds[before], names[after], np.diff(record.times)[complete])


def _weights(record: Record, model: Record, result: Fit) -> Floats:
    """How often each complete wait of the simulation would be seen in the record; (wait,)."""
    lengths = _waits(model).lengths
    if result.t_crit or result.start_in is not None:  # the model is in bursts or traces too
        return np.full(len(lengths), np.count_nonzero(~record.follows_gap) / len(model.starts))
    # A wait is seen whole only if it starts at least its own length before its segment ends.
    spans = np.sort(record.ends - record.starts)
    shorter = np.searchsorted(spans, lengths)
    time_in_longer = np.r_[np.cumsum(spans[::-1])[::-1], 0][shorter]
    return (time_in_longer - lengths * (len(spans) - shorter)) / model.times[-1]


def _commonest(names: np.ndarray) -> list[str]:
    """The most frequent of these names, at most `_MOST_PANELS`, in alphabetical order."""
    unique, counts = np.unique(names, return_counts=True)
    return sorted(unique[np.argsort(-counts)[:_MOST_PANELS]].tolist())


def _draw_waits(axes: Axes, record: Record, model: Record, kind: str, weights: Floats) -> None:
    """Draw histograms of one `kind` of wait: the record as points, the simulation as lines."""
    seen, expected = _waits(record), _waits(model)
    lengths = seen.lengths[(seen.kinds == kind) & (seen.lengths > 0)]
    if not len(lengths):
        return
    edges = np.geomspace(
        np.quantile(lengths, _SHORTEST), _BEYOND_LONGEST * lengths.max(), _WAIT_BINS + 1
    )
    if record.frame_time:  # each bin then holds a whole number of frames
        edges = np.rint(np.append(edges, edges[-1] + record.frame_time) / record.frame_time)
        edges = (np.unique(edges) - 0.5) * record.frame_time
    middles, decades = np.sqrt(edges[1:] * edges[:-1]), np.diff(np.log10(edges))
    for event in _commonest(seen.events[seen.kinds == kind]):
        colour = f"C{record.names.index(event)}"
        counts = np.histogram(seen.lengths[(seen.kinds == kind) & (seen.events == event)], edges)[0]
        chosen = (expected.kinds == kind) & (expected.events == event)
        predicted = np.histogram(expected.lengths[chosen], edges, weights=weights[chosen])[0]
        _draw_counts_and_model(axes, middles, counts, decades, predicted / decades, colour, event)
    # On a square-root scale all error bars are equally long, and rare waits still show.
    axes.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
    axes.set(xscale="log", xlabel=f"waiting time{_unit(record)}", ylabel="waits per decade")
    axes.set_ylim(0, _HEADROOM * axes.get_ylim()[1])
    axes.legend(loc="upper left", ncols=2, handletextpad=0.1, columnspacing=0.6, borderaxespad=0)


def _draw_rates(axes: Axes, record: Record, model: Record, period: float) -> None:
    """Draw the events per time over the phase: the record as points, the simulation as lines."""
    edges = np.linspace(0, period, _PHASE_BINS + 1)

    def time_in_bins(source: Record) -> Floats:
        """The time for which a record was observed in each bin of the phase."""
        periods, phases = np.divmod([source.starts, source.ends], period)
        since_zero = periods[..., None] * edges[1] + (phases[..., None] - edges[:-1]).clip(
            0, edges[1]
        )
        return (since_zero[1] - since_zero[0]).sum(axis=0).clip(float_info.min)

    def counts(source: Record, event: str) -> Floats:
        """How often this event happened in each bin of the phase."""
        chosen = np.array(source.names)[source.transitions] == event
        # Frames in step with the driving fall on the edges of bins, where rounding picks a bin.
        return np.histogram((source.times[chosen] + _NUDGE * period) % period, edges)[0]

    middles = (edges[1:] + edges[:-1]) / 2
    for event in _commonest(np.array(record.names)[record.transitions]):
        predicted = counts(model, event) / time_in_bins(model)
        colour = f"C{record.names.index(event)}"
        _draw_counts_and_model(
            axes, middles, counts(record, event), time_in_bins(record), predicted, colour, event
        )
    axes.set(xlabel=f"phase{_unit(record)}", ylabel="events per unit of time", xlim=(0, period))
    axes.set_ylim(0, _HEADROOM * axes.get_ylim()[1])
    axes.set_title("Event rates", loc="left")
    axes.legend(loc="upper left", ncols=3, handletextpad=0.1, columnspacing=0.6, borderaxespad=0)


def _draw_counts_and_model(
    axes: Axes, x: Floats, counts: Floats, per: Floats, predicted: Floats, colour: str, name: str
) -> None:
    """Draw `counts / per` as points with Poisson errors, and `predicted` as a line."""
    axes.plot(x, predicted, color=colour)
    values, errors = counts / per, np.sqrt(counts) / per
    axes.errorbar(x, values, errors, fmt="o", ms=2.2, lw=0.6, color=colour, label=literal(name))


def _unit(record: Record) -> str:
    """The unit of time in brackets, to append to the label of an axis; empty if unknown."""
    return f" ({literal(record.time_unit)})" if record.time_unit else ""
