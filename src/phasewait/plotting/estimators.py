"""How much of σ each estimator finds: the paper's three, and the escape bound."""

from collections.abc import Collection, Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phasewait.ensembles.table import Table
from phasewait.plotting.style import INK, label_panel, literal, styled_figure
from phasewait.plotting.symbols import COLOURS, parameter, result
from phasewait.quantities import ESTIMATORS, QUANTITIES

_SHARE_LABEL = r"estimator / $\sigma$"


def draw_estimators(
    audits: Mapping[str, Mapping[str, Any]],
    papers: Collection[str],
    grid: Table,
    axes_names: Sequence[str],
) -> Figure:
    """Above, each estimator over σ in the ensembles; below, the same against the frequency.

    `audits` holds each ensemble's statistics by its title, and `papers` lists the paper's titles.
    `grid` is a run over the two parameters `axes_names`, of which the first is the frequency.
    """
    groups = {
        "the paper's ensembles": {k: audit["shares"] for k, audit in audits.items() if k in papers},
        "graphs where none is exact": {
            title: audit["shares"]
            for title, audit in audits.items()
            if title not in papers and _is_below_one(audit["shares"].get("sigma_escape"))
        },
    }
    groups = {title: ensembles for title, ensembles in groups.items() if ensembles}
    with styled_figure(4.8) as figure:
        top, bottom = figure.subfigures(2, squeeze=False).flat
        widths = [len(ensembles) for ensembles in groups.values()]
        panels = top.subplots(1, len(groups), sharey=True, squeeze=False, width_ratios=widths)[0]
        letters = iter("abcde")
        for axes, (title, ensembles) in zip(panels, groups.items(), strict=True):
            _draw_ranges(axes, ensembles)
            label_panel(axes, next(letters), title)
        panels[0].set(ylabel=_SHARE_LABEL, ylim=(0, None))
        panels[0].figure.supxlabel("points: medians; bars: 5% to 95% of the networks", size=8)

        first_axis, second_axis = axes_names
        grid_values = np.unique(grid.parameters[second_axis])
        chosen = np.unique(grid_values[[0, len(grid_values) // 2, -1]])
        panels = bottom.subplots(1, len(chosen), sharey=True, squeeze=False)[0]
        for axes, value in zip(panels, chosen, strict=True):
            _draw_curves(axes, grid, first_axis, grid.parameters[second_axis] == value)
            label_panel(axes, next(letters), f"{parameter(second_axis)} = {value:.3g}")
        panels[0].set(ylabel=_SHARE_LABEL, ylim=(0, None))
        figure.legend(
            handles=list(map(_legend_entry, ESTIMATORS)), loc="outside lower center", ncols=4
        )
    return figure


def _is_below_one(quantiles: Sequence[float] | None) -> bool:
    """Whether the median of an estimator over σ lies visibly below 1."""
    return quantiles is not None and round(quantiles[1], 3) < 1


def _draw_ranges(axes: Axes, ensembles: Mapping[str, Mapping[str, Sequence[float]]]) -> None:
    """Draw each estimator over σ in each ensemble: its median, and a bar from 5% to 95%."""
    shifts = dict(zip(ESTIMATORS, np.linspace(-0.27, 0.27, len(ESTIMATORS)), strict=True))
    for place, shares in enumerate(ensembles.values()):
        for name, (low, median, high) in shares.items():
            axes.plot([place + shifts[name]] * 2, [low, high], color=COLOURS[name], lw=1.6)
            axes.plot(place + shifts[name], median, "o", ms=4, color=COLOURS[name])
    axes.axhline(1, color=INK, lw=0.6, ls="--", zorder=1)
    titles = [literal(fill(title.replace("_", " "), 11)) for title in ensembles]
    axes.set(xticks=range(len(ensembles)), xticklabels=titles, xlim=(-0.5, len(ensembles) - 0.5))


def _draw_curves(axes: Axes, grid: Table, first_axis: str, rows: np.ndarray) -> None:
    """Draw each estimator over σ against the parameter `first_axis`, for these `rows`."""
    x = grid.parameters[first_axis][rows]
    order = np.argsort(x)
    for name in ESTIMATORS:
        axes.plot(x[order], grid.ratio(name, "sigma")[rows][order], color=COLOURS[name])
    axes.axhline(1, color=INK, lw=0.6, ls="--")
    axes.set(xlabel=parameter(first_axis), xscale="log" if x.min() > 0 else "linear")


def _legend_entry(name: str) -> Line2D:
    """An estimator's line in the legend: its symbol, its equation, and whether it is proven."""
    quantity = QUANTITIES[name]
    standing = "proven" if quantity.is_bound(driven=True) else "no bound"
    return Line2D(
        [], [], color=COLOURS[name], label=f"{result(name)}: {quantity.equation}; {standing}"
    )
