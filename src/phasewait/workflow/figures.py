"""What every script that draws a figure shares."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from phasewait.plotting.style import read_style, save, use_style
from phasewait.workflow.jobs import logged
from phasewait.workflow.origin import setting_aside_damage


@contextmanager
def drawing(snakemake: Any) -> Iterator[Callable[..., None]]:
    """Run a job in the config's style. Yields the function that saves a figure in every format."""
    style = snakemake.params.style

    def save_figure(figure: Any, output: str = "figure", dpi: int = style.dpi) -> None:
        save(figure, *snakemake.output[output], dpi=dpi)

    with logged(snakemake), setting_aside_damage():
        use_style(read_style(style.sheet, style.file))
        yield save_figure
