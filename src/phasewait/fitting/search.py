"""Finding the highest maximum of the likelihood, on tables that are fine enough.

x holds the unknown parameters. The likelihood is read from tables of propagators.
"""

from weakref import WeakKeyDictionary

import numpy as np
from tqdm import tqdm

from phasewait.fitting.labels import keeps_order
from phasewait.fitting.likelihoods.base import OUT_OF_RANGE, Likelihood
from phasewait.fitting.optimisers import (
    SAME_LOG_LIKELIHOOD,
    SAME_MAXIMUM,
    Maximum,
    Point,
    information_at,
    maximise,
    maximise_nearby,
)
from phasewait.fitting.profile import DROP, box_around
from phasewait.support.arrays import Floats

# `maximise` stops a little short, so log-likelihoods this close count as one maximum.
_AGREEING = 0.2
_AGREEMENTS = 3  # starts that must reach the highest maximum, for the search to end early
# A local maximum that is lower by less than this may enter the 95% region once the whole record is
# used.
_NEARLY_AS_HIGH = 5.0
# After this gain in log-likelihood, x has moved by over a standard error, and the Hessian is
# computed anew.
_NEW_HESSIAN_GAIN = 1.0
_MOST_REFINEMENTS = 5  # the steps of the tables are halved at most this many times
NEGLIGIBLE_SHIFT = 0.1  # the numerical error allowed in a maximum, in standard errors
_NEGLIGIBLE_ERROR = 0.1  # a harmless error in ln L: a tenth of what an unknown costs in the AIC


