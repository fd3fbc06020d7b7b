"""The whole inference scheme, on a record."""

from dataclasses import replace
from numbers import Real

import numpy as np

from phasewait.errors import InputError
from phasewait.inference.averaged import averaged_divergence
from phasewait.inference.divergence import check_both_ways
from phasewait.inference.jackknife import BLOCKS, Estimate, Undetermined
from phasewait.inference.kinetics import add_kinetics
from phasewait.inference.periodicity import period_warning
from phasewait.inference.phases import find_phases
from phasewait.inference.resolved import resolved_divergence
from phasewait.inference.result import Inference, explained
from phasewait.inference.waits import Waits, histograms, list_waits
from phasewait.records.record import Record

MOST_EDGES = 20


def infer(
    record: Record,
    period: float | None = None,
    reversed_record: Record | None = None,
    symmetric_about: float | None = None,
    dead_time: float = 0.0,
) -> Inference:
    """Infer the boundary's kinetics and the three estimators, each with a 95% interval.

    Without a `period`, the rates are taken as constant. Under driving, σ̂_ψ needs either a
    `reversed_record`, taken under the rates k(period − t), or a time about which the driving is
    symmetric. Waits shorter than `dead_time` are left out of every fit.

    >>> from phasewait.model.file import load_network
    >>> from phasewait.records.simulation import simulate
    >>> record = simulate(load_network("config/networks/figure1a.yaml"), 20_000, seed=1)
    >>> inference = infer(record, period=1)
    >>> inference.estimates["sigma_pk"].low > 0, inference.estimates["sigma_psi_resolved"]
    (True, None)
    """
    _check(record, period, reversed_record, symmetric_about, dead_time)
    if reversed_record is not None:
        record, reversed_record = _share_names(record, reversed_record)
    if len(record.names) > 2 * MOST_EDGES:
        raise InputError(f"the record has more observed edges than the limit of {MOST_EDGES}")
    waits, names = list_waits(record), record.names
    result = _blank(record, waits, period)
    if period is None and (reversed_record is not None or symmetric_about is not None):
        result.warnings.append("With no period, rates are constant, and no reversal is used.")
    with explained(result):
        _check_size(waits, "the record")
        _warn_of_record(result, waits)
        steady = [] if period else ["sigma_psi_resolved"]  # constant rates make the two equal
        for_both = ["sigma_psi_averaged", *steady]
        with explained(result, *(f"estimates/{name}" for name in for_both)):
            check_both_ways(waits, names, range(len(names) // 2))
            estimate = averaged_divergence(waits, period, dead_time).estimate(waits, names)
            result.estimates |= dict.fromkeys(for_both, estimate)
        _check_size(waits, "the record", period)
        phases = find_phases(waits, period)
        if period:
            with explained(result, "estimates/sigma_psi_resolved"):
                check_both_ways(waits, names, range(len(names) // 2))
                reverse = _backwards(result, waits, reversed_record, symmetric_about)
                same = reversed_record is None
                divergence = resolved_divergence(waits, reverse, phases, dead_time, same)
                result.estimates["sigma_psi_resolved"] = divergence.estimate(waits, names)
        add_kinetics(result, waits, phases, dead_time)
        _warn_of_rates(result, max(dead_time, waits.sampling / 2), symmetric_about)
    return result


def _check(
    record: Record,
    period: float | None,
    reversed_record: Record | None,
    symmetric_about: float | None,
    dead_time: float,
) -> None:
    if not isinstance(record, Record) or not isinstance(reversed_record, Record | None):
        raise InputError("a record comes from `read_events`, `make_record` or `simulate`")
    if period is not None and not (isinstance(period, Real) and 1e-100 < period < 1e100):
        raise InputError(f"the period must be a positive number, not {period}")
    if not (isinstance(dead_time, Real) and 0 <= dead_time < np.inf):
        raise InputError(f"the dead time must be a number, 0 or more, not {dead_time}")
    if symmetric_about is not None:
        if not (isinstance(symmetric_about, Real) and np.isfinite(symmetric_about)):
            raise InputError(f"the time of symmetry must be a number, not {symmetric_about}")
        if reversed_record is not None:
            raise InputError("give a reversed record or a time of symmetry, not both")
    for given in filter(None, (record, reversed_record)):
        if period is not None and np.abs(given.times).max(initial=0) > 1e13 * period:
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
    return replace(record, names=names), replace(
        other, names=names, transitions=numbers[other.transitions]
    )


def _blank(record: Record, waits: Waits, period: float | None) -> Inference:
    """A result with the histograms of the waits, and with nothing determined yet."""
    names = record.names
    edges, densities = histograms(waits)
    return Inference(
        events=len(record.times),
        segments=len(record.starts),
        record=record.summary(),
        description=record.describe(),
        period=None if period is None else float(period),
        time_unit=record.time_unit,
        transitions=names,
        estimates=dict.fromkeys(["sigma_psi_resolved", "sigma_psi_averaged", "sigma_pk"]),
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


def _check_size(waits: Waits, what: str, period: float | None = None) -> None:
    if (count := np.count_nonzero(waits.length)) < BLOCKS:
        raise Undetermined(f"too few events: {what} has {count} of the {BLOCKS} waits it needs")
    if period and waits.length.sum() < 2 * period:
        raise Undetermined(f"{what} covers less than two periods")


def _backwards(
    result: Inference, waits: Waits, reversed_record: Record | None, symmetric_about: float | None
) -> Waits:
    """The waits under the reversed protocol, read backwards, on the record's own clock."""
    mirror = 0.0
    if reversed_record is not None:
        waits = list_waits(reversed_record)
        _check_size(waits, "the reversed record", result.period)
        if result.period and (warning := period_warning(waits, result.period)):
            result.warnings.append(f"In the reversed record: {warning}")
    elif symmetric_about is not None and result.period:
        mirror = 2 * (symmetric_about % result.period)
    else:
        raise Undetermined("it needs a reversed record, or a time about which driving is symmetric")
    return waits.backwards(mirror)


def _warn_of_record(result: Inference, waits: Waits) -> None:
    if result.period and (warning := period_warning(waits, result.period)):
        result.warnings.append(warning)
    if result.period and waits.sampling > result.period / 30:
        result.warnings.append(
            f"Times are rounded to {waits.sampling:.3g}, which is coarse beside the period. That "
            "blurs the curves, and lowers the bounds."
        )
    if (unresolved := np.mean(waits.length < 2 * waits.sampling)) > 0.5:
        result.warnings.append(
            f"Times are rounded to {waits.sampling:.3g}, and {unresolved:.0%} of the waits are "
            "shorter than two such steps. Rates need finer times: save more digits, or the dwells."
        )
    if result.segments > 1 and len(waits) < (50 if waits.cut is None else 10) * result.segments:
        biased = "all results" if waits.cut is None else "σ̂_Ψ and σ̂_ψ"
        result.warnings.append(
            f"Segments hold only {len(waits) / result.segments:.3g} waits on average. If they end "
            f"at fixed times, long waits are missing, which biases {biased}."
        )


def _warn_of_rates(result: Inference, resolution: float, symmetric_about: float | None) -> None:
    rates = {name: rate for name, rate in result.rates.items() if rate}
    if (lost := resolution * max((k.value.mean() for k in rates.values()), default=0)) > 0.1:
        result.warnings.append(
            f"The fastest rate times the time resolution is {lost:.2g}. If events this close were "
            "missed, rates and occupations are biased: missed events are not corrected for."
        )
    if symmetric_about is None or not result.period:
        return
    mirrored = 2 * symmetric_about - result.phases
    for name, k in rates.items():
        if np.mean(k.low > np.interp(mirrored, result.phases, k.high, period=result.period)) > 0.15:
            result.warnings.append(
                f"The rate of {name} is not symmetric about {symmetric_about:g}. Unless the "
                "driving is, σ̂_ψ is no bound."
            )
            return
