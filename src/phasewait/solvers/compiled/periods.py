"""The powers of M that a sum over all periods needs, with their weights.

    Σ_m f(M^m) ≈ Σ_{m < end} w_m f(M^m) + f(M^end (1 − M)^-1)

f is the integrand of eq. 13 or 14. The m here is the exponent: the m − 1 of `wait_fluxes`.
The first periods count one by one, and each later octave of m takes a few weighted terms. The sum
ends once a single mode of M is left. From there on a flux and its reverse keep their ratio, so f is
linear, and the rest is a geometric series, the tail. M, the `monodromy` matrix, is the propagator
over one period with no observed jump. A lane holds one network, and protocol 1 is the driving
reversed in time. An octave is a range of m from some x to 2x.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from phasewait.solvers.compiled.lane_arrays import LaneArray, lane_tuple
from phasewait.solvers.compiled.lanes import Lanes, any_positive, broadcast, if_less, maximum
from phasewait.solvers.compiled.layout import Layout
from phasewait.solvers.compiled.matrices import copy, multiply, set_identity
from phasewait.solvers.compiled.rules import octave_rule
from phasewait.solvers.error_control import SMALLEST_ENTRY, TINY
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import helper, kernel

_ONE_BY_ONE = 16  # This many periods are summed one by one, and later ones octave by octave.
_OCTAVES = 21  # This many octaves reach 2^25 periods. Longer waits need the general solver.
_TAIL_OCTAVES = 40  # the geometric series of the tail reaches 2^40 periods at most
_NEGLIGIBLE = 1e-40  # The tail ends at a power of M whose squared entries sum to less than this.
_LEAST_DECAY = 2.0**-_TAIL_OCTAVES  # This replaces a smaller decay, to avoid dividing by 0.


@lane_tuple
class WeightedMatrices(NamedTuple):
    """The matrices of a sum over periods, with their weights. Each row is one term of the sum."""

    matrices: LaneArray  # (row, protocol, state, state)
    weights: LaneArray  # (row,)


class PowerSeries:
    """Σ_m f(M^m) for a block of lanes, as a weighted sum over few matrices.

    The caller sets `monodromy` (protocol, state, state) and `tolerance` (1,), and calls `fill`.
    Then `powers` (row, protocol, state, state) has the M^m, and `weights` (row,) the w_m. Each
    octave of m takes `per_octave` terms, by `octave_rule`.

    Row 0 is the tail M^end (1 − M)^-1, with the weight 1, and `last_power` is M^end. The tail is
    exact only if one mode is left. `tail_error` (1,) estimates the share of all waits that it gets
    wrong, and each lane ends as soon as that is within the `tolerance`.
    """

    def __init__(self, layout: Layout, protocols: int, per_octave: int) -> None:
        # `_gaps` holds the steps from one exponent m to the next, and `_rule` holds the w_m.
        self._gaps, self._rule = gaps, rule = _period_rule(per_octave)
        rows, matrices = int(np.count_nonzero(rule)) + 1, (protocols, layout.states, layout.states)
        self.powers, self.weights = LaneArray.empty(rows, *matrices), LaneArray.empty(rows)
        self.weights[0] = 1
        self.monodromy, self.last_power = LaneArray.empty(*matrices), LaneArray.empty(*matrices)
        self._tolerance_and_error = LaneArray.empty(2, 1)
        self.tolerance, self.tail_error = self._tolerance_and_error
        # This is the `work` array of `_raise_to_powers`.
        self._work = LaneArray.empty(int(gaps.max()).bit_length() + 2, *matrices)
        self.weighted = WeightedMatrices(self.powers, self.weights)
        self._components, self._scratch = layout.components, LaneArray.empty(2, *matrices[1:])
        self._tail = self.powers[0]  # a view of row 0, which gets M^end (1 − M)^-1

    def fill(self) -> int:
        """Fill `powers` and `weights` until the `tolerance` is met; return the rows filled."""
        rows = _raise_to_powers(
            self.monodromy,
            self._gaps,
            self._rule,
            self._components,
            self._tolerance_and_error,
            self._work,
            self.last_power,
            self.weighted,
        )
        _sum_all_later(self.monodromy, self.last_power, self._scratch, self._tail)
        return rows


@cache
def _period_rule(per_octave: int) -> tuple[Integers, Floats]:
    """The gaps between successive m, and the w_m. A weight of 0 marks where the sum may end."""
    rule = [term for m in range(_ONE_BY_ONE) for term in ((m, 1.0), (m + 1, 0.0))]
    for first in (_ONE_BY_ONE * 2**octave for octave in range(_OCTAVES)):
        rule += octave_rule(first, per_octave)
        rule.append((2 * first, 0.0))
    exponents, weights = zip(*rule, strict=True)
    return np.diff(exponents, prepend=0), np.array(weights)


@helper
def _tail_error(powers: LaneArray, squares: LaneArray, components: Integers) -> Lanes:
    """The share of the waits that the tail gets wrong, if it starts at `powers` (protocol, n, n).

    `squares` holds the square of each of the `powers`. A component is a set of states that hidden
    jumps join, and `components` lists the flat indices of its matrix entries, padded with -1.
    With one mode left in a component, all its entries decay by the same factor from a power to
    its square. So the spread of these factors measures the other modes.
    The error is of second order in that spread, and in the difference between the protocols.
    """
    worst = broadcast(0.0)
    for component in range(len(components)):
        # `slowest` and `fastest` are the largest and the smallest factor of one protocol, and
        # `forward` keeps the `slowest` of protocol 0. `survival` sums the entries of the powers.
        spread = survival = forward = slowest = broadcast(0.0)
        for protocol in range(len(powers)):
            power, square = powers[protocol].flat, squares[protocol].flat
            slowest, fastest = broadcast(TINY), broadcast(1 / TINY)
            for i in range(components.shape[1]):
                entry = components[component, i]
                if entry >= 0:
                    decay = square[entry] / maximum(power[entry], SMALLEST_ENTRY)
                    slowest = if_less(slowest, decay, decay, slowest)
                    fastest = if_less(decay, fastest, decay, fastest)
                    survival += power[entry]
            spread = maximum(spread, 1.0 - fastest / slowest)
            forward = slowest if protocol == 0 else forward
        larger = maximum(forward, slowest)
        smaller = if_less(forward, slowest, forward, slowest)
        difference = (larger - smaller) / (larger * maximum(1.0 - smaller, _LEAST_DECAY))
        worst = maximum(worst, survival * spread * (spread + difference))
    return worst


@kernel
def _raise_to_powers(
    monodromy: LaneArray,
    gaps: Integers,
    rule: Floats,
    components: Integers,
    shares: LaneArray,
    work: LaneArray,
    last_power: LaneArray,
    out: WeightedMatrices,
) -> int:
    """Fill `out` with powers of M until `_tail_error` is small enough; return the rows filled.

    A lane that has ended gets weights of 0, and keeps its `last_power`. `work` (matrix, protocol,
    state, state) holds a spare, the current power, and then M^(2^k) for each k. `shares` holds the
    tolerance, and then gets the error of the tail. `gaps` and `rule` are from `_period_rule`.
    """
    powers, weights = out
    # `squares` counts the matrices M, M², M⁴, … that `work` holds so far.
    spare, current, squares = work[0, 0], work[1], 1
    for protocol in range(len(monodromy)):
        set_identity(current[protocol])
        copy(monodromy[protocol], work[2, protocol])
    # `active` is 1 in each lane whose sum goes on, and 0 in each lane whose sum has ended.
    rows, active, tail_error = 1, broadcast(1.0), broadcast(np.inf)
    for term in range(len(gaps)):
        gap = gaps[term]
        while gap >> squares:  # Square until each binary digit of the gap has its matrix.
            for protocol in range(len(monodromy)):
                square = work[1 + squares, protocol]
                multiply(square, square, work[2 + squares, protocol])
            squares += 1
        for protocol in range(len(monodromy)):
            power = current[protocol]
            for bit in range(squares):
                if gap >> bit & 1:
                    multiply(power, work[2 + bit, protocol], spare)
                    copy(spare, power)
        if rule[term] != 0:
            for i in range(len(current.flat)):
                powers[rows].flat[i] = current.flat[i]
            weights[rows] = active * rule[term]
            rows += 1
            continue

        for i in range(len(current.flat)):
            last_power.flat[i] = if_less(0.0, active, current.flat[i], last_power.flat[i])
        for protocol in range(len(monodromy)):
            multiply(current[protocol], current[protocol], work[0, protocol])
        tail_error = if_less(0.0, active, _tail_error(current, work[0], components), tail_error)
        active = if_less(shares[0, 0], tail_error, active, 0.0)
        if not any_positive(active):
            break
    shares[1, 0] = tail_error
    return rows


@kernel
def _sum_all_later(
    monodromy: LaneArray, last_power: LaneArray, scratch: LaneArray, out: LaneArray
) -> None:
    """Multiply `last_power` by (1 - M)^-1 = (1 + M)(1 + M²)(1 + M⁴)…, which never subtracts.

    The result is NaN if the product does not converge.
    """
    square, spare = scratch[0], scratch[1]
    for protocol in range(len(out)):
        # `total` is the product so far. `size` sums the squared entries of the latest `square`.
        total, size = out[protocol], broadcast(1.0)
        copy(last_power[protocol], total)
        copy(monodromy[protocol], square)
        for _ in range(_TAIL_OCTAVES):
            multiply(total, square, spare)
            for i in range(len(total.flat)):
                total.flat[i] += if_less(_NEGLIGIBLE, size, spare.flat[i], 0.0)
            multiply(square, square, spare)
            size = broadcast(0.0)
            for i in range(len(total.flat)):
                square.flat[i] = spare.flat[i]
                size += spare.flat[i] * spare.flat[i]
            if not any_positive(size - _NEGLIGIBLE):
                break
        total[0, 0] += if_less(_NEGLIGIBLE, size, np.nan, 0.0)
