"""Drawing an entry of the config's `plots`: lines, scatter plots, heat maps and histograms.

A run is a set of solved networks, and a violator is a network that breaks a claim, such as a bound.
"""

import math
import string
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from phasewait.ensembles.claims import Claim
from phasewait.ensembles.table import Table
from phasewait.plotting import symbols
from phasewait.plotting.panel import Limits, Panel
from phasewait.plotting.points import Points, choose_points
from phasewait.plotting.series import Series, all_series
from phasewait.plotting.style import (
    INK,
    PAGE_WIDTH,
    VIOLATION,
    label_panel,
    literal,
    styled_figure,
    users_figure_size,
    with_mathematics,
)
from phasewait.support.arrays import Floats
from phasewait.support.csv import safe_cell

_PANEL_HEIGHT, _STRIP_HEIGHT, _LEAST_WIDTH = 2.4, 0.8, 2.2  # inches; a strip shows `magnify`
_BINS = 50
_LEGEND_LINES = 5  # a legend with more entries than this gets two columns


@dataclass(frozen=True)
class FilledPanel:
    """A panel, with the points of each of its runs and the claim that it marks."""

    panel: Panel
    runs: dict[str, Points]
    claim: Claim | None


def fill_panels(
    panels: Iterable[Panel],
    tables_of: Callable[[str], Iterable[Table]],
    claims: Mapping[str, Claim],
    most: int,
) -> list[FilledPanel]:
    """Choose at most `most` networks of each run in each panel. `tables_of` reads a run."""
    filled = []
    for panel in panels:
        claim = claims[panel.mark] if panel.mark else None
        runs = {run: choose_points(panel, tables_of(run), most, claim) for run in panel.styles}
        filled.append(FilledPanel(panel, runs, claim))
    return filled


def points_as_csv(panels: Sequence[FilledPanel]) -> Iterator[str]:
    """The header, and a line for each point that is drawn."""
    yield "\ufeffpanel,run,series,row,x,y,z\n"  # a byte-order mark, for spreadsheets
    for letter, filled in zip(string.ascii_lowercase, panels, strict=False):
        for run, points in filled.runs.items():
            for column, name in enumerate(filled.panel.series or [""]):
                data = points.data
                y = data["y"][:, column] if name else np.full(len(data), np.nan)
                drawn = Series(run, name, data, y, False).is_drawn(filled.panel)
                start = f"{letter},{safe_cell(run)},{safe_cell(name)}"
                columns = data["row"], data["x"], y, data["z"]
                for numbers in zip(*(values[drawn].tolist() for values in columns), strict=True):
                    yield f"{start},{','.join(map(repr, numbers)).replace('nan', '')}\n"


