"""The one statement about σ that a record supports."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import cache, cached_property

import numpy as np

from phasewait.inference.bounds.counting import counting_scores
from phasewait.inference.bounds.escape import escape_scores, escape_upper_limit, link_scores
from phasewait.inference.bounds.extrapolation import extrapolated_scores
from phasewait.inference.bounds.wait_scores import wait_scores
from phasewait.inference.calibration import CLOCK_TOLERANCE, RISK
from phasewait.inference.kinetics.hidden_fluxes import HiddenFluxes, hidden_fluxes
from phasewait.inference.premises.examination import Examination
from phasewait.inference.statistics.held_out import Scores
from phasewait.inference.statistics.jackknife import Estimate, Undetermined
from phasewait.inference.statistics.phases import even_phases
from phasewait.quantities import RECORD_ESTIMATORS, Premise
from phasewait.support.arrays import Floats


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
    resolution : float
        The time τ beyond which the claim trusts the instrument; 0 if it trusts all of it.
    if_perfect : float or None
        Where `infer` chose τ: the limit from counting all events, which needs a perfect detector.
    seems_perfect : bool
        Whether there is such a limit, and the record passes the tests for that detector.
    """

    low: float = 0.0
    estimator: str | None = None
    assumes: tuple[str, ...] = ()
    resolution: float = 0.0
    if_perfect: float | None = None
    seems_perfect: bool = False


