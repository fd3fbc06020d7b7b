"""A record with its premises tested: which bounds may be used, and on which part of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from phasewait.inference.bounds.resolution import cautious_resolution, mean_dwell
from phasewait.inference.calibration import (
    BLOCKS,
    CAUTIOUS_FRAMES,
    CAUTIOUS_SHARE,
    DISTORTED_DWELLS,
    UNRESOLVED_NOISE,
    UNRESOLVED_SHARE,
)
from phasewait.inference.kinetics.events import fit_event_rates
from phasewait.inference.kinetics.hazards import Hazards, bin_hazards
from phasewait.inference.kinetics.rates import BoundaryRates, fit_boundary_rates
from phasewait.inference.kinetics.steps import HiddenSteps, fit_hidden_steps
from phasewait.inference.premises.clock import Clock, check_clock
from phasewait.inference.premises.detection import drift, find_dead_time, successive_correlation
from phasewait.inference.premises.findings import Finding
from phasewait.inference.premises.periodicity import check_period
from phasewait.inference.premises.rhythm import find_period, period_within_segments
from phasewait.inference.premises.stationarity import stationary_part
from phasewait.inference.statistics.jackknife import Undetermined
from phasewait.inference.statistics.phases import PhaseBins, find_phases
from phasewait.inference.statistics.waits import Waits, list_waits
from phasewait.quantities import RECORD_ESTIMATORS, Premise
from phasewait.records.arguments import LARGEST, check_dead_time
from phasewait.records.histogram import raw_trace_error
from phasewait.records.instrument import least_frames
from phasewait.records.record import ARROW, CIRCULAR, Record
from phasewait.records.traces import Traces
from phasewait.support.arguments import check_flags
from phasewait.support.arrays import Floats, is_number
from phasewait.support.errors import InputError
from phasewait.theory import reverse_of

MOST_EDGES = 20  # a record with more observed edges than this is refused
_MOST_PERIODS = 1e13  # after more periods than this, the 16 digits of a time do not give its phase
Period = float | Literal["auto"] | None

# For each test, the reason that the report gives when its finding rules out a bound.
_CAUSES = {
    "idealised": CIRCULAR,
    "bleaching": "the record is not stationary",
    "prepared_start": "the record is not stationary",
    "dead_time": "short dwells are missing",
    "frames": "the times are too coarse",
    "rhythm": "the rates are not constant",
    "period": "the period does not fit",
    "drift": "the rates drift",
    "correlation": "successive waits are correlated",
    "phase": "the phase is uncertain",
    "symmetry": "the driving is not reversed as stated",
    "reversed_record": "the reversed record is faulty",
}


@dataclass
class Examination:
    """The stationary part of a record, what the tests found in it, and the fits that are shared.

    `broken` gives the cause for each premise that fails. `stated_dead_time` is the user's, and
    `dead_time` the longer of that and one that was found. `reverse` holds the waits under the
    reversed protocol, read backwards.
    """

    record: Record
    waits: Waits
    period: float | None  # the period of the driving; None for constant rates
    stated_dead_time: float | None
    dead_time: float
    findings: list[Finding] = field(default_factory=list)  # the faults that the tests found
    broken: dict[Premise, str] = field(default_factory=dict)
    reverse: Waits | None = None
    is_own_reverse: bool = False  # whether `reverse` comes from this same record, by symmetry
    clock: Clock | None = None  # how far the record's times are shifted against the driving

    def note(self, finding: Finding) -> None:
        """Keep a finding, and mark the premise that it breaks."""
        self.findings.append(finding)
        if finding.breaks:
            self.broken.setdefault(finding.breaks, _CAUSES[finding.test])

    def found(self, test: str) -> bool:
        """Whether the test of this name found a fault."""
        return any(finding.test == test for finding in self.findings)

    def why_no_bound(self, name: str) -> str | None:
        """Why an estimator is no bound on this record; None if it is one."""
        if self.found("idealised"):
            return CIRCULAR
        quantity = RECORD_ESTIMATORS[name]
        if quantity.is_bound(bool(self.period), self.broken):
            return None
        causes = [self.broken[p] for p in quantity.premises or () if p in self.broken]
        return causes[0] if quantity.is_bound(bool(self.period)) else "the rates are driven"

    def check_size(self) -> None:
        """Raise Undetermined if the record is too short for any result."""
        check_size(self.waits, "the record")
        if np.count_nonzero(self.waits.length > self.dead_time) < BLOCKS:
            raise Undetermined("hardly a wait outlasts the dead time; check its unit")

    @property
    def chooses_resolution(self) -> bool:
        """Whether `infer` must choose τ: for a record of levels, with no τ or too short a τ."""
        unknown = self.stated_dead_time is None or self.found("dead_time")
        return bool(self.record.levels) and unknown

    def seems_perfect(self) -> bool:
        """Whether a record of levels shows neither missed dwells nor an excess of brief ones."""
        if any(map(self.found, ("dead_time", "frames", "one_way"))):
            return False
        least = CAUTIOUS_SHARE * mean_dwell(self.record.dwells())
        return cautious_resolution(self.record, least) == least

    @cached_property
    def resolution(self) -> float:
        """The time τ beyond which the claim trusts the instrument; 0 if it trusts all of it."""
        frame, levels = self.waits.sampling, bool(self.record.levels)
        resolution = self.dead_time
        if self.chooses_resolution:
            resolution *= DISTORTED_DWELLS if self.period else 1
            resolution = cautious_resolution(self.record, max(resolution, CAUTIOUS_FRAMES * frame))
        elif Premise.EXACT_TIMES not in self.broken and not self.found("frames"):
            return 0.0
        return least_frames(resolution, frame) * frame if levels and frame else resolution

    @cached_property
    def phases(self) -> PhaseBins:
        """The bins into which the period is cut; a single bin for constant rates."""
        check_size(self.waits, "the record", self.period)
        return find_phases(self.waits, self.period)

    @cached_property
    def hazards(self) -> Hazards:
        """The waits in bins of length and phase, from which the rates at short waits are fitted."""
        return bin_hazards(self.waits, self.phases, self.dead_time)

    @cached_property
    def hidden_steps(self) -> HiddenSteps:
        """M_IJ, the fewest hidden jumps between each two observed transitions I and J."""
        levels = self.record.level_changes[:, 0] if self.record.levels else None
        blurred = self.dead_time or self.found("frames")
        return fit_hidden_steps(self.hazards, levels, resolved=not blurred)

    @cached_property
    def event_rates(self) -> list[Floats]:
        """Jackknife replicates of n_I, the events per time in each phase bin, for each I."""
        phases = self.phases
        return fit_event_rates(phases, phases.counts(self.waits), phases.exposure(self.waits))

    @cached_property
    def boundary_rates(self) -> BoundaryRates:
        """The rates of the jumps among the states at the ends of observed edges."""
        return fit_boundary_rates(
            self.hazards, self.hidden_steps.boundary, bool(self.record.levels)
        )


def examine(
    record: Record,
    period: Period = None,
    reversed_record: Record | None = None,
    symmetric_about: float | None = None,
    dead_time: float | None = None,
    *,
    single_edges: bool = False,
) -> Examination:
    """Test the premises of the bounds on a record. The arguments are those of `infer`."""
    _check_arguments(record, period, reversed_record, symmetric_about, dead_time)
    check_flags(single_edges=single_edges)
    searched = period == "auto"
    if isinstance(period, str):
        waits = list_waits(record)
        period = find_period(waits, thorough=True) if _has_enough_waits(waits) else None
    record, findings = stationary_part(record, period)
    if len(record.names) > 2 * MOST_EDGES:
        raise InputError(f"the record has more observed edges than the limit of {MOST_EDGES}")
    if reversed_record is not None:
        reversed_record, reversed_findings = stationary_part(reversed_record, period)
        record, reversed_record = _share_names(record, reversed_record)
    examination = _examine_alone(record, period, dead_time, findings)
    _test_memory(examination)
    if searched and not period:
        examination.note(
            Finding("no_rhythm", "No period was found, so rates are taken as constant.")
        )
    if examination.chooses_resolution:
        cause = "it needs a perfect detector (see --dead-time 0)"
        examination.broken.setdefault(Premise.EXACT_TIMES, cause)
    if any(ARROW in name for name in record.names) and not single_edges:
        cause = "a change of level may lump several edges (see --single-edges)"
        examination.broken.setdefault(Premise.SINGLE_EDGES, cause)
    if not period:
        if reversed_record is not None or symmetric_about is not None:
            text = "With no period, rates are taken as constant, and no reversal is used."
            examination.note(Finding("no_period", text))
    elif reversed_record is not None:
        other = _examine_alone(reversed_record, period, dead_time, reversed_findings)
        for finding in other.findings:
            text = f"In the reversed record: {finding.message}"
            examination.note(
                Finding("reversed_record", text, finding.breaks and Premise.REVERSED_PROTOCOL)
            )
        _add_reverse(examination, other.waits, 0.0)
    elif symmetric_about is not None:
        _add_reverse(examination, examination.waits, symmetric_about)
    if searched and examination.clock and not examination.clock.measured:
        text = (
            "A period that was searched for leaves the phase uncertain, and the observed rates do "
            "not fix it. σ̂_ψ needs the exact period."
        )
        examination.note(Finding("phase", text, Premise.REVERSED_PROTOCOL))
    return examination


def check_size(waits: Waits, what: str, period: float | None = None) -> None:
    """Raise Undetermined if there are too few waits to fill the blocks, or too few periods."""
    if not _has_enough_waits(waits):
        count = np.count_nonzero(waits.length)
        raise Undetermined(f"too few events: {what} has {count} of the {BLOCKS} waits it needs")
    if period and waits.length.sum() < 2 * period:
        raise Undetermined(f"{what} covers less than two periods")


def _has_enough_waits(waits: Waits) -> bool:
    """Whether there is at least one wait longer than 0 for each block of the jackknife."""
    return int(np.count_nonzero(waits.length)) >= BLOCKS


def _examine_alone(
    record: Record, period: float | None, dead_time: float | None, findings: list[Finding]
) -> Examination:
    """Examine one record by itself, with the tests that need no reversed protocol."""
    examination = Examination(record, list_waits(record), period, dead_time, float(dead_time or 0))
    if record.idealised:
        text = (
            f"The file says that {CIRCULAR}, so any claim would be circular. Rates and currents "
            "lean towards that model too. Take σ from the fit to the raw trace."
        )
        examination.note(Finding("idealised", text, Premise.EXACT_TIMES))
    for finding in findings:
        examination.note(finding)
    if _has_enough_waits(examination.waits):
        _test_period(examination)
        _test_resolution(examination)
        for i in examination.waits.one_way():
            text = (
                f"{record.names[i]} was seen, but never {record.names[reverse_of(i)]}. The "
                "instrument may be blind to it, so that edge gives no bound. If it is only rare, "
                "record for longer."
            )
            examination.note(Finding("one_way", text))
    return examination


def _test_period(examination: Examination) -> None:
    """Note a period that does not fit, a rhythm that was not stated, and a drift of the rates."""
    waits, period, segments = examination.waits, examination.period, len(examination.record.starts)
    finding = check_period(waits, period) if period else None
    if not period or (finding and finding.test == "no_rhythm"):
        stated = f"The period {period:.10g} does not fit the record. " if period else ""
        test = "period" if period else "rhythm"
        if found := find_period(waits):
            text = f"{stated}The events have a rhythm, with a period of {found:.7g}."
            finding = Finding(test, f"{text} Give it, or --period auto.", Premise.KNOWN_PERIOD)
        elif segments > 1 and (found := period_within_segments(waits, segments)):
            text = (
                f"{stated}The events have a rhythm of about {found:.3g}, but the segments are out "
                "of step. Give the period, and put them on one clock or give --restart-clock."
            )
            finding = Finding(test, text, Premise.KNOWN_PERIOD)
    if finding:
        examination.note(finding)
    if change := drift(waits):
        text = (
            f"The rates drift: one kind of event changes by {change:.0%} along the record. The "
            "claim is for the mean of σ. Analyse a shorter part, or each molecule on its own."
        )
        examination.note(Finding("drift", text, Premise.KNOWN_PERIOD))


def _test_resolution(examination: Examination) -> None:
    """Note a dead time that the record shows, an implausible stated one, and coarse frames."""
    waits, stated = examination.waits, examination.dead_time
    if found := find_dead_time(waits, examination.period, stated, bool(examination.record.levels)):
        examination.dead_time, advice = found, "Give --dead-time if you know it."
        if examination.stated_dead_time is not None:
            advice = f"The stated dead time of {stated:.3g} is too short."
        text = (
            f"Too few dwells are shorter than about {found:.3g}, as after a dead time or a filter. "
            "That makes an arrow of time of its own, so only counting events gives a bound. "
            f"{advice} `phasewait fit` corrects rates for missed events."
        )
        examination.note(Finding("dead_time", text, Premise.EXACT_TIMES))
    elif np.any(waits.length < 2 * stated):  # otherwise it is too short to have hidden anything
        examination.broken[Premise.EXACT_TIMES] = _CAUSES["dead_time"]
    if stated > waits.length.mean():
        text = (
            f"The dead time {stated:.3g} exceeds the mean wait of {waits.length.mean():.3g}, "
            "so it sets aside most of the record. Check its unit."
        )
        examination.note(Finding("long_dead_time", text))
    share = np.mean(waits.length < waits.sampling)
    if examination.record.levels and share > min(
        UNRESOLVED_SHARE, UNRESOLVED_NOISE / len(waits) ** 0.5
    ):
        text = (
            f"Times come in steps of {waits.sampling:.3g}, and {100 * share:.2g}% of the dwells "
            "are about that short. Fast passages then look like edges of their own, and fast rates "
            "come out low. Sample faster, or save more digits."
        )
        examination.note(Finding("frames", text, Premise.SINGLE_EDGES))


def _test_memory(examination: Examination) -> None:
    """Test whether successive waits are correlated, as when an event lumps several edges.

    This is skipped after any other fault, which correlates the waits too, and has already ruled out
    the same bounds.
    """
    waits, period = examination.waits, examination.period
    if examination.broken or not _has_enough_waits(waits) or waits.length.sum() < 2 * (period or 0):
        return
    if correlation := successive_correlation(waits, examination.phases):
        text = (
            f"Successive waits are correlated (by {correlation:.2g}), so an event does not fix the "
            "state: it lumps several edges, or the molecules differ. Rates are then averages. "
            "`phasewait fit` can test a model with more states."
        )
        examination.note(Finding("correlation", text, Premise.SINGLE_EDGES))


def _add_reverse(examination: Examination, other: Waits, centre: float) -> None:
    """Store `other`, mirrored about the time `centre`, as the reverse, and test that symmetry."""
    waits, period = examination.waits, examination.period or 0.0
    mirror, examination.is_own_reverse = 2 * (centre % period), other is waits
    if (
        _has_enough_waits(waits)
        and _has_enough_waits(other)
        and Premise.KNOWN_PERIOD not in examination.broken
    ):
        clock = check_clock(waits, other, period, mirror)
        if not clock.mirrored:
            text = "The rates in the reversed record do not mirror those in the record."
            if other is waits:
                text = f"The observed rates are not symmetric about {centre:g}."
            text += " Check the protocol, and the zero of the clock."
            examination.note(Finding("symmetry", text, Premise.REVERSED_PROTOCOL))
        elif clock.off:
            error = clock.errors[1]
            text = (
                f"The clock is {'late' if error > 0 else 'early'} by about {abs(error):.2g}, by "
                "the symmetry of the observed rates. σ̂_ψ allows for that. Check the clock's zero."
            )
            examination.note(Finding("clock", text))
            least, _, most = clock.errors
            clock = replace(clock, errors=(least - error, 0.0, most - error))
            mirror += 2 * error
        examination.clock = clock
    examination.reverse = other.backwards(mirror)


def _check_arguments(
    record: Record,
    period: Period,
    reversed_record: Record | None,
    symmetric_about: float | None,
    dead_time: float | None,
) -> None:
    for given in (record, reversed_record):
        if isinstance(given, Traces):
            raise raw_trace_error(given)
    if not isinstance(record, Record) or not isinstance(reversed_record, Record | None):
        raise InputError("a record comes from `read_events`, `make_record` or `simulate`")
    if isinstance(period, str) and period == "auto":
        period = None
    if period is not None and not (is_number(period) and 1 / LARGEST < period < LARGEST):
        raise InputError(f"the period must be a positive number or auto, not {period}")
    if dead_time is not None:
        check_dead_time(dead_time)
    if symmetric_about is not None:
        if not (is_number(symmetric_about) and np.isfinite(symmetric_about)):
            raise InputError(f"the time of symmetry must be a number, not {symmetric_about}")
        if reversed_record is not None:
            raise InputError("give a reversed record or a time of symmetry, not both")
    for given in filter(None, (record, reversed_record)):
        if period is not None and np.abs(given.times).max(initial=0) > _MOST_PERIODS * period:
            raise InputError("the period is too short for the precision of the times; check units")
        if len({record.time_unit, given.time_unit} - {None}) > 1:
            raise InputError(f"one record is in {record.time_unit}, the other in {given.time_unit}")


def _share_names(record: Record, other: Record) -> tuple[Record, Record]:
    """Number the transitions of both records alike."""
    if not set(record.names) & set(other.names):
        raise InputError(
            f"the reversed record names its transitions {', '.join(other.names)}, "
            f"but the record names them {', '.join(record.names)}"
        )
    names = tuple(dict.fromkeys(record.names + other.names))
    numbers = np.array([names.index(name) for name in other.names])
    # A level that only `other` shows comes last, so the levels of `record` keep their numbers.
    levels = tuple(dict.fromkeys(record.levels + other.levels)) if other.levels else ()
    record = replace(record, names=names, levels=levels if record.levels else ())
    return record, replace(other, names=names, transitions=numbers[other.transitions])
