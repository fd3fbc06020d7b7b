"""Whether the estimates change when the record is read more coarsely, or only in part.

Under the right model they do not, just as the implied time scales of a Markov state model do not
depend on its lag. A refit uses a part of the fit's information, so the difference of the two has
the variance var(refit) − var(fit) (Hausman 1978). Bonferroni's correction divides the significance
level among all of these comparisons.

Arrays here have an entry for each unknown, and a last one for the σ of the first record.
"""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
from scipy.special import ndtri

from phasewait.fitting.estimates import Estimates, estimate_near
from phasewait.fitting.inputs import Problem
from phasewait.fitting.likelihoods.base import OUT_OF_RANGE, Likelihood
from phasewait.fitting.likelihoods.goodness import RISK
from phasewait.fitting.optimisers import Maximum, information_at, maximise_nearby
from phasewait.fitting.profile import DROP, box_around
from phasewait.fitting.raw.likelihood import TraceLikelihood
from phasewait.fitting.refit import Refit, sigma_name
from phasewait.fitting.search import NEGLIGIBLE_SHIFT, Search
from phasewait.records.record import Record
from phasewait.records.simulation import simulate
from phasewait.support.arrays import Floats
from phasewait.support.errors import InputError

_FACTORS = 2, 4  # refits make the time resolution coarser by these factors
_LEAST_DEAD_TIME = 1 / 20  # the factors multiply a dead time of at least this × the mean dwell
# A simulated record is this many times as long as the real one, so that the bias that it gives has
# half the standard error of the refit.
_SIMULATED_LENGTH = 4


@dataclass(frozen=True)
class _Change:
    """A change of the record: its description in `words`, and a function giving its `likelihood`.

    If the change biases the refit, `simulated` gives that likelihood for a simulated record.
    """

    words: str
    likelihood: Callable[[], Likelihood]
    simulated: Callable[[], Likelihood] | None = None


