"""The whole inference scheme, on a record."""

from dataclasses import replace

import numpy as np

from phasewait.inference.bounds.averaged import averaged_divergence
from phasewait.inference.bounds.counting import two_way_edges
from phasewait.inference.bounds.divergence import Divergence, check_both_ways
from phasewait.inference.bounds.resolved import resolved_divergence
from phasewait.inference.calibration import (
    BIASED_SHARE,
    FEWEST_PHASE_STEPS,
    FEWEST_WAITS,
    SHORT_LIST,
    SHORT_TRACE,
    UNRESOLVED_NOISE,
)
from phasewait.inference.claim import HeldOutBounds
from phasewait.inference.contents import explain, explained
from phasewait.inference.kinetics.events import observed_entropy
from phasewait.inference.kinetics.from_record import add_kinetics
from phasewait.inference.premises.examination import Examination, Period, check_size, examine
from phasewait.inference.result import Inference
from phasewait.inference.statistics.jackknife import Estimate, Undetermined
from phasewait.inference.statistics.waits import Waits, histograms, tabulate
from phasewait.quantities import RECORD_ESTIMATORS
from phasewait.records.record import Record


def infer(
    record: Record,
    period: Period = None,
    reversed_record: Record | None = None,
    symmetric_about: float | None = None,
    dead_time: float | None = None,
    *,
    single_edges: bool = False,
) -> Inference:
    """Find what a record proves about the entropy production rate σ, and infer its kinetics.

    The premises of each bound are tested on the record. The claim is a one-sided 95% limit from
    the best bound whose premises stand. All other results come with 95% intervals.

    Parameters
    ----------
    record : Record
    period : float or "auto", optional
        The period of the driving. With "auto" it is searched for. Left out, rates are constant.
    reversed_record : Record, optional
        A record taken under the rates k(period − t). Under driving, σ̂_ψ needs this or:
    symmetric_about : float, optional
        A time about which the driving is symmetric.
    dead_time : float, optional
        The resolution τ: the instrument shows every dwell longer than this, right to τ/2, and
        invents none that long. The claim then uses nothing shorter, and neither do the fits of
        rates, M_IJ and waiting times. With 0 you vouch for a perfect detector, which the bounds
        from short waits need. Left out, the claim chooses τ for a record of levels, and a list of
        transitions is trusted.
    single_edges : bool
        For a record of levels: you vouch that each change of level is one edge of the network.

    Returns
    -------
    Inference

    Examples
    --------
    >>> import phasewait
    >>> inference = phasewait.infer(phasewait.read_events("examples/enzyme.csv"), period=2)
    >>> round(inference.claim.low, 2), inference.claim.estimator
    (0.16, 'sigma_n')
    >>> inference.no_bound["sigma_psi_averaged"]
    'the rates are driven'
    """
    examination = examine(
        record, period, reversed_record, symmetric_about, dead_time, single_edges=single_edges
    )
    bounds, result = HeldOutBounds(examination), _blank_result(record, examination)
    with explained(result):
        examination.check_size()
        _warn_of_record(result, examination.waits)
        _add_estimates(result, examination, bounds)
        _warn_of_rates(result, examination)
    result.claim = bounds.claim([name for name, found in result.estimates.items() if found])
    for name in result.estimates:
        if cause := examination.why_no_bound(name.removesuffix("_partial")):
            result.no_bound[name] = cause
    return result


