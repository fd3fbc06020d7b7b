"""Figure 3, and the test of the conjecture."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phasewait.ensembles.table import Table
from phasewait.plotting.style import (
    BLUE,
    GREEN,
    INDIGO,
    INK,
    TEAL,
    VIOLATION,
    label_panel,
    literal,
    styled_figure,
)
from phasewait.plotting.sweeps import draw_heat_map
from phasewait.plotting.symbols import parameter, ratio
from phasewait.quantities import QUANTITIES

_POINTS: dict[str, Any] = {"ls": "", "marker": ".", "mew": 0, "rasterized": True}
_AVERAGED = "sigma_psi_averaged"


def draw_figure3(tables: Mapping[str, Table]) -> Figure:
    """The indigo ensemble lies so close to 1 that it also gets a magnified strip."""
    diamonds = {"diamond_blue": BLUE, "diamond_indigo": INDIGO}
    triangles = {"triangle_strong": GREEN, "triangle_weak": TEAL}
    with styled_figure(3.2) as figure:
        panels = figure.subplot_mosaic("zb;ab", height_ratios=[1, 3])
        _scatter(panels["z"], tables, diamonds, "phi_02", (_AVERAGED, "sigma"))
        _scatter(panels["a"], tables, diamonds, "phi_02", (_AVERAGED, "sigma"))
        _scatter(panels["b"], tables, triangles, "phi_0", ("sigma_pk", _AVERAGED))
        panels["z"].set(xlabel="", ylabel="magnified", ylim=(0.98, 1.002), xticklabels=[])
        for axes, letter, colours in ((panels["z"], "a", diamonds), (panels["b"], "b", triangles)):
            handles = [
                Line2D([], [], ls="", marker="o", ms=4, color=c, label=n)
                for n, c in colours.items()
            ]
            place: dict[str, Any] = {
                "loc": "lower right",
                "bbox_to_anchor": (1, 1),
                "borderaxespad": 0,
            }
            axes.legend(handles=handles[::-1], ncols=2, handletextpad=0, **place)
            label_panel(axes, letter)
    return figure


def _scatter(
    axes: Axes,
    tables: Mapping[str, Table],
    colours: Mapping[str, str],
    angle: str,
    names: tuple[str, str],
) -> None:
    for name, colour in colours.items():
        table = tables[name]
        x = table.parameters.get(angle, np.zeros(len(table)))
        size = np.clip(250 / len(table) ** 0.5, 1.2, 4)
        axes.plot(x, table.ratio(*names), color=colour, ms=size, alpha=0.6, **_POINTS)
    axes.axhline(1, color=INK, lw=0.6, ls="--")
    axes.set(xlabel=parameter(angle), ylabel=ratio(*names), ylim=(0, None))


def draw_conjecture(
    tables: Mapping[str, Table], audits: Mapping[str, Any], grid: Table, axes_names: tuple[str, ...]
) -> Figure:
    """σ̂_Ψ/σ in every ensemble, and all three estimators over σ on a grid of two parameters."""
    with styled_figure(5.4) as figure:
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[1.15, 1]).flat
        _draw_strips(top.subplots(), tables, audits)
        panels = bottom.subplots(1, 3, sharey=True)
        x, y = (grid.parameters[name] for name in axes_names)
        for axes, letter, name in zip(
            panels, "bcd", (_AVERAGED, "sigma_psi_resolved", "sigma_pk"), strict=True
        ):
            quality = grid.ratio(name, "sigma")
            style: dict[str, Any] = {"norm": Normalize(0, 1)}
            if name == _AVERAGED:
                style = {
                    "norm": TwoSlopeNorm(1, 0, max(np.nanmax(quality), 1.01)),
                    "cmap": "RdBu_r",
                }
            mesh, arrays = draw_heat_map(axes, x, y, quality, **style)
            if name == _AVERAGED and np.nanmin(quality) < 1 < np.nanmax(quality):
                axes.contour(*arrays, [1], colors=INK, linewidths=0.9)
            bottom.colorbar(mesh, ax=axes, pad=0.02)
            axes.set_xlabel(parameter(axes_names[0]))
            label_panel(
                axes,
                letter,
                ratio(name, "sigma")
                + (", proven" if QUANTITIES[name].is_bound(driven=True) else ", no bound"),
            )
        panels[0].set_ylabel(parameter(axes_names[1]))
    return figure


def _draw_strips(axes: Axes, tables: Mapping[str, Table], audits: Mapping[str, Any]) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.75, len(tables)))
    labels = []
    for position, (title, table) in enumerate(tables.items()):
        quality = table.ratio(_AVERAGED, "sigma")
        spread = position + 0.7 * (np.arange(len(table)) * 0.6180339887 % 1 - 0.5)
        violates = table.exceeds(_AVERAGED, "sigma")
        axes.plot(spread, quality, color=colours[position], ms=1.2, alpha=0.5, **_POINTS)
        axes.plot(spread[violates], quality[violates], color=VIOLATION, ms=3.5, **_POINTS)
        count = f"{audits[title]['violations']:,} of\n{audits[title]['networks']:,}"
        place: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "ha": "center",
            "va": "top",
        }
        axes.text(
            position,
            1,
            count,
            size=7,
            color=VIOLATION if audits[title]["violations"] else INK,
            **place,
        )
        labels.append(literal(fill(title.replace("_", " "), 11)))
    axes.axhline(1, color=INK, lw=0.6, ls="--")
    axes.set_xticks(range(len(tables)), labels)
    axes.set(ylabel=ratio(_AVERAGED, "sigma"), ylim=(0, 1.13 * max(axes.get_ylim()[1], 1)))
    label_panel(
        axes,
        "a",
        r"random networks; those with $\hat\sigma_\Psi > \sigma$ are red, and counted above",
    )