def draw_plot(panels: Sequence[FilledPanel], title: str = "") -> Figure:
    """Draw the panels, up to three in a row. If all have the same legend, it is shown once."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    width, users_height = users_figure_size() or (min(PAGE_WIDTH, 3.5 * columns), None)
    columns = min(columns, max(1, int(width / _LEAST_WIDTH)))
    rows = math.ceil(len(panels) / columns)
    strip = _STRIP_HEIGHT if any(filled.panel.magnify for filled in panels) else 0
    with styled_figure(1) as figure:
        grid = figure.add_gridspec(
            rows * (2 if strip else 1), columns, height_ratios=[1, 3] * rows if strip else None
        )
        legends: dict[Axes, dict[str, Artist]] = {}
        for index, filled in enumerate(panels):
            row, column = divmod(index, columns)
            if filled.panel.magnify:
                axes = figure.add_subplot(grid[2 * row + 1, column])
                top = figure.add_subplot(grid[2 * row, column], sharex=axes)
                _draw_panel(top, filled, with_colour_bar=False)
                top.set(xlabel="", ylabel="magnified", ylim=filled.panel.magnify)
                top.tick_params(labelbottom=False)
            else:
                place = slice(2 * row, 2 * row + 2) if strip else row
                top = axes = figure.add_subplot(grid[place, column])
            legends[axes] = _draw_panel(axes, filled) | _counts_for_legend(filled)
            heading = with_mathematics(filled.panel.title or "")
            if len(panels) > 1:
                label_panel(top, string.ascii_lowercase[index], heading)
            else:
                top.set_title(heading)
        legend_height = _add_legends(figure, legends, columns)
        title_height = 0.3 if title else 0
        height = title_height + (_PANEL_HEIGHT + strip) * rows + legend_height
        figure.set_size_inches(width, users_height if users_height and len(panels) == 1 else height)
        if title:
            figure.suptitle(literal(title))
    return figure


def _draw_panel(axes: Axes, filled: FilledPanel, with_colour_bar: bool = True) -> dict[str, Artist]:
    """Draw one panel, and return the entries of its legend."""
    panel, series = filled.panel, all_series(filled.panel, filled.runs)
    is_heat_map = _is_heat_map(filled)
    x, y = np.concatenate([one.data["x"] for one in series]), series[0].y
    axes.set_xscale(panel.xscale or _linear_or_log(x, panel.xlim))
    axes.set_yscale(panel.yscale or (_linear_or_log(y, panel.ylim) if is_heat_map else "linear"))

    if not any(one.is_drawn(panel).any() for one in series):
        axes.set(xscale="linear", yscale="linear", xticks=[], yticks=[])
        axes.text(0.5, 0.5, "no points to show", ha="center", transform=axes.transAxes)
    elif panel.z:
        first = filled.runs[series[0].run]
        drawn = _draw_heat_map(axes, first) if is_heat_map else _draw_coloured(axes, series)
        if with_colour_bar:
            axes.figure.colorbar(drawn, ax=axes, pad=0.02, label=symbols.expression(panel.z))
    elif panel.series:
        for one in series:
            if one.is_line:
                _draw_line(axes, one, filled.runs[one.run])
            else:
                _draw_scatter(axes, one)
    else:
        _draw_histograms(axes, series)
    if filled.claim:
        _draw_violators(axes, panel, series)
    if panel.hline is not None:
        axes.axhline(panel.hline, color=INK, lw=0.6, ls="--")

    xlabel, ylabel = symbols.expression(panel.x or ""), _ylabel(panel)
    axes.set_xlabel(xlabel if panel.xlabel is None else with_mathematics(panel.xlabel))
    axes.set_ylabel(ylabel if panel.ylabel is None else with_mathematics(panel.ylabel))
    axes.set(**panel.model_dump(include={"xlim", "ylim"}, exclude_none=True))
    return {one.label: _legend_entry(panel, one) for one in series if one.label}


def _ylabel(panel: Panel) -> str:
    """The label of the vertical axis. It is empty for several series, which the legend names."""
    if len(panel.series) != 1:
        return "" if panel.series else "networks"
    ((label, expression),) = panel.series.items()
    return symbols.expression(label) if label == expression else literal(label)


def _draw_line(axes: Axes, series: Series, points: Points) -> None:
    """Draw a line, with markers if it has few points, and on any lone point between two gaps."""
    on_line = ~series.data["added"] & np.isfinite(series.data["x"])
    if points.x_axis is None or not on_line.any():
        return
    x = points.values_along(points.x_axis, series.data["x"][on_line])
    y = np.full(len(x), np.nan)
    y[np.searchsorted(x, series.data["x"][on_line])] = series.y[on_line]
    is_gap = np.pad(np.isnan(y), 1, constant_values=True)
    shown = (is_gap[:-2] & is_gap[2:]) | (len(x) < 20)
    style = {"color": series.colour, "ls": series.dashes, "ms": 3, "markevery": shown}
    axes.plot(x, y, marker=series.marker if shown.any() else "", **style)


def _draw_scatter(axes: Axes, series: Series) -> None:
    style = {"color": series.colour, "marker": series.marker, "ms": _marker_size(series)}
    axes.plot(series.data["x"], series.y, ls="", mew=0, alpha=0.6, rasterized=True, **style)


def _marker_size(series: Series) -> float:
    """The more points a series has, the smaller they are drawn."""
    return float(np.clip(125 / math.sqrt(len(series.data) + 1), 0.7, 3.5))


def _draw_coloured(axes: Axes, series: Sequence[Series]) -> Any:
    """Draw a scatter plot coloured by `z`, and return what Matplotlib needs for a colour bar."""
    z = np.concatenate([one.data["z"] for one in series])
    style: dict[str, Any] = {"norm": Normalize(np.nanmin(z), np.nanmax(z)), "rasterized": True}
    for one in series:
        style |= {"s": _marker_size(one) ** 2, "marker": one.marker, "linewidths": 0}
        drawn = axes.scatter(one.data["x"], one.y, c=one.data["z"], **style)
    return drawn


def _is_heat_map(filled: FilledPanel) -> bool:
    """Whether one run gives one `z` to each point of a grid over `x` and `y`."""
    points, *others = filled.runs.values()
    if others or not filled.panel.z or points.x_axis is None or points.y_axis is None:
        return False
    places = points.data["grid"][:, [points.x_axis, points.y_axis]]
    has_area = all(len(np.unique(values)) > 1 for values in places.T)
    return has_area and len(np.unique(places, axis=0)) == len(places)


def _draw_heat_map(axes: Axes, points: Points) -> Any:
    """Draw `z` as a colour over the grid of `x` and `y`, and return the mesh for a colour bar."""
    assert points.x_axis is not None and points.y_axis is not None
    data = points.data[~points.data["added"]]
    data = data[np.isfinite(data["x"] + data["y"][:, 0])]
    x, y = data["x"], data["y"][:, 0]
    xs, ys = points.values_along(points.x_axis, x), points.values_along(points.y_axis, y)
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[np.searchsorted(ys, y), np.searchsorted(xs, x)] = data["z"]
    edges = _cell_edges(xs, axes.xaxis), _cell_edges(ys, axes.yaxis)
    return axes.pcolormesh(*edges, cells, rasterized=True)


def _cell_edges(centres: Floats, axis: Any) -> Floats:
    """The edges of a heat map's cells: half way between their centres, on the axis's own scale."""
    shown = axis.get_transform().transform(centres)
    padded = np.pad(shown, 1, mode="reflect", reflect_type="odd")
    return axis.get_transform().inverted().transform((padded[1:] + padded[:-1]) / 2)


def _draw_histograms(axes: Axes, series: Sequence[Series]) -> None:
    """Draw a histogram of `x` for each series, without the violators added to a subsample."""
    samples = [one.data["x"][np.isfinite(one.data["x"]) & ~one.data["added"]] for one in series]
    scale = axes.xaxis.get_transform()
    even = np.histogram_bin_edges(scale.transform(np.concatenate(samples)), _BINS)
    for one, sample in zip(series, samples, strict=True):
        counts = np.histogram(scale.transform(sample), even)[0]
        axes.stairs(counts, scale.inverted().transform(even), color=one.colour, lw=1)


def _draw_violators(axes: Axes, panel: Panel, series: Sequence[Series]) -> None:
    """Mark in red the networks that violate the panel's claim."""
    style: dict[str, Any] = {"ls": "", "color": VIOLATION, "rasterized": True}
    for one in series:
        marked = one.data["violates"] & one.is_drawn(panel)
        if panel.series:
            axes.plot(one.data["x"][marked], one.y[marked], marker="o", ms=2.5, mew=0, **style)
        else:  # a histogram shows its violators as ticks along the bottom
            x, foot = one.data["x"][marked], axes.get_xaxis_transform()
            axes.plot(x, np.full(len(x), 0.03), marker="|", mew=0.5, transform=foot, **style)


