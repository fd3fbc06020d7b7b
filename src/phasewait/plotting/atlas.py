"""The atlas: each graph drawn small, beside the share of σ that each estimator finds on it.

Hundreds of axes would take minutes to draw. So one `Axes` fills the page, in inches, with y running
down. Each graph gets a cell of a fixed size, and the page grows with their number.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle, groupby, permutations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from phasewait.ensembles.atlas.survey import Share, Survey
from phasewait.model.schema import Description
from phasewait.plotting.graphs import OBSERVED
from phasewait.plotting.style import GREY, INK, LIME, PAGE_WIDTH, VIOLATION, literal, styled_figure
from phasewait.plotting.symbols import COLOURS, result
from phasewait.quantities import ESTIMATORS
from phasewait.support.arrays import Floats

# These lengths are in inches. A cell holds a graph, bars from 0 to σ, and room for a number.
_CELL_WIDTH, _GRAPH_RADIUS, _BARS_START, _BARS_WIDTH = 1.15, 0.165, 0.44, 0.44
_BAR_SPACING, _ROW_GAP, _HEADING, _MARGIN = 0.088, 0.19, 0.2, 0.04
_LEGEND_ROW, _CAPTION_ROW = 0.19, 0.16
_LONGEST_BAR = 1.08  # bars are cut off at this multiple of σ
_SHORTEST_BAR = 0.01  # a bar below this multiple of σ is hidden by the axis
_MEDIAN, _THICK, _THIN = 4, 2.2, 0.6  # widths of lines, in points
_SMALL, _CAPTION = 6, 7.5  # sizes of text, in points
_CAPTION_LETTERS = 150  # a line of the caption has at most this many letters, to fit the page
_CUSTOM_COLOURS = ("#8c564b", "#e377c2", LIME, GREY)
_MOST_PIXELS = 30e6


def draw_atlas(surveys: Sequence[Survey], template: Description) -> Figure:
    """Draw the atlas. Each number of states starts a row, and a caption gives the random rates."""
    names, own_colours = list(surveys[0].shares), cycle(_CUSTOM_COLOURS)
    colours = {name: COLOURS[name] if name in ESTIMATORS else next(own_colours) for name in names}
    row_height = max(2 * _GRAPH_RADIUS, _BAR_SPACING * len(names)) + _ROW_GAP
    # The figure is as wide as a page. A large atlas is wider, and about square.
    square = math.sqrt(len(surveys) * row_height / _CELL_WIDTH)
    columns = int(max(PAGE_WIDTH / _CELL_WIDTH, square))

    # The legends stand side by side, and list the results as the bars do: from top to bottom.
    labels = {name: result(name) if name in ESTIMATORS else literal(name) for name in names}
    results = [_legend_entry(labels[name], colours[name], _MEDIAN) for name in names]
    legends = {
        r"Share of $\sigma$, in order": results,
        "In each cell": _legend_of_cells(),
        "Beside the bars": _legend_of_remarks(),
    }
    caption = _caption(surveys[0].networks, template)
    legends_end = _LEGEND_ROW * (1.5 + max(map(len, legends.values())))
    top = legends_end + _CAPTION_ROW * (1 + caption.count("\n")) + 2 * _MARGIN
    headings, corners = {}, list[tuple[float, float]]()
    for states, group in groupby(surveys, key=lambda survey: survey.states):
        count = len(list(group))
        headings[f"{states} states"] = top
        rows, places = np.divmod(np.arange(count), columns)
        corners += zip(places * _CELL_WIDTH, top + _HEADING + rows * row_height, strict=True)
        top += _HEADING + (rows[-1] + 1) * row_height

    width = columns * _CELL_WIDTH
    with styled_figure(top, width) as figure:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(top, 0))
        axes.set_axis_off()
        canvas = _Canvas(axes)
        for heading, y in headings.items():
            canvas.line([(_MARGIN, y), (width - _MARGIN, y)], GREY, _THIN)
            axes.text(_MARGIN, y + _MARGIN, heading, va="top", weight="bold")
        for survey, (x, y) in zip(surveys, corners, strict=True):
            middle = y + row_height / 2
            axes.text(x + _MARGIN, y + _ROW_GAP / 2, str(survey.number), size=_SMALL, weight="bold")
            _draw_graph(canvas, survey, np.array([x + _BARS_START / 2, middle]))
            _draw_shares(canvas, survey, colours, x + _BARS_START, middle)
        canvas.finish()
        left = 0.0
        for title, keys in legends.items():
            left = _add_legend(axes, left, keys, title).get_window_extent().x1 / figure.dpi
        axes.text(_MARGIN, legends_end, caption, size=_CAPTION, va="top")
    return figure


def fitting_dpi(figure: Figure, dpi: int) -> int:
    """The resolution, lowered where a large atlas would make too many pixels to open."""
    return int(min(dpi, math.sqrt(_MOST_PIXELS / math.prod(figure.get_size_inches()))))


class _Canvas:
    """Gathers all lines and dots, since Matplotlib draws one collection far faster than many."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self._lines: list[tuple[Any, str, float]] = []  # each line's ends, colour and width
        self._states: list[Floats] = []  # the positions (state, 2) of each graph's dots

    def line(self, ends: Any, colour: str, width: float) -> None:
        """Keep a line between two points, for `finish` to draw."""
        self._lines.append((ends, colour, width))

    def states(self, places: Floats) -> None:
        """Keep a dot at each of these places (state, 2), for `finish` to draw."""
        self._states.append(places)

    def finish(self) -> None:
        """Draw all the lines and states that were gathered."""
        ends, colours, widths = zip(*self._lines, strict=True)
        self.axes.add_collection(LineCollection(ends, colors=colours, linewidths=widths))
        x, y = np.vstack(self._states).T
        self.axes.scatter(x, y, s=9, c="white", edgecolors=INK, linewidths=_THIN, zorder=3)


