"""Powers of the monodromy matrix M, and sums over all periods.

M propagates over one period, and observed jumps lead to its last, absorbing state. An octave is a
range from a number to its double. A rule is a set of points with weights that approximates a sum.
"""

from functools import cache

import numpy as np

from phasewait.solvers.error_control import SMALLEST_ENTRY, TINY
from phasewait.solvers.generator import stochastic
from phasewait.support.accuracy import OutOfReach, Status
from phasewait.support.arrays import Flags, Floats

MOST_OCTAVES = 300  # a waiting time is doubled at most this often, which spans 90 decades
_MOST_TERMS = 4000  # the sum over periods is given up if it needs more powers of M

# The sum over periods gains digits with the solver's order, so that comparing two orders tests it.
_FIRST_DIGITS, _DIGITS_PER_ORDER = 2, 0.75
_ROUNDING = 1e-14  # no power of M is more accurate than this
# A rule may miss the tolerance by this factor, as its errors in Φ and Q mostly cancel in ln(Φ/Q).
_OCTAVE_SLACK = 10
# A sum with fewer terms per Gauss node is done term by term, as two nodes could round to one m.
_LEAST_TERMS_PER_NODE = 1.5


class Powers:
    """`powers[m]` is M^m for any m, without the row and the column of the absorbing state."""

    def __init__(self, monodromy: Floats) -> None:
        self._absorbed = monodromy[:-1, -1]  # each state's probability of absorption in a period
        self._squares = [monodromy]  # entry k is M^(2^k), with the absorbing state
        self._sums = [np.eye(len(monodromy) - 1)]  # entry k is the sum of M^m over m < 2^k
        while self._squares[-1][:-1, :-1].max() > TINY:
            if len(self._squares) > MOST_OCTAVES:
                raise OutOfReach(Status.SILENT)
            square, total = self._squares[-1], self._sums[-1]
            self._sums.append(total + square[:-1, :-1] @ total)
            self._squares.append(stochastic(square @ square))

    def __getitem__(self, exponent: int) -> Floats:
        result = np.eye(len(self._absorbed))
        if exponent >> len(self._squares):
            return 0 * result
        for bit in range(exponent.bit_length()):
            if exponent >> bit & 1:
                result = result @ self._squares[bit][:-1, :-1]
        return result

    def rest(self, first: int) -> Floats:
        """The sum of M^m over all m from `first` on."""
        return self[first] @ self._sums[-1]

    def settled(self, exponent: int, connected: Flags, tolerance: float) -> bool:
        """Whether one decaying mode dominates M^exponent in each connected part of the network."""
        power = self[exponent]
        alive = power > SMALLEST_ENTRY
        decay = self[2 * exponent] / np.where(alive, power, 1)
        by_row = np.where(alive, decay, np.inf).min(axis=1)
        fastest = np.where(connected, by_row, np.inf).min(axis=1)
        slowest = np.where(connected, np.where(alive, decay, 0).max(axis=1), 0).max(axis=1)
        spread = 1 - np.minimum(fastest, slowest) / np.maximum(slowest, TINY)
        return bool(np.all(power.sum(axis=1) * spread <= tolerance))

    def misfit(self, first: int, doublings: int, rule: dict[int, float]) -> float:
        """A rule's error in the probability of absorption in 2^doublings periods from `first`."""
        exact = self[first] @ self._sums[min(doublings, len(self._sums) - 1)]
        summed = sum(weight * self[exponent] for exponent, weight in rule.items())
        return float((np.abs(summed - exact) @ self._absorbed).max())


def sum_over_periods(
    protocols: list[Powers], connected: Flags, order: int
) -> tuple[dict[int, float], int]:
    """Weights w_m with Σ w_m f(M^m) ≈ Σ f(M^m) over all m < `end`, and the number `end`.

    From `end` on, one mode of M is left, and the sum has a closed form. Below it, each octave of m
    takes a Gauss rule for sums, and is bisected where the powers oscillate.
    """
    nodes = order // 2 + 2  # a Gauss rule with n nodes is exact up to the degree 2n − 1
    tolerance = max(10.0 ** -(_FIRST_DIGITS + _DIGITS_PER_ORDER * order), _ROUNDING)
    rule, end = {0: 1.0}, 1

    def add_block(first: int, doublings: int) -> None:
        """Extend `rule` to the 2^doublings periods from `first` on, in halves if need be."""
        if len(rule) > _MOST_TERMS:
            raise OutOfReach(Status.TOO_LARGE)
        block = {first + offset: weight for offset, weight in gauss_sum(2**doublings, nodes)}
        if len(block) == 2**doublings or all(
            powers.misfit(first, doublings, block) <= _OCTAVE_SLACK * tolerance
            for powers in protocols
        ):
            rule.update(block)
        else:
            add_block(first, doublings - 1)
            add_block(first + 2 ** (doublings - 1), doublings - 1)

    while not all(powers.settled(end, connected, tolerance) for powers in protocols):
        add_block(end, end.bit_length() - 1)
        end *= 2
    return rule, end


@cache
def gauss_sum(terms: int, nodes: int) -> list[tuple[int, float]]:
    """Whole numbers and weights that sum polynomials over range(terms).

    The zeros of the discrete Chebyshev polynomial are rounded, and the weights fitted anew. This
    serves any range and any smooth terms. `compiled.rules.octave_rule` needs fewer points, but only
    takes whole octaves of decaying modes.
    """
    if terms < _LEAST_TERMS_PER_NODE * nodes:
        return [(index, 1.0) for index in range(terms)]
    degree = np.arange(1.0, nodes)
    coupling = degree * np.sqrt((1 - (degree / terms) ** 2) / (4 * degree**2 - 1)) / 2
    zeros = np.linalg.eigvalsh(np.diag(coupling, -1))
    picked = sorted({round(zero * terms + (terms - 1) / 2) for zero in zeros.tolist()})
    centred = np.array([(index - (terms - 1) / 2) / terms for index in picked])
    basis = [np.ones(len(picked)), centred / coupling[0]]
    for k in range(1, len(picked) - 1):
        basis.append((centred * basis[k] - coupling[k - 1] * basis[k - 1]) / coupling[k])
    weights = np.linalg.solve(np.array(basis), np.eye(len(picked))[0]) * float(terms)
    return list(zip(picked, weights.tolist(), strict=True))
