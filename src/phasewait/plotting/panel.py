"""What a panel of a plot shows, as the config says it. Imports no NumPy and no Matplotlib.

A run is a named set of networks that the workflow solves; its results are a table with a row for
each network. A claim is a named statement about those results, such as σ ≥ σ̂_Ψ. A violator is a
network for which the claim is false by more than the numerical errors.
"""

# ruff: noqa: RUF012 (pydantic copies each default)

from typing import Annotated, Literal

from pydantic import Field

from phasewait.model.fields import Expression
from phasewait.support.yaml import Section

MOST_PANELS = 26  # each panel is labelled with a letter from a to z

Scale = Literal["linear", "log", "symlog", "logit"]
Limits = tuple[float | None, float | None]


class RunStyle(Section):
    """How a run looks in a panel."""

    label: str | None = None
    """Its text in the legend. Default: its name."""
    color: str | None = None
    """Any colour of Matplotlib, such as teal or "#440154"."""


class Panel(Section):
    """One panel of a plot."""

    runs: str | list[str] | dict[str, str | RunStyle | None] = []
    """Runs or groups: a list, or a mapping to a label or to `{label, color}`. `null` drops one."""
    x: Expression | None = None
    """An expression. A grid axis gives lines, one for each value of a second, short axis."""
    y: Expression | list[Expression] | dict[str, Expression | None] = []
    """An expression, a list of them, or a mapping from labels. Default: a histogram of `x`."""
    z: Expression | None = None
    """An expression, shown as colour. Over two grid axes it is a heat map."""
    where: Expression | None = None
    """An expression that selects rows."""
    mark: str | None = None
    """The name of a claim, whose violators stand out."""
    hline: float | None = None
    """The height of a dashed line."""
    magnify: tuple[float, float] | None = None
    """A range of `y`, shown again in a strip above the panel."""
    xscale: Scale | None = None
    """As in Matplotlib. Default: `log` if the values are spread more evenly that way."""
    yscale: Scale | None = None
    """As in Matplotlib."""
    xlim: Limits | None = None
    """Both ends of the axis; either may be `null`."""
    ylim: Limits | None = None
    """The same for `y`."""
    xlabel: str | None = None
    """As in Matplotlib, with mathematics between two `$`. Default: the expression, in symbols."""
    ylabel: str | None = None
    """The same for `y`."""
    title: str | None = None
    """The text above the panel, in the same form."""

    @property
    def styles(self) -> dict[str, RunStyle]:
        """The style of each run, however `runs` was written."""
        if not isinstance(self.runs, dict):
            names = [self.runs] if isinstance(self.runs, str) else self.runs
            return {name: RunStyle() for name in names}
        return {
            name: RunStyle(label=style) if isinstance(style, str) else style
            for name, style in self.runs.items()
            if style is not None
        }

    @property
    def series(self) -> dict[str, str]:
        """Each expression of `y`, by its label. Without a label, the expression is the key."""
        if isinstance(self.y, dict):
            return {label: y for label, y in self.y.items() if y is not None}
        return {y: y for y in ([self.y] if isinstance(self.y, str) else self.y)}


class PlotEntry(Panel):
    """A figure. One of a single panel may give that panel's keys directly."""

    panels: Annotated[list[Panel], Field(max_length=MOST_PANELS)] = []
    """The panels, each with the keys above."""
