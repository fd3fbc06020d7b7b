"""What one pass samples of a network, and the five quantities as sums over those samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phasewait.arrays import Floats
from phasewait.network.network import Network
from phasewait.verification.effort import Budget

BLOCK = 500_000  # numbers in a block of waits: many for NumPy's sake, few for the cache's
_TINY = 1e-250  # stands in for 0 under a logarithm


@dataclass(frozen=True)
class Samples:
    """The periodic state at K phases, and the waiting-time densities block by block.

    A block of `waits` has the shape (D, phases, ..., I, J), where the dots run over waiting times.
    It holds n_I(t0) ψ_{I→J}(t|t0) and, if D is 2, n_I(t0) ψ̃_{J̃→Ĩ}(t|t0 + t), each times the
    quadrature weight dt dt0 / period.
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


def opening_factors(network: Network, phases: Floats, occupations: Floats) -> Floats:
    """n_I(t0) for P, and n_I(t0) k_Ĩ(t0) for Q, whose wait ends there with Ĩ; (2, K, I)."""
    graph = network.graph
    rates = network.rates(phases)
    events = occupations[:, graph.sources[graph.observed]] * rates[graph.observed].T
    return np.stack([events, events * rates[graph.observed ^ 1].T])


def closing_factors(network: Network, times: Floats) -> Floats:
    """k_J(t0 + t) for P, and 1 for Q, whose wait starts there; (2, *times.shape, J)."""
    rates = np.moveaxis(network.rates(times)[network.graph.observed], 0, -1)
    return np.stack([rates, np.ones_like(rates)])


def add_up(network: Network, samples: Samples, budget: Budget) -> Pass:
    """Eqs. 3, 13, 14 and 16. σ̂_ψ is nan unless the reversed protocol was sampled."""
    graph = network.graph
    fluxes = samples.occupations[:, graph.sources] * network.rates(samples.phases).T
    forward, backward = fluxes[:, ::2], fluxes[:, 1::2]
    by_edge = samples.weights @ ((forward - backward) * _log_ratio(forward, backward))
    events = samples.weights @ fluxes[:, graph.observed]

    averaged = resolved = total = 0.0
    for block in samples.waits:
        budget.check()
        joint = block[0].sum(axis=0)
        total += joint.sum()
        averaged += _averaged_divergence(joint, events)
        resolved += (block[0] * _log_ratio(*block)).sum() if len(block) == 2 else np.nan
    values = {
        "sigma": by_edge.sum(),
        "sigma_psi_resolved": resolved,
        "sigma_psi_averaged": averaged,
        "sigma_pk": by_edge[graph.boundary_edges].sum(),
        "boundary_probability": (samples.weights @ samples.occupations)[graph.boundary].sum(),
    }
    return Pass(
        {name: float(value) for name, value in values.items()},
        event_rate=float(events.sum()),
        lost=float(abs(total / events.sum() - 1)),
    )


def _averaged_divergence(joint: Floats, events: Floats) -> float:
    """Σ ⟨n_I⟩ Ψ_{I→J} ln(Ψ_{I→J} / Ψ_{J̃→Ĩ}) from joint = ⟨n_I⟩ Ψ_{I→J}; (..., I, J)."""
    reverse = np.arange(len(events)) ^ 1
    psi = joint / events[:, None]
    return (joint * _log_ratio(psi, psi[..., reverse, reverse[:, None]])).sum()


def _log_ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.log(np.maximum(numerator, _TINY) / np.maximum(denominator, _TINY))
