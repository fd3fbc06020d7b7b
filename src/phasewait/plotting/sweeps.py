"""The default plot of a sweep: lines, a heat map or a scatter, as its parameters suggest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from phasewait.arrays import Floats
from phasewait.ensembles.table import Table
from phasewait.model.schema import Description
from phasewait.plotting.style import literal, styled_figure
from phasewait.plotting.symbols import COLOURS, MATH, parameter

_MOST_LINES = 8


def draw_sweep(
    table: Table, description: Description, title: str, x: str | None, quantities: Sequence[str]
) -> Figure:
    """One panel a quantity. Networks that did not converge are left out, and counted."""
    quantities = quantities or [name for name in table.values if name != "boundary_probability"]
    counts = dict(zip(description.axes, description.grid_shape, strict=True))
    axes_names = sorted(
        (name for name in counts if counts[name] > 1), key=lambda name: -counts[name]
    )
    x = x or next(iter([*axes_names, *description.random, *table.parameters]), None)
    others = [name for name in axes_names if name != x]
    is_grid = x in axes_names and len(others) <= 1 and not description.random
    along = table.parameters[x] if x else np.zeros(len(table))

    columns = 2 if len(quantities) == 4 else min(len(quantities), 3)
    rows = -(-len(quantities) // columns)
    with styled_figure(0.4 + 2.3 * rows, min(7, 3.5 * columns)) as figure:
        for index, name in enumerate(quantities):
            axes = figure.add_subplot(rows, columns, index + 1)
            values = np.where(table.status == 0, table.values[name], np.nan)
            axes.set(xlabel=parameter(x or ""), ylabel=f"${MATH[name]}$", xscale=_scale(along))
            if not is_grid:
                size = np.clip(250 / len(table) ** 0.5, 1.2, 6)
                axes.plot(along, values, ".", ms=size, mew=0, color=COLOURS[name], rasterized=True)
            elif not others:
                _draw_line(axes, along, values, color=COLOURS[name])
            elif counts[others[0]] <= _MOST_LINES:
                _draw_lines(axes, along, table.parameters[others[0]], values, others[0])
            else:
                mesh = draw_heat_map(axes, along, table.parameters[others[0]], values)[0]
                axes.set(ylabel=parameter(others[0]), title=f"${MATH[name]}$")
                figure.colorbar(mesh, ax=axes, pad=0.02)
        handles = figure.axes[0].get_legend_handles_labels()[0]
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=4)
        failed = np.count_nonzero(table.status)
        figure.suptitle(
            literal(title) + (f" ({failed:,} networks did not converge)" if failed else "")
        )
    return figure


def draw_heat_map(
    axes: Axes, x: Floats, y: Floats, values: Floats, **style: Any
) -> tuple[QuadMesh, tuple[Floats, Floats, Floats]]:
    """Draw rows that lie on a grid. Also returns them as arrays, for contours."""
    (xs, columns), (ys, rows) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[rows, columns] = values
    axes.set(xscale=_scale(xs), yscale=_scale(ys))
    return axes.pcolormesh(_edges(xs), _edges(ys), grid, rasterized=True, **style), (xs, ys, grid)


def _draw_lines(axes: Axes, x: Floats, level: Floats, values: Floats, name: str) -> None:
    levels = np.unique(level)
    for value, colour in zip(
        levels, colormaps["viridis"](np.linspace(0, 0.85, len(levels))), strict=True
    ):
        rows = level == value
        _draw_line(
            axes, x[rows], values[rows], color=colour, label=f"{parameter(name)} = {value:g}"
        )


def _draw_line(axes: Axes, x: Floats, values: Floats, **style: Any) -> None:
    order = np.argsort(x)
    axes.plot(x[order], values[order], marker="." if len(x) < 20 else "", **style)


def _scale(values: Floats) -> str:
    """Logarithmic if the values are spread more evenly that way."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 20 * distinct[0]:
        return "linear"
    return "log" if np.median(distinct) < distinct[-1] / 4 else "linear"


def _edges(centres: Floats) -> Floats:
    logarithmic = _scale(centres) == "log"
    points = np.log(centres) if logarithmic else centres
    padded = np.pad(points, 1, mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if logarithmic else edges
