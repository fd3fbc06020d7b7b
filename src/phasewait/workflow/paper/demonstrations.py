"""The data behind the figures of inference: what an observer recovers, beside the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phasewait.inference.exact import boundary_probability, infer_exact
from phasewait.model.family import Family
from phasewait.model.network import Network
from phasewait.model.schema import Description
from phasewait.solvers.solution import Solution, solve
from phasewait.support.arrays import Floats
from phasewait.support.errors import InputError

_CURVE_POINTS = 129  # the true curves are drawn at this many phases
_MARKER_STRIDE = 8  # an inferred value is marked at every eighth of those phases


def growing_boundary(description: Description, edges: Sequence[Sequence[str]]) -> dict[str, Any]:
    """The boundary probability as more and more edges are observed (Figures 2b and 2c).

    That is the probability of being in a state that an observed edge touches. Its curve is over one
    period, or, for constant rates, over the file's grid axis.
    """
    true, inferred = [], []
    for count in range(1, len(edges) + 1):
        family = Family(description.observing(edges[:count]))
        batch = family.draw(0, 0, family.description.grid_size)
        networks = [batch[row] for row in range(len(batch))]
        phases, marked = _phases(networks[0])
        solutions = [_converged_solution(network) for network in networks]
        occupations = np.concatenate([solution.occupations(phases) for solution in solutions])
        true.append(occupations[:, family.graph.boundary].sum(axis=1))
        observable = [(s.psi, s.event_rates, s.network.period) for s in solutions]
        inferred.append(np.concatenate([boundary_probability(*one, marked) for one in observable]))
    axis = "t" if batch.driven else family.description.axes[0]
    x, stride = (phases, _MARKER_STRIDE) if batch.driven else (batch.parameters[axis], 1)
    error = np.abs(np.array(true)[:, ::stride] - inferred).max()
    return {
        "axis": axis,
        "x": x,
        "true": true,
        "stride": stride,
        "inferred": inferred,
        "error": error,
    }


def recovered_kinetics(network: Network) -> dict[str, Any]:
    """The hidden steps M_IJ, Ψ at short times, and the hidden rates between boundary states."""
    solution, graph = _converged_solution(network), network.graph
    phases, marked = _phases(network)
    observable = solution.psi, solution.psi_averaged, solution.event_rates
    found = infer_exact(*observable, network.period, solution.transitions, marked)
    true_rates = network.rates(phases)
    waits = np.geomspace(1e-4, 5, 120) / solution.event_rates(phases).sum(axis=1).mean()

    # Inference names a state after a transition that leaves it. Find its number in the true graph.
    source_of = dict(zip(graph.transitions, graph.sources[graph.observed], strict=True))
    names = {source_of[exits[0]]: name for name, exits in found.states.items()}
    rates = []
    for jump, (i, j) in enumerate(zip(graph.sources, graph.targets, strict=True)):
        inferred = found.hidden_rates.get(f"{names.get(i)}→{names.get(j)}")
        if inferred is not None:
            error = np.abs(inferred / true_rates[jump, ::_MARKER_STRIDE] - 1).max()
            states = [graph.states[i], graph.states[j]]
            rates.append(
                {"states": states, "true": true_rates[jump], "inferred": inferred, "error": error}
            )
    return {
        "transitions": graph.transitions,
        "hidden_steps": np.nan_to_num(found.hidden_steps, posinf=-1).astype(int),
        "waits": waits,
        "psi_averaged": solution.psi_averaged(waits),
        "phases": phases,
        "stride": _MARKER_STRIDE,
        "hidden_rates": sorted(rates, key=lambda rate: (sorted(rate["states"]), rate["states"])),
        "sigma_pk_error": abs(found.sigma_pk - solution.sigma_pk),
    }


def _phases(network: Network) -> tuple[Floats, Floats]:
    """The phases at which the true curves are drawn, and those of the inferred values."""
    phases = np.linspace(0, network.period, _CURVE_POINTS) if network.period else np.zeros(1)
    return phases, phases[::_MARKER_STRIDE]


def _converged_solution(network: Network) -> Solution:
    solution = solve(network, resolved=False)
    if not solution.converged:
        raise InputError(solution.message, network.name)
    return solution