def _draw_graph(canvas: _Canvas, survey: Survey, centre: Floats) -> None:
    """Draw one graph around `centre`, with its observed edge thick and in colour."""
    places = centre + _GRAPH_RADIUS * _positions_on_circle(survey)
    observed, *hidden = (places[list(edge)] for edge in survey.edges)
    for ends in hidden:
        canvas.line(ends, INK, _THIN)
    canvas.line(observed, OBSERVED, _THICK)
    canvas.states(places)


def _positions_on_circle(survey: Survey) -> Floats:
    """The states on a unit circle, where no edge can hide another; (state, 2).

    The observed edge is at the bottom. The other states take the order with the shortest edges.
    """
    angles = 2 * np.pi * (np.arange(survey.states) - 0.5) / survey.states
    corners = np.column_stack([np.sin(angles), np.cos(angles)])
    layouts = corners[[[0, 1, *order] for order in permutations(range(2, survey.states))]]
    starts, ends = np.transpose(survey.edges)
    lengths = np.linalg.norm(layouts[:, starts] - layouts[:, ends], axis=2).sum(axis=1)
    return layouts[np.argmin(lengths.round(9))]  # rounding errors must not break a tie


def _draw_shares(
    canvas: _Canvas, survey: Survey, colours: Mapping[str, str], left: float, middle: float
) -> None:
    """Draw each result over σ: a thick bar to its median, and a thin one to its largest value."""
    top, bottom = middle + np.array([-1, 1]) * _BAR_SPACING * len(colours) / 2
    for index, (name, colour) in enumerate(colours.items()):
        y, share = top + (index + 0.5) * _BAR_SPACING, survey.shares[name]
        for ratio, width in ((share.largest, _THIN), (share.median, _MEDIAN)):
            length = _BARS_WIDTH * np.clip(ratio or 0, 0, _LONGEST_BAR)
            canvas.line([(left, y), (left + length, y)], colour, width)
        if remark := _remark(share, exact=name == "sigma_escape" and survey.escape_found_exact):
            x = left + _LONGEST_BAR * _BARS_WIDTH + 0.01
            ink = VIOLATION if share.violations else colour
            canvas.axes.text(x, y, remark, size=_SMALL, color=ink, va="center_baseline")
        elif share.sure_ratio == 0 and (share.largest or 0) < _SHORTEST_BAR:
            canvas.axes.text(
                left + _MARGIN / 2,
                y,
                _zero_text(share),
                size=_SMALL,
                color=colour,
                va="center_baseline",
            )
    for x, label in ((left, "0"), (left + _BARS_WIDTH, "σ")):
        canvas.line([(x, top), (x, bottom)], INK, _THIN)
        canvas.axes.text(x, top - _MARGIN / 2, label, size=_SMALL, color=INK, ha="center")


