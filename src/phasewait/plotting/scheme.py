"""What is inferred from what: the paper's Figure 4, and the same with the escape bound."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from phasewait.plotting.style import BLUE, INDIGO, INK, ORANGE, TEAL, styled_figure

_WIDTH, _HEIGHT = 2.2, 0.72  # the size of a box, in the units of the axes
# Each column has its heading, its x coordinate and its colour.
_COLUMNS = {"measured": (0.0, INDIGO), "kinetics": (3.4, BLUE), "entropy production": (6.8, TEAL)}
# Each box has its column, its y coordinate, its symbol and a few words.
_BOXES = {
    "reversed": (
        "measured",
        4,
        r"$\tilde\psi_{\tilde J\to\tilde I}(t\,|\,t_0)$",
        "under the reversed protocol",
    ),
    "psi": ("measured", 3, r"$\psi_{I\to J}(t\,|\,t_0)$", "waiting times, known period"),
    "Psi": ("measured", 1.5, r"$\Psi_{I\to J}(t)$", "waiting times, any phase"),
    "events": ("measured", 0, r"$n_I(t_0)$", "rates of observed events"),
    "steps": ("kinetics", 3, r"$M_{IJ}$", "hidden steps (eq. 7)"),
    "rates": ("kinetics", 2, r"$k_{ij}(t)$", "boundary rates (eqs. 8, 9)"),
    "states": ("kinetics", 1, r"$p_i(t)$", "boundary occupations (eq. 10)"),
    "resolved": ("entropy production", 4, r"$\hat\sigma_\psi\leq\sigma$", "proven (eq. 13)"),
    "pk": ("entropy production", 1.5, r"$\hat\sigma_{pk}\leq\sigma$", "proven (eq. 16)"),
    "averaged": ("entropy production", 0, r"$\hat\sigma_\Psi$", "a bound if undriven (eq. 14)"),
}
# Each arrow has its two boxes, and the points along its way if it must pass another box.
_ARROWS = [
    ("reversed", "resolved", []),
    ("psi", "resolved", [(1.1, 3.18), (2.1, 3.55), (4.7, 3.55)]),
    ("events", "resolved", [(-1.1, 0), (-1.35, 0), (-1.35, 4.55), (4.7, 4.55)]),
    ("psi", "steps", []),
    ("Psi", "steps", []),
    ("psi", "rates", []),
    ("steps", "rates", []),
    ("rates", "states", []),
    ("events", "states", []),
    ("rates", "pk", []),
    ("states", "pk", []),
    ("Psi", "averaged", [(1.1, 1.32), (2.1, 0.42), (4.7, 0.42)]),
    ("events", "averaged", []),
]
# The escape bound is not in the paper. It needs all that σ̂_pk does, and the slope of ψ at t = 0.
_OUR_BOXES = {
    "escape": (
        "entropy production",
        2.7,
        r"$\hat\sigma_{pk}\leq\hat\sigma_\mathrm{esc}\leq\sigma$",
        "proven; not in the paper",
    )
}
_OUR_ARROWS = [("psi", "escape", [(1.1, 2.9), (2.1, 2.5), (4.7, 2.5)]), ("pk", "escape", [])]


def draw_figure4() -> Figure:
    """The paper's Figure 4: a chart of which quantity is inferred from which measurement."""
    return _draw(_BOXES, _ARROWS)


def draw_scheme() -> Figure:
    """Figure 4, with our addition set off in another colour."""
    return _draw(_BOXES | _OUR_BOXES, _ARROWS + _OUR_ARROWS)


def _draw(boxes: Mapping[str, tuple], arrows: Sequence[tuple]) -> Figure:
    """A chart of these boxes in three columns, joined by these arrows."""
    with styled_figure(3.7, 6.6) as figure:
        axes = figure.subplots()
        axes.set(xlim=(-1.45, 8), ylim=(-0.5, 5.05))
        axes.set_axis_off()
        for title, (x, colour) in _COLUMNS.items():
            axes.text(x, 4.82, title, color=colour, size=10, weight="bold", ha="center")
        centres = {}
        for name, (column, y, symbol, words) in boxes.items():
            x, colour = _COLUMNS[column]
            colour = ORANGE if name in _OUR_BOXES else colour
            centres[name] = x, y
            corner, shape = (x - _WIDTH / 2, y - _HEIGHT / 2), "round,pad=0,rounding_size=0.08"
            line = "--" if name == "averaged" else "-"
            axes.add_patch(
                FancyBboxPatch(
                    corner, _WIDTH, _HEIGHT, boxstyle=shape, fc=(colour, 0.08), ec=colour, ls=line
                )
            )
            axes.text(x, y + 0.13, symbol, size=11, ha="center", va="center")
            axes.text(x, y - 0.2, words, size=8, ha="center", va="center")
        for source, target, way in arrows:
            colour = ORANGE if target in _OUR_BOXES else INK
            (x0, y0), (x1, y1) = centres[source], centres[target]
            up = np.sign(y1 - y0)
            if x0 == x1:
                start, end = (x0, y0 + up * _HEIGHT / 2), (x1, y1 - up * _HEIGHT / 2)
            else:
                start, end = (x0 + _WIDTH / 2, y0 + 0.18 * up), (x1 - _WIDTH / 2, y1 - 0.18 * up)
            if way:
                axes.plot(*zip(*way, strict=True), color=colour, lw=0.8)
                start = way[-1]
                end = end[0], y1 + 0.18 * np.sign(start[1] - y1)
            arrow = {"arrowstyle": "-|>", "color": colour, "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", end, start, arrowprops=arrow)
    return figure
