"""The phase-averaged estimator σ̂_Ψ (eq. 14), in the form that the compiled solver sums.

Let Φ = ⟨n_I⟩ Ψ_{I→J}(t) be the flux of the waits of one pair I → J, and Φ̃ = ⟨n_J̃⟩ Ψ_{J̃→Ĩ}(t) that
of its reverse. Their terms in eq. 14 have opposite logarithms, so the two are summed as one:

    σ̂_Ψ = Σ_{I→J, with its reverse} ∫ dt (Φ − Φ̃) ln(Ψ/Ψ̃),   where Ψ/Ψ̃ = (Φ/Φ̃) ⟨n_J̃⟩/⟨n_I⟩.

A wait is t = τ + mT, so the integral is a weighted sum over the nodes τ and the periods m:

    ∫ dt f(t) = Σ_τ w_τ Σ_m w_m f(τ + mT).

`wait_fluxes` gives Φ, `state` gives ⟨n_I⟩, `rules` gives w_τ, and `periods` gives w_m.
"""

import numpy as np

from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH, broadcast, log_ratio, maximum
from phasewait.solvers.compiled.layout import JUMP, Layout
from phasewait.solvers.compiled.rules import COSINE, SINE, WEIGHT
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel

_ONE_PERIOD = LaneArray.of(np.ones((1, WIDTH)))  # the weight w_m = 1, for a sum of one period


class AveragedSums:
    """The integrals over all waits, for one block of networks. `sums` has three parts:

    entropy       (pair / 2,)   the term of eq. 14 of each pair with its reverse
    pair_rates    (pair,)       ∫ dt Φ, the rate at which I is followed by J
    harmonic      (2,)          eq. 14 with the further factor cos(2πτ/T), or sin(2πτ/T)

    `pair_rates` and `harmonic` only estimate the error. `state_sums` is from `state.sum_state`.
    """

    def __init__(self, layout: Layout, state_sums: LaneArray, floor: float) -> None:
        # A term is one pair with its reverse. `_parts` says where `sums` has each of its parts.
        terms = len(layout.pairs) // 2
        self._parts = slice(terms), slice(terms, 3 * terms), slice(3 * terms, None)
        self.sums = LaneArray.empty(3 * terms + 2)
        self.entropy, self._pair_rates, self._harmonic = (self.sums[part] for part in self._parts)
        # `_flux_sums` is a view, which `state.sum_state` fills before any wait is added.
        self._flux_sums, self._floor = state_sums[layout.states :], floor
        self._first_jumps = layout.transitions[layout.pairs[:, 0], JUMP]  # the jump I of each pair

    def clear(self) -> None:
        """Set all sums to 0, for the next block of networks."""
        self.sums.numbers.fill(0)

    def add(
        self,
        wait_fluxes: LaneArray,
        nodes: Floats,
        period_weights: LaneArray = _ONE_PERIOD,
        first: int = 0,
        periods: int = 1,
    ) -> None:
        """Add some waits. The arguments are those of `sum_equation_14`."""
        sum_equation_14(
            wait_fluxes,
            nodes,
            period_weights,
            first,
            periods,
            self._flux_sums,
            self._first_jumps,
            self._floor,
            self.entropy,
            self._pair_rates,
            self._harmonic,
        )

    def named(self, sums: Floats) -> dict[str, Floats]:
        """The three parts of `sums` (term, network), as `refinement.Terms`."""
        names = "sigma_psi_averaged", "pair_rates", "harmonic"
        return {name: sums[part] for name, part in zip(names, self._parts, strict=True)}


@kernel
def sum_equation_14(
    wait_fluxes: LaneArray,
    nodes: Floats,
    period_weights: LaneArray,
    first: int,
    periods: int,
    flux_sums: LaneArray,
    first_jumps: Integers,
    floor: float,
    entropy: LaneArray,
    pair_rates: LaneArray,
    harmonic: LaneArray,
) -> None:
    """Add Σ_τ w_τ Σ_m w_m (Φ − Φ̃) ln(Ψ/Ψ̃) to `entropy`, for `periods` values of m.

    wait_fluxes       (m, τ, pair)   Φ, where each pair is followed by its reverse
    nodes             (τ, 3)         w_τ, cos(2πτ/T) and sin(2πτ/T)
    period_weights    (m,)           w_m, of which this call takes those from `first` on
    flux_sums         (jump,)        Σ p_i k_ij over the period (the 4N fine steps of a grid of N
                                     phases, or weighted Gauss points); ∝ ⟨n_I⟩ for an observed jump
    first_jumps       (pair,)        the jump I of each pair I → J

    For long waits, the axis m holds only the few periods that the sum samples.
    A Φ below `floor` is raised to it. `AveragedSums` explains the three outputs.
    """
    for term in range(len(entropy)):
        pair, reverse = 2 * term, 2 * term + 1
        # The ratio ⟨n_J̃⟩/⟨n_I⟩ turns Φ/Φ̃ into Ψ/Ψ̃.
        event_rate_ratio = flux_sums[first_jumps[reverse]] / flux_sums[first_jumps[pair]]
        for tau in range(len(nodes)):
            # These are sums over m: of the term of eq. 14, of w_m Φ, and of w_m Φ̃.
            integrand = flux_sum = reverse_flux_sum = broadcast(0.0)
            for m in range(periods):
                flux = maximum(wait_fluxes[m, tau, pair], floor)
                reverse_flux = maximum(wait_fluxes[m, tau, reverse], floor)
                log_psi_ratio = log_ratio(flux * event_rate_ratio, reverse_flux)
                w_m = period_weights[first + m]
                integrand += w_m * (flux - reverse_flux) * log_psi_ratio
                flux_sum += w_m * flux
                reverse_flux_sum += w_m * reverse_flux
            w_tau = nodes[tau, WEIGHT]
            entropy[term] += integrand * w_tau
            pair_rates[pair] += flux_sum * w_tau
            pair_rates[reverse] += reverse_flux_sum * w_tau
            harmonic[0] += integrand * (w_tau * nodes[tau, COSINE])
            harmonic[1] += integrand * (w_tau * nodes[tau, SINE])
