"""95% intervals by profile likelihood.

The interval of a quantity holds its values at all x whose log-likelihood is within 1.92 of the
maximum, which is half the 95% point of χ² with one degree of freedom. Each end is found as the
extreme of the quantity under that constraint. Unlike the inverse Hessian, this follows a curved
ridge of equally good fits as far as it goes.

x stays in a box around the best fit. If an end of an interval is set by the box and not by the
record, it is called open, and is reported as infinite.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from phasewait.fitting.likelihoods.goodness import RISK
from phasewait.fitting.optimisers import (
    SAME_LOG_LIKELIHOOD,
    Maximum,
    Point,
    Smooth,
    minimise_in_box,
    remembering,
)
from phasewait.support.arrays import Floats

DROP = chdtri(1, RISK) / 2  # 1.92: the fall of the log-likelihood at the ends of a 95% interval
# The box reaches this far in x beyond both the start and the best fit, a factor of about 1000 in a
# rate. So slow a rate cannot be told from 0, and so fast a rate not from an instantaneous step.
_OPEN_BEYOND = 7.0
_AT_THE_BOX = 0.01  # an x this close to a limit of the box counts as stopped by it
# An end is open if widening the box by `_OPEN_BEYOND` would move it by more than this share of its
# distance from the best value.
_STILL_GROWING = 0.05
_SAME_END = 0.02  # the error allowed in the ends of an interval, as a share of its width
# A point replaces the maximum if its log-likelihood is higher by this. That is twice the tolerance,
# since the maximum may be the lower of two maxima that count as equal.
_CLEARLY_HIGHER = 2 * SAME_LOG_LIKELIHOOD
# An end counts as not found if its log-likelihood misses the 95% level by more than this.
_MISSED_DROP = 5 * SAME_LOG_LIKELIHOOD
# Points within this of the maximal log-likelihood fit as well as the best. For a parabola, they
# span a sixth of the 95% interval.
_FLAT_DROP = DROP / 36


class BetterFit(Exception):
    """The profile has come upon a higher likelihood than that of the supposed maximum."""

    def __init__(self, x: Floats) -> None:
        self.x = x


class Limits(NamedTuple):
    """The ends of an interval, which are infinite where they are open.

    A quantity `is_flat` if over half of its interval fits as well as the best value.
    """

    low: float
    high: float
    is_flat: bool


class _Sample(NamedTuple):
    """A quantity and its gradient at a point that fits well."""

    x: Floats  # the point, as a vector of the unknowns
    value: float
    slope: Floats  # the gradient of the quantity by x


class Profile:
    """The region of good fits around a maximum. `others` are further local maxima."""

    def __init__(
        self, likelihood: Smooth, best: Maximum, start: Floats, others: list[Point]
    ) -> None:
        self.likelihood, self.best = likelihood, best
        self.box = box_around(best.x, start)  # the least and the largest x to try; (2, unknown)
        # A tie is another maximum with the same log-likelihood. Either it lies on a ridge, which
        # the profile follows anyway, or it is the same fit with states or signs exchanged, which
        # should not widen the intervals of the parameters.
        least = best.log_likelihood - SAME_LOG_LIKELIHOOD
        self.ties = [point for point in others if point.log_likelihood > least]
        # Points whose log-likelihood is known already. The search for each end adds to them.
        self._known_points = [point for point in others if point.log_likelihood <= least]

    def of_unknowns(
        self, parameters: Callable[[Floats], Floats], announce: Callable[[int], None]
    ) -> list[Limits]:
        """The limits of each x. Flatness is judged by the `parameters` that x stands for.

        `announce` is called with the index of each unknown, as its turn comes.
        """
        count = len(self.best.x)
        quantities: list[Smooth] = [partial(_coordinate, unit) for unit in np.eye(count)]
        ends = np.empty((count, 2))
        for index, quantity in enumerate(quantities):
            announce(index)
            ends[index] = self._ends(quantity, DROP)
        limits = []
        for index, quantity in enumerate(quantities):
            # The search for one parameter may have passed beyond the ends found for another.
            if self._has_points_outside(quantity, *ends[index]):
                ends[index] = self._ends(quantity, DROP)
            is_flat = self._is_flat(
                quantity, ends[index], lambda end, i=index: parameters(np.full(count, end))[i]
            )
            limits.append(Limits(ends[index, 0], ends[index, 1], is_flat))
        return limits

    def of(self, quantity: Smooth) -> Limits:
        """The limits of a function of x. Call `of_unknowns` first, to explore the region."""
        self._known_points += self.ties
        self.ties, quantity = [], remembering(quantity)
        ends = np.array(self._ends(quantity, DROP))
        return Limits(ends[0], ends[1], self._is_flat(quantity, ends, lambda value: value))

    def _points_within(self, drop: float) -> list[Floats]:
        """The maximum, and then the points found so far that are less than `drop` below it."""
        least = self.best.log_likelihood - drop
        return [self.best.x, *(x for x, value in self._known_points if value > least)]

    def _ends(self, quantity: Smooth, drop: float) -> tuple[float, float]:
        """The quantity's lowest and highest values within `drop` of the maximal log-likelihood."""
        known = [
            _Sample(x, *quantity(x)) for x in self._points_within(drop + SAME_LOG_LIKELIHOOD / 2)
        ]
        return self._end(quantity, -1, drop, known), self._end(quantity, 1, drop, known)

    def _end(self, quantity: Smooth, sign: int, drop: float, known: list[_Sample]) -> float:
        """The lower (`sign` −1) or upper (+1) end within `drop` of the maximum, `known[0]`."""
        best, axes, radius = self.best, self.best.axes, np.sqrt(2 * drop)
        centre, direction = known[0].value, known[0].slope @ axes
        error = np.linalg.norm(direction)  # the standard error of the quantity
        # Start where a parabola puts the end, unless a point further out is known already.
        start = best.x + sign * radius * axes @ direction / (error or 1)
        furthest = max(known, key=lambda sample: sign * sample.value)
        if sign * (furthest.value - centre) > radius * error:
            start, error = furthest.x, abs(furthest.value - centre) / radius
        if not error > 0:
            return centre

        def objective(x: Floats) -> tuple[float, Floats]:
            """The scaled quantity and its gradient, signed so that its minimum is the end."""
            # On this scale, the Lagrange multiplier is 1 and the Hessian is as SLSQP guesses it.
            value, slope = quantity(x)
            return -sign * radius * (value - centre) / error, -sign * radius * slope / error

        def margin(x: Floats) -> tuple[float, Floats]:
            """How far the log-likelihood is above the lowest one allowed, and its gradient."""
            value, slope = self.likelihood(x)
            if value > best.log_likelihood + _CLEARLY_HIGHER:
                raise BetterFit(x)
            return value - best.log_likelihood + drop, slope

        tolerance = min(SAME_LOG_LIKELIHOOD, drop / 4)
        result = minimise_in_box(objective, best, start, self.box, tolerance, margin)
        left_over = margin(result.x)[0]
        if left_over > -SAME_LOG_LIKELIHOOD:
            self._known_points.append(Point(result.x, best.log_likelihood - drop + left_over))
            known = [*known, _Sample(result.x, *quantity(result.x))]
        reached = sign * max(sign * sample.value for sample in known)
        is_open = (
            not result.success
            or abs(left_over) > _MISSED_DROP
            or any(self._is_stopped_by_box(sample, sign, abs(reached - centre)) for sample in known)
        )
        return sign * np.inf if is_open else reached

    def _is_stopped_by_box(self, sample: _Sample, sign: int, reached: float) -> bool:
        """Whether a limit of the box has stopped a point while the quantity was still changing."""
        at_low, at_high = np.abs(sample.x - self.box) < _AT_THE_BOX
        outwards = at_high.astype(float) - at_low
        return bool(_OPEN_BEYOND * sign * sample.slope @ outwards > _STILL_GROWING * reached)

    def _has_points_outside(self, quantity: Smooth, low: float, high: float) -> bool:
        """Whether the quantity is clearly outside `low` to `high` at any good fit found so far."""
        values = [quantity(x)[0] for x in self._points_within(DROP)]
        slack = _SAME_END * (high - low) if np.isfinite(high - low) else 0
        return min(values) < low - slack or max(values) > high + slack

    def _is_flat(self, quantity: Smooth, ends: Floats, shown: Callable) -> bool:
        """Whether the profile is flat over half the interval, in the units that `shown` gives."""
        if not self.best.may_be_flat or not np.isfinite(width := np.ptp([*map(shown, ends)])):
            return False
        return bool(np.ptp([*map(shown, self._ends(quantity, _FLAT_DROP))]) > width / 2)


def box_around(x: Floats, start: Floats) -> Floats:
    """The least and the largest x that a search may try; (2, unknown)."""
    return np.array([np.minimum(x, start) - _OPEN_BEYOND, np.maximum(x, start) + _OPEN_BEYOND])


def _coordinate(unit: Floats, x: Floats) -> tuple[float, Floats]:
    """The component of x along a `unit` vector, and its gradient."""
    return float(x @ unit), unit
