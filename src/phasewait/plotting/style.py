"""The look that all figures share."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.rcsetup import cycler

from phasewait.support.atomic import whole_file
from phasewait.support.errors import InputError
from phasewait.support.text import quoted, suggestion

# The paper's colours, all from viridis.
INDIGO, PURPLE, BLUE, TEAL = "#440154", "#482374", "#345e8d", "#20908c"
GREEN, LIME, INK, GREY = "#44be70", "#bdde26", "#262626", "#8c8c8c"
ORANGE = "#d9822b"  # marks what is not in the paper
VIOLATION = "#d1495b"  # the red that marks what violates a claim, or fails a test

PAGE_WIDTH = 7.0  # the width in inches of two columns of a journal
FORMATS = ("pdf", "png", "svg")

_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "axes.titlesize": 9,
    "axes.labelsize": 9.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=[INDIGO, TEAL, GREEN, BLUE, LIME, GREY]),
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "phasewait",  # without this, the ids in an SVG file are random
    "text.usetex": False,
}
# A date in the file would make a figure differ when it is drawn again.
_UNDATED = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


class _StyledFigure(Figure):
    """Keeps our style whenever it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_SETTINGS):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """The figure as a PNG image, which Jupyter shows for this object."""
        self.savefig(image := BytesIO(), format="png", dpi=130)
        return image.getvalue()


@contextmanager
def styled_figure(height: float, width: float = PAGE_WIDTH) -> Iterator[Figure]:
    """Yield an empty figure, in inches, and keep our style on while it is drawn."""
    with mpl.rc_context(_SETTINGS):
        yield _StyledFigure(figsize=(width, height), layout="constrained")


def read_style(text: str, file: str) -> dict[str, Any]:
    """The settings in the text of a Matplotlib style sheet.

    Matplotlib's own reader skips a faulty line, and a figure would then silently lack its setting.
    """
    settings: Any = mpl.RcParams()
    for number, line in enumerate(text.splitlines(), 1):
        without_comment = re.sub(r'^((?:"[^"]*"|[^"#])*)#.*', r"\1", line)
        key, _, value = (part.strip() for part in without_comment.partition(":"))
        try:
            if key:
                settings[key] = re.sub('^"(.*)"$', r"\1", value)
        except KeyError:
            cause = f"Matplotlib has no setting {quoted(key)}{suggestion(key, mpl.rcParams)}"
            raise InputError(cause, file, number) from None
        except ValueError as error:
            hint = '. A # starts a comment, unless it is in "quotes"' if "#" in line else ""
            raise InputError(f"{error}{hint}", file, number) from None
    return dict(settings)


def use_style(settings: Mapping[str, Any]) -> None:
    """Put a user's settings over ours, for all figures that this process draws."""
    growth = settings.get("font.size", _SETTINGS["font.size"]) / _SETTINGS["font.size"]
    _SETTINGS.update({key: growth * _SETTINGS[key] for key in ("axes.titlesize", "axes.labelsize")})
    _SETTINGS.update(settings)


def users_figure_size() -> tuple[float, float] | None:
    """The width and the height that the user's settings ask for."""
    return _SETTINGS.get("figure.figsize")


def literal(text: str) -> str:
    """Protect a user's text from being read as mathematics, or from being hidden in a legend."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def with_mathematics(text: str) -> str:
    """A user's label with mathematics between two `$`, or as plain text if that is not valid."""
    try:
        if text.count("$") > 1:
            MathTextParser("path").parse(text.replace("\n", " "))
    except ValueError:
        return literal(text)
    return text


def label_panel(axes: Axes, letter: str, title: str = "") -> None:
    """Put a bold letter such as "a)", and the title, above the left end of a panel."""
    axes.set_title(rf"$\mathbf{{{letter})}}$  {title}", loc="left")


def check_format(path: str | PathLike[str]) -> None:
    """Raise unless the path ends in one of the `FORMATS`. Call it before any long computation."""
    if Path(path).suffix.lower().lstrip(".") not in FORMATS:
        raise InputError(f"a figure's name must end in .{', .'.join(FORMATS)}", path)


def save(figure: Figure, *paths: str | PathLike[str], dpi: int = 300) -> None:
    """Write the figure to each path, in the format of its suffix."""
    layout = figure.get_layout_engine()
    for path in paths:
        check_format(path)
        with whole_file(path) as partial:
            figure.savefig(partial, dpi=dpi, metadata=_UNDATED.get(Path(path).suffix.lower()))
        # The layout is slow to compute, so the first file's layout is kept for the other files.
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
    figure.set_layout_engine(layout)