class Search:
    """The search for the best fit. Its methods refine the tables of `likelihood` as needed."""

    def __init__(self, likelihood: Likelihood, start: Floats, progress: tqdm) -> None:
        self.likelihood, self._start, self._progress = likelihood, start, progress
        self.warnings: list[str] = []
        # The cache of `evaluate`: for each likelihood, its value and gradient at each x so far.
        self._evaluated = WeakKeyDictionary[Likelihood, dict[bytes, tuple[float, Floats]]]()

    def on(self, likelihood: Likelihood) -> "Search":
        """A new search, with the same start and the same display of progress."""
        return Search(likelihood, self._start, self._progress)

    def evaluate(self, x: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient. Both are cached, as steps often repeat a point."""
        known = self._evaluated.setdefault(self.likelihood, {})
        if (key := x.tobytes()) not in known:
            self._progress.update()
            known[key] = self.likelihood(x)
        return known[key]

    def announce(self, step: str) -> None:
        """Show the name of the current step in the display of progress."""
        self._progress.set_description_str(step, refresh=False)
        self._progress.update(0)

    def maxima(self, starts: int) -> list[Point]:
        """The highest maximum from up to `starts` starting points, and then any nearly as high."""
        whole, self.likelihood = self.likelihood, self.likelihood.shortened()
        is_long = self.likelihood is not whole
        maxima = self._maximise_from_several_starts(starts)
        least = maxima[0].log_likelihood - _NEARLY_AS_HIGH
        close = [point for point in maxima if point.log_likelihood > least]
        distinct = [
            point
            for index, point in enumerate(close)
            if all(np.abs(point.x - higher.x).max() > SAME_MAXIMUM for higher in close[:index])
        ]
        if is_long:
            self.likelihood = whole.refined(maxima[0].x, 0)
            if len(distinct) > 1:
                distinct = [maximise(self.evaluate, point.x, self._start) for point in distinct]
        # Unless the record tells against it, the levels keep the order that the user gave them.
        highest = max(point.log_likelihood for point in distinct)
        in_order = [point for point in distinct if self._keeps_order(point)]
        if any(point.log_likelihood > highest - DROP for point in in_order):
            distinct = in_order
        # Among equally good fits, the one nearest to the user's start comes first.
        top = max(point.log_likelihood for point in distinct) - SAME_LOG_LIKELIHOOD
        return sorted(
            distinct, key=lambda p: (p.log_likelihood < top, np.linalg.norm(p.x - self._start))
        )

    def converged_maximum(self, x: Floats) -> Maximum:
        """The maximum near x, on tables so fine that finer ones would not move it."""
        self.announce("Converging on the maximum")
        self.likelihood = self.likelihood.refined(x, self.likelihood.refinement)
        while True:
            near = information_at(self.evaluate, x)
            x, value = maximise_nearby(self.evaluate, near, box_around(x, self._start))
            best = Maximum(x, value, near.information)
            if value > near.log_likelihood + _NEW_HESSIAN_GAIN:
                best = information_at(self.evaluate, x)
            finer = self.likelihood.refined(x, self.likelihood.refinement + 1)
            finer_value, slope = finer(x)
            # The length of Newton's step to the finer likelihood's maximum, in standard errors.
            shift = np.linalg.norm((slope - self.evaluate(x)[1]) @ best.axes)
            if np.isfinite(finer_value) and shift < NEGLIGIBLE_SHIFT:
                return best
            if not np.isfinite(finer_value) or finer.refinement == _MOST_REFINEMENTS:
                self.warnings.append(
                    "the likelihood did not converge, and its error may move the fit by more than "
                    f"{NEGLIGIBLE_SHIFT} standard errors. {self.likelihood.records[0].remedy}"
                )
                return best
            self.likelihood = finer

    def converged_log_likelihood(self, x: Floats) -> float:
        """The log-likelihood, refined until it stops changing."""
        value, error = self.likelihood.value(x), np.inf
        tolerance = sum(record.tolerance for record in self.likelihood.records)
        for refinement in range(self.likelihood.refinement + 1, _MOST_REFINEMENTS + 1):
            try:
                finer = self.likelihood.refined(x, refinement).value(x)
            except OUT_OF_RANGE:
                break
            value, error = finer, abs(finer - value)
            if error < tolerance:
                return value
        if not error < _NEGLIGIBLE_ERROR:
            amount = f"by {error:.2g}" if np.isfinite(error) else "by an unknown amount"
            self.warnings.append(
                f"the log-likelihood is uncertain {amount}, so compare no AIC more finely. "
                + self.likelihood.records[0].remedy
            )
        return value

    def _maximise_from_several_starts(self, starts: int) -> list[Point]:
        """The local maximum that each start leads to, highest first.

        The user's start comes first, and then any that the kind of record suggests. The rest are
        random, by turns around the user's start and around the best fit so far.
        """
        self.announce("Maximising from the first start")
        maxima, generator = [self._maximise_from_user_start()], np.random.default_rng(0)
        suggested, from_suggested = self.likelihood.records[0].other_starts(maxima[0].x), []
        while _count_agreeing(maxima) < _AGREEMENTS and len(maxima) < starts:
            self.announce(f"Maximising from start {len(maxima) + 1} of at most {starts}")
            if suggested:
                end = maximise(self.evaluate, suggested.pop(), self._start, maxima[0])
                from_suggested.append(end)
            else:
                centre = self._start if len(maxima) % 2 else maxima[0].x
                x = centre + generator.normal(size=len(centre))
                end = maximise(self.evaluate, x, self._start, maxima[0])
            maxima = sorted([*maxima, end], key=lambda point: -point.log_likelihood)
        self._warn_of_other_maxima(maxima, from_suggested)
        return maxima

    def _warn_of_other_maxima(self, maxima: list[Point], from_suggested: list[Point]) -> None:
        """Warn if the starts disagree, since a still higher maximum may then have been missed.

        Two kinds of lower maximum are expected, and do not count: maxima `from_suggested` starts,
        which the record's `other_starts` gave, and maxima where two levels have exchanged means.
        """
        agreeing = _count_agreeing(maxima)
        gaps = [
            maxima[0].log_likelihood - end.log_likelihood
            for end in maxima[agreeing:]
            if np.isfinite(end.log_likelihood)
            and self._keeps_order(end)
            and not any(end is other for other in from_suggested)
        ]
        if not gaps and agreeing >= min(len(maxima), 2):
            return
        lower = f", and the next is lower by {gaps[0]:.3g} in log-likelihood" if gaps else ""
        advice = (
            "A higher one may exist, so raise `--starts`, or try other starting values"
            if agreeing < _AGREEMENTS
            else "It is probably the highest, if the fit passes its test"
        )
        self.warnings.append(
            f"the starts ended at different maxima: {agreeing} of {len(maxima)} reached this "
            f"one{lower}. {advice}"
        )

    def _keeps_order(self, point: Point) -> bool:
        """Whether the levels' mean signals at this point are in the same order as at the start."""
        return keeps_order(self.likelihood.records[0].model, point.x)

    def _maximise_from_user_start(self) -> Point:
        """Maximise from the user's start, on finer cells whenever the rates vary too much."""
        point = maximise(self.evaluate, self._start, self._start)
        for _ in range(_MOST_REFINEMENTS):
            if not any(record.needs_finer_cells(point.x) for record in self.likelihood.records):
                break
            self.likelihood = self.likelihood.refined(point.x, 0)
            point = maximise(self.evaluate, point.x, self._start)
        return point


def _count_agreeing(maxima: list[Point]) -> int:
    """How many of the maxima have the log-likelihood of the first."""
    return sum(point.log_likelihood > maxima[0].log_likelihood - _AGREEING for point in maxima)
