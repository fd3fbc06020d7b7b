"""The points that a panel shows of one run, chosen while its table is read in blocks.

A run is a set of solved networks, and a violator is a network that breaks a claim, such as a bound.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from phasewait.ensembles.claims import Claim
from phasewait.ensembles.columns import PARAMETER, columns_in
from phasewait.ensembles.table import Table
from phasewait.ensembles.verdicts import judge
from phasewait.model.expression import parse
from phasewait.model.parameters import resolve
from phasewait.model.schema import Description
from phasewait.plotting.panel import Panel
from phasewait.support.arrays import Flags, Floats, Integers

SHORT_AXIS = 8  # a second grid axis with at most this many values gets a line for each value


@dataclass
class Points:
    """One run's points in a panel. `data` has an entry for each network kept, in row order.

    Its fields are `row`, `x`, `y` (one for each series), `z`, `grid` (the value on each grid axis)
    and, for the marked claim, `violates` and `severity`. What cannot be drawn is NaN. A large run
    is cut to a subsample, and `added` is true of the worst violators shown on top of it.
    """

    data: np.ndarray
    description: Description  # the network file of the run, with its grid and its random parameters
    x_axis: int | None  # which grid axis `x` is, if it is one
    y_axis: int | None
    strides: Integers  # (grid axis,): 1 if all its values are kept, 2 for every second, …
    # These count, over the whole run, the networks that the panel's `where` selects, and how many
    # of them cannot be drawn, and how many violate the claim.
    selected: int = 0
    undefined: int = 0
    violations: int = 0

    def values_along(self, axis: int, shown: Floats) -> Floats:
        """The kept values of a grid axis, in order, from the least to the greatest of `shown`.

        Values that `where` left out are included, so that a line or a map has a gap there.
        """
        shape, first = self.description.grid_shape, self.data["row"][0] % self.description.grid_size
        place = list(np.unravel_index(first, shape))
        stride = self.strides[axis]
        place[axis] = np.arange(place[axis] % stride, shape[axis], stride)
        medians = np.full(len(self.description.random), 0.5)
        parameters = resolve(self.description, {}, medians, np.ravel_multi_index(place, shape))
        values = parameters[self.description.axes[axis]]
        if not np.isin(shown, values).all():  # the axis depends on other parameters
            return np.unique(shown)
        return np.unique(values[(shown.min() <= values) & (values <= shown.max())])


def choose_points(panel: Panel, tables: Iterable[Table], most: int, claim: Claim | None) -> Points:
    """At most `most` networks, among them the worst violators of the claim.

    The draws are independent, so the first rows are a fair sample. But the rows run through the
    whole grid before the second draw starts, so a grid that is too large is thinned evenly.
    """
    points, most_violators = None, max(1, most // 10) if claim else 0
    for table in tables:
        found = _evaluate(panel, table, claim)
        if points is None:
            only_y = next(iter(panel.series.values())) if len(panel.series) == 1 else None
            axes = _grid_axis(panel.x, table), _grid_axis(only_y, table)
            strides = np.ones(len(table.description.axes), int)
            points, worst = Points(found[:0], table.description, *axes, strides), found[:0]
        is_drawn = _can_be_drawn(panel, found)
        points.selected += len(found)
        points.undefined += int(np.sum(~is_drawn))
        points.violations += int(found["violates"].sum())

        points.data = np.concatenate([points.data, found])
        _thin(points, most if points.selected <= most else max(1, most - most_violators))
        points.data = points.data[:most]
        worst = np.concatenate([worst, found[found["violates"] & is_drawn]])
        # At most a tenth of the points are kept for violators, so the other networks still show.
        worst = worst[np.argsort(-worst["severity"], kind="stable")[:most_violators]]

    assert points is not None  # a run has at least one row
    is_worst = np.isin(points.data["row"], worst["row"])
    added = worst[~np.isin(worst["row"], points.data["row"])]
    added["added"] = True
    others = points.data[~is_worst][: most - len(worst)]
    kept = np.concatenate([others, points.data[is_worst], added])
    points.data = kept[np.argsort(kept["row"])]
    return points


def _evaluate(panel: Panel, table: Table, claim: Claim | None) -> np.ndarray:
    """The entries of `Points.data` for the rows that `where` selects."""
    axes = table.description.axes
    fields = [("row", int), ("x", float), ("y", float, (len(panel.series),)), ("z", float)]
    fields += [("grid", float, (len(axes),)), ("violates", bool), ("severity", float)]
    found = np.zeros(len(table), [*fields, ("added", bool)])
    found["row"] = np.arange(table.rows.start, table.rows.stop)
    found["x"] = _values(table, panel.x, panel.xscale)
    for series, expression in enumerate(panel.series.values()):
        found["y"][:, series] = _values(table, expression, panel.yscale)
    found["z"] = _values(table, panel.z, None)
    # A network that did not converge keeps its place on a grid, so that it leaves a gap there.
    dependent = "z" if panel.z else "y"
    found[dependent if panel.series else "x"][table.status != 0] = np.nan
    for index, axis in enumerate(axes):
        found["grid"][:, index] = table.parameters[axis]
    if claim:
        verdicts = judge(claim, table)
        found["violates"], found["severity"] = verdicts.violated, verdicts.severity
    return found[np.nan_to_num(table.evaluate(panel.where)) != 0] if panel.where else found


def _values(table: Table, expression: str | None, scale: str | None) -> Floats:
    """An expression in each row, or NaN where it cannot be drawn on this scale.

    It is also NaN where the errors leave it unbounded, as in a ratio to a σ that may be 0.
    """
    if expression is None:
        return np.full(len(table), np.nan)
    values = table.evaluate(expression)
    usable = np.isfinite([values, *table.bounds(expression)]).all(axis=0)
    if scale in ("log", "logit"):
        usable &= (values > 0) & ((values < 1) | (scale == "log"))
    return np.where(usable, values, np.nan)


def _can_be_drawn(panel: Panel, found: np.ndarray) -> Flags:
    """Whether each network has a finite x, and a finite y and z if the panel uses them."""
    has_y = np.isfinite(found["y"]).any(axis=1) | (not panel.series)
    return np.isfinite(found["x"]) & has_y & (np.isfinite(found["z"]) | (not panel.z))


def _grid_axis(expression: str | None, table: Table) -> int | None:
    """The index of the grid axis that `expression` names, or None if it is anything else."""
    if expression is None or len(parse(expression)) != 1:
        return None
    columns = list(columns_in(expression, table.columns).values())
    axes = [[PARAMETER + axis] for axis in table.description.axes]
    return axes.index(columns) if columns in axes else None


def _thin(points: Points, most: int) -> None:
    """Drop every second value of the longest grid axis, until `most` grid points or fewer stay."""
    shape, size = np.array(points.description.grid_shape), points.description.grid_size
    while size > most and len(points.data):
        indices = np.array(np.unravel_index(points.data["row"] % size, shape))  # (axis, network)
        is_kept = (indices - indices[:, :1]) % points.strides[:, None] == 0
        points.data = points.data[is_kept.all(axis=0)]
        if np.sum(points.data["row"] < size) <= most:
            break
        points.strides[np.argmax(shape / points.strides)] *= 2
