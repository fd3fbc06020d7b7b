"""What the figures of all fits share: the goodness of fit as a title, and any refits below.

A refit repeats the fit more coarsely, or on half the record, to show which estimates are stable.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from phasewait.fitting.refit import Refit, movable
from phasewait.fitting.result import Fit
from phasewait.inference.statistics.jackknife import Estimate
from phasewait.plotting.style import GREY, INDIGO, VIOLATION, literal, styled_figure

_COLUMNS = 5
_ROW_HEIGHT, _TITLE_HEIGHT, _CAPTION_HEIGHT = 1.25, 0.3, 0.7  # inches
_EXPLANATION = (
    "Refits, with 95% intervals. Line: the fit. Grey: how far chance would shift them. Red: beyond."
)


@contextmanager
def figure_of_fit(
    result: Fit, height: float, marks: str
) -> Iterator[tuple[Figure, Figure | SubFigure]]:
    """Yield the figure, and the part of it, `height` inches high, in which to draw the record.

    `marks` tells the title how the record is drawn, such as "Points".
    """
    fitted = movable(result.parameters, result.sigma) if result.sensitivity else {}
    rows = math.ceil(len(fitted) / _COLUMNS)
    below = rows * _ROW_HEIGHT + _CAPTION_HEIGHT if fitted else 0
    with styled_figure(height=height + below + _TITLE_HEIGHT) as figure:
        title = f"{marks}: the record. Lines: the fitted model"
        if test := result.goodness_of_fit:
            title += f", which {'FAILS' if test.fails else 'passes'} its test ({test})"
        figure.suptitle(title, fontsize="medium")
        if not (fitted and result.sensitivity):
            yield figure, figure
            return
        parts = figure.add_gridspec(2, 1, height_ratios=[height, below])
        yield figure, figure.add_subfigure(parts[0])
        _draw_refits(figure.add_subfigure(parts[1]), rows, fitted, result.sensitivity)


def _draw_refits(
    part: SubFigure, rows: int, fitted: dict[str, Estimate], refits: Sequence[Refit]
) -> None:
    """Draw a small panel for each `fitted` quantity, with its value in each refit."""
    grid = part.add_gridspec(rows, math.ceil(len(fitted) / rows))
    for place, (name, estimate) in enumerate(fitted.items()):
        axes = part.add_subplot(grid[place])
        axes.set_title(literal(name) if name in refits[0].parameters else r"$\sigma$", loc="right")
        _draw_estimate(axes, name, estimate.value, refits)
    part.suptitle(_EXPLANATION, fontsize="medium")
    changes = [f"{number}: {refit.change}" for number, refit in enumerate(refits, 1)]
    lines = ";  ".join(changes[:-2]), ";  ".join(changes[-2:])
    part.supxlabel("\n".join(lines).strip(), fontsize="medium")


def _draw_estimate(axes: Axes, name: str, value: float, refits: Sequence[Refit]) -> None:
    """Draw one fitted `value` as a line, and each refit's value as a point with its interval."""
    axes.axhline(value, color=INDIGO, lw=0.8)
    for number, refit in enumerate(refits, 1):
        if chance := refit.chance.get(name):
            low = value - chance if name in refit.parameters else max(value - chance, 0)
            axes.bar(number, value + chance - low, 0.7, low, color=GREY, alpha=0.25)
        if found := refit.estimates[name]:
            colour = VIOLATION if name in refit.moved else INDIGO
            axes.vlines(number, found.low, found.high, colour, lw=0.8)
            axes.plot(number, found.value, "o", color=colour, ms=3)
    axes.use_sticky_edges = False
    axes.set(xticks=range(1, len(refits) + 1), xlim=(0.4, len(refits) + 0.6))
    axes.tick_params(labelsize="small")
    axes.yaxis.get_offset_text().set_fontsize("x-small")
