"""The likelihood of a record of events, in which each level was read without error.

Between two events the network stays in one group of states A, where U_A propagates it. With the
generator K, events at the times t_1, t_2, … have the density

    L = p(t_1) U_A(t_1, t_2) K_AB(t_2) U_B(t_2, t_3) K_BC(t_3) … 1.

A sojourn is one such stay in a group, and x holds the unknown parameters (`unknowns.py`).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from phasewait.fitting.events.driven import DrivenDensities
from phasewait.fitting.events.frames import FrameDensities
from phasewait.fitting.events.observer import Observer
from phasewait.fitting.events.residuals import event_shares, residual_sums, wait_polynomials
from phasewait.fitting.events.sojourns import NO_EVENT, Sojourns
from phasewait.fitting.events.steady import SteadyDensities
from phasewait.fitting.likelihoods.base import RecordLikelihood
from phasewait.fitting.likelihoods.goodness import Residuals
from phasewait.fitting.likelihoods.gradients import Traced, gradient
from phasewait.fitting.likelihoods.products import Factors, constant_table
from phasewait.fitting.likelihoods.speed import escape_rate, sped_up
from phasewait.support.arrays import Floats

# The first search uses this many sojourns, which fix most rates to a few percent.
_SEARCH_SOJOURNS = 20_000
_TEST_SOJOURNS = 200_000  # the test of the fit uses at most this many, which bounds its memory
_SCORE_STEP = 1e-4  # the step in x for the scores, the derivatives of each sojourn's log-density
# Driving with a dead time converges slowly, so the log-likelihood may then have an error of 0.5,
# enough to compare two schemes, or of 5e-5 for each wait if that is more.
_SLOW_TOLERANCE, _SLOW_ERROR_OF_ONE_WAIT = 0.5, 5e-5
_FEW_MISSED = 0.01  # a dead time below this share of the mean wait allows no second solution
# The search for the second solution (see `other_starts`) starts where escape rate × dead time has
# one of these values. 86% or 26% of the dwells are then missed.
_FAST, _SLOW = 2.0, 0.3


@dataclass(frozen=True, kw_only=True)
class EventLikelihood(RecordLikelihood):
    """The `sojourns` of one record, as the `observer` sees the network.

    `least_terms` is the number of Legendre polynomials that describe a dead time under driving,
    before any refinement.
    """

    observer: Observer
    sojourns: Sojourns
    least_terms: int = 3

    tested = "waits of any one kind"
    remedy = (
        "Look for a rate that is over 30 times faster than the dead time or that the record cannot "
        "resolve, and give it a `high` limit. A period near the dead time has this effect too"
    )

    @property
    def size(self) -> int:
        """The number of sojourns."""
        return len(self.sojourns)

    @property
    def tolerance(self) -> float:
        """The numerical error that the reported log-likelihood may have."""
        if self.edges is not None and self.observer.dead_time and not self.observer.frame_time:
            return max(_SLOW_TOLERANCE, _SLOW_ERROR_OF_ONE_WAIT * self.size)
        return super().tolerance

    def value(self, x: Floats) -> float:
        """The log-likelihood at x."""
        return float(self.log_densities(x).sum())

    def log_densities(self, x: Floats, vectors: Floats | None = None) -> Floats:
        """The log-density of each sojourn, given the earlier ones; 0 for the first of a segment.

        `vectors` (sojourn, state), if given, are the probabilities with which each sojourn starts.
        """
        return self._forward(Traced(self.rates(x)[0]), vectors)

    def vectors(self, x: Floats) -> Floats:
        """The state probabilities as each sojourn starts, given the past; (sojourn, state)."""
        self.log_densities(x)  # its forward pass stores the vectors
        return self._densities.factors.vectors()

    def with_gradient(self, x: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and its derivatives by x; (unknown,)."""
        values, slopes = self.rates(x)
        rates = Traced(values)
        total = float(self._forward(rates).sum())
        by_rate = gradient(self._densities.factors.derivatives(), rates)
        return total, np.tensordot(by_rate, slopes, by_rate.ndim)

    def shortened(self) -> Self:
        """The likelihood of only the first sojourns, on which the search for maxima is quicker."""
        return self._first_sojourns(_SEARCH_SOJOURNS)

    def halves(self) -> tuple[Self, Self]:
        """The likelihoods of the two halves of the record, which share the middle event."""
        with_event = np.flatnonzero(self.sojourns.events != NO_EVENT)
        middle = with_event[len(with_event) // 2]
        rest = self.sojourns[middle:]
        is_middle = np.arange(len(rest)) == 0
        starts = np.where(is_middle & ~rest.opening, rest.ends, rest.starts)
        second = replace(rest, starts=starts, opening=rest.opening | is_middle)
        return self._first_sojourns(middle + 1), replace(self, sojourns=second)

    def other_starts(self, x: Floats) -> list[Floats]:
        """A start for the second solution that a dead time allows.

        Slow rates with few missed dwells look much like fast rates with many. Escape rate × dead
        time is below 1 in one solution and above 1 in the other, so all rates are scaled across 1.
        """
        dead_time, sojourns = self.observer.dead_time, self.sojourns
        if dead_time <= _FEW_MISSED * np.mean(sojourns.ends - sojourns.starts):
            return []
        jumps = dead_time * escape_rate(self, x)
        return [sped_up(self, x, (_FAST if jumps < 1 else _SLOW) / jumps)]

    def residuals(self, x: Floats) -> Residuals:
        """The residuals of the waits and events at x, for the goodness-of-fit test."""
        record = self._first_sojourns(_TEST_SOJOURNS)
        observer, sojourns = record.observer, record.sojourns
        scores = np.zeros((len(x), record.size))
        for row, step in zip(scores, _SCORE_STEP * np.eye(len(x)), strict=True):
            row[:] = (record.log_densities(x + step) - record.log_densities(x - step)) / (
                2 * _SCORE_STEP
            )
        vectors = record.vectors(x)

        def densities(others: Sojourns, terms: int = self.least_terms) -> Floats:
            """The log-densities of the sojourns `others`, each after the real record's past."""
            return replace(record, sojourns=others, least_terms=terms).log_densities(x, vectors)

        # u is the probability of a shorter wait (`residuals.py`). Under driving with a dead time,
        # it converges only as the inverse cube of the number of terms, which must be odd. Its error
        # has to stay below the noise, which falls as 1/√n.
        terms = 2 * math.ceil(record.size ** (1 / 6)) - 1
        shapes = wait_polynomials(observer, sojourns, lambda others: densities(others, terms))
        shares = event_shares(observer, sojourns, densities)
        period = None if self.edges is None else self.edges[-1]
        return Residuals(scores, residual_sums(observer, sojourns, period, shapes, shares))

    def _first_sojourns(self, count: int) -> Self:
        """The likelihood of the first `count` sojourns; `self` if there are no more."""
        return replace(self, sojourns=self.sojourns[:count]) if self.size > count else self

    def _forward(self, rates: Traced, vectors: Floats | None = None) -> Floats:
        """The result of `log_densities`, from the rates (cell, node, jump) in place of x."""
        tables = self._densities.tables(rates)
        if (state := self.start_state) is not None:
            states = self.observer.groups[self.observer.group_of[state]]
            tables["trigger"] = constant_table(Traced(1.0 * (states == state)[None]))
        logarithms = self._densities.factors.forward(tables, vectors)
        logarithms[self.sojourns.opening] *= 0  # an impossible opening, with −inf, becomes NaN
        return logarithms

    @cached_property
    def _densities(self) -> SteadyDensities | DrivenDensities | FrameDensities:
        """The object that computes the matrices in L, for frames, constant rates or driving."""
        observer, sojourns, refinement = self.observer, self.sojourns, self.refinement
        factors = Factors(sojourns.opening)
        factors.add("trigger", np.flatnonzero(sojourns.triggered))
        if observer.frame_time:
            return FrameDensities(observer, sojourns, factors, refinement, self.edges)
        if self.edges is None:
            return SteadyDensities(observer, sojourns, factors, refinement)
        terms = self.least_terms + 2 * refinement  # the number of terms must stay odd
        return DrivenDensities(observer, sojourns, factors, refinement, self.edges, terms)
