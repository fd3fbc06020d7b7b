"""The distributions of one network as arrays, and the paper's equations as sums over them."""

from dataclasses import dataclass, replace

import numpy as np

from phasewait import theory
from phasewait.model.graph import Graph
from phasewait.quantities import NAMES
from phasewait.support.arrays import Floats

# The relative error within which the sums over the arrays should give the results, unless rtol is
# larger. Each further digit would cost disk space.
SUMS_RTOL = 1e-6

_BY_PAIR = ("transition", "next_transition")
AXES: dict[str, tuple[str, ...]] = {
    "phase_weights": ("phase",),
    "wait_weights": ("wait",),
    "occupations": ("phase", "state"),
    "fluxes": ("phase", "jump"),
    "event_rates": ("phase", "transition"),
    "psi": ("phase", "wait", *_BY_PAIR),
    "psi_reversed": ("phase", "wait", *_BY_PAIR),
    "psi_of_reversed_path": ("phase", "wait", *_BY_PAIR),
    "psi_averaged": ("wait", *_BY_PAIR),
    # The arrays below are stored only if sums of ψ over the fixed phases would be inaccurate.
    "resolved_by_wait": ("wait",),
    "moving_phases": ("phase_point", "wait"),
    "moving_phase_weights": ("phase_point", "wait"),
    "event_rates_at_moving_phases": ("phase_point", "wait", "transition"),
    "psi_at_moving_phases": ("phase_point", "wait", *_BY_PAIR),
    "psi_of_reversed_path_at_moving_phases": ("phase_point", "wait", *_BY_PAIR),
    "moving_waits": ("phase", "wait_point"),
    "moving_wait_weights": ("phase", "wait_point"),
    "psi_at_moving_waits": ("phase", "wait_point", *_BY_PAIR),
} | dict.fromkeys(NAMES, ())


@dataclass(frozen=True, repr=False, eq=False)
class Distributions:
    """p(t), the fluxes, ψ and Ψ of one network, on axes that are quadrature rules.

    A period mean is a sum with `phase_weights`, and ∫ dt over the wait one with `wait_weights`.

    Attributes
    ----------
    axes : dict of arrays
        The times along `phase` and `wait`, and the names along the other axes.
    arrays : dict of arrays
        By name; `AXES` gives the axes of each. Those without axes are the results, such as
        `sigma`, as summed from the others.
    errors : dict of float
        The largest absolute error of each array. For weights, it is the error with which they
        sum a probability. The error of a result is known as soon as the arrays for it are.
    """

    axes: dict[str, np.ndarray]
    arrays: dict[str, Floats]
    errors: dict[str, float]

    def __repr__(self) -> str:
        sizes = ", ".join(f"{axis}: {len(values)}" for axis, values in self.axes.items())
        return f"<Distributions over ({sizes}): {', '.join(self.arrays)}>"


def with_results(samples: Distributions, graph: Graph) -> Distributions:
    """Add σ and its estimators, computed from the arrays alone."""
    arrays = samples.arrays
    results = period_means(graph, arrays) | integrals_over_waits(arrays)
    return replace(samples, arrays=arrays | {name: np.array(results[name]) for name in NAMES})


def coarse_sums(samples: Distributions, rtol: float) -> list[str]:
    """The names of the results whose sums over the arrays miss `rtol` and `SUMS_RTOL`."""
    arrays = samples.arrays
    # A result of zero has no relative error to meet.
    negligible = 1e-12 * (arrays["phase_weights"] @ arrays["event_rates"]).sum()
    allowed = {name: max(rtol, SUMS_RTOL) * abs(arrays[name]) + negligible for name in NAMES}
    return [name for name in NAMES if not samples.errors[name] <= allowed[name]]


def period_means(graph: Graph, arrays: dict[str, Floats]) -> dict[str, float]:
    """The results that the periodic state gives: eqs. 3, 10 and 16, and the escape bound."""
    fluxes, weights = arrays["fluxes"], arrays["phase_weights"]
    return {
        "sigma": theory.sigma(fluxes, weights),
        "sigma_pk": theory.sigma_pk(fluxes, graph.inferable_edges, weights),
        "sigma_escape": theory.sigma_escape(fluxes, graph.inferable_edges, graph.escapes, weights),
        "boundary_probability": float(weights @ arrays["occupations"][:, graph.boundary].sum(1)),
    }


def integrals_over_waits(arrays: dict[str, Floats]) -> dict[str, float]:
    """The results that the waiting times give: eqs. 13 and 14."""
    event_rates, by_phase, by_wait = (
        arrays[name] for name in ("event_rates", "phase_weights", "wait_weights")
    )
    if "resolved_by_wait" in arrays:
        resolved = float(by_wait @ arrays["resolved_by_wait"])
    else:
        densities = arrays["psi"], arrays["psi_of_reversed_path"]
        resolved = theory.sigma_psi_resolved(event_rates, *densities, by_phase, by_wait)
    return {
        "sigma_psi_resolved": resolved,
        "sigma_psi_averaged": theory.sigma_psi_averaged(
            by_phase @ event_rates, arrays["psi_averaged"], by_wait
        ),
    }
