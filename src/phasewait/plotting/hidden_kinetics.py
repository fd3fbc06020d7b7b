"""Figures of what inference recovers: Figure 2, hidden steps and rates, and σ from a record."""

from collections.abc import Mapping, Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phasewait.model.graph import Graph
from phasewait.plotting.graphs import DrawnEdge, draw_graph, draw_observer_view
from phasewait.plotting.style import (
    BLUE,
    GREEN,
    INDIGO,
    INK,
    TEAL,
    label_panel,
    literal,
    styled_figure,
)
from phasewait.plotting.symbols import COLOURS, MATH, parameter, transition
from phasewait.quantities import ESTIMATORS

Data = Mapping[str, Any]
# Inferred values are drawn in this style, as open circles.
_MARKER: dict[str, Any] = {"ls": "", "marker": "o", "ms": 3, "mfc": "white", "mew": 0.8}


def draw_figure2(
    graph: Graph, observed: Sequence[Sequence[str]], driven: Data, steady: Data
) -> Figure:
    """Draw the graph, and the true and inferred boundary probability as edges become observed."""
    colours = [
        tuple(colour) for colour in colormaps["viridis"](np.linspace(0.85, 0, len(observed)))
    ]
    by_edge = {frozenset(pair): colour for pair, colour in zip(observed, colours, strict=True)}
    edges = [
        DrawnEdge(edge, by_edge.get(frozenset(graph.states[i] for i in edge), INK))
        for edge in graph.edges
    ]
    states = [
        next((c for pair, c in by_edge.items() if name in pair), INK) for name in graph.states
    ]
    with styled_figure(2.6) as figure:
        left, middle, right = figure.subplots(1, 3, width_ratios=[1.15, 1, 1])
        draw_graph(left, graph.states, states, edges)
        left.set_anchor("N")
        label_panel(left, "a")
        for axes, data in ((middle, driven), (right, steady)):
            for index, (pair, colour) in enumerate(zip(observed, colours, strict=True)):
                label = literal(f"{'+ ' if index else ''}{'–'.join(pair)}")
                axes.plot(data["x"], data["true"][index], color=colour, label=label)
                axes.plot(
                    data["x"][:: data["stride"]], data["inferred"][index], color=colour, **_MARKER
                )
            axes.set(xlabel=parameter(data["axis"]), ylim=(0, 1.04))
        middle.set_ylabel("boundary probability")
        right.set(xscale="log" if min(steady["x"]) > 0 else "linear", yticklabels=[])
        label_panel(middle, "b", "periodic state")
        label_panel(right, "c", "steady state")
        handles = [
            Line2D([], [], ls="", label="observed edges:"),
            *middle.get_legend_handles_labels()[0],
        ]
        handles.append(Line2D([], [], color=INK, label="inferred", **_MARKER))
        figure.legend(
            handles=handles,
            loc="outside lower center",
            ncols=8,
            columnspacing=1.2,
            handlelength=1.4,
        )
    return figure


def draw_kinetics(graph: Graph, data: Data) -> Figure:
    """Draw the graph, the power laws of Ψ at short waits, and true and inferred hidden rates."""
    with styled_figure(2.5) as figure:
        left, middle, right = figure.subplots(1, 3, width_ratios=[1.35, 1, 1])
        draw_observer_view(left, graph)
        left.set_anchor("N")
        _draw_power_laws(middle, data)
        for index, rate in enumerate(data["hidden_rates"]):
            colour = (INDIGO, BLUE, TEAL, GREEN)[index % 4]
            right.plot(
                data["phases"],
                rate["true"],
                color=colour,
                label=parameter(f"k_{''.join(rate['states'])}"),
            )
            right.plot(data["phases"][:: data["stride"]], rate["inferred"], color=colour, **_MARKER)
        right.plot([], [], color=INK, label="inferred", **_MARKER)
        right.set(xlabel="$t_0$", ylabel="hidden rate", ylim=(0, 1.35 * right.get_ylim()[1]))
        right.legend(
            ncols=3, loc="upper center", columnspacing=0.8, handlelength=1.2, handletextpad=0.4
        )
        label_panel(left, "a")
        label_panel(middle, "b", "hidden steps (eq. 7)")
        label_panel(right, "c", "hidden rates (eq. 9)")
    return figure


def _draw_power_laws(axes: Axes, data: Data) -> None:
    """Draw Ψ of one pair of transitions for each number M_IJ of hidden steps, beside t^M_IJ."""
    steps, psi, waits = (np.array(data[key]) for key in ("hidden_steps", "psi_averaged", "waits"))
    names = [transition(name) for name in data["transitions"]]
    for power, colour in zip(
        np.unique(steps[steps >= 0]), (INDIGO, TEAL, GREEN, BLUE), strict=False
    ):
        i, j = np.argwhere(steps == power)[0]
        axes.loglog(
            waits, psi[:, i, j], color=colour, label=f"{names[i]} → {names[j]}: $M = {power}$"
        )
        axes.loglog(waits, psi[0, i, j] * (waits / waits[0]) ** power, color=colour, ls=":", lw=0.8)
    axes.set(
        xlabel="waiting time $t$",
        ylabel=r"$\Psi_{I\to J}(t)$",
        ylim=(1e-13 * psi.max(), 10 * psi.max()),
    )
    axes.legend(loc="lower right", handlelength=1.2, fontsize=7.5)


def draw_record_lengths(data: Data) -> Figure:
    """Draw each estimator of σ against the number of events from which it was inferred."""
    with styled_figure(2.4) as figure:
        names = [name for name in ESTIMATORS if name in data["estimates"][0]]
        panels = figure.subplots(1, len(names), sharex=True, sharey=True)
        for axes, letter, name in zip(panels, ascii_lowercase, names, strict=False):
            axes.axhline(data["true"]["sigma"], color=INK, lw=0.8)
            axes.axhline(data["true"][name], color=COLOURS[name], ls="--", lw=0.8)
            for events, estimates in zip(data["lengths"], data["estimates"], strict=True):
                if found := estimates[name]:
                    axes.plot([events] * 2, [found["low"], found["high"]], color=COLOURS[name])
                    axes.plot(events, found["value"], "o", ms=3.5, color=COLOURS[name])
                else:
                    place = {
                        "transform": axes.get_xaxis_transform(),
                        "ha": "center",
                        "rotation": 90,
                    }
                    axes.text(events, 0.03, "undetermined", size=7, **place)
            limits = min(data["lengths"]) / 2, max(data["lengths"]) * 2
            axes.set(xscale="log", xlim=limits, xlabel="observed events")
            label_panel(axes, letter, f"${MATH[name]}$")
        # The upper end of σ̂_esc can lie so far out that the other intervals would look tiny.
        top = min(panels[0].get_ylim()[1], 2 * max(data["true"][n] for n in ("sigma", *names)))
        panels[0].set(ylabel="entropy production rate", ylim=(0, top if top > 1e-10 else None))
        lines: dict[str, Any] = {r"true $\sigma$": {}, "exact value of the estimator": {"ls": "--"}}
        lines["estimate, 95% interval"] = {"marker": "o", "ls": ""}
        handles = [
            Line2D([], [], color=INK, lw=0.8, ms=3.5, label=k, **v) for k, v in lines.items()
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure
