"""p(t), ψ and Ψ on standard axes, for files and figures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from phasewait.accuracy import OutOfReach
from phasewait.arrays import Floats, numerics
from phasewait.errors import InputError
from phasewait.model.network import Network
from phasewait.solvers.driven_waiting_times import DrivenWaits, refinements
from phasewait.solvers.steady_waiting_times import SteadyWaits

Waits = DrivenWaits | SteadyWaits
PHASES, WAITS = 32, 256
AXES = {
    "occupations": ("phase", "state"),
    "event_rates": ("phase", "transition"),
    "psi": ("phase", "wait", "transition", "transition"),
    "psi_reversed": ("phase", "wait", "transition", "transition"),
    "psi_averaged": ("wait", "transition", "transition"),
}


@dataclass(frozen=True)
class Distributions:
    """Arrays named in AXES, the values on their axes, and each array's largest absolute error."""

    axes: dict[str, np.ndarray]
    arrays: dict[str, Floats]
    errors: dict[str, float]


def sample_periodic_state(network: Network, rtol: float) -> Distributions:
    """p_i(t) and n_I(t) at evenly spaced phases; constant rates have the one phase 0."""
    phases = np.arange(PHASES) * network.period / PHASES if network.period else np.zeros(1)

    def evaluate(waits: Waits) -> dict[str, Floats]:
        return {"occupations": waits.occupations(phases), "event_rates": waits.event_rates(phases)}

    graph = network.graph
    names = {"state": np.array(graph.states), "transition": np.array(graph.transitions)}
    return Distributions({"phase": phases} | names, *_refine(network, rtol, evaluate))


def sample_waiting_times(network: Network, state: Distributions, rtol: float) -> Distributions:
    """Add ψ, its twin and Ψ, at waits from below the fastest jump to well beyond the mean wait."""
    phases = state.axes["phase"]
    fastest = network.rates(phases).max()
    longest = 10 / max(state.arrays["event_rates"].mean(axis=0).min(), 1e-30 * fastest)
    longest = min(
        longest, 30 / max(state.arrays["event_rates"].sum(axis=1).mean(), 1e-30 * fastest)
    )
    times = np.geomspace(0.02 / fastest, longest, WAITS)

    def evaluate(waits: Waits) -> dict[str, Floats]:
        return {
            "psi": in_chunks(waits.psi, times, phases[:, None]),
            "psi_reversed": in_chunks(partial(waits.psi, reverse=True), times, phases[:, None]),
            "psi_averaged": in_chunks(waits.psi_averaged, times, chunk=waits.waits_per_chunk),
        }

    arrays, errors = _refine(network, rtol, evaluate)
    return Distributions(state.axes | {"wait": times}, state.arrays | arrays, state.errors | errors)


def sample_all(network: Network, rtol: float) -> Distributions:
    return sample_waiting_times(network, sample_periodic_state(network, rtol), rtol)


def in_chunks(function: Callable[..., Floats], *times: ArrayLike, chunk: int = 1024) -> Floats:
    """Apply a function of flat arrays to times of any shape, in bounded memory."""
    arrays = np.broadcast_arrays(*(np.asarray(t, dtype=float) for t in times))
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("times must be finite")
    size = arrays[0].size
    flat = [array.ravel() if size else np.zeros(1) for array in arrays]
    with numerics():
        parts = [
            function(*(array[first : first + chunk] for array in flat))
            for first in range(0, max(size, 1), chunk)
        ]
    return np.concatenate(parts)[:size].reshape(arrays[0].shape + parts[0].shape[1:])


def _refine(
    network: Network, rtol: float, evaluate: Callable[[Waits], dict[str, Floats]]
) -> tuple[dict[str, Floats], dict[str, float]]:
    """Refine until each array changes by less than rtol of its largest entry."""
    arrays: dict[str, Floats] = {}
    with numerics():
        if network.period is None:
            arrays = evaluate(SteadyWaits(network))
            return arrays, {name: 1e-13 * float(array.max()) for name, array in arrays.items()}
        try:
            for waits in refinements(network, network.period, rtol):
                coarse, arrays = arrays, evaluate(waits)
                errors = {
                    name: float(np.abs(array - coarse.get(name, np.inf)).max())
                    for name, array in arrays.items()
                }
                if all(errors[name] <= rtol * array.max() for name, array in arrays.items()):
                    break
        except OutOfReach as limit:
            if not arrays:
                raise InputError(f"has no distributions: {limit}", network.name) from None
    return arrays, errors
