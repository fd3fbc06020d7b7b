"""What the paper's figures need of the config, and how the config differs from the paper."""

from collections.abc import Mapping
from typing import Any

from phasewait.ensembles.claims import CONJECTURE
from phasewait.ensembles.columns import PARAMETER, name_of
from phasewait.model.schema import Description
from phasewait.plotting.panel import Panel, PlotEntry
from phasewait.support.text import quoted, suggestion
from phasewait.workflow.config import Config
from phasewait.workflow.paper.reference import ENSEMBLES, EXAMPLES, differences
from phasewait.workflow.planned import PlannedRun

# The figures that have a rule of their own, since no entry of `plots` can describe them.
FIGURES = ("figure1", "figure2", "figure4", "kinetics", "record_lengths", "estimators", "scheme")
_LABELS = {
    "diamond_indigo": "Diamond, weak",
    "diamond_blue": "Diamond, strong",
    "triangle_weak": "Triangle, weak",
    "triangle_strong": "Triangle, strong",
    "triangle_weak_std": "Triangle, weak (s.d.)",
    "triangle_strong_std": "Triangle, strong (s.d.)",
    "six_state_random": "Six states",
    "seven_state_random": "Seven states",
}


def example_networks(config: Config) -> dict[str, Description]:
    """The networks of Figures 1 and 2, and of the simulated record."""
    settings = config.settings
    networks = {
        key: config.network(getattr(settings.networks, key), "networks", key) for key in EXAMPLES
    }
    networks["simulation"] = config.network(settings.simulation.network, "simulation")
    if not networks["figure2b"].driven or len(networks["figure2c"].axes) != 1:
        raise config.error("figure2b needs a period, and figure2c one grid axis", "networks")
    for key, description in networks.items():
        description.check_fixed(f"`{key}`", grid_allowed=key == "figure2c")
    for key in ("figure2b", "figure2c"):
        with config.located("networks", "figure2_edges"):
            networks[key].observing(settings.networks.figure2_edges)
    return networks


def check_runs(config: Config, ensembles: Mapping[str, PlannedRun], grid: PlannedRun) -> None:
    """Raise unless the ensembles and the frequency map `grid` suit the paper's figures."""
    figures = config.settings.figures
    if "distributions" in figures.model_fields_set and figures.distributions not in ensembles:
        name = figures.distributions
        cause = f"there is no ensemble {quoted(name)}{suggestion(name, ensembles)}"
        raise config.error(cause, "figures", "distributions")
    estimators = {"sigma_psi_averaged", "sigma_psi_resolved"}
    if len(grid.description.axes) != 2 or not estimators <= set(grid.columns):
        raise config.error("needs two grid axes, and `resolved: true`", "frequency_map")


def conjecture_plot(
    config: Config, ensembles: Mapping[str, PlannedRun], grid: PlannedRun
) -> PlotEntry:
    """A histogram of σ̂_Ψ/σ in every ensemble, and three estimators on the frequency map `grid`."""
    mark = CONJECTURE if CONJECTURE in config.default_claims else None
    labels = {
        run.title: _LABELS.get(run.title, run.title)
        for run in ensembles.values()
        if "sigma_psi_averaged" in run.columns
    }
    ratio = "sigma_psi_averaged/results.sigma"
    histogram = Panel(runs=dict(labels), x=ratio, xscale="linear", yscale="log", mark=mark)
    x, y = (name_of(PARAMETER + axis, grid.columns) for axis in grid.description.axes)
    on_map: dict[str, Any] = {"runs": grid.path, "x": x, "y": y}
    maps = [
        Panel(**on_map, z=ratio, mark=mark, title=r"$\hat\sigma_\Psi$ is no bound"),
        Panel(
            **on_map,
            z="sigma_psi_resolved/results.sigma",
            title=r"$\hat\sigma_\psi$ is a proven bound",
        ),
        Panel(**on_map, z="sigma_pk/results.sigma", title=r"$\hat\sigma_{pk}$ is a proven bound"),
    ]
    return PlotEntry(panels=[histogram, *maps] if labels else maps)


def differences_from_paper(
    networks: Mapping[str, Description], ensembles: Mapping[str, PlannedRun]
) -> dict[str, list[str]]:
    """How the config has changed the paper's networks and ensembles, by the name of each."""
    found = {name: differences(name, networks[name]) for name in EXAMPLES}
    for name in ENSEMBLES:
        run = ensembles.get(name)
        found[name] = differences(name, run.description, run.rows) if run else ["it is left out"]
    return {name: lines for name, lines in found.items() if lines}