@dataclass(frozen=True)
class Sensitivity:
    """The refits of a `problem`, whose `search` has ended at `x` with these `estimates`.

    `set_up` makes the same problem for other records, or for another dead time.
    """

    problem: Problem
    set_up: Callable[..., Problem]
    search: Search
    x: Floats
    estimates: Estimates

    def refits(self, warnings: list[str]) -> tuple[Refit, ...]:
        """Make all refits. One that fails has no estimates, and adds its cause to `warnings`."""
        changes, refits = list(self._changes()), []
        critical = -ndtri(RISK / 2 / len(changes) / (len(self.x) + 1))
        for change in changes:
            try:
                refits.append(self._refit(change, critical, warnings))
            except (InputError, *OUT_OF_RANGE) as error:
                cause = getattr(error, "cause", "its likelihood cannot be computed")
                warnings.append(f"there is no refit with {change.words}: {cause}")
                refits.append(Refit(change.words, dict.fromkeys(self.problem.unknowns.names)))
        return tuple(refits)

    def _changes(self) -> Iterator[_Change]:
        """The changes to refit with: coarser time resolutions, if any, and each half alone."""
        parts = self.search.likelihood.records
        if isinstance(parts[0], TraceLikelihood):
            yield from map(self._longer_frames, _FACTORS)
        elif parts[0].model.description.content.levels:
            yield from map(self._longer_dead_time, _FACTORS)
        firsts, seconds = zip(*(part.halves() for part in parts), strict=True)
        yield _Change("the first half of the record", partial(Likelihood, firsts))
        yield _Change("the second half of the record", partial(Likelihood, seconds))

    def _longer_frames(self, factor: int) -> _Change:
        """The change that makes the frames of raw traces `factor` times as long."""
        parts = cast(list[TraceLikelihood], self.search.likelihood.records)
        average = all(part.can_be_averaged for part in parts)

        def likelihood() -> Likelihood:
            return Likelihood([replace(p, blocks=p.blocks.coarser(factor, average)) for p in parts])

        words = f"samples averaged in blocks of {factor}" if average else f"one sample in {factor}"
        return _Change(words, likelihood)

    def _longer_dead_time(self, factor: int) -> _Change:
        """Impose a longer dead time. If the record has one already, this biases the refit.

        The likelihood describes a single dead time. But two dwells that the record's own dead time
        has joined may outlast the longer dead time, although neither would alone.
        """
        records = cast(list[Record], self.problem.records)
        stated = self.problem.conditions.dead_time
        duration = sum((record.ends - record.starts).sum() for record in records)
        mean_dwell = duration / sum(len(record.times) for record in records)
        frames = (record.frame_time or 0 for record in records)
        dead_time = factor * max(stated, _LEAST_DEAD_TIME * mean_dwell, *frames)

        def likelihood() -> Likelihood:
            return self.set_up(records, dead_time=dead_time).likelihood

        def simulated() -> Likelihood:
            return self.set_up(self._simulations, dead_time=dead_time, start_in=None).likelihood

        words = f"a dead time of {dead_time:.3g}"
        if not stated:
            return _Change(words, likelihood)
        return _Change(f"{words} (its bias counts as chance)", likelihood, simulated)

    @cached_property
    def _simulations(self) -> list[Record]:
        """Longer records of the fitted networks, through the same instrument."""
        records = cast(list[Record], self.problem.records)
        networks = [part.model.network(self.x) for part in self.search.likelihood.records]
        record_of = partial(simulate, dead_time=self.problem.conditions.dead_time)
        return [
            record_of(
                network, _SIMULATED_LENGTH * len(record.times), seed, frame_time=record.frame_time
            )
            for seed, (network, record) in enumerate(zip(networks, records, strict=True))
        ]

    def _refit(self, change: _Change, critical: float, warnings: list[str]) -> Refit:
        """Refit after the `change`. A shift beyond `critical` standard errors counts as a move."""
        unknowns, likelihood = self.problem.unknowns, change.likelihood()
        search = self.search.on(likelihood.refined(self.x, likelihood.refinement))
        at_fit = information_at(search.evaluate, self.x)
        if not np.isfinite(at_fit.log_likelihood):
            raise InputError("the fitted network cannot explain that record")
        nearer = maximise_nearby(search.evaluate, at_fit, box_around(self.x, unknowns.start))
        best, estimates = estimate_near(search, unknowns, nearer.x)
        warnings += [f"with {change.words}, {warning}" for warning in search.warnings]

        shift = _as_array(estimates)[0] - _as_array(self.estimates)[0]
        error, share = self._error_and_share(estimates, at_fit)
        bias = np.zeros(len(shift))
        if change.simulated:
            bias, share = self._bias(change.simulated(), best), share + 1 / _SIMULATED_LENGTH
        chance = np.abs(bias) + critical * error * np.sqrt(share)

        names = [*unknowns.names, sigma_name(unknowns.names)]
        compared = np.flatnonzero(np.isfinite(shift + chance) & (error > 0))
        return Refit(
            change.words,
            estimates.parameters,
            estimates.sigmas[0],
            moved=tuple(names[i] for i in compared if abs(shift[i]) > chance[i]),
            chance={names[i]: float(chance[i]) for i in compared},
        )

    def _error_and_share(self, refit: Estimates, at_fit: Maximum) -> tuple[Floats, Floats]:
        """The standard errors of a refit, and 1 − var(fit)/var(refit).

        That share is estimated twice: from the widths of the intervals, and from the two Hessians
        at the fit. The first is too low where the variance depends on the estimate, as for rare
        events. The second is too low where the refit's log-likelihood is far from quadratic. So the
        larger one is taken.
        """
        (fitted, fit_low, fit_high), (value, low, high) = (
            _as_array(self.estimates),
            _as_array(refit),
        )
        by_intervals = 1 - ((fit_high - fit_low) / (high - low)) ** 2
        by_curvatures = 1 - self._variances(self._maximum) / self._variances(at_fit)
        # The numerical error of the two maxima adds to the variance of their difference.
        share = np.fmax(by_intervals, by_curvatures).clip(0) + NEGLIGIBLE_SHIFT**2
        # An interval may be skewed, so take its half that faces the original fit's value.
        half_width = np.where(value > fitted, value - low, high - value)
        # At a limit, as for a rate that may be 0, only the bound var(refit) on the variance holds.
        least, most = (
            np.r_[self.problem.unknowns.lows, 0],
            np.r_[self.problem.unknowns.highs, np.inf],
        )
        is_cut = (np.minimum(low, fit_low) <= least) | (np.maximum(high, fit_high) >= most)
        half_width = np.where(is_cut, np.maximum(value - low, high - value), half_width)
        return half_width / np.sqrt(2 * DROP), np.where(is_cut, 1, share)

    def _bias(self, simulated: Likelihood, refit: Maximum) -> Floats:
        """The refit of a `simulated` record, minus the fitted values that it was simulated with."""
        simulated = simulated.refined(refit.x, 0)
        near = Maximum(refit.x, simulated(refit.x)[0], _SIMULATED_LENGTH * refit.information)
        found = maximise_nearby(simulated, near, box_around(refit.x, self.x)).x

        def values(x: Floats) -> Floats:
            """The values of the unknowns at x, followed by σ."""
            return np.r_[self.problem.unknowns.values(x), simulated.records[0].sigma(x)[0]]

        return values(found) - values(self.x)

    @cached_property
    def _maximum(self) -> Maximum:
        """The original fit's maximum, with its Hessian."""
        return information_at(self.search.evaluate, self.x)

    def _variances(self, maximum: Maximum) -> Floats:
        """The variances of each x and of σ, from the inverse Hessian by the delta method."""
        slopes = np.vstack(
            [np.eye(len(self.x)), self.search.likelihood.records[0].sigma(self.x)[1]]
        )
        return np.square(slopes @ maximum.axes).sum(axis=1)


def _as_array(estimates: Estimates) -> Floats:
    """The values, lower ends and upper ends, or NaN where undetermined; (3, unknown + 1)."""
    found = [*estimates.parameters.values(), estimates.sigmas[0]]
    return np.array([astuple(one) if one else [np.nan] * 3 for one in found]).T