def _zero_text(share: Share) -> str:
    """The text for a result that is never above 0. An empty place would look like no result."""
    return "≤ 0" if (share.median or 0) < 0 else "= 0"


def _remark(share: Share, exact: bool) -> str:
    """The text to the right of a bar, if it needs any."""
    if share.is_unbounded:
        return "∞"
    if share.largest is None:
        return "–"
    if share.violations:
        return f"{share.largest:.3f}" if share.largest < 1.01 else f"{share.largest:.3g}"
    return "exact" if exact else ""


def _legend_of_cells() -> list[Line2D]:
    """The legend's entries for the bars, the mark "= 0" and the observed edge."""
    keys = [_legend_entry("median", GREY, _MEDIAN), _legend_entry("largest", GREY, _THIN)]
    zero = _legend_entry("0 in every network", GREY, 0, marker="$=0$", ms=11, mew=0)
    return [*keys, zero, _legend_entry("observed edge", OBSERVED, _THICK)]


def _legend_of_remarks() -> list[Line2D]:
    """The legend of the texts that `_remark` gives."""
    above = r"largest ratio to $\sigma$, if above 1 beyond the errors"
    return [
        _legend_entry(above, VIOLATION, 0, marker="$1.2$", ms=10, mew=0),
        _legend_entry(
            r"above $\sigma$, where $\sigma$ is 0", VIOLATION, 0, marker=r"$\infty$", mew=0
        ),
        _legend_entry(
            r"equal to $\sigma$ in every network",
            COLOURS["sigma_escape"],
            0,
            marker=r"$\mathrm{exact}$",
            ms=16,
            mew=0,
        ),
        _legend_entry("no network gave a ratio", GREY, 0, marker="_", ms=4),
    ]


def _caption(networks: int, template: Description) -> str:
    """The text that gives the template's formulas and random distributions, wrapped into lines."""
    content = template.content
    formulas = {"period": content.period, "energy": content.energies.get("i")}
    formulas |= {key: ", ".join(texts) for key, texts in content.edges[0].expressions.items()}
    parts = [f"{key} = {text}" for key, text in formulas.items() if text]
    for name, entry in content.parameters.items():
        if isinstance(entry, str):
            parts.append(f"{name} = {entry}")
            continue
        ((kind, given),) = entry.model_dump(exclude_none=True).items()
        arguments = [f"{k} {x}" for k, x in given.items()] if isinstance(given, dict) else given
        parts.append(f"{name} ~ {kind}({', '.join(map(str, arguments))})")
    # Lines may break between the parts, and within one only if it is longer than a line.
    joined = "; ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)
    text = (
        f"Each graph has {networks:,} networks, with draws for each state i and edge ij: {joined}."
    )
    return literal(textwrap.fill(text, _CAPTION_LETTERS))


def _legend_entry(label: str, colour: str, width: float, **style: Any) -> Line2D:
    return Line2D([], [], color=colour, lw=width, label=label, solid_capstyle="butt", **style)


def _add_legend(axes: Axes, x: float, keys: list[Line2D], title: str) -> Legend:
    """Add a legend at the top of the page, `x` inches from its left edge."""
    place: dict[str, Any] = {"bbox_to_anchor": (x, 0), "bbox_transform": axes.transData}
    return axes.figure.legend(
        handles=keys, title=title, loc="upper left", alignment="left", **place
    )
