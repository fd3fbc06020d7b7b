"""Finding the highest maximum of the likelihood, on tables that are fine enough."""

from weakref import WeakKeyDictionary

import numpy as np
from tqdm import tqdm

from phasewait.fitting.labels import keeps_order
from phasewait.fitting.likelihoods.base import OUT_OF_RANGE, Likelihood
from phasewait.fitting.optimisers import (
    SAME_HEIGHT,
    SAME_PLACE,
    Maximum,
    Point,
    climb,
    information_at,
    polish,
)
from phasewait.fitting.profile import DROP, box_around
from phasewait.support.arrays import Floats

_AGREEING = 0.2  # climbs stop a little short, so those that end this close in height agree
_AGREEMENTS = 3  # starts that must reach the highest maximum, for the search to end early
_RIVAL = 5.0  # a maximum this close in height may enter the 95% region with the whole record
_STALE_CURVATURE = 1.0  # a gain in height that takes x more than a standard error away
_MOST_REFINEMENTS = 5
NEGLIGIBLE_SHIFT = 0.1  # standard errors
_NEGLIGIBLE_HEIGHT = 0.1  # a tenth of what one more unknown costs in the AIC


class Search:
    """The steps towards the best fit. They replace `likelihood` by finer ones as they need to."""

    def __init__(self, likelihood: Likelihood, start: Floats, progress: tqdm) -> None:
        self.likelihood, self._start, self._progress = likelihood, start, progress
        self.warnings: list[str] = []
        self._evaluated = WeakKeyDictionary[Likelihood, dict[bytes, tuple[float, Floats]]]()

    def on(self, likelihood: Likelihood) -> "Search":
        """A new search, with the same start and the same display of progress."""
        return Search(likelihood, self._start, self._progress)

    def height(self, x: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient. Each step starts at a point that is known."""
        known = self._evaluated.setdefault(self.likelihood, {})
        if (key := x.tobytes()) not in known:
            self._progress.update()
            known[key] = self.likelihood(x)
        return known[key]

    def announce(self, step: str) -> None:
        self._progress.set_description_str(step, refresh=False)
        self._progress.update(0)

    def maxima(self, starts: int) -> list[Point]:
        """The highest maximum that up to `starts` climbs find, followed by its rivals."""
        whole, self.likelihood = self.likelihood, self.likelihood.shortened()
        is_long = self.likelihood is not whole
        ends = self._climb_from_several_starts(starts)
        close = [point for point in ends if point.height > ends[0].height - _RIVAL]
        distinct = [
            point
            for index, point in enumerate(close)
            if all(np.abs(point.x - higher.x).max() > SAME_PLACE for higher in close[:index])
        ]
        if is_long:
            self.likelihood = whole.refined(ends[0].x, 0)
            if len(distinct) > 1:
                distinct = [climb(self.height, point.x, self._start) for point in distinct]
        # Unless the record tells against it, the levels keep the order that the user gave them.
        highest = max(point.height for point in distinct)
        in_order = [point for point in distinct if self._keeps_order(point)]
        if any(point.height > highest - DROP for point in in_order):
            distinct = in_order
        # Of equally good fits, the user's start says which is meant.
        top = max(point.height for point in distinct) - SAME_HEIGHT
        return sorted(distinct, key=lambda p: (p.height < top, np.linalg.norm(p.x - self._start)))

    def settle(self, x: Floats) -> Maximum:
        """The maximum near x, on tables so fine that finer ones would not move it."""
        self.announce("Settling on the maximum")
        self.likelihood = self.likelihood.refined(x, self.likelihood.refinement)
        while True:
            near = information_at(self.height, x)
            x, height = polish(self.height, near, box_around(x, self._start))
            best = Maximum(x, height, near.information)
            if height > near.height + _STALE_CURVATURE:
                best = information_at(self.height, x)
            finer = self.likelihood.refined(x, self.likelihood.refinement + 1)
            finer_height, slope = finer(x)
            # The length of Newton's step to the maximum of the finer one, in standard errors.
            shift = np.linalg.norm((slope - self.height(x)[1]) @ best.axes)
            if np.isfinite(finer_height) and shift < NEGLIGIBLE_SHIFT:
                return best
            if not np.isfinite(finer_height) or finer.refinement == _MOST_REFINEMENTS:
                self.warnings.append(
                    "the likelihood did not converge, and its error may move the fit by more than "
                    f"{NEGLIGIBLE_SHIFT} standard errors. {self.likelihood.records[0].remedy}"
                )
                return best
            self.likelihood = finer

    def converged_height(self, x: Floats) -> float:
        """The log-likelihood, refined until it stops changing."""
        height, error = self.likelihood.value(x), np.inf
        tolerance = sum(record.tolerance for record in self.likelihood.records)
        for refinement in range(self.likelihood.refinement + 1, _MOST_REFINEMENTS + 1):
            try:
                finer = self.likelihood.refined(x, refinement).value(x)
            except OUT_OF_RANGE:
                break
            height, error = finer, abs(finer - height)
            if error < tolerance:
                return height
        if not error < _NEGLIGIBLE_HEIGHT:
            amount = f"by {error:.2g}" if np.isfinite(error) else "by an unknown amount"
            self.warnings.append(
                f"the log-likelihood is uncertain {amount}, so compare no AIC more finely. "
                + self.likelihood.records[0].remedy
            )
        return height

    def _climb_from_several_starts(self, starts: int) -> list[Point]:
        """Where each climb ends, highest first.

        The user's start comes first, and then any that the kind of record suggests. The rest are
        random, by turns around the user's start and around the best fit so far.
        """
        self.announce("Climbing from the first start")
        ends, generator = [self._first_climb()], np.random.default_rng(0)
        suggested, foreseen = self.likelihood.records[0].other_starts(ends[0].x), []
        while _count_agreeing(ends) < _AGREEMENTS and len(ends) < starts:
            self.announce(f"Climbing from start {len(ends) + 1} of at most {starts}")
            if suggested:
                foreseen.append(end := climb(self.height, suggested.pop(), self._start, ends[0]))
            else:
                centre = self._start if len(ends) % 2 else ends[0].x
                x = centre + generator.normal(size=len(centre))
                end = climb(self.height, x, self._start, ends[0])
            ends = sorted([*ends, end], key=lambda point: -point.height)
        self._warn_of_other_maxima(ends, foreseen)
        return ends

    def _warn_of_other_maxima(self, ends: list[Point], foreseen: list[Point]) -> None:
        """A maximum that was sought on purpose, or has levels mixed up, is no sign of others."""
        agreeing = _count_agreeing(ends)
        gaps = [
            ends[0].height - end.height
            for end in ends[agreeing:]
            if np.isfinite(end.height)
            and self._keeps_order(end)
            and not any(end is other for other in foreseen)
        ]
        if not gaps and agreeing >= min(len(ends), 2):
            return
        lower = f", and the next is lower by {gaps[0]:.3g} in log-likelihood" if gaps else ""
        advice = (
            "A higher one may exist, so raise `--starts`, or try other starting values"
            if agreeing < _AGREEMENTS
            else "It is probably the highest, if the fit passes its test"
        )
        self.warnings.append(
            f"the starts ended at different maxima: {agreeing} of {len(ends)} reached this "
            f"one{lower}. {advice}"
        )

    def _keeps_order(self, point: Point) -> bool:
        return keeps_order(self.likelihood.records[0].model, point.x)

    def _first_climb(self) -> Point:
        """Climb from the user's start, and cut finer cells whenever the driving outgrows them."""
        point = climb(self.height, self._start, self._start)
        for _ in range(_MOST_REFINEMENTS):
            if not any(record.needs_finer_cells(point.x) for record in self.likelihood.records):
                break
            self.likelihood = self.likelihood.refined(point.x, 0)
            point = climb(self.height, point.x, self._start)
        return point


def _count_agreeing(ends: list[Point]) -> int:
    """How many climbs have reached the height of the first."""
    return sum(point.height > ends[0].height - _AGREEING for point in ends)
