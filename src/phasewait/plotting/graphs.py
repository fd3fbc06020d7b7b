"""Drawing a graph, true or inferred, and Figure 1."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from phasewait.model.graph import Graph
from phasewait.plotting.style import INK, label_panel, literal, styled_figure
from phasewait.plotting.symbols import transition
from phasewait.support.arrays import Floats
from phasewait.support.connectivity import steps_from

# Colours of the observed edges, and of the boundary: their states, and hidden edges between these.
OBSERVED, BOUNDARY = "#1e78dc", "#8a3fb0"
# The space around the graph, and the sideways shift of each of an edge's arrows, in edge lengths.
_MARGIN, _OFFSET = 0.2, 0.04
_BEND = 0.6  # parallel edges differ in curvature by this much (`rad` of Matplotlib's arc3)

Colour = str | tuple


@dataclass(frozen=True)
class DrawnEdge:
    """An edge drawn as two labelled arrows, or as a dotted line if it is a hidden `path`."""

    ends: tuple[int, int]  # the indices of the two states
    colour: Colour
    labels: tuple[str, str] = ("", "")  # the texts beside the forward and the backward arrow
    path: bool = False


def place_states(count: int, edges: Sequence[tuple[int, int]]) -> Floats:
    """Positions, (state, 2), whose distances mimic the graph's, found by stress majorisation."""
    reached = [steps_from(state, edges) for state in range(count)]
    apart = max(max(steps.values()) for steps in reached) + 1  # the distance of unjoined states
    distances = np.array([[steps.get(end, apart) for end in range(count)] for steps in reached])
    weights = 1 / np.where(distances > 0, distances, np.inf) ** 3
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    angles = -2 * np.pi * np.arange(count) / count
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(300):
        lengths = np.maximum(np.linalg.norm(places[:, None] - places, axis=2), 1e-9)
        stretch = weights * distances / lengths
        places = inverse @ (np.diag(stretch.sum(axis=1)) - stretch) @ places
    places = places @ np.linalg.svd(places)[2].T  # rotate so that the longest extent is horizontal
    return places * np.where(places[:2].sum(axis=0) * [-1, 1] < 0, -1, 1)


def draw_graph(
    axes: Axes, states: Sequence[str], state_colours: Sequence[Colour], edges: Sequence[DrawnEdge]
) -> None:
    """Draw the states and edges. Names and labels are plain text, and parallel edges bend apart."""
    places = place_states(len(states), [edge.ends for edge in edges])
    boxes = [
        _draw_state(axes, name, place, colour)
        for name, place, colour in zip(states, places, state_colours, strict=True)
    ]
    parallel, drawn = Counter(frozenset(edge.ends) for edge in edges), Counter[frozenset[int]]()
    extent = list(places)
    for edge in edges:
        pair, (i, j) = frozenset(edge.ends), edge.ends
        bend = _BEND * (drawn[pair] - (parallel[pair] - 1) / 2) * (1 if i < j else -1)
        drawn[pair] += 1
        extent.append(_draw_jump(axes, boxes[i], boxes[j], edge, edge.labels[0], bend))
        if not edge.path:
            _draw_jump(axes, boxes[j], boxes[i], edge, edge.labels[1], -bend)
    margin = _MARGIN * np.array([max(1, max(map(len, states)) / 4), 1])
    low, high = np.min(extent, axis=0) - margin, np.max(extent, axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def _draw_state(axes: Axes, name: str, place: Floats, colour: Colour) -> Text:
    """Draw a state as its name in a circle or a rounded box, and return that text."""
    shape = "circle,pad=0.4" if len(name) <= 2 else "round,pad=0.4,rounding_size=0.8"
    box = {"boxstyle": shape, "facecolor": "white", "edgecolor": colour, "lw": 1.4}
    x, y = place
    return axes.text(x, y, literal(name), size=10, ha="center", va="center", bbox=box, zorder=2)


def _draw_jump(
    axes: Axes, source: Text, target: Text, edge: DrawnEdge, label: str, bend: float
) -> Floats:
    """Draw one arrow with its label, and return its middle."""
    start, end = np.array(source.get_position()), np.array(target.get_position())
    left = (end - start)[::-1] * [-1, 1]
    middle, left = (start + end) / 2 - bend / 2 * left, left / np.linalg.norm(left)
    style: dict[str, Any] = {"color": edge.colour, "lw": 0.9 if edge.colour == INK else 1.4}
    style |= {"connectionstyle": f"arc3,rad={bend}", "shrinkA": 2, "shrinkB": 1}
    style |= {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
    style |= {"arrowstyle": "-", "ls": ":"} if edge.path else {"arrowstyle": "-|>"}
    shift = 0 if edge.path else _OFFSET * left
    axes.annotate("", end + shift, start + shift, arrowprops=style | {"mutation_scale": 8})
    place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
    offset = left * [3 + 3 * len(label), 7.5]
    axes.annotate(transition(label), middle + shift, offset, color=edge.colour, size=9, **place)
    return middle


def draw_observer_view(axes: Axes, graph: Graph) -> None:
    """Draw the graph in three colours: observed edges, the boundary, and the hidden interior."""
    alone = len(graph.transitions) == 2  # the paper then writes just + and −
    edges = []
    for ends, label, on_boundary in zip(
        graph.edges, graph.labels, graph.boundary_edges, strict=True
    ):
        if label is None:
            edges.append(DrawnEdge(ends, BOUNDARY if on_boundary else INK))
        else:
            name = "" if alone else label
            edges.append(DrawnEdge(ends, OBSERVED, (f"{name}+", f"{name}-")))
    colours = [BOUNDARY if i in graph.boundary else INK for i in range(len(graph.states))]
    draw_graph(axes, graph.states, colours, edges)


def draw_network(graph: Graph) -> Figure:
    """One graph, at a size that suits its extent."""
    width, height = np.ptp(place_states(len(graph.states), graph.edges), axis=0)
    with styled_figure(min(1.6 + 0.9 * height, 7), np.clip(1 + width, 4, 7)) as figure:
        draw_observer_view(figure.subplots(), graph)
        _add_legend(figure)
    return figure


def draw_figure1(graphs: Mapping[str, Graph]) -> Figure:
    """The paper's Figure 1: two graphs side by side. The keys are the letters of the panels."""
    places = [place_states(len(graph.states), graph.edges) for graph in graphs.values()]
    with styled_figure(2.5, 6) as figure:
        panels = figure.subplots(1, 2, width_ratios=[np.ptp(p[:, 0]) + 2 * _MARGIN for p in places])
        for axes, (letter, graph) in zip(panels, graphs.items(), strict=True):
            axes.set_anchor("N")
            draw_observer_view(axes, graph)
            label_panel(axes, letter)
        _add_legend(figure)
    return figure


def _add_legend(figure: Figure) -> None:
    """Add the legend of the three colours: observed edges, boundary and interior."""
    kinds = {"observed": OBSERVED, "boundary of the hidden network": BOUNDARY, "interior": INK}
    handles = [Line2D([], [], color=colour, label=kind) for kind, colour in kinds.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
