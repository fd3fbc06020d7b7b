"""The kernels for waits that start on one stretch and end on another.

Such a wait has three factors, of which only the middle one depends on the number of periods:

    Φ = n_I(s) U(s, end of the first stretch) · middle · U(start of the last stretch, t) k_J(t)

Each node τ has several starting times s. The axis `time` runs over all s of the first node, then
of the second, and so on. Here and in `transitions`, a boundary state is an index into `boundary`.
"""

from typing import NamedTuple

from phasewait.solvers.compiled.lane_arrays import LaneArray, lane_tuple
from phasewait.solvers.compiled.lanes import broadcast, divergence
from phasewait.solvers.compiled.layout import SOURCE, TARGET
from phasewait.solvers.compiled.matrices import multiply
from phasewait.solvers.compiled.periods import WeightedMatrices
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel


@lane_tuple
class WaitEnd(NamedTuple):
    """The propagators, rates and occupations at the start of some waits, or at their end."""

    vectors: LaneArray  # (protocol, time, boundary, state), as a `Stretch` gives them
    rates: LaneArray  # (I, time): k_I, which at the start includes the quadrature weight
    occupations: LaneArray  # (time, state)


@kernel
def surround(
    before: LaneArray,
    powers: LaneArray,
    count: int,
    after: LaneArray,
    spare: LaneArray,
    out: LaneArray,
) -> None:
    """before · power · after for `count` powers of M; (power, protocol, state, state)."""
    for row in range(count):
        for protocol in range(len(before)):
            multiply(before[protocol], powers[row, protocol], spare)
            multiply(spare, after[protocol], out[row, protocol])


@kernel
def correlate_ends(
    start: WaitEnd,
    end: WaitEnd,
    transitions: Integers,
    boundary: Integers,
    pairs: Integers,
    factors: LaneArray,
    out: LaneArray,
) -> None:
    """G with Φ(τ) = Σ_ab G_ab(τ) middle_ab, summed over the starts; (τ, pair, a, b).

    `factors` (2, I, state, point) is a work array for the first and the last factor at one τ.
    """
    _, _, states, points = factors.shape
    for node in range(len(out)):
        for i in range(len(transitions)):
            entered, left = transitions[i, TARGET], transitions[i, SOURCE]
            for point in range(points):
                time = node * points + point
                event_rate = start.occupations[time, boundary[left]] * start.rates[i, time]
                for a in range(states):
                    factors[0, i, a, point] = event_rate * start.vectors[0, time, entered, a]
                    factors[1, i, a, point] = end.vectors[0, time, left, a] * end.rates[i, time]
        for pair in range(len(pairs)):
            before, after = factors[0, pairs[pair, 0]], factors[1, pairs[pair, 1]]
            for a in range(states):
                for b in range(states):
                    total = broadcast(0.0)
                    for point in range(points):
                        total += before[a, point] * after[b, point]
                    out[node, pair, a, b] = total


@kernel
def lump_ends(
    start: WaitEnd, end: WaitEnd, transitions: Integers, boundary: Integers, out: LaneArray
) -> None:
    """Sum the fluxes and the rates of each boundary state, at the start and the end of each wait.

    These are the factors of `resolved.lump`. `out` is (start or end, protocol, time, boundary).
    """
    for time in range(out.shape[2]):
        for a in range(len(boundary)):
            inflow = escape_rate = end_escape_rate = broadcast(0.0)
            for i in range(len(transitions)):
                left = transitions[i, SOURCE]
                if transitions[i, TARGET] == a:
                    inflow += start.occupations[time, boundary[left]] * start.rates[i, time]
                if left == a:
                    escape_rate += start.rates[i, time]
                    end_escape_rate += end.rates[i, time]
            out[0, 0, time, a], out[1, 0, time, a] = inflow, end_escape_rate
            outflow = end.occupations[time, boundary[a]] * end_escape_rate
            out[0, 1, time, a], out[1, 1, time, a] = escape_rate, outflow


@lane_tuple
class LumpedEnds(NamedTuple):
    """The first and the last factor of Φ and Q, between boundary states."""

    leaving: LaneArray  # (protocol, time, boundary, state)
    arriving: LaneArray  # (protocol, time, boundary, state)
    rates: LaneArray  # (start or end, protocol, time, boundary), from `lump_ends`


@kernel
def sum_resolved(
    ends: LumpedEnds,
    middles: WeightedMatrices,
    count: int,
    node_weights: Floats,
    pairs: Integers,
    floor: float,
    carried: LaneArray,
    out: LaneArray,
) -> None:
    """Add Σ Φ ln(Φ/Q) − Φ + Q over the first `count` middle factors to out[0].

    out[1] gets ΣΦ of the first middle factor alone, which in a `PowerSeries` is the tail.
    `out` is (2, starting state), and `carried` (protocol, boundary, state) is a work array.
    """
    _, times, _, states = ends.leaving.shape
    points = times // len(node_weights)
    for time in range(times):
        node_weight = node_weights[time // points]
        for row in range(count):
            for protocol in range(2):
                middle = middles.matrices[row, protocol]
                multiply(ends.leaving[protocol, time], middle, carried[protocol])
            for pair in range(len(pairs)):
                a, b = pairs[pair, 0], pairs[pair, 1]
                flux = reverse_flux = broadcast(0.0)
                for i in range(states):
                    flux += carried[0, a, i] * ends.arriving[0, time, b, i]
                    reverse_flux += carried[1, a, i] * ends.arriving[1, time, b, i]
                flux *= ends.rates[0, 0, time, a] * ends.rates[1, 0, time, b] * node_weight
                reverse_flux *= ends.rates[0, 1, time, a] * ends.rates[1, 1, time, b] * node_weight
                out[0, a] += middles.weights[row] * divergence(flux, reverse_flux, floor)
                if row == 0:
                    out[1, a] += flux
