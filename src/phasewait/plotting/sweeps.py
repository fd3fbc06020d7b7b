"""The plot that a sweep gets when the config describes none."""

from collections.abc import Sequence
from os import PathLike

from matplotlib.figure import Figure

from phasewait.ensembles.claims import Claim
from phasewait.ensembles.columns import PARAMETER, name_of
from phasewait.ensembles.table import Table
from phasewait.plotting.panel import MOST_PANELS, Panel
from phasewait.plotting.plots import draw_plot, fill_panels
from phasewait.plotting.points import SHORT_AXIS
from phasewait.quantities import CUSTOM
from phasewait.storage.tables import read_results, stream_results

_MOST_RESULTS = 12  # if the user names no results, at most this many get a panel


def draw_sweep(
    path: str | PathLike[str],
    title: str,
    points: int = 25_000,
    x: str | None = None,
    quantities: Sequence[str] = (),
) -> Figure:
    """Draw each result against a parameter, and each custom result also against σ."""
    table = read_results(path, slice(1))
    if not quantities:
        by_interest = [*table.values, *(CUSTOM + name for name in table.custom), *table.all_values]
        quantities = [name for name in dict.fromkeys(by_interest) if name != "boundary_probability"]
        quantities = quantities[:_MOST_RESULTS]
    horizontal, vertical = _parameters_to_show(table, x)
    panels, claims, sigma = [], {}, name_of("sigma", table.columns)
    for result in (name_of(column, table.columns) for column in quantities):
        y, z = (vertical, result) if vertical else (result, None)
        panels.append(Panel(runs=title, x=horizontal, y=y, z=z))
    for own in (name_of(name, table.columns) for name in quantities if name.startswith(CUSTOM)):
        claims[own] = Claim(own, f"{sigma} >= {own}")
        panels.append(Panel(runs=title, x=sigma, y=f"{own}/{sigma}", hline=1, mark=own))
    filled = fill_panels(panels[:MOST_PANELS], lambda run: stream_results(path), claims, points)
    return draw_plot(filled, title)


def _parameters_to_show(table: Table, x: str | None) -> tuple[str, str | None]:
    """The parameter on the horizontal axis, and a second if two long grid axes make a heat map."""
    description = table.description
    counts = dict(zip(description.axes, description.grid_shape, strict=True))
    axes = sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])
    x = x or next(iter([*axes, *description.random, *table.parameters]), None)
    others = [name for name in axes if name != x]
    is_map = x in axes and len(others) == 1 and not description.random
    is_map = is_map and counts[others[0]] > SHORT_AXIS
    horizontal = name_of(PARAMETER + x, table.columns) if x else "0"
    return horizontal, name_of(PARAMETER + others[0], table.columns) if is_map else None