class HeldOutBounds:
    """The bounds of a record. Each is fitted on some blocks, and evaluated on the held-out rest."""

    def __init__(self, examination: Examination) -> None:
        self._examination, self._waits = examination, examination.waits
        self._scores = cache(self._compute_scores)  # gives a bound's held-out scores, by its name

    def claim(self, among: Collection[str] = RECORD_ESTIMATORS) -> Claim:
        """The highest lower limit `among` these bounds, which share the risk (Bonferroni)."""
        candidates = self._candidates()
        if "sigma_pk" not in among:  # the hidden edges that are known still give a part of it
            candidates = [("sigma_pk_partial" if n == "sigma_pk" else n, s) for n, s in candidates]
        lows = [
            (scores.estimate(self._times, RISK / len(candidates)).low, name)
            for name, scores in candidates
            if name in among
        ]
        if not lows:
            return Claim()
        low, name = max(lows, key=lambda pair: pair[0])
        examination, if_perfect = self._examination, None
        if examination.chooses_resolution:
            if_perfect = self._counting.estimate(self._times, RISK).low
        resolution = examination.resolution if name == "sigma_n" else 0.0
        assumes = self._assumptions(name.removesuffix("_partial"), resolution)
        seems_perfect = if_perfect is not None and examination.seems_perfect()
        return Claim(low, name, assumes, resolution, if_perfect, seems_perfect)

    def with_held_out_low(self, name: str, estimate: Estimate) -> Estimate:
        """An estimate from the whole record, whose lower end is no higher than the held-out one.

        Terms that were selected by chance bias such an estimate upwards. The jackknife cannot see
        that, since all its replicates share the selection.
        """
        lows = [scores.estimate(self._times).low for scores in self._scores(name)]
        return replace(estimate, low=min(estimate.low, max(lows, default=np.inf)))

    def escape(self, sigma_pk: Estimate | None) -> Estimate:
        """σ̂_esc, whose hidden terms noise can lower, but not raise on average.

        σ̂_esc contains σ̂_pk, which is less noisy, so the result is never below `sigma_pk`. Two
        lower limits then compete, so the held-out limit takes only half of the risk.
        """
        (scores,) = self._scores("sigma_escape")
        found = scores.estimate(self._times, RISK / 4)
        hidden = escape_upper_limit(*self._hidden_fluxes[0], self._examination.phases)
        upper = Estimate(0.0, 0.0, self._counting.estimate(self._times).high + hidden)
        parts = [astuple(part) for part in (found, upper, sigma_pk) if part]
        return Estimate(*np.max(parts, axis=0).tolist())

    def extrapolated_counting(self) -> Estimate:
        """σ̂_n extrapolated to dwells below the resolution, by the order with the highest limit.

        The series may fall short, so the upper end is no lower than that of the plain counts.
        """
        orders = self._scores("sigma_n")
        estimates = [scores.estimate(self._times, RISK / 2 / len(orders)) for scores in orders]
        best = max(estimates, key=lambda estimate: (estimate.low, estimate.value))
        highs = [found.high for found in (*estimates, self._counting.estimate(self._times))]
        return replace(best, high=max(highs))

    def _candidates(self) -> list[tuple[str, Scores]]:
        """The bounds whose premises hold. Which they are does not depend on their values.

        With constant rates, σ̂_ψ is σ̂_Ψ. With no hidden edge on the boundary, σ̂_pk is σ̂_n.
        """
        examination, candidates = self._examination, []
        from_waits = "sigma_psi_resolved" if examination.period else "sigma_psi_averaged"
        if examination.why_no_bound(from_waits):
            from_waits = "sigma_lumped"
        for name in ("sigma_n", from_waits, "sigma_pk", "sigma_escape"):
            with suppress(Undetermined):
                if not examination.why_no_bound(name):
                    candidates += [(name, scores) for scores in self._scores(name)]
        return candidates

    def _compute_scores(self, name: str) -> list[Scores]:
        """The held-out scores of the bound `name`: one for each form that the record allows."""
        examination = self._examination
        examination.check_size()
        waits, phases, resolution = self._waits, examination.phases, examination.resolution
        if name == "sigma_n" and resolution:
            return extrapolated_scores(examination.record, waits, phases, resolution)
        if name == "sigma_n":
            return [self._counting]
        if name == "sigma_escape":
            return [self._counting + escape_scores(self._hidden_fluxes, phases, self._times)]
        if name == "sigma_pk":
            if not (links := examination.hidden_steps.boundary.links):
                return []
            return [self._counting + link_scores(self._hidden_fluxes, links, phases, self._times)]
        if name != "sigma_psi_resolved":
            lumped = name == "sigma_lumped"
            return [wait_scores(waits, waits.backwards(), even_phases(None), lumped=lumped)]
        if not (examination.reverse and examination.clock):
            return []
        shifts = [2 * error for error in examination.clock.errors]
        return [wait_scores(waits, examination.reverse, phases.coarser(), shifts)]

    @cached_property
    def _counting(self) -> Scores:
        """The scores of σ̂_n, the estimate from counting transitions, with no event left out."""
        waits, phases = self._waits, self._examination.phases
        return counting_scores(phases.counts(waits) * phases.exposure_weights(waits), phases)

    @cached_property
    def _hidden_fluxes(self) -> list[HiddenFluxes]:
        """The hidden fluxes at the boundary states, for each fold. Raises if they are in doubt."""
        examination = self._examination
        if examination.found("correlation"):
            raise Undetermined("an event does not fix the state")
        if examination.hidden_steps.assumed:
            raise Undetermined("the shortest waits do not confirm that each level is one state")
        if 0 in examination.hidden_steps.doubtful_pairs():
            raise Undetermined("it is not certain which transitions share a state")
        return hidden_fluxes(examination.hazards, examination.hidden_steps.boundary)

    @cached_property
    def _times(self) -> Floats:
        """The time for which each block was observed.

        A list of transitions does not say how long it was watched before its first event and after
        its last. A cut at a random time falls into a wait of mean length ⟨t²⟩/⟨t⟩, so two such
        waits are added to the time of each segment.
        """
        waits, times = self._waits, self._waits.observed_times()
        if waits.cut is None:
            unseen = 2 * (waits.length @ waits.length) / waits.length.sum()
            times *= 1 + (len(self._examination.record.starts) - 1) * unseen / times.sum()
        return times

    def _assumptions(self, name: str, resolution: float) -> tuple[str, ...]:
        """The assumptions of a claim from the bound `name`, as phrases for the report."""
        clock, premises = self._examination.clock, [*(RECORD_ESTIMATORS[name].premises or ())]
        if not self._examination.period and Premise.KNOWN_PERIOD in premises:
            premises[premises.index(Premise.KNOWN_PERIOD)] = Premise.CONSTANT_RATES
        record = self._examination.record
        tau = f"{resolution:.3g} {record.time_unit or ''}".strip()
        if resolution and record.levels:
            assumes = [
                f"the instrument shows every dwell longer than {tau}, invents none that long, "
                "and gets their lengths right to half of that"
            ]
        else:
            assumes = ["both directions of each transition are detected equally well"]
            if resolution:
                assumes.append(f"an event is missed only within {tau} of another")
        if resolution:
            assumes.append(
                "shorter dwells follow the trend of longer ones: no state is much faster"
            )
        assumes += [premise.value for premise in dict.fromkeys(premises)]
        if name == "sigma_psi_resolved" and clock and not clock.measured:
            assumes.append(f"the clock is right to {CLOCK_TOLERANCE:.0%} of the period")
        if name in ("sigma_pk", "sigma_escape"):
            assumes.append("the shortest waits resolve the hidden jumps of the boundary states")
        return tuple(assumes)
