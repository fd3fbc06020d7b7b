"""What one pass samples of a network, and the results as sums over those samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.reference.effort import Budget
from phasewait.support.arrays import Floats
from phasewait.theory import log_ratio, reversed_pairs, reverses, sigma, sigma_escape, sigma_pk

BLOCK = 500_000  # numbers in a block of waits: many for NumPy's sake, few for the cache's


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
    """The results of one pass, with the mean rate of events and the share of waits unaccounted."""

    values: dict[str, float]
    event_rate: float
    lost: float
    phase_rule: tuple[Floats, Floats]


def observed_rates(network: Network, times: Floats) -> Floats:
    """k_J(t); (*times.shape, J)."""
    return np.moveaxis(network.rates(times)[network.graph.observed], 0, -1)


def event_rates(network: Network, phases: Floats, occupations: Floats) -> Floats:
    """n_I(t0); (K, I)."""
    graph = network.graph
    return occupations[:, graph.sources[graph.observed]] * observed_rates(network, phases)


def add_up(network: Network, samples: Samples, budget: Budget) -> Pass:
    """Eqs. 3, 13, 14 and 16. σ̂_ψ is nan unless the reversed protocol was sampled."""
    graph = network.graph
    fluxes = samples.occupations[:, graph.sources] * network.rates(samples.phases).T
    seen, rates = fluxes[:, graph.observed], observed_rates(network, samples.phases)
    events = samples.weights @ seen

    # ln(ψ/ψ̃) is a ratio of propagators, plus ln(k_J/k_Ĩ). As each wait ends where the next starts,
    # the rates pair up into ln(k_I/k_Ĩ), which stays smooth even where an edge closes.
    reverse = reverses(len(events))
    resolved = (samples.weights @ (seen * log_ratio(rates, rates[:, reverse]))).sum()
    averaged = total = 0.0
    for block in samples.waits:
        budget.check()
        joint = block[0].sum(axis=0)
        total += joint.sum()
        psi = joint / events[:, None]
        averaged += (joint * log_ratio(psi, reversed_pairs(psi))).sum()
        resolved += (block[0] * log_ratio(*block)).sum() if len(block) == 2 else np.nan
    values = {
        "sigma": sigma(fluxes, samples.weights),
        "sigma_psi_resolved": resolved,
        "sigma_psi_averaged": averaged,
        "sigma_pk": sigma_pk(fluxes, graph.inferable_edges, samples.weights),
        "sigma_escape": sigma_escape(fluxes, graph.inferable_edges, graph.escapes, samples.weights),
        "boundary_probability": (samples.weights @ samples.occupations)[graph.boundary].sum(),
    }
    return Pass(
        {name: float(value) for name, value in values.items()},
        event_rate=float(events.sum()),
        lost=float(abs(total / events.sum() - 1)),
        phase_rule=(samples.phases, samples.weights),
    )
