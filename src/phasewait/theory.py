"""The equations of Maier, Degünther, van der Meer and Seifert (2024), as plain functions.

Equation numbers are the preprint's. A jump i → j has the flux p_i k_ij. Jumps come in pairs, each
followed by its reverse, and so do the observed ones, the transitions I and J. An integral is a
weighted sum: `phase_weights` sum to 1 and give a period mean, and `wait_weights` give ∫ dt.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from phasewait.support.arrays import Floats, Integers

Index = TypeVar("Index", int, Integers)
Number = TypeVar("Number", float, Floats)
LumpedEdges = Sequence[Sequence[int]]  # for each lumped edge, the jumps in its forward direction

FLOOR = 1e-270  # stands in for a flux of 0 under a logarithm


def reverse_of(index: Index) -> Index:
    """Ĩ, the number of the reverse jump or transition: 0 ↔ 1, 2 ↔ 3, and so on."""
    return index ^ 1


def reverses(count: int) -> Integers:
    """The number of the reverse of each of `count` jumps or transitions: 1, 0, 3, 2, …."""
    return reverse_of(np.arange(count))


def reversed_pairs(by_pair: Floats) -> Floats:
    """Rearrange an array (..., I, J), so that the place of I → J holds the entry for J̃ → Ĩ."""
    reverse = reverses(by_pair.shape[-1])
    return by_pair[..., reverse, reverse[:, None]]


def log_ratio(numerator: Floats, denominator: Floats) -> Floats:
    """ln(a/b), which is 0 where both vanish."""
    return np.log(np.maximum(numerator, FLOOR) / np.maximum(denominator, FLOOR))


def entropy_production(flux: Floats, reverse_flux: Floats) -> Floats:
    """An edge's share of eq. 3 at one instant, from its two fluxes. It is never negative.

    p_i k_ij ln(p_i k_ij / p_j k_ji) + p_j k_ji ln(p_j k_ji / p_i k_ij)
    """
    return (flux - reverse_flux) * log_ratio(flux, reverse_flux)


def sigma(fluxes: Floats, phase_weights: Floats) -> float:
    """Eq. 3, the mean entropy production rate, from the fluxes (phase, jump).

    σ = (1/T) ∫ dt Σ_ij p_i k_ij ln(p_i k_ij / p_j k_ji)
    """
    forward, backward = fluxes[:, 0::2], fluxes[:, 1::2]
    return float(phase_weights @ entropy_production(forward, backward).sum(axis=1))


def psi_averaged(event_rates: Floats, psi: Floats, phase_weights: Floats) -> Floats:
    """Eq. 5, from n_I (phase, I) and ψ (phase, wait, I, J); (wait, I, J).

    Ψ_{I→J}(t) = ∫ dt0 p(t0|I) ψ_{I→J}(t|t0), with p(t0|I) = n_I(t0) / ∫ n_I dt0
    """
    phase_given_event = phase_weights[:, None] * event_rates / (phase_weights @ event_rates)
    return np.einsum("pi,pwij->wij", phase_given_event, psi)


def sigma_psi_resolved(
    event_rates: Floats,
    psi: Floats,
    psi_of_reversed_path: Floats,
    phase_weights: Floats,
    wait_weights: Floats,
) -> float:
    """Eq. 13, from n_I (phase, I), and ψ and ψ̃ (phase, wait, I, J).

    σ̂_ψ = Σ_IJ ∫ dt ∫ dt0 (n_I(t0)/T) ψ_{I→J}(t|t0) ln[ψ_{I→J}(t|t0) / ψ̃_{J̃→Ĩ}(t|t0 + t)]

    `psi_of_reversed_path` holds ψ̃_{J̃→Ĩ}(t|t0 + t) at the place of ψ_{I→J}(t|t0). It is the
    density of the same wait, run backwards from its end under the reversed protocol.
    """
    terms = psi * log_ratio(psi, psi_of_reversed_path)
    return float(np.einsum("p,w,pi,pwij->", phase_weights, wait_weights, event_rates, terms))


def sigma_psi_averaged(
    mean_event_rates: Floats, psi_averaged: Floats, wait_weights: Floats
) -> float:
    """Eq. 14, from ⟨n_I⟩ (I,) and Ψ (wait, I, J). Under driving it is no bound on σ.

    σ̂_Ψ = Σ_IJ ⟨n_I⟩ ∫ dt Ψ_{I→J}(t) ln[Ψ_{I→J}(t) / Ψ_{J̃→Ĩ}(t)]
    """
    terms = psi_averaged * log_ratio(psi_averaged, reversed_pairs(psi_averaged))
    return float(np.einsum("w,i,wij->", wait_weights, mean_event_rates, terms))


def sigma_pk(fluxes: Floats, inferable_edges: LumpedEdges, phase_weights: Floats) -> float:
    """Eq. 16: eq. 3 over the set V of edges between boundary states. `fluxes` is (phase, jump).

    σ̂_pk = (1/T) ∫ dt Σ_{ij in V} p_i k_ij ln(p_i k_ij / p_j k_ji)
    """
    return sigma(lumped_fluxes(fluxes, inferable_edges), phase_weights)


def sigma_escape(
    fluxes: Floats, inferable_edges: LumpedEdges, escapes: LumpedEdges, phase_weights: Floats
) -> float:
    """The escape bound, which is not in the paper. `fluxes` is (phase, jump).

    σ̂_esc = σ̂_pk + (1/T) ∫ dt Σ_k (a_k − b_k) ln(a_k / b_k)

    a_k is the total flux from the boundary state k into the interior, and b_k the flux back. Each
    entry of `escapes` lists the jumps of one a_k. By the log-sum inequality, lumping edges can only
    lower their share of eq. 3, so σ̂_pk ≤ σ̂_esc ≤ σ.
    """
    into_interior = sigma(lumped_fluxes(fluxes, escapes), phase_weights)
    return sigma_pk(fluxes, inferable_edges, phase_weights) + into_interior


def activity(fluxes: Floats, phase_weights: Floats) -> float:
    """The mean rate of all jumps, ⟨Σ_ij p_i k_ij⟩. `fluxes` is (phase, jump)."""
    return float(phase_weights @ fluxes.sum(axis=1))


def sigma_n(fluxes: Floats, seen_edges: LumpedEdges, phase_weights: Floats) -> float:
    """Eq. 3 over the edges that the observer sees. `fluxes` is (phase, jump).

    σ̂_n = (1/T) ∫ dt Σ_I n_I ln(n_I / n_Ĩ)
    """
    return sigma(lumped_fluxes(fluxes, seen_edges), phase_weights)


def sigma_lumped(sigma_psi_averaged: Number, sigma_n: Number) -> Number:
    """σ̂_lump = (σ̂_Ψ + σ̂_n)/2, where both terms merge transitions that look alike."""
    return (sigma_psi_averaged + sigma_n) / 2


def steps_along(observed: Integers, jumps: int) -> Floats:
    """d_ij, which is +1 along an observed edge, −1 against it, and else 0; (jump, edge)."""
    return np.eye(jumps)[:, observed[0::2]] - np.eye(jumps)[:, observed[1::2]]


def increments(steps: Floats, phi: Floats, sources: Integers, targets: Integers) -> Floats:
    """D_ij = d_ij + φ_j − φ_i, from d (jump, edge) and φ (..., state, edge); (..., jump, edge).

    φ is the periodic solution of the backward equation ∂_t φ_i + Σ_j k_ij D_ij = J, with the mean
    current J. The count along the edge, plus φ, less Jt, is then a martingale with the jumps D.
    """
    return steps + (phi[..., targets, :] - phi[..., sources, :])


def variances(fluxes: Floats, increments: Floats) -> Floats:
    """Σ_ij p_i k_ij D_ij² at one instant, from the fluxes (..., jump); (..., edge).

    Its period mean is v, where the variance of the count along the edge grows as vt.
    """
    return (fluxes[..., None] * increments**2).sum(axis=-2)


def responses(fluxes: Floats, increments: Floats) -> Floats:
    """Σ_ij p_i k_ij D_ij at one instant, from the fluxes (..., jump); (..., edge).

    Its period mean is R = J − Ω ∂J/∂Ω at the driving frequency Ω.
    """
    return (fluxes[..., None] * increments).sum(axis=-2)


def lumped_fluxes(fluxes: Floats, edges: LumpedEdges) -> Floats:
    """The total flux of each lumped edge, followed by that of its reverse; (..., 2 × edge)."""
    lumped = np.zeros((*fluxes.shape[:-1], 2 * len(edges)))
    for edge, jumps in enumerate(edges):
        for jump in jumps:
            lumped[..., 2 * edge] += fluxes[..., jump]
            lumped[..., 2 * edge + 1] += fluxes[..., reverse_of(jump)]
    return lumped
