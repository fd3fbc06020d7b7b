"""What one pass (one solution of the check) samples, and the results as sums over the samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phasewait.model.network import Network
from phasewait.quantities import PER_EDGE
from phasewait.solvers.reference.effort import Budget
from phasewait.solvers.wanted import Wanted
from phasewait.support.arrays import Floats
from phasewait.theory import (
    activity,
    log_ratio,
    reversed_pairs,
    reverses,
    sigma,
    sigma_escape,
    sigma_lumped,
    sigma_n,
    sigma_pk,
)

BLOCK = 500_000  # a block of waits has about this many entries, which suits NumPy and the cache


@dataclass(frozen=True)
class Samples:
    """The periodic state at K phases, and the waiting-time densities block by block.

    A block of `waits` has the shape (D, phases, ..., I, J), where the dots run over waiting times.
    It holds n_I(t0) ψ_{I→J}(t|t0) dt dt0 / period and, if D is 2, the same with the propagator of
    the reversed protocol in ψ.
    """

    phases: Floats
    weights: Floats  # (K,), summing to 1
    occupations: Floats  # (K, n)
    waits: Iterator[Floats]


@dataclass(frozen=True)
class Pass:
    """The results of one pass, with the mean rate of events. `lost` is |1 − Σ_J ∫ ψ dt|."""

    values: dict[str, float]  # each result, by name
    event_rate: float  # Σ⟨n_I⟩, the mean number of observed transitions per unit of time
    traffic: dict[str, float]  # ⟨n_+⟩ + ⟨n_−⟩ of the edge, for each result of a single edge
    lost: float
    phase_rule: tuple[Floats, Floats]  # the phases of this pass, and their weights


def observed_rates(network: Network, times: Floats) -> Floats:
    """k_J(t); (*times.shape, J)."""
    return np.moveaxis(network.rates(times)[network.graph.observed], 0, -1)


def event_rates(network: Network, phases: Floats, occupations: Floats) -> Floats:
    """n_I(t0); (K, I)."""
    graph = network.graph
    return occupations[:, graph.sources[graph.observed]] * observed_rates(network, phases)


def add_up(network: Network, samples: Samples, wanted: Wanted, budget: Budget) -> Pass:
    """All results but the variances and the responses. The waits are summed only if wanted."""
    graph, weights = network.graph, samples.weights
    fluxes = samples.occupations[:, graph.sources] * network.rates(samples.phases).T
    events = weights @ fluxes[:, graph.observed]
    values = {
        "sigma": sigma(fluxes, weights),
        "sigma_pk": sigma_pk(fluxes, graph.inferable_edges, weights),
        "sigma_escape": sigma_escape(fluxes, graph.inferable_edges, graph.escapes, weights),
        "boundary_probability": (weights @ samples.occupations)[graph.boundary].sum(),
        "activity": activity(fluxes, weights),
        "sigma_n": sigma_n(fluxes, wanted.seen_edges, weights),
    }
    values |= zip(wanted.names("currents"), events[0::2] - events[1::2], strict=True)
    traffic: dict[str, float] = {}
    for names in filter(None, map(wanted.names, PER_EDGE)):
        traffic.update(zip(names, (events[0::2] + events[1::2]).tolist(), strict=True))

    total = events.sum()
    if wanted.needs_waits:
        resolved, averaged, of_levels, total = _sum_waits(network, samples, wanted, budget)
        values |= {"sigma_psi_resolved": resolved, "sigma_psi_averaged": averaged}
        values["sigma_lumped"] = sigma_lumped(of_levels, values["sigma_n"])
    return Pass(
        {name: float(values[name]) for name in wanted.names(*wanted.quantities) if name in values},
        event_rate=float(events.sum()),
        traffic=traffic,
        lost=float(abs(total / events.sum() - 1)),
        phase_rule=(samples.phases, weights),
    )


def _sum_waits(
    network: Network, samples: Samples, wanted: Wanted, budget: Budget
) -> tuple[float, float, float, float]:
    """σ̂_ψ (eq. 13), σ̂_Ψ (eq. 14), σ̂_Ψ for the changes of level, and the total rate of the waits.

    σ̂_ψ is nan unless the reversed protocol was sampled.
    """
    seen = event_rates(network, samples.phases, samples.occupations)
    events, rates = samples.weights @ seen, observed_rates(network, samples.phases)

    def eq_14(joint: Floats, events: Floats) -> float:
        """These waits' part of σ̂_Ψ, from ⟨n_I⟩ Ψ dt (..., I, J) and the event rates ⟨n_I⟩."""
        psi = joint / events[:, None]
        return float((joint * log_ratio(psi, reversed_pairs(psi))).sum())

    # ln(ψ/ψ̃) is a ratio of propagators, plus ln(k_J/k_Ĩ). As each wait ends where the next starts,
    # the rates pair up into ln(k_I/k_Ĩ), which stays smooth even where an edge closes.
    reverse, lumping = reverses(len(events)), wanted.lumping
    resolved = (samples.weights @ (seen * log_ratio(rates, rates[:, reverse]))).sum()
    averaged = of_levels = total = 0.0
    for block in samples.waits:
        budget.check()
        joint = block[0].sum(axis=0)
        total += joint.sum()
        averaged += eq_14(joint, events)
        if lumping is not None:
            of_levels += eq_14(lumping.T @ joint @ lumping, events @ lumping)
        resolved += (block[0] * log_ratio(*block)).sum() if len(block) == 2 else np.nan
    return resolved, averaged, averaged if lumping is None else of_levels, total
