"""Quadrature rules with few points, for axes that are stored.

The solvers spend points freely, since they keep only sums. Here every point costs disk space, so
each panel gets the lowest order that will do. That takes many trials. `wait_rule`, which serves
the functions of users, makes no such trials, and so has several times the points.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phasewait.solvers.powers import gauss_sum
from phasewait.solvers.quadrature import gauss_panels
from phasewait.support.arrays import Floats

# These numbers of points in τ and of terms in m are tried in turn. The last only measures an error.
_POINTS = (2, 4, 6, 9, 12, 16, 20, 25, 31, 38, 46, 56)
_TERMS = (2, 4, 6, 8, 10, 12, 14)  # even, since an odd rule is hardly better than the one before


@dataclass(frozen=True)
class TimePanel:
    """The times τ + mT, for τ from `low` to `high` and `periods` values of m from `first` on.

    The rule is a product: a Gauss rule of `points` in τ, and one for sums, of `terms`, in m. So a
    wait that lasts a million periods needs only twenty times the points of one that lasts a few.
    """

    low: float
    high: float
    first: int = 0
    periods: int = 1
    points: int = _POINTS[0]
    terms: int = _TERMS[0]

    @property
    def size(self) -> int:
        """The number of times τ + mT in this panel."""
        return self.points * len(self.counts()[0])

    def within(self) -> tuple[Floats, Floats]:
        """The values of τ, and their weights."""
        times, weights = gauss_panels(np.array([self.low, self.high]), self.points)
        return times[0], weights[0]

    def in_first_period(self) -> "TimePanel":
        """The panel of the same τ, for m = 0."""
        return TimePanel(self.low, self.high, points=self.points)

    def counts(self) -> tuple[list[int], Floats]:
        """The values of m, and their weights."""
        offsets, weights = zip(*gauss_sum(self.periods, self.terms), strict=True)
        return [self.first + offset for offset in offsets], np.array(weights)

    def rule(self, period: float = 0) -> tuple[Floats, Floats]:
        """All its times and their weights, with τ running fastest."""
        (within, weights), (counts, count_weights) = self.within(), self.counts()
        times = np.add.outer(np.array(counts, dtype=float) * period, within)
        return times.ravel(), np.outer(count_weights, weights).ravel()

    def refinements(self) -> list[tuple["TimePanel", list["TimePanel"]]]:
        """A pair for τ and one for m: the next order's panel, and the panels to refine into."""
        finer = replace(self, points=_POINTS[_POINTS.index(self.points) + 1])
        halves = [
            replace(self, low=low, high=high, points=_POINTS[4])
            for low, high in pairwise([self.low, (self.low + self.high) / 2, self.high])
        ]
        ways = [(finer, halves if finer.points == _POINTS[-1] else [finer])]
        if len(self.counts()[0]) < self.periods:
            finer, half = (
                replace(self, terms=_TERMS[_TERMS.index(self.terms) + 1]),
                self.periods // 2,
            )
            halves = [
                replace(self, first=first, periods=half, terms=_TERMS[1])
                for first in (self.first, self.first + half)
            ]
            ways.append((finer, halves if finer.terms == _TERMS[-1] else [finer]))
        return ways


def panels_between(edges: Floats, most: int, first: int = 0, periods: int = 1) -> list[TimePanel]:
    """Panels of the lowest order. Edges are left out evenly if there would be more than `most`."""
    kept = np.linspace(0, len(edges) - 1, min(len(edges), max(most, 1) + 1)).round().astype(int)
    return [TimePanel(low, high, first, periods) for low, high in pairwise(edges[kept].tolist())]


class CompactRule:
    """Panels that are refined, the worst first, until they integrate some functions well enough.

    `integrate` gives the integrals of those functions over one panel, by the panel's own rule.
    """

    def __init__(
        self, panels: Iterable[TimePanel], integrate: Callable[[TimePanel], Floats]
    ) -> None:
        self._integrate = integrate
        self._integrals: dict[TimePanel, Floats] = {}  # kept for every panel that was tried
        # The keys are the panels now in the rule, and the values are their errors.
        self._errors = {panel: self._errors_of(panel) for panel in panels}

    @property
    def panels(self) -> list[TimePanel]:
        return list(self._errors)

    @property
    def values(self) -> Floats:
        """The integral of each function over all panels."""
        return np.sum([self._integrals[panel] for panel in self._errors], axis=0)

    @property
    def errors(self) -> Floats:
        """The error of each integral. The panels' absolute errors add, so that none cancel."""
        return np.concatenate(list(self._errors.values())).sum(axis=0)

    def refine(self, tolerance: Callable[[Floats], Floats], most_points: int) -> None:
        """Go on until the errors are within `tolerance(values)`, or there are `most_points`."""
        size = sum(panel.size for panel in self._errors)
        while size < most_points:
            allowed = np.maximum(tolerance(self.values), 1e-300)
            excess = self.errors / allowed
            if not excess.max() > 1:
                return
            worst = int(excess.argmax())
            panel = max(self._errors, key=lambda panel: self._errors[panel][:, worst].max())
            _, replacements = panel.refinements()[self._errors.pop(panel)[:, worst].argmax()]
            self._errors |= {new: self._errors_of(new) for new in replacements}
            size += sum(new.size for new in replacements) - panel.size

    def _errors_of(self, panel: TimePanel) -> Floats:
        """How much the integrals change at the next order in τ, and in m; (τ or m, function)."""
        orders = [panel, *(finer for finer, _ in panel.refinements())]
        for order in orders:
            if order not in self._integrals:
                self._integrals[order] = self._integrate(order)
        return np.abs([self._integrals[finer] - self._integrals[panel] for finer in orders[1:]])
