"""The points of a panel, sorted into what is drawn in one style: a line, dots or a histogram."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_rgba_array

from phasewait.plotting import symbols
from phasewait.plotting.panel import Panel
from phasewait.plotting.points import SHORT_AXIS, Points
from phasewait.plotting.style import ORANGE, literal
from phasewait.support.arrays import Flags, Floats

_DASHES, _MARKERS = ("-", "--", ":", "-."), ("o", "^", "s", "D", "v", "P")


@dataclass
class Series:
    """Points drawn in one style. `data` is a part of `Points.data`, and `y` their heights."""

    run: str  # the name of the run, the set of solved networks that the points come from
    name: str  # the label of its `y`, as the config has it
    data: np.ndarray  # an entry for each point, with fields such as "x" and "z"
    y: Floats
    is_line: bool  # whether the points are joined by a line
    label: str = ""  # its text in the legend
    colour: Any = None
    dashes: str = "-"  # Matplotlib's line style
    marker: str = "o"

    def is_drawn(self, panel: Panel) -> Flags:
        """Whether each point has a finite x, and a finite y and z if the panel uses them."""
        has_y = np.isfinite(self.y) | (not panel.series)
        has_z = np.isfinite(self.data["z"]) | (not panel.z)
        return np.isfinite(self.data["x"]) & has_y & has_z


def all_series(panel: Panel, runs: Mapping[str, Points]) -> list[Series]:
    """A series for each run, expression of `y`, and value of a second, short grid axis.

    Colours tell apart the values of the grid axis if there are several, or else the expressions, or
    else the runs. If a run has a colour of its own, colours always stand for the runs. Whatever
    else varies is shown by dashes or markers.
    """
    names = list(panel.series) or [""]
    found, keys = [], []
    for (run, points), (column, name) in itertools.product(runs.items(), enumerate(names)):
        for grid_value, rows, is_line in _split_into_series(panel, points):
            data = points.data[rows]
            y = data["y"][:, column] if panel.series else np.full(len(data), np.nan)
            found.append(Series(run, name, data, y, is_line))
            keys.append({"run": run, "y": name, "grid_value": grid_value})

    choices = {key: list(dict.fromkeys(x[key] for x in keys)) for key in ("run", "y", "grid_value")}
    varying = [key for key, values in choices.items() if len(values) > 1]
    own_colours = any(style.color for style in panel.styles.values())
    coloured = "run" if own_colours else varying[-1] if varying else "y"
    colours = _colours(panel, coloured, choices[coloured])
    patterns = [tuple(x[key] for key in varying if key != coloured) for x in keys]
    for series, key, pattern in zip(found, keys, patterns, strict=True):
        style, name = panel.styles[series.run], series.name
        texts = {
            "run": literal(style.label or series.run),
            "y": symbols.expression(name) if panel.series.get(name) == name else literal(name),
            "grid_value": key["grid_value"],
        }
        shown = [part for part in texts if part in varying or (part == "run" and style.label)]
        series.label = ", ".join(texts[part] for part in shown if texts[part])
        series.colour = style.color or colours[key[coloured]]
        place = list(dict.fromkeys(patterns)).index(pattern)
        series.dashes = _DASHES[place % len(_DASHES)]
        series.marker = _MARKERS[place % len(_MARKERS)]
    return found


def _split_into_series(panel: Panel, points: Points) -> Iterator[tuple[str, Flags, bool]]:
    """Split the points of a run into series. Yields the label, the rows, and whether it is a line.

    Only a grid axis as `x` gives lines: one for each value of a second, short axis, if any.
    """
    grid, everything = points.data["grid"], np.ones(len(points.data), bool)
    grid_values = {axis: np.unique(values) for axis, values in enumerate(grid.T)}
    others = [axis for axis in grid_values if axis != points.x_axis and len(grid_values[axis]) > 1]
    on_grid = points.x_axis is not None and not points.description.random
    if not on_grid or panel.z or not panel.series:
        yield "", everything, False
    elif len(others) == 1 and len(grid_values[others[0]]) <= SHORT_AXIS:
        name = symbols.parameter(points.description.axes[others[0]])
        for grid_value in grid_values[others[0]]:
            yield f"{name} = {grid_value:g}", grid[:, others[0]] == grid_value, True
    else:
        yield "", everything, not others


def _colours(panel: Panel, coloured: str, values: Sequence[str]) -> dict[str, Any]:
    """A colour for each of `values`. An estimator keeps its usual colour, unless two clash."""
    if coloured == "y":
        usual = [symbols.colour_of(panel.series.get(value, "")) for value in values]
        if None not in usual and len(set(usual)) == len(values):
            return dict(zip(values, usual, strict=True))
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [])
    if len(values) > len(cycle):
        cycle = list(mpl.color_sequences["tab10"])
    if own := [style.color for style in panel.styles.values() if style.color]:
        # The runs without a colour of their own get the colours least like those already taken.
        taken = to_rgba_array(own)
        choices = [*cycle, ORANGE]
        choices.sort(key=lambda x: -np.linalg.norm(taken - to_rgba_array(x), axis=1).min())
        uncoloured = [run for run, style in panel.styles.items() if not style.color]
        return dict(zip(uncoloured, itertools.cycle(choices)))
    if coloured == "grid_value" or len(values) > len(cycle):
        cycle = list(mpl.colormaps["viridis"](np.linspace(0, 0.85, len(values))))
    return dict(zip(values, cycle, strict=False))
