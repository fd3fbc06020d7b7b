"""Every entropy production rate here as a sum of terms that are never negative.

Each is Σ Φ ln(Φ/Q) over fluxes Φ and their reversed twins Q, with ΣΦ = ΣQ. Adding Q - Φ to each
term changes no sum, and makes the terms positive, so that nothing cancels near equilibrium.
"""

import numpy as np

from phasewait.accuracy import Status
from phasewait.arrays import Floats, Integers
from phasewait.model.graph import Graph

# A "tally" is a last axis of three sums: the divergence, Σ|Φ - Q| and ΣΦ.
VALUE, IMBALANCE, TRAFFIC = range(3)

FLUX_ROUNDING = 2e-14  # the relative error that rounding leaves in a flux
NEGLIGIBLE = 1e-18  # of the traffic; a value of zero has no relative error to meet
FLOOR = 1e-270  # keeps 0/0 out of a ratio


def divergence(flux: Floats, twin: Floats, floor: float = FLOOR) -> Floats:
    """Φ ln(Φ/Q) - Φ + Q, written so that the ratio's rounding error cancels to first order."""
    twin = np.maximum(twin, floor)
    ratio = np.maximum(flux, floor) / twin
    terms = np.log(ratio)
    terms *= ratio
    ratio -= 1
    terms -= ratio
    terms *= twin
    return terms


def tally(flux: Floats, twin: Floats, axes: int, floor: float = FLOOR) -> Floats:
    """Sum over the last `axes` axes; (..., 3)."""
    terms = divergence(flux, twin, floor), np.abs(flux - twin), flux
    rows = flux.shape[: flux.ndim - axes]
    return np.stack([np.einsum("...i->...", term.reshape(*rows, -1)) for term in terms], axis=-1)


def state_tallies(graph: Graph, occupations: Floats, rates: Floats) -> Floats:
    """σ (eq. 3), σ̂_pk (eq. 16) and the boundary probability at one instant; (..., 3, 3).

    `occupations` is (..., state) and `rates` is (..., jump).
    """
    flux = np.ascontiguousarray(occupations[..., graph.sources] * rates)
    twin = flux.take(np.arange(flux.shape[-1]) ^ 1, axis=-1)
    inferable = np.flatnonzero(graph.boundary_edges.repeat(2))
    boundary = occupations.take(graph.boundary, axis=-1).sum(axis=-1, keepdims=True)
    inferable_tally = tally(flux.take(inferable, axis=-1), twin.take(inferable, axis=-1), 1)
    return np.stack([tally(flux, twin, 1), inferable_tally, boundary * [1, 0, 0]], axis=-2)


def relabelled(fluxes: Floats, event_rates: Floats) -> Floats:
    """The twin in eq. 14: Φ_{J̃→Ĩ} ⟨n_I⟩/⟨n_Ĩ⟩, for Φ = ⟨n_I⟩Ψ (..., I, J) and ⟨n⟩ (..., I)."""
    reverse = np.arange(fluxes.shape[-1]) ^ 1
    bias = event_rates / np.maximum(event_rates[..., reverse], FLOOR)
    return fluxes[..., reverse, reverse[:, None]] * bias[..., None]


def rounding_error(tallies: Floats) -> Floats:
    """What a relative error in every flux does to a divergence; (..., 3) gives (...)."""
    value, imbalance, traffic = np.moveaxis(tallies, -1, 0)
    return FLUX_ROUNDING * (5 * np.abs(value) + imbalance + FLUX_ROUNDING * traffic)


def target(tallies: Floats, rtol: float) -> Floats:
    """The error of discretisation below which refinement stops."""
    aim = 0.9 * rtol * np.abs(tallies[..., VALUE]) + 1e-5 * NEGLIGIBLE * tallies[..., TRAFFIC]
    return np.maximum(aim, rounding_error(tallies))


def judge(tallies: Floats, errors: Floats, rtol: float) -> tuple[Floats, Integers]:
    """Add rounding to the errors (..., quantity), and give each network its status."""
    rounding = rounding_error(tallies)
    allowed = rtol * np.abs(tallies[..., VALUE]) + NEGLIGIBLE * tallies[..., TRAFFIC]
    met = errors + rounding <= allowed
    at_rounding = (met | (errors <= 10 * rounding)).all(axis=-1)
    status = np.where(at_rounding, Status.ROUNDING, Status.UNRESOLVED)
    return errors + rounding, np.where(met.all(axis=-1), Status.CONVERGED, status)
