"""Drawing the graph of a network, and Figure 1."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from phasewait.arrays import Floats
from phasewait.model.graph import Graph
from phasewait.plotting.style import INK, label_panel, literal, styled_figure
from phasewait.plotting.symbols import transition

OBSERVED, BOUNDARY = "#1e78dc", "#8a3fb0"
_RADIUS, _MARGIN = 0.15, 0.2  # of a state, and around the graph, in edge lengths


def place_states(graph: Graph) -> Floats:
    """Positions whose distances follow those on the graph, by stress majorisation; (state, 2)."""
    distances = graph.distances()
    weights = 1 / np.where(distances > 0, distances, np.inf) ** 3
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    angles = -2 * np.pi * np.arange(len(distances)) / len(distances)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(300):
        pull = (
            weights * distances / np.maximum(np.linalg.norm(places[:, None] - places, axis=2), 1e-9)
        )
        places = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ places
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T  # the long side across
    return places * np.where(places[list(graph.edges[0])].sum(axis=0) * [-1, 1] < 0, -1, 1)


def draw_graph(
    axes: Axes,
    graph: Graph,
    edge_colours: Sequence[str | tuple],
    state_colours: Sequence[str | tuple],
    labelled: bool,
) -> None:
    """Each edge as its two jumps. With `labelled`, the observed ones carry their names."""
    places, names = place_states(graph), dict(zip(graph.observed, graph.transitions, strict=True))
    for jump, (source, target) in enumerate(zip(graph.sources, graph.targets, strict=True)):
        along = places[target] - places[source]
        along /= np.linalg.norm(along)
        aside, colour = along[::-1] * [-1, 1], edge_colours[jump // 2]
        start, end = places[source] + 1.2 * _RADIUS * along, places[target] - 1.2 * _RADIUS * along
        arrow: dict[str, Any] = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        arrow |= {"lw": 0.9 if colour == INK else 1.4, "mutation_scale": 8}
        axes.annotate("", end + 0.04 * aside, start + 0.04 * aside, arrowprops=arrow)
        if labelled and jump in names:
            name = names[jump][-1] if len(names) == 2 else names[jump]
            axes.annotate(
                transition(name),
                (start + end) / 2 + 0.04 * aside,
                aside * [3 + 3 * len(name), 7.5],
                textcoords="offset points",
                color=colour,
                size=9,
                ha="center",
                va="center",
            )
    for name, place, colour in zip(graph.states, places, state_colours, strict=True):
        axes.add_patch(Circle(tuple(place), _RADIUS, facecolor="white", edgecolor=colour, lw=1.4))
        axes.text(place[0], place[1], literal(name), size=10, ha="center", va="center_baseline")
    low, high = places.min(axis=0) - _MARGIN, places.max(axis=0) + _MARGIN
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def draw_observer_view(axes: Axes, graph: Graph) -> None:
    edges = [
        OBSERVED if label is not None else BOUNDARY if on_boundary else INK
        for label, on_boundary in zip(graph.labels, graph.boundary_edges, strict=True)
    ]
    states = [BOUNDARY if i in graph.boundary else INK for i in range(len(graph.states))]
    draw_graph(axes, graph, edges, states, labelled=True)


def draw_figure1(graphs: Mapping[str, Graph]) -> Figure:
    widths = [np.ptp(place_states(graph)[:, 0]) + 2 * _MARGIN for graph in graphs.values()]
    with styled_figure(2.5, 6) as figure:
        panels = figure.subplots(1, 2, width_ratios=widths)
        for axes, (letter, graph) in zip(panels, graphs.items(), strict=True):
            axes.set_anchor("N")
            draw_observer_view(axes, graph)
            label_panel(axes, letter)
        kinds = {"observed": OBSERVED, "boundary of the hidden network": BOUNDARY, "interior": INK}
        handles = [Line2D([], [], color=colour, label=kind) for kind, colour in kinds.items()]
        figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure
