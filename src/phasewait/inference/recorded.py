"""The whole inference scheme, on a record."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np

from phasewait.arrays import Floats
from phasewait.errors import InputError
from phasewait.inference.boundary import Boundary, Link, entropy_production
from phasewait.inference.divergence import Divergence, averaged_divergence, resolved_divergence
from phasewait.inference.events import fit_event_rates
from phasewait.inference.hazards import Hazards, bin_hazards, fit_rate
from phasewait.inference.jackknife import (
    BLOCKS,
    Estimate,
    Undetermined,
    summarise,
    summarise_positive,
)
from phasewait.inference.periodicity import period_warning
from phasewait.inference.phases import find_phases
from phasewait.inference.result import Inference, undetermined
from phasewait.inference.steps import Steps, fit_steps
from phasewait.inference.waits import Waits, histograms, list_waits
from phasewait.records.record import Record

MOST_EDGES = 20
_ONE_WAY = 8  # this many events with no reverse are beyond chance at equilibrium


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

    >>> from phasewait.network.file import load_network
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
    waits = list_waits(record)
    result = _blank(record, waits, period)
    try:
        _check_size(waits, "the record")
    except Undetermined as reason:
        result.reasons.update(dict.fromkeys(undetermined(result), str(reason)))
        return result
    analysis = _Analysis(result, waits, dead_time)
    analysis.warn_of_record()
    analysis.estimate("sigma_psi_averaged", lambda: averaged_divergence(waits, period, dead_time))
    if period is None:
        result.estimates["sigma_psi_resolved"] = result.estimates["sigma_psi_averaged"]
        if reason_averaged := result.reasons.get("estimates/sigma_psi_averaged"):
            result.reasons["estimates/sigma_psi_resolved"] = reason_averaged
    else:
        analysis.estimate(
            "sigma_psi_resolved", lambda: analysis.resolved(reversed_record, symmetric_about)
        )
    analysis.kinetics()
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
    if period is None and (reversed_record is not None or symmetric_about is not None):
        raise InputError("a reversed record or a time of symmetry needs the period of the driving")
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
        segments=len(record.times) - len(waits),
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


def _check_size(waits: Waits, what: str) -> None:
    if (count := np.count_nonzero(waits.length)) < BLOCKS:
        raise Undetermined(f"too few events: {what} has {count} waits, and {BLOCKS} are the least")


class _Analysis:
    """Fills in an `Inference`. Inside, what is undetermined is NaN, and spreads by arithmetic."""

    def __init__(self, result: Inference, waits: Waits, dead_time: float) -> None:
        self.result, self.waits, self.dead_time = result, waits, dead_time
        self.names, self.duration = result.transitions, waits.length.sum()
        self.totals = np.bincount(waits.second, minlength=waits.transitions)
        # With less than two periods, the driving cannot be told from chance or drift.
        self.too_short = result.period is not None and self.duration < 2 * result.period
        self.phases = find_phases(waits, result.period)
        self.order = np.argsort(self.phases.centres % self.phases.period)
        if result.period is not None:
            result.phases = (self.phases.centres % result.period)[self.order]

    def warn_of_record(self) -> None:
        result, waits = self.result, self.waits
        if result.period is not None and (warning := period_warning(waits, result.period)):
            result.warnings.append(warning)
        if result.segments > 1 and len(waits) < 50 * result.segments:
            result.warnings.append(
                f"Segments hold only {len(waits) / result.segments:.3g} waits on average. If they "
                "end at fixed times, long waits are missing, and the results are biased."
            )

    def estimate(self, name: str, fit: Callable[[], Divergence]) -> None:
        """Store an entropy estimator, unless it rests on events whose reverse was never seen."""
        try:
            divergence = fit()
            one_way = divergence.one_way
            # An event with no reverse has an unknown log ratio. So has one that was not seen.
            slack = (2 + 2 * sum(one_way.values())) / self.duration
            estimate = summarise(divergence.replicates, least=0, slack=slack)
            lacking = [
                f"{self.names[i]} was seen {count} times, but {self.names[i ^ 1]} never"
                for i, count in enumerate(self.totals)
                if count >= _ONE_WAY and not self.totals[i ^ 1]
            ] + [
                f"the wait {self.names[i]} to {self.names[j]} was seen {count} times, but its "
                f"reverse, {self.names[j ^ 1]} to {self.names[i ^ 1]}, never"
                for (i, j), count in one_way.items()
                if count >= _ONE_WAY and 20 * count / self.duration > estimate.value
            ]
            if lacking:
                raise Undetermined(f"{lacking[0]}, so the record sets no upper limit")
            self.result.estimates[name] = Estimate(*map(float, vars(estimate).values()))
        except Undetermined as reason:
            self.result.estimates[name] = None
            self.result.reasons[f"estimates/{name}"] = str(reason)

    def resolved(self, reversed_record: Record | None, symmetric_about: float | None) -> Divergence:
        self._check_cover()
        if reversed_record is not None:
            other, mirror = list_waits(reversed_record), 0.0
            _check_size(other, "the reversed record")
            if warning := period_warning(other, self.phases.period):
                self.result.warnings.append(f"In the reversed record: {warning}")
        elif symmetric_about is not None:
            other, mirror = self.waits, 2 * (symmetric_about % self.phases.period)
        else:
            raise Undetermined(
                "it needs a record of the reversed protocol, or a time about which the driving is "
                "symmetric"
            )
        backwards = replace(
            other,
            first=other.second ^ 1,
            second=other.first ^ 1,
            start=mirror - other.start - other.length,
        )
        return resolved_divergence(
            self.waits, backwards, self.phases, self.dead_time, other is self.waits
        )

    def kinetics(self) -> None:
        """M_IJ, the boundary, its rates, occupations and currents, and σ̂_pk."""
        result, names, phases = self.result, self.names, self.phases
        try:
            self._check_cover()
            # Rounding blurs the waits of up to two sampling intervals.
            hazards = bin_hazards(self.waits, phases, max(self.dead_time, 2 * self.waits.sampling))
        except Undetermined as reason:
            result.reasons.update(
                {path: str(reason) for path in undetermined(result)} | result.reasons
            )
            return
        steps = fit_steps(hazards)
        boundary = Boundary.from_steps(steps.value)
        self._report_steps(steps, boundary)
        events = fit_event_rates(phases, phases.counts(self.waits), phases.exposure(self.waits))
        rates = [
            self._rate(f"rates/{name}", hazards, boundary.entering(boundary.sources[j]), [j])
            for j, name in enumerate(names)
        ]
        hidden = {
            jump: self._hidden_rate(hazards, boundary, rates, jump)
            for jump in boundary.hidden_jumps
        }
        occupations = boundary.occupations(events, rates)
        fluxes = boundary.fluxes(events, occupations, hidden)

        for j, name in enumerate(names):
            result.rates[name] = self._curve(summarise_positive(rates[j]))
            occupation = summarise_positive(occupations[boundary.sources[j]], most=1)
            result.occupations[name] = self._curve(occupation)
        for jump, rate in hidden.items():
            result.hidden_rates[boundary.jump_name(jump, names)] = self._curve(
                summarise_positive(rate)
            )
        for name, (forward, backward) in zip(boundary.edge_names(names), fluxes, strict=True):
            result.currents[name] = self._curve(
                summarise(forward - backward, slack=1 / self.duration)
            )
        self._report_boundary(steps, boundary, occupations, fluxes)
        fastest = max((np.mean(k.value) for k in result.rates.values() if k), default=0.0)
        if (lost := fastest * max(self.dead_time, self.waits.sampling / 2)) > 0.1:
            result.warnings.append(
                f"The fastest rate times the time resolution is {lost:.2g}. If events this close "
                "were missed, rates and occupations are biased: missed events are not corrected for."
            )
        for path in undetermined(result):
            result.reasons.setdefault(path, "it needs a rate that is undetermined")

    def _check_cover(self) -> None:
        if self.too_short:
            raise Undetermined("the record covers less than two periods")

    def _rate(
        self,
        path: str,
        hazards: Hazards,
        firsts: Floats,
        seconds: Floats,
        exit_rate: Floats | None = None,
    ) -> Floats:
        try:
            return fit_rate(hazards, np.array(firsts), np.array(seconds), exit_rate)
        except Undetermined as reason:
            self.result.reasons[path] = str(reason)
            return np.full((2, 1 + BLOCKS, len(self.phases)), np.nan)

    def _hidden_rate(
        self, hazards: Hazards, boundary: Boundary, rates: list[Floats], jump: Link
    ) -> Floats:
        exits = [j for j in boundary.leaving(jump[1]) if not np.isnan(rates[j]).any()]
        if not exits:
            return np.full_like(rates[0], np.nan)
        path = f"hidden_rates/{boundary.jump_name(jump, self.names)}"
        exit_rate = np.sum([rates[j] for j in exits], axis=0)
        return self._rate(path, hazards, boundary.entering(jump[0]), exits, exit_rate)

    def _curve(self, estimate: Estimate) -> Estimate | None:
        curves = np.array([estimate.value, estimate.low, estimate.high])
        return Estimate(*curves[:, self.order]) if np.isfinite(curves).all() else None

    def _report_steps(self, steps: Steps, boundary: Boundary) -> None:
        result, names = self.result, self.names
        for (i, j), value in np.ndenumerate(steps.value):
            path = f"hidden_steps/{names[i]}/{names[j]}"
            if not np.isnan(value):
                result.hidden_steps[names[i]][names[j]] = int(value)
            elif steps.seen[i, j]:
                result.reasons[path] = (
                    f"the short waits do not single out one power of t; it is at least {steps.least[i, j]:.0f}"
                )
            else:
                result.reasons[path] = "no such wait was seen: there may be no hidden path"
        result.states = {
            name: [names[i] for i in boundary.leaving(state)]
            for state, name in enumerate(boundary.state_names(names))
        }

    def _report_boundary(
        self,
        steps: Steps,
        boundary: Boundary,
        occupations: list[Floats],
        fluxes: list[tuple[Floats, Floats]],
    ) -> None:
        """The sums over the boundary. Each holds only if the record shows all of its terms."""
        result, doubts = self.result, {}
        for pair in boundary.unobserved_pairs:
            i, j = boundary.entering(pair[0])[0], boundary.leaving(pair[1])[0]
            if np.isnan(steps.value[i, j]) and steps.seen[i, j]:
                doubts[int(steps.least[i, j])] = boundary.jump_name(pair, self.names).replace(
                    "→", " and "
                )
        if 0 in doubts:
            result.reasons["interior_probability"] = f"{doubts[0]} may be one state"
        else:
            result.interior_probability = self._curve(
                summarise(1 - np.sum(occupations, axis=0), 0, 1)
            )

        terms = [self.phases.mean(entropy_production(*pair)) for pair in fluxes]
        known = [term for term in terms if np.isfinite(term).all()]
        unknown_links = not np.isfinite(terms[len(self.names) // 2 :]).all()
        partial = Divergence(np.sum(known, axis=0), {})
        if doubt := doubts.get(0) or doubts.get(1):
            result.reasons["estimates/sigma_pk"] = f"a hidden edge may join {doubt}"
        elif unknown_links:
            result.reasons["estimates/sigma_pk"] = "a rate on the boundary is undetermined"
        self.estimate("sigma_pk_partial" if doubt or unknown_links else "sigma_pk", lambda: partial)
