"""From the profile of the likelihood to the estimates of the unknowns and of σ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from sys import float_info

import numpy as np

from phasewait.fitting.equilibrium import allows_equilibrium, forces_equilibrium
from phasewait.fitting.likelihoods.base import OUT_OF_RANGE, RecordLikelihood
from phasewait.fitting.likelihoods.unknowns import Unknowns
from phasewait.fitting.optimisers import Maximum, Point, information_at, maximise
from phasewait.fitting.profile import DROP, BetterFit, Limits, Profile
from phasewait.fitting.result import sigma_key
from phasewait.fitting.search import Search
from phasewait.inference.statistics.jackknife import Estimate
from phasewait.records.record import CIRCULAR
from phasewait.solvers.solution import solve
from phasewait.support.arrays import Floats

_AT_A_LIMIT = 0.05  # a best value within this share of its interval's width is on the user's limit
_SIGMA_ACCURACY = 1e-6  # the relative error allowed in the σ that is reported
_SIGMA_TABLE_ERROR = 1e-3  # the relative error allowed in σ while its interval is searched for
_MOST_SIGMA_REFINEMENTS = 2  # for that error, the tables are refined at most up to this level
_MOST_RESTARTS = 8  # the fit restarts whenever the search for intervals finds a higher likelihood


@dataclass
class Estimates:
    """The unknowns by name, and σ for each record. For each None, `reasons` has the cause."""

    parameters: dict[str, Estimate | None] = field(default_factory=dict)
    sigmas: list[Estimate | None] = field(default_factory=list)  # the entropy production rates
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add_unknowns(
        self, unknowns: Unknowns, profile: Profile, announce: Callable[[str], None]
    ) -> None:
        """Estimate each unknown. `announce` shows the progress."""
        found = profile.of_unknowns(
            unknowns.values, lambda i: announce(f"Finding interval {i + 1} of {len(unknowns)}")
        )
        lows, highs, _ = np.array(found).T
        values = unknowns.values(np.array([profile.best.x, lows, highs])).T
        for name, (value, low, high), limits in zip(unknowns.names, values, found, strict=True):
            is_flat = limits.is_flat or (limits.low == -np.inf and limits.high == np.inf)
            self.parameters[name] = self._estimate(name, value, Limits(low, high, is_flat))
        self._warn_of_limits(unknowns)
        for x, _ in profile.ties:
            if outside := np.array(unknowns.names)[(x < lows) | (x > highs)].tolist():
                self.warnings.append(
                    f"other values of {', '.join(outside)} fit equally well, as when two states "
                    "can be exchanged. The intervals are those of the fit nearest to the start; "
                    "that of σ holds both. Set `low` or `high` to choose one"
                )
                break

    def add_sigma(self, record: RecordLikelihood, x: Floats, profile: Profile | None) -> None:
        """Estimate σ of the next record at the best fit x. With no unknowns there is no profile."""
        if forces_equilibrium(record, x):
            self.sigmas.append(Estimate(0.0, 0.0, 0.0))
            return
        if record.is_circular:
            self.reasons[sigma_key(len(self.sigmas))] = f"{CIRCULAR}. Fit the raw trace instead"
            self.sigmas.append(None)
            return
        solution = solve(record.model.network(x), _SIGMA_ACCURACY, resolved=False)
        if not solution.converged:
            self.warnings.append(f"σ of the fitted network has not converged: {solution.message}")
        value = solution.sigma if np.isfinite(solution.sigma) else record.sigma(x)[0]
        limits = _sigma_limits(record, value, profile) if profile else Limits(value, value, False)
        self.sigmas.append(self._estimate(sigma_key(len(self.sigmas)), value, limits))

    def _warn_of_limits(self, unknowns: Unknowns) -> None:
        """Warn of a best value at a limit that the user set, which may narrow all intervals.

        A limit of 0, or of 1 for a share, is physical, and gets no warning.
        """
        for name, *limits in zip(unknowns.names, unknowns.lows, unknowns.highs, strict=True):
            if not (found := self.parameters[name]):
                continue
            natural = (0, 1) if name in unknowns.shares else (0,)
            for limit in (limit for limit in limits if limit not in natural):
                if abs(found.value - limit) < _AT_A_LIMIT * (found.high - found.low):
                    self.warnings.append(
                        f"the best {name} lies at its limit, {limit:g}, so all intervals rest on "
                        "that limit. Widen it, unless it is certain"
                    )

    def _estimate(self, key: str, value: float, limits: Limits) -> Estimate | None:
        """The estimate with its interval. If undetermined: None, and `reasons[key]` says why."""
        low, high, is_flat = limits
        if np.isfinite(high - low) and not is_flat:
            return Estimate(float(value), float(low), float(high))
        if np.isfinite(high - low):
            cause = f"values from {low:.4g} to {high:.4g} fit, and many of them equally well"
        elif np.isfinite(low) and not is_flat:
            cause = f"it is at least {low:.4g}, but no upper limit was found"
        elif np.isfinite(high) and not is_flat:
            cause = f"it is at most {high:.4g}, but no lower limit was found"
        else:
            cause = "the record sets no limit to it"
        self.reasons[key] = cause
        return None


def estimate_near(
    search: Search, unknowns: Unknowns, x: Floats, other_maxima: Sequence[Point] = ()
) -> tuple[Maximum, Estimates]:
    """The maximum near x, and the intervals around it. `other_maxima` are other local maxima."""
    for _ in range(_MOST_RESTARTS):
        best, estimates = search.converged_maximum(x), Estimates()
        others = [Point(other.x, search.evaluate(other.x)[0]) for other in other_maxima]
        profile = Profile(search.evaluate, best, unknowns.start, others)
        try:
            estimates.add_unknowns(unknowns, profile, search.announce)
            search.announce("Finding the interval of σ")
            for record in search.likelihood.records:
                estimates.add_sigma(record, best.x, profile)
            return best, estimates
        except BetterFit as better:
            x = maximise(search.evaluate, better.x, better.x).x
    count = len(search.likelihood.records)
    cause = "the search found no maximum. Try fewer unknowns, or other starting values"
    reasons = dict.fromkeys([*unknowns.names, *map(sigma_key, range(count))], cause)
    undetermined = Estimates(dict.fromkeys(unknowns.names), [None] * count, reasons)
    return information_at(search.evaluate, x), undetermined


def _sigma_limits(record: RecordLikelihood, value: float, profile: Profile) -> Limits:
    """The interval of σ, whose `value` at the best fit the solver has given."""
    x = profile.best.x
    # Near equilibrium, σ is a small difference of fluxes, and may need finer tables.
    while record.edges is not None and record.refinement < _MOST_SIGMA_REFINEMENTS:
        if abs(record.sigma(x)[0] - value) < _SIGMA_TABLE_ERROR * value:
            break
        record = record.refined(x, record.refinement + 1)

    def root(x: Floats) -> tuple[float, Floats]:
        """√σ and its gradient. Near equilibrium it is linear in x, where σ is quadratic."""
        try:
            sigma, slope = record.sigma(x)
        except OUT_OF_RANGE:
            return np.nan, np.zeros(len(x))
        return np.sqrt(sigma), slope / (2 * np.sqrt(sigma + float_info.min))

    limits = profile.of(root)
    low, high = min(max(limits.low, 0) ** 2, value), max(limits.high**2, value)
    if low > 0:
        # √σ falls by √value − √low over √(2 DROP) standard errors; extrapolate that to σ = 0.
        distance = np.sqrt(2 * DROP) / (1 - np.sqrt(low / value))
        low = 0.0 if allows_equilibrium(profile, record, distance) else low
    return Limits(low, high, limits.is_flat)
