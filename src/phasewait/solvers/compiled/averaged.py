"""σ̂_Ψ on the grid. Each pair and its reverse add ∫ (Φ - Φ̃) ln(Ψ/Ψ̃) dt to eq. 14."""

from typing import NamedTuple

from phasewait.arrays import Floats
from phasewait.compilation import helper
from phasewait.solvers.compiled.lanes import (
    LaneArray,
    Lanes,
    any_positive,
    constant,
    if_less,
    log_ratio,
    maximum,
)
from phasewait.solvers.compiled.layout import SUBSTEPS, Layout
from phasewait.solvers.compiled.matrices import advance, copy, multiply, set_identity, two_dots

MOST_PERIODS = 5000
PERIODS_AT_ONCE = 16  # their powers of M stay in the first-level cache while G streams past
SMALLEST_FLUX = 1e-150


class WaitSums(NamedTuple):
    """What is summed over the waiting times, with the constants that the terms need."""

    entropy: LaneArray  # for each pair with its reverse
    masses: LaneArray  # ∫Φ by pair
    harmonic: LaneArray  # the entropy again, weighted by cos and sin of 2πt/T, for error control
    rate_ratios: LaneArray  # ⟨n_J̃⟩/⟨n_I⟩ for each pair with its reverse
    circle: Floats  # that cos and sin at each fine step


class Periods(NamedTuple):
    """Work arrays for some periods at once."""

    powers: LaneArray  # (period, state, state)
    weights: LaneArray  # (period,)
    fluxes: LaneArray  # (period, pair)


@helper
def add_terms(fluxes: LaneArray, weights: LaneArray, step: int, sums: WaitSums) -> None:
    """Add Φ (period, pair) at waiting times `step` fine steps beyond whole numbers of periods."""
    for couple in range(len(sums.entropy)):
        entropy = mass = reverse_mass = constant(0.0)
        for period in range(len(fluxes)):
            flux = maximum(fluxes[period, 2 * couple], constant(SMALLEST_FLUX))
            reverse_flux = maximum(fluxes[period, 2 * couple + 1], constant(SMALLEST_FLUX))
            entropy += (
                weights[period]
                * (flux - reverse_flux)
                * log_ratio(flux * sums.rate_ratios[couple], reverse_flux)
            )
            mass += weights[period] * flux
            reverse_mass += weights[period] * reverse_flux
        sums.entropy[couple] += entropy
        sums.masses[2 * couple] += mass
        sums.masses[2 * couple + 1] += reverse_mass
        sums.harmonic[0] += entropy * sums.circle[0, step]
        sums.harmonic[1] += entropy * sums.circle[1, step]


@helper
def later_periods(
    correlations: LaneArray,
    layout: Layout,
    weight: Lanes,
    tolerance: Lanes,
    scratch: LaneArray,
    periods: Periods,
    sums: WaitSums,
) -> Lanes:
    """Add all waits beyond one period. Returns a bound on the error, as a share of the total flux.

    Once one mode is left, Φ/Φ̃ no longer changes, and all further periods are a single term with
    the matrix M^m (1 - M)^-1. The error of that is of second order in the modes left over.
    """
    monodromy, spare, power = scratch[0], scratch[1], scratch[2]
    set_identity(power)
    active, bound, waiting = constant(1.0), constant(1e300), 0
    for _ in range(MOST_PERIODS):
        if waiting == PERIODS_AT_ONCE:
            _add_periods(correlations, periods, waiting, sums)
            waiting = 0
        copy(power, periods.powers[waiting])
        periods.weights[waiting] = weight * active
        waiting += 1
        multiply(power, monodromy, spare)
        for i in range(power.size):  # a lane that has settled keeps its power
            power.flat[i] = if_less(0.0, active, spare.flat[i], power.flat[i])
        bound = _unsettled(power, layout, spare)
        active = if_less(tolerance, bound, active, 0.0)
        if not any_positive(active):
            break
    _add_periods(correlations, periods, waiting, sums)

    # (1 - M)^-1 = (1 + M)(1 + M²)(1 + M⁴)…, which never subtracts.
    square, total = monodromy, periods.powers[0]
    copy(power, total)
    for _ in range(40):
        multiply(total, square, spare)
        for i in range(total.size):
            total.flat[i] += spare.flat[i]
        advance(square, square, spare)
    periods.weights[0] = weight
    _add_periods(correlations, periods, 1, sums)
    return if_less(two_dots(square, square, square)[0], 1e-40, bound, 1e300)


@helper
def _add_periods(correlations: LaneArray, periods: Periods, count: int, sums: WaitSums) -> None:
    fluxes = periods.fluxes[:count]
    for lag in range(len(correlations)):
        for pair in range(0, fluxes.shape[1], 2):
            ours, reverse = correlations[lag, pair], correlations[lag, pair + 1]
            for period in range(count):
                both = two_dots(periods.powers[period], ours, reverse)
                fluxes[period, pair], fluxes[period, pair + 1] = both
        add_terms(fluxes, periods.weights, lag * SUBSTEPS, sums)


@helper
def _unsettled(power: LaneArray, layout: Layout, square: LaneArray) -> Lanes:
    """What survives M^m, times the squared spread of the factors by which its entries decay."""
    multiply(power, power, square)
    worst = constant(0.0)
    for part in range(len(power)):
        slowest, fastest, survival = constant(1e-300), constant(1e300), constant(0.0)
        for i in range(len(power)):
            for j in range(len(power)):
                if layout.part[i] == part and layout.part[j] == part:
                    decay = square[i, j] / power[i, j]
                    slowest = if_less(slowest, decay, decay, slowest)
                    fastest = if_less(decay, fastest, decay, fastest)
                    survival += power[i, j]
        spread = 1.0 - fastest / slowest
        worst = maximum(worst, if_less(0.0, spread, 10.0 * survival * spread * spread, 0.0))
    return worst
