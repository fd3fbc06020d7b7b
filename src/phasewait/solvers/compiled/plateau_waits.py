"""The kernels of `square_waves`, for waits that start on one plateau and end on another.

A plateau is passed as four arrays: the tables of `exponentials` for the complete and for the
absorbing network, p at its start, and its rates. `places` (node, point, 5) has a row of starting
points for each node τ.
"""

from phasewait.arrays import Floats, Integers
from phasewait.compilation import helper, kernel
from phasewait.solvers.compiled.exponentials import exponential
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import Lanes, constant, divergence
from phasewait.solvers.compiled.layout import ENTERED, JUMP, LEFT
from phasewait.solvers.compiled.matrices import clear, multiply

# The last axis of `places`. The wait starts after ELAPSED on its first plateau, and spends
# REMAINING there. It spends ARRIVING on its last plateau, and ends at REACHED on it.
ELAPSED, REMAINING, ARRIVING, REACHED, WEIGHT = range(5)


@helper
def _occupation(start: LaneArray, propagator: LaneArray, state: int) -> Lanes:
    total = constant(0.0)
    for i in range(len(start)):
        total += start[i] * propagator[i, state]
    return total


@kernel
def occupations_at(
    table: LaneArray, start: LaneArray, times: Floats, scratch: LaneArray, out: LaneArray
) -> None:
    """p at some times on one plateau; (time, state)."""
    for time in range(len(times)):
        exponential(table, constant(times[time]), scratch[0], scratch[1])
        for state in range(len(start)):
            out[time, state] = _occupation(start, scratch[1], state)


@kernel
def surround(
    before: LaneArray,
    powers: LaneArray,
    rows: int,
    after: LaneArray,
    scratch: LaneArray,
    out: LaneArray,
) -> None:
    """before · power · after for each row and protocol of a `PowerSeries`."""
    for row in range(rows):
        for protocol in range(len(before)):
            multiply(before[protocol], powers[row, protocol], scratch[0])
            multiply(scratch[0], after[protocol], out[row, protocol])


@kernel
def correlate_ends(
    complete: LaneArray,
    absorbing: LaneArray,
    start: LaneArray,
    rates: LaneArray,
    end_complete: LaneArray,
    end_absorbing: LaneArray,
    end_start: LaneArray,
    end_rates: LaneArray,
    places: LaneArray,
    transitions: Integers,
    pairs: Integers,
    scratch: LaneArray,
    out: LaneArray,
) -> None:
    """G with Φ(τ) = Σ_ab G_ab(τ) U_ab, for any U between the two plateaus; (τ, pair, a, b)."""
    spare, relaxed, leaving, arriving = scratch[0], scratch[1], scratch[2], scratch[3]
    clear(out.flat)
    for node in range(len(places)):
        for point in range(places.shape[1]):
            place = places[node, point]
            exponential(complete, place[ELAPSED], spare, relaxed)
            exponential(absorbing, place[REMAINING], spare, leaving)
            exponential(end_absorbing, place[ARRIVING], spare, arriving)
            for pair in range(len(pairs)):
                i, j = pairs[pair, 0], pairs[pair, 1]
                occupation = _occupation(start, relaxed, transitions[i, LEFT])
                both_rates = rates[transitions[i, JUMP]] * end_rates[transitions[j, JUMP]]
                factor = place[WEIGHT] * occupation * both_rates
                entered, left = transitions[i, ENTERED], transitions[j, LEFT]
                for a in range(len(start)):
                    before = factor * leaving[entered, a]
                    for b in range(len(start)):
                        out[node, pair, a, b] += before * arriving[b, left]


@kernel
def sum_resolved(
    complete: LaneArray,
    absorbing: LaneArray,
    start: LaneArray,
    rates: LaneArray,
    end_complete: LaneArray,
    end_absorbing: LaneArray,
    end_start: LaneArray,
    end_rates: LaneArray,
    places: LaneArray,
    node_weights: Floats,
    middles: LaneArray,
    weights: LaneArray,
    rows: int,
    transitions: Integers,
    boundary: Integers,
    pairs: Integers,
    floor: float,
    scratch: LaneArray,
    vectors: LaneArray,
    out: LaneArray,
) -> None:
    """The terms of σ̂_ψ over the rows of `middles`, and ΣΦ of row 0; (2, first state).

    The factors at both ends are those of `resolved.lump`.
    """
    spare, relaxed, leaving, arriving = scratch[0], scratch[1], scratch[2], scratch[3]
    before, after, carried = 0, 2, 4  # each is followed by the same for the reversed protocol
    clear(out.flat)
    for node in range(len(places)):
        for point in range(places.shape[1]):
            place = places[node, point]
            weight = place[WEIGHT] * node_weights[node]
            exponential(complete, place[ELAPSED], spare, relaxed)
            exponential(absorbing, place[REMAINING], spare, leaving)
            for a in range(len(boundary)):
                inflow = escape_rate = constant(0.0)
                for i in range(len(transitions)):
                    rate = rates[transitions[i, JUMP]] * weight
                    if transitions[i, ENTERED] == boundary[a]:
                        inflow += _occupation(start, relaxed, transitions[i, LEFT]) * rate
                    if transitions[i, LEFT] == boundary[a]:
                        escape_rate += rate
                for state in range(len(start)):
                    vectors[before, a, state] = inflow * leaving[boundary[a], state]
                    vectors[before + 1, a, state] = escape_rate * leaving[state, boundary[a]]

            exponential(end_complete, place[REACHED], spare, relaxed)
            exponential(end_absorbing, place[ARRIVING], spare, arriving)
            for b in range(len(boundary)):
                escape_rate = constant(0.0)
                for j in range(len(transitions)):
                    if transitions[j, LEFT] == boundary[b]:
                        escape_rate += end_rates[transitions[j, JUMP]]
                outflow = _occupation(end_start, relaxed, boundary[b]) * escape_rate
                for state in range(len(start)):
                    vectors[after, b, state] = arriving[state, boundary[b]] * escape_rate
                    vectors[after + 1, b, state] = arriving[boundary[b], state] * outflow

            for row in range(rows):
                for k in range(2):
                    multiply(vectors[before + k], middles[row, k], vectors[carried + k])
                for pair in range(len(pairs)):
                    a, b = pairs[pair, 0], pairs[pair, 1]
                    flux = reverse_flux = constant(0.0)
                    for i in range(len(start)):
                        flux += vectors[carried, a, i] * vectors[after, b, i]
                        reverse_flux += vectors[carried + 1, a, i] * vectors[after + 1, b, i]
                    out[0, a] += weights[row] * divergence(flux, reverse_flux, floor)
                    if row == 0:
                        out[1, a] += flux
