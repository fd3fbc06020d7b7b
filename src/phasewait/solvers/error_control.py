"""Entropy production as a sum of terms that are never negative, and when such a sum has converged.

σ and its estimators (eqs. 3, 13, 14 and 16) have the form Σ Φ ln(Φ/Q), over fluxes Φ and reverse
fluxes Q with ΣΦ = ΣQ. Adding Q − Φ to each term changes no sum, and makes every term positive.
Nothing then cancels near equilibrium, so the solvers use this form and not that of `theory`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from phasewait.quantities import PER_EDGE
from phasewait.support.accuracy import SAFETY, Status
from phasewait.support.arrays import Floats, Integers
from phasewait.theory import FLOOR, reversed_pairs, reverses

# Each result is carried as three sums along a last axis: its value, Σ|Φ − Q| and ΣΦ. The last two
# tell how much rounding can change the first.
VALUE, IMBALANCE, TOTAL_FLUX = range(3)

FLUX_ROUNDING = 2e-14  # the relative error that rounding leaves in a flux
NEGLIGIBLE = 1e-18  # absolute tolerance, as a share of the total flux, for results that are 0
TINY = 1e-300  # stands in for a divisor of 0
SMALLEST_ENTRY = 1e-140  # the square of a smaller matrix entry would come near to underflow
LEAST_SHARE = 1e-200  # replaces a probability of 0 in a divisor or under a logarithm

# Refinement aims at these shares of the relative and of the absolute tolerance. That leaves room
# for the rounding that `assess_convergence` adds.
_AIM, _AIM_AT_ZERO = 0.9, 1e-5


@dataclass(frozen=True)
class Results:
    """What a solver found, by name. Arrays have one entry a network, or are 0-D for one network."""

    values: dict[str, Floats]
    errors: dict[str, Floats]  # the absolute error of each value
    status: Integers  # each network's `Status`: converged, or the reason why not
    # (..., 2): the compiled solver's number of evenly spaced phases and of step halvings, or else 0
    grids: Integers | None = None

    def take(self, row: int) -> "Results":
        """The results of the network number `row`."""
        values, errors = ({k: v[row] for k, v in d.items()} for d in (self.values, self.errors))
        return Results(values, errors, self.status[row])

    def put(self, rows: Integers | int, found: "Results") -> None:
        """Overwrite the results of the networks `rows` with `found`."""
        self.status[rows] = found.status
        if self.grids is not None:
            self.grids[rows] = 0 if found.grids is None else found.grids
        for name, value in found.values.items():
            if name not in self.values:
                self.values[name] = np.full(self.status.shape, np.nan)
                self.errors[name] = np.full(self.status.shape, np.inf)
            self.values[name][rows], self.errors[name][rows] = value, found.errors[name]


def divergence(flux: Floats, reverse_flux: Floats, floor: float = FLOOR) -> Floats:
    """Φ ln(Φ/Q) − Φ + Q, written so that the ratio's rounding error cancels to first order."""
    reverse_flux = np.maximum(reverse_flux, floor)
    ratio = np.maximum(flux, floor) / reverse_flux
    terms = np.log(ratio)
    terms *= ratio
    ratio -= 1
    terms -= ratio
    terms *= reverse_flux
    return terms


def flux_sums(flux: Floats, reverse_flux: Floats, axes: int, floor: float = FLOOR) -> Floats:
    """The sums of `divergence`, of |Φ − Q| and of Φ, over the last `axes` axes; (..., 3)."""
    terms = divergence(flux, reverse_flux, floor), np.abs(flux - reverse_flux), flux
    rows = flux.shape[: flux.ndim - axes]
    return np.stack([np.einsum("...i->...", term.reshape(*rows, -1)) for term in terms], axis=-1)


def reverse_wait_fluxes(fluxes: Floats, event_rates: Floats) -> Floats:
    """Q = Φ_{J̃→Ĩ} ⟨n_I⟩/⟨n_Ĩ⟩, from Φ_{I→J} = ⟨n_I⟩ Ψ_{I→J} (..., I, J) and ⟨n⟩ (..., I).

    σ̂_Ψ (eq. 14) has ⟨n_J̃⟩ where this has ⟨n_Ĩ⟩. The sum is the same, since as many waits end with
    a transition as start with it, and this choice makes ΣQ = ΣΦ.
    """
    reverse_rates = event_rates[..., reverses(fluxes.shape[-1])]
    return reversed_pairs(fluxes) * (event_rates / np.maximum(reverse_rates, FLOOR))[..., None]


def lumped_waits(fluxes: Floats, event_rates: Floats, lumping: Floats) -> tuple[Floats, Floats]:
    """Sum Φ (..., I, J) and ⟨n⟩ (..., I) over transitions that look alike; see `Wanted.lumping`."""
    return lumping.T @ fluxes @ lumping, (event_rates[..., None] * lumping).sum(axis=-2)


def magnitude(name: str, sums: Floats) -> Floats:
    """The scale for `rtol`: |value|, or for a result of one edge at least that edge's flux."""
    value = np.abs(sums[..., VALUE])
    return np.maximum(value, sums[..., TOTAL_FLUX]) if name.startswith(PER_EDGE) else value


def rounding_error(sums: Floats) -> Floats:
    """The error of a result if each flux has the relative error δ; (..., 3) gives (...).

    A term changes by δ Φ ln(Φ/Q) and δ (Q − Φ) at first order, and by δ²Φ at second. The first is
    at most δ (term + |Φ − Q|). The term counts five times, as a flux has several rounded factors.
    """
    value, imbalance, total_flux = np.moveaxis(sums, -1, 0)
    return FLUX_ROUNDING * (5 * np.abs(value) + imbalance + FLUX_ROUNDING * total_flux)


def error_target(sums: Floats, rtol: float, name: str) -> Floats:
    """The error of discretisation below which refinement stops."""
    aim = _AIM * rtol * magnitude(name, sums) + _AIM_AT_ZERO * NEGLIGIBLE * sums[..., TOTAL_FLUX]
    return np.maximum(aim, rounding_error(sums))


def assess_convergence(
    sums: Mapping[str, Floats], errors: Mapping[str, Floats], rtol: float
) -> Results:
    """Add rounding to the errors of discretisation, and give each network its status."""
    stated, converged, at_rounding = {}, [], []
    for name, found in sums.items():
        rounding = rounding_error(found)
        stated[name] = errors[name] + rounding
        allowed = rtol * magnitude(name, found) + NEGLIGIBLE * found[..., TOTAL_FLUX]
        converged.append(stated[name] <= allowed)
        at_rounding.append(converged[-1] | (errors[name] <= SAFETY * rounding))
    status = np.where(np.all(at_rounding, axis=0), Status.ROUNDING, Status.UNRESOLVED)
    values = {name: found[..., VALUE] for name, found in sums.items()}
    return Results(values, stated, np.where(np.all(converged, axis=0), Status.CONVERGED, status))
