"""One call that draws a result."""

from os import PathLike

from matplotlib.figure import Figure

from phasewait.errors import InputError
from phasewait.inference.result import Inference
from phasewait.model.network import Network
from phasewait.plotting.distributions import draw_solution
from phasewait.plotting.graphs import draw_network
from phasewait.plotting.inference import draw_inference
from phasewait.plotting.style import save
from phasewait.solvers.solution import Solution


def plot(result: Network | Solution | Inference, path: str | PathLike[str] | None = None) -> Figure:
    """Draw a network, or what `solve` or `infer` returned.

    Parameters
    ----------
    result : Network, Solution or Inference
        Of a network, the graph is drawn; of a solution, p(t), ψ and Ψ.
    path : str or path, optional
        Where to save the figure, as .pdf, .png or .svg.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import phasewait
    >>> solution = phasewait.solve(phasewait.load_network("config/networks/figure1a.yaml"))
    >>> phasewait.plot(solution, "waiting_times.png").axes[0].get_ylabel()
    '$p_i(t)$'
    """
    if isinstance(result, Network):
        figure = draw_network(result.graph)
    elif isinstance(result, Solution):
        figure = draw_solution(result)
    elif isinstance(result, Inference):
        figure = draw_inference(result)
    else:
        raise InputError(
            f"plot takes a network, or the result of solve or infer, not a {type(result).__name__}"
        )
    if path is not None:
        save(figure, path)
    return figure