def _legend_entry(panel: Panel, series: Series) -> Line2D:
    """The sample of a series for the legend: a line, or a marker for a scatter plot."""
    if series.is_line or not panel.series:
        return Line2D([], [], color=series.colour, ls=series.dashes)
    return Line2D(
        [], [], color=INK if panel.z else series.colour, ls="", marker=series.marker, ms=4
    )


def _counts_for_legend(filled: FilledPanel) -> dict[str, Artist]:
    """Entries of the legend that say how many networks violate the claim, or are not shown."""
    runs = filled.runs.values()
    selected, kept = sum(run.selected for run in runs), sum(len(run.data) for run in runs)
    notes: dict[str, Artist] = {}
    if filled.claim:
        count, holds = sum(run.violations for run in runs), symbols.expression(filled.claim.holds)
        marker = Line2D([], [], color=VIOLATION, ls="", marker="o" if filled.panel.series else "|")
        notes[f"{count:,} of {selected:,} violate {holds}"] = marker
        marker.set_markersize(4)
    if kept < selected:
        notes[f"a subsample: {kept:,} of {selected:,} networks"] = Line2D([], [], ls="")
    if undefined := sum(run.undefined for run in runs):
        notes[f"{undefined:,} not converged, undefined or off the scale"] = Line2D([], [], ls="")
    outside = np.concatenate([_outside_limits(filled.panel, run.data) for run in runs])
    if len(outside):
        violators = f", {outside.sum():,} of them violators" if filled.claim else ""
        notes[f"{len(outside):,} beyond the limits of the axes{violators}"] = Line2D([], [], ls="")
    return notes


def _outside_limits(panel: Panel, data: np.ndarray) -> np.ndarray:
    """For each network that `xlim` or `ylim` cuts off, whether it violates the marked claim."""
    is_outside = np.zeros(len(data), bool)
    for values, limits in ((data["x"][:, None], panel.xlim), (data["y"], panel.ylim)):
        low, high = limits or (None, None)
        low, high = sorted([-np.inf if low is None else low, np.inf if high is None else high])
        is_outside |= ((values < low) | (values > high)).any(axis=1)
    return data["violates"][is_outside]


def _add_legends(figure: Figure, legends: Mapping[Axes, dict[str, Artist]], columns: int) -> float:
    """Put the legends below the panels, where they hide no point. Returns the height in inches."""
    style: dict[str, Any] = {"handletextpad": 0.4, "labelspacing": 0.25, "columnspacing": 0.8}
    line = 1.35 * mpl.rcParams["font.size"] / 72
    first, *others = legends.values()
    if others and all(list(other) == list(first) for other in others):
        if first:
            place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
            figure.legend(list(first.values()), list(first), **place, **style)
        return line * math.ceil(len(first) / columns)
    lines = []
    for axes, keys in legends.items():
        style["ncols"] = 2 if len(keys) > _LEGEND_LINES and columns < 3 else 1
        lines.append(math.ceil(len(keys) / style["ncols"]))
        if keys:
            below = offset_copy(axes.transAxes, figure, y=-3.2 * line)
            style |= {"bbox_to_anchor": (0.5, 0), "bbox_transform": below, "borderaxespad": 0}
            axes.legend(list(keys.values()), list(keys), loc="upper center", **style)
    return line * sum(max(lines[i : i + columns]) for i in range(0, len(lines), columns))


def _linear_or_log(values: Floats, limits: Limits | None) -> str:
    """The scale of an axis: "log" if that spreads the values more evenly, and the limits allow."""
    if any(end is not None and end <= 0 for end in limits or ()):
        return "linear"
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 20 * distinct[0]:
        return "linear"
    return "log" if np.median(distinct) < distinct[-1] / 4 else "linear"