def _add_estimates(result: Inference, examination: Examination, bounds: HeldOutBounds) -> None:
    """Fill in the estimators and the kinetics. An undetermined step only notes its reason."""
    waits, names, period = examination.waits, result.transitions, examination.period
    estimates, dead_time = result.estimates, examination.dead_time
    edges, averaged = range(len(names) // 2), None
    steady = [] if period else ["sigma_psi_resolved"]  # constant rates make the two equal

    def from_replicates(name: str, divergence: Divergence) -> Estimate:
        """The estimate of the bound `name`, with a lower end no higher than the held-out one."""
        return bounds.with_held_out_low(name, divergence.estimate(waits, names))

    with explained(result, *(f"estimates/{name}" for name in ["sigma_psi_averaged", *steady])):
        check_both_ways(waits, names, edges)
        divergence = averaged_divergence(waits, period, dead_time)
        found = from_replicates("sigma_psi_averaged", divergence)
        estimates |= dict.fromkeys(["sigma_psi_averaged", *steady], found)
        averaged = divergence

    phases, events = examination.phases, examination.event_rates
    with explained(result, "estimates/sigma_n"):
        if not (counted_edges := two_way_edges(waits)):
            check_both_ways(waits, names, edges)
        counted = observed_entropy(phases, events, counted_edges)
        if examination.resolution:
            estimates["sigma_n"] = bounds.extrapolated_counting()
        else:
            estimates["sigma_n"] = from_replicates("sigma_n", Divergence(counted))
        if averaged and not period:
            with explained(result, "estimates/sigma_lumped"):
                lumped = replace(averaged, replicates=(averaged.replicates + counted) / 2)
                estimates["sigma_lumped"] = from_replicates("sigma_lumped", lumped)
    if not period and not averaged:
        result.reasons["estimates/sigma_lumped"] = result.reasons["estimates/sigma_psi_averaged"]

    if period:
        with explained(result, "estimates/sigma_psi_resolved"):
            check_both_ways(waits, names, edges)
            resolved = _sigma_psi_resolved(examination)
            estimates["sigma_psi_resolved"] = from_replicates("sigma_psi_resolved", resolved)
    add_kinetics(result, examination)
    with explained(result, "estimates/sigma_escape"):
        check_both_ways(waits, names, edges)
        estimates["sigma_escape"] = bounds.escape(
            estimates["sigma_pk"] or estimates.get("sigma_pk_partial")
        )
    explain(result, "it needs a rate that is undetermined")


def _sigma_psi_resolved(examination: Examination) -> Divergence:
    """σ̂_ψ, the bound from waiting times that are resolved in the phase of the driving."""
    waits, reverse = examination.waits, examination.reverse
    if reverse is None:
        raise Undetermined("it needs a reversed record, or a time about which driving is symmetric")
    check_size(reverse, "the reversed record", examination.period)
    return resolved_divergence(
        waits,
        reverse,
        examination.phases.coarser(),
        examination.dead_time,
        examination.is_own_reverse,
    )


def _blank_result(record: Record, examination: Examination) -> Inference:
    """A result with the findings and the histograms of the waits, and nothing determined yet."""
    names, period = examination.record.names, examination.period
    edges, densities = histograms(examination.waits)
    return Inference(
        events=len(record.times),
        segments=len(record.starts),
        record=record.summary(),
        description=record.describe(),
        period=None if period is None else float(period),
        dead_time=float(examination.dead_time),
        time_unit=record.time_unit,
        transitions=names,
        findings=examination.findings,
        warnings=[finding.message for finding in examination.findings],
        estimates={
            name: None for name in RECORD_ESTIMATORS if not (period and name == "sigma_lumped")
        },
        hidden_steps={name: dict.fromkeys(names) for name in names},
        phases=np.zeros(1),
        rates=dict.fromkeys(names),
        occupations=dict.fromkeys(names),
        currents=dict.fromkeys(names[::2]),
        waiting_time_edges=edges,
        waiting_times={
            first: {
                names[j]: Estimate(*densities[:, i, j])
                for j in np.flatnonzero(densities[0, i].any(axis=1))
            }
            for i, first in enumerate(names)
        },
    )


def _warn_of_record(result: Inference, waits: Waits) -> None:
    """Warn of coarsely rounded times, and of short segments."""
    if result.period and waits.sampling > result.period / FEWEST_PHASE_STEPS:
        result.warnings.append(
            f"Times are rounded to {waits.sampling:.3g}, which is coarse beside the period. That "
            "blurs the curves, and lowers the bounds."
        )
    unresolved = np.mean(waits.length < 2 * waits.sampling)
    if unresolved > 1 / 2 and not any(finding.test == "frames" for finding in result.findings):
        result.warnings.append(
            f"Times are rounded to {waits.sampling:.3g}, and {unresolved:.0%} of the waits are "
            "shorter than two such steps. Rates need finer times: save more digits, or the dwells."
        )
    fewest = SHORT_LIST if waits.cut is None else SHORT_TRACE
    if result.segments > 1 and len(waits) < fewest * result.segments:
        biased = "all but the claim" if waits.cut is None else "σ̂_Ψ and σ̂_ψ"
        result.warnings.append(
            f"Segments hold only {len(waits) / result.segments:.3g} waits on average. If they end "
            f"at fixed times, long waits are missing, which biases {biased}."
        )


def _warn_of_rates(result: Inference, examination: Examination) -> None:
    """Warn if enough events may have been missed to bias the rates.

    The missed share is the fastest rate times `blind`: the dead time or half a frame. Missed events
    lower that rate, so the share of waits from `blind` to twice that is a second estimate.
    """
    waits, rates = examination.waits, [rate.value.mean() for rate in result.rates.values() if rate]
    blind = max(examination.dead_time, waits.sampling / 2)
    resolved, brief = (
        tabulate((waits.first[kept],), (waits.transitions,))
        for kept in (
            waits.length > blind,
            abs(waits.length - 1.5 * blind) < blind / 2,  # from one to two such times
        )
    )
    share = max(blind * max(rates, default=0), np.max(brief / (resolved + FEWEST_WAITS)))
    # The bias of a dead time matters once it exceeds the statistical error, which in a long record
    # is small.
    noise = UNRESOLVED_NOISE / len(waits) ** 0.5 if examination.dead_time else np.inf
    if rates and share > min(BIASED_SHARE, noise):
        result.warnings.append(
            f"The fastest rate times the dead time or half a frame is about {share:.2g}. If events "
            "this close were missed, currents, rates and occupations are biased. `phasewait fit` "
            "mends that."
        )
