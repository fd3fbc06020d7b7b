"""One call that draws a result."""

from os import PathLike

from matplotlib.figure import Figure

from phasewait.errors import InputError
from phasewait.inference.result import Inference
from phasewait.plotting.distributions import draw_distributions
from phasewait.plotting.inference import draw_inference
from phasewait.plotting.style import save
from phasewait.solvers.distributions import sample_all
from phasewait.solvers.solution import Solution

_PLOT_RTOL = 1e-4


def plot(result: Solution | Inference, path: str | PathLike[str] | None = None) -> Figure:
    """Draw what `solve` or `infer` returned, and save it if a path (.pdf, .png, .svg) is given."""
    if isinstance(result, Solution):
        figure = draw_distributions(sample_all(result.network, _PLOT_RTOL))
    elif isinstance(result, Inference):
        figure = draw_inference(result)
    else:
        raise InputError(f"plot takes the result of solve or infer, not a {type(result).__name__}")
    if path is not None:
        save(figure, path)
    return figure
