"""σ̂_Ψ on the grid, from the fluxes Φ = ⟨n_I⟩ Ψ_{I→J} of each pair and its twin.

Together they add ∫ (Φ - Φ̃) ln(Ψ/Ψ̃) dt to eq. 14. A "node" is a sampled waiting time within the
first period: the fine steps of the head, then the steps of the grid.
"""

from phasewait.compilation import helper
from phasewait.kernels.lanes import LaneArray, Lanes, any_positive, constant, if_less, log, maximum
from phasewait.kernels.layout import HEAD, SUBSTEPS, Layout
from phasewait.kernels.matrices import advance, copy, fill, multiply, set_identity, two_dots

MOST_PERIODS = 5000
SMALLEST_FLUX = 1e-150


@helper
def join_substeps(fine: LaneArray, scratch: LaneArray, out: LaneArray) -> None:
    """The propagator over each step of the grid."""
    for step in range(len(out)):
        copy(fine[step * SUBSTEPS], out[step])
        for substep in range(1, SUBSTEPS):
            advance(out[step], fine[step * SUBSTEPS + substep], scratch)


@helper
def first_period(
    fine: LaneArray,
    coarse: LaneArray,
    observed_rates: LaneArray,
    event_rates: LaneArray,
    layout: Layout,
    vectors: LaneArray,
    fluxes: LaneArray,
) -> None:
    """Φ at each node, summed over the starting phases; (node, pair)."""
    fill(fluxes, 0.0)
    for start in range(0, len(fine), SUBSTEPS):
        now, current, following = start, vectors[0], vectors[1]
        fill(current, 0.0)
        for first in range(len(current)):
            current[first, layout.entered[first]] = event_rates[start, first]
        for node in range(len(fluxes)):
            for pair in range(len(layout.pairs)):
                first, second = layout.pairs[pair, 0], layout.pairs[pair, 1]
                arrived = current[first, layout.left[second]]
                fluxes[node, pair] += arrived * observed_rates[now, second]
            in_head = node < HEAD * SUBSTEPS
            multiply(current, fine[now] if in_head else coarse[now // SUBSTEPS], following)
            current, following = following, current
            now += 1 if in_head else SUBSTEPS
            now = now if now < len(fine) else 0


@helper
def correlate(
    coarse: LaneArray,
    observed_rates: LaneArray,
    event_rates: LaneArray,
    layout: Layout,
    before: LaneArray,
    after: LaneArray,
    scratch: LaneArray,
    out: LaneArray,
) -> None:
    """G with Φ(τ + mT) = Σ_ab G_ab(τ) (M^(m-1))_ab; (τ, pair, a, b). Leaves M in scratch[0].

    `before` (I, state, phase) carries each event to the end of its period, and `after`
    (J, state, phase) carries on from the start of a period to the next event, for two periods.
    """
    phases, states = len(coarse), coarse.shape[1]
    span = scratch[0]
    set_identity(span)
    for phase in range(2 * phases):
        step = phase if phase < phases else phase - phases
        for second in range(len(after)):
            rate = observed_rates[step * SUBSTEPS, second]
            for state in range(states):
                after[second, state, phase] = span[state, layout.left[second]] * rate
        advance(span, coarse[step], scratch[1])
    set_identity(span)
    for phase in range(phases - 1, -1, -1):
        multiply(coarse[phase], span, scratch[1])
        copy(scratch[1], span)
        for first in range(len(before)):
            rate = event_rates[phase * SUBSTEPS, first]
            for state in range(states):
                before[first, state, phase] = span[layout.entered[first], state] * rate

    for pair in range(len(layout.pairs)):
        first, second = layout.pairs[pair, 0], layout.pairs[pair, 1]
        for a in range(states):
            for b in range(states):
                starts, ends = before[first, a], after[second, b]
                for lag in range(0, phases, 2):
                    both = two_dots(starts, ends[lag:], ends[lag + 1 :])
                    out[lag, pair, a, b], out[lag + 1, pair, a, b] = both


@helper
def add_terms(
    fluxes: LaneArray, bias: LaneArray, weight: Lanes, entropy: LaneArray, masses: LaneArray
) -> None:
    """Add one waiting time to each twin's entropy and each pair's ∫Φ. `bias` is ⟨n_J̃⟩/⟨n_I⟩."""
    for twins in range(len(entropy)):
        flux = maximum(fluxes[2 * twins], constant(SMALLEST_FLUX))
        twin = maximum(fluxes[2 * twins + 1], constant(SMALLEST_FLUX))
        entropy[twins] += weight * (flux - twin) * log(flux * bias[twins] / twin)
        masses[2 * twins] += weight * flux
        masses[2 * twins + 1] += weight * twin


@helper
def later_periods(
    correlations: LaneArray,
    layout: Layout,
    bias: LaneArray,
    weight: Lanes,
    tolerance: Lanes,
    scratch: LaneArray,
    fluxes: LaneArray,
    entropy: LaneArray,
    masses: LaneArray,
) -> Lanes:
    """Add all waits beyond one period. Returns a bound on the error, as a share of the traffic.

    Once one mode is left, Φ/Φ̃ no longer changes, and all further periods are a single term with
    the matrix M^m (1 - M)^-1. The error of that is of second order in the modes left over.
    """
    monodromy, power, total, square, spare = (
        scratch[0],
        scratch[2],
        scratch[3],
        scratch[4],
        scratch[1],
    )
    set_identity(power)
    active, bound = constant(1.0), constant(1e300)
    for _ in range(MOST_PERIODS):
        _add_period(correlations, power, bias, weight * active, fluxes, entropy, masses)
        multiply(power, monodromy, spare)
        for i in range(power.size):  # a lane that has settled keeps its power
            power.flat[i] = if_less(0.0, active, spare.flat[i], power.flat[i])
        bound = _unsettled(power, layout, spare)
        active = if_less(tolerance, bound, active, 0.0)
        if not any_positive(active):
            break

    copy(power, total)
    copy(monodromy, square)
    for _ in range(40):
        multiply(total, square, spare)
        for i in range(total.size):
            total.flat[i] += spare.flat[i]
        advance(square, square, spare)
    _add_period(correlations, total, bias, weight, fluxes, entropy, masses)
    return if_less(two_dots(square, square, square)[0], 1e-40, bound, 1e300)


@helper
def _add_period(
    correlations: LaneArray,
    power: LaneArray,
    bias: LaneArray,
    weight: Lanes,
    fluxes: LaneArray,
    entropy: LaneArray,
    masses: LaneArray,
) -> None:
    for lag in range(len(correlations)):
        for pair in range(0, len(fluxes), 2):
            both = two_dots(power, correlations[lag, pair], correlations[lag, pair + 1])
            fluxes[pair], fluxes[pair + 1] = both
        add_terms(fluxes, bias, weight, entropy, masses)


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
