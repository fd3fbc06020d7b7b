"""The one statement about σ that a record supports."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewait.arrays import Floats
from phasewait.inference.calibration import CLOCK_TOLERANCE, RISK
from phasewait.inference.counting import counting_scores, lost_events, missed_round_trips
from phasewait.inference.escape import escape_scores
from phasewait.inference.examination import Examination
from phasewait.inference.held_out import Scores
from phasewait.inference.jackknife import Estimate, Undetermined
from phasewait.inference.phases import even_phases
from phasewait.inference.wait_scores import driven_scores, steady_scores
from phasewait.quantities import RECORD_ESTIMATORS, Premise


@dataclass(frozen=True)
class Claim:
    """σ ≥ `low` with 95% confidence: the one result of `infer` that is safe to quote.

    Attributes
    ----------
    low : float
        A one-sided limit, in k_B per unit of time. It is 0 where the record proves nothing.
    estimator : str or None
        The name of the bound that it comes from; None if no bound applies.
    assumes : tuple of str
        What must hold, although the record cannot prove it.
    """

    low: float = 0.0
    estimator: str | None = None
    assumes: tuple[str, ...] = ()


class HeldOutBounds:
    """The bounds of an examined record, each scored on blocks that its fit has not seen."""

    def __init__(self, examination: Examination) -> None:
        self._examination, self._waits = examination, examination.waits
        self._frame = self._waits.sampling if examination.record.levels else 0.0
        self._dead_time = examination.dead_time * (Premise.EXACT_TIMES in examination.broken)

    def claim(self) -> Claim:
        """The highest limit. The bounds share the risk equally, so the choice cannot inflate it."""
        candidates = self._candidates()
        if not candidates:
            return Claim()
        risk = RISK / len(candidates)
        lows = [scores.estimate(self._times, risk).low for _, scores in candidates]
        name = candidates[int(np.argmax(lows))][0]
        return Claim(max(lows), name, self._assumptions(name))

    def escape(self) -> Estimate:
        """σ̂_esc. Noise can lower its value and its lower end, but not raise them on average."""
        hidden, high = self._escape
        found = (self._counting + hidden).estimate(self._times)
        high = self._counting.estimate(self._times).high + high / self._times.sum()
        return Estimate(found.value, found.low, max(found.high, high))

    @property
    def restores_events(self) -> bool:
        """Whether counting must allow for missed events."""
        if self._examination.period:
            return bool(self._dead_time or self._frame)
        return bool(self._dead_time) and not self._examination.record.levels

    def counting(self) -> Estimate:
        """σ̂_n, with the missed events restored."""
        estimates = [scores.estimate(self._times) for scores in self._countings()]
        return max(estimates, key=lambda estimate: (estimate.low, estimate.value))

    def _candidates(self) -> list[tuple[str, Scores]]:
        """The bounds whose premises stand. Which they are does not depend on their values."""
        examination, candidates = self._examination, []

        def stands(name: str) -> bool:
            return examination.why_no_bound(name) is None

        with suppress(Undetermined):
            examination.check_size()
            if stands("sigma_n"):
                candidates += [("sigma_n", scores) for scores in self._countings()]
            if stands("sigma_psi_averaged"):
                candidates.append(("sigma_psi_averaged", steady_scores(self._waits, lumped=False)))
            elif stands("sigma_lumped"):
                candidates.append(("sigma_lumped", steady_scores(self._waits, lumped=True)))
            if stands("sigma_psi_resolved") and examination.reverse and examination.clock:
                shifts = 2 * np.array(examination.clock.errors)
                scores = driven_scores(self._waits, examination.reverse, examination.phases, shifts)
                candidates.append(("sigma_psi_resolved", scores))
            if stands("sigma_escape"):
                candidates.append(("sigma_escape", self._counting + self._escape[0]))
        return candidates

    def _countings(self) -> list[Scores]:
        """σ̂_n at each phase. Mean counts need no round trips restored, so they may do better."""
        if not self._examination.period:
            return [self._counting]
        countings = []
        with suppress(Undetermined):
            countings.append(self._counting)
        if self.restores_events or not countings:
            countings.append(counting_scores(self._waits, even_phases(None), lost=self._lost))
        return countings

    @cached_property
    def _counting(self) -> Scores:
        phases, round_trips = self._examination.phases, None
        if self._examination.period and self.restores_events:
            round_trips = missed_round_trips(self._waits, phases, self._dead_time, self._frame)
        return counting_scores(self._waits, phases, round_trips, self._lost)

    @cached_property
    def _lost(self) -> Floats | None:
        """A record of levels cannot lose one event without its neighbour, but a list can."""
        if self._dead_time and not self._examination.record.levels:
            return lost_events(self._waits, self._dead_time)
        return None

    @cached_property
    def _escape(self) -> tuple[Scores, float]:
        steps = self._examination.steps
        if steps.assumed or 0 in steps.doubtful_pairs():
            raise Undetermined("it is not certain which transitions share a state")
        return escape_scores(self._examination.hazards, steps.boundary, self._counting)

    @cached_property
    def _times(self) -> Floats:
        """The time for which each block was observed.

        A list of transitions does not say how long it was watched before its first event and after
        its last. A cut at a random time falls into a wait of mean length ⟨t²⟩/⟨t⟩, so each segment
        is charged for two such waits.
        """
        waits, times = self._waits, self._waits.observed_times()
        if waits.cut is None:
            unseen = 2 * (waits.length @ waits.length) / waits.length.sum()
            times *= 1 + (len(self._examination.record.starts) - 1) * unseen / times.sum()
        return times

    def _assumptions(self, name: str) -> tuple[str, ...]:
        clock = self._examination.clock
        assumes = ["both directions of each transition are detected equally well"]
        assumes += [premise.value for premise in RECORD_ESTIMATORS[name].premises or ()]
        if name == "sigma_psi_resolved" and clock and not clock.measured:
            assumes.append(f"the clock is right to {CLOCK_TOLERANCE:.0%} of the period")
        if name == "sigma_n" and self.restores_events:
            assumes.append("the dwells that were missed follow the trend of the shortest seen")
        if name == "sigma_escape":
            assumes.append("the shortest waits resolve the escape from each boundary state")
        return tuple(assumes)
