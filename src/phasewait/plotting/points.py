"""The points that a panel shows of one run, chosen while its table streams by."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from phasewait.ensembles.claims import Claim
from phasewait.ensembles.columns import PARAMETER, columns_in
from phasewait.ensembles.table import Table
from phasewait.ensembles.verdicts import judge
from phasewait.model.expression import parse
from phasewait.model.schema import Description
from phasewait.plotting.panel import Panel
from phasewait.support.arrays import Flags, Floats, Integers

SHORT_AXIS = 8  # values; a second grid axis with no more than that gets a line for each


@dataclass
class Points:
    """`data` has an entry for each network that is kept, in the order of the rows.

    Its fields are `row`, `x`, `y` (one for each series), `z`, `grid` (the value on each grid axis)
    and, for the marked claim, `violates` and `severity`. What cannot be drawn is NaN. `added` tells
    the worst violators that are no part of the subsample. The counts are of the whole run.
    """

    data: np.ndarray
    description: Description
    x_axis: int | None  # which grid axis `x` is, if it is one
    y_axis: int | None
    selected: int = 0  # by `where`
    undefined: int = 0
    violations: int = 0


def choose_points(panel: Panel, tables: Iterable[Table], most: int, claim: Claim | None) -> Points:
    """At most `most` networks, among them the worst violators of the claim.

    The draws are independent, so the first stand for all. But the rows run through the whole grid
    before the second draw starts, so a grid that is too large is thinned evenly.
    """
    points, stride = None, 1
    for table in tables:
        found = _evaluate(panel, table, claim)
        if points is None:
            only_y = next(iter(panel.series.values())) if len(panel.series) == 1 else None
            axes = _grid_axis(panel.x, table), _grid_axis(only_y, table)
            points, worst = Points(found[:0], table.description, *axes), found[:0]
        is_drawn = _can_be_drawn(panel, found)
        points.selected += len(found)
        points.undefined += int(np.sum(~is_drawn))
        points.violations += int(found["violates"].sum())

        kept = np.concatenate([points.data, found])
        kept, stride = _thinned(kept, points.description.grid_shape, stride, most)
        points.data = kept[:most]
        worst = np.concatenate([worst, found[found["violates"] & is_drawn]])
        # Violators may take a tenth of the places, so that the subsample still shows the rest.
        worst = worst[np.argsort(-worst["severity"], kind="stable")[: max(1, most // 10)]]

    assert points is not None  # a run has at least one row
    is_worst = np.isin(points.data["row"], worst["row"])
    added = worst[~np.isin(worst["row"], points.data["row"])]
    added["added"] = True
    others = points.data[~is_worst][: most - len(worst)]
    kept = np.concatenate([others, points.data[is_worst], added])
    points.data = kept[np.argsort(kept["row"])]
    return points


def _evaluate(panel: Panel, table: Table, claim: Claim | None) -> np.ndarray:
    """An entry for each row that `where` selects."""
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
    found["z" if panel.z else "y" if panel.series else "x"][table.status != 0] = np.nan
    for index, axis in enumerate(axes):
        found["grid"][:, index] = table.parameters[axis]
    if claim:
        verdicts = judge(claim, table)
        found["violates"], found["severity"] = verdicts.violated, verdicts.severity
    return found[np.nan_to_num(table.evaluate(panel.where)) != 0] if panel.where else found


def _values(table: Table, expression: str | None, scale: str | None) -> Floats:
    """NaN where the errors leave the value unbounded, as in a ratio to a σ that may be 0."""
    if expression is None:
        return np.full(len(table), np.nan)
    values = table.evaluate(expression)
    usable = np.isfinite([values, *table.bounds(expression)]).all(axis=0)
    if scale in ("log", "logit"):
        usable &= (values > 0) & ((values < 1) | (scale == "log"))
    return np.where(usable, values, np.nan)


def _can_be_drawn(panel: Panel, found: np.ndarray) -> Flags:
    has_y = np.isfinite(found["y"]).any(axis=1) | (not panel.series)
    return np.isfinite(found["x"]) & has_y & (np.isfinite(found["z"]) | (not panel.z))


def _grid_axis(expression: str | None, table: Table) -> int | None:
    if expression is None or len(parse(expression)) != 1:
        return None
    columns = list(columns_in(expression, table.columns).values())
    axes = [[PARAMETER + axis] for axis in table.description.axes]
    return axes.index(columns) if columns in axes else None


def _thinned(
    kept: np.ndarray, shape: tuple[int, ...], stride: int, most: int
) -> tuple[np.ndarray, int]:
    """Keep each `stride`-th value of every long axis, and double it until one grid fits."""
    size = int(np.prod(shape))
    while size > most and len(kept):
        indices: Integers = np.array(np.unravel_index(kept["row"] % size, shape))
        long_axes = indices[np.array(shape) > SHORT_AXIS]
        kept = kept[((long_axes - long_axes[:, :1]) % stride == 0).all(axis=0)]
        if np.sum(kept["row"] < size) <= most or stride >= max(shape):
            break
        stride *= 2
    return kept, stride
