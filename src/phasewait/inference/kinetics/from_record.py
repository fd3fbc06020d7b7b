"""From a record: the hidden steps M_IJ, the boundary, its rates, and the bound σ̂_pk on σ.

This is section 3 of the paper. The boundary consists of the states at the ends of observed edges.
Within this module an undetermined value is NaN, which spreads to all that depends on it.
"""

import numpy as np

from phasewait.inference.bounds.divergence import Divergence, check_both_ways
from phasewait.inference.calibration import MOST_OCCUPATION
from phasewait.inference.contents import Contents, explain, explained
from phasewait.inference.kinetics.events import edge_entropy
from phasewait.inference.kinetics.steps import HiddenSteps
from phasewait.inference.premises.examination import Examination
from phasewait.inference.statistics.jackknife import (
    Estimate,
    Undetermined,
    summarise,
    summarise_positive,
)
from phasewait.inference.statistics.waits import Waits
from phasewait.records.record import ARROW
from phasewait.support.arrays import Floats


def add_kinetics(result: Contents, examination: Examination) -> None:
    """Fill in the boundary, its kinetics and σ̂_pk."""
    names, waits, phases = result.transitions, examination.waits, examination.phases
    boundary, events = examination.hidden_steps.boundary, examination.event_rates
    doubts = _add_steps(result, examination.hidden_steps)
    rates, hidden, reasons = examination.boundary_rates
    for key, reason in reasons.items():
        if isinstance(key, int):
            explain(result, reason, f"rates/{names[key]}")
        else:
            explain(result, reason, f"hidden_rates/{boundary.jump_name(key, names)}")
    occupations = boundary.occupations(events, rates)
    for state in boundary.states:
        exits = [names[i] for i in boundary.leaving(state)]
        if cause := _why_impossible(occupations[state], exits[0], examination):
            paths = [f"occupations/{name}" for name in exits]
            explain(result, cause, *paths, "interior_probability")
            occupations[state] = np.full_like(occupations[state], np.nan)
    fluxes = boundary.fluxes(events, occupations, hidden)

    centres = phases.wrap(phases.centres)
    result.phases = np.sort(centres)

    def curve(estimate: Estimate) -> Estimate | None:
        """The estimate in order of phase, or None if any part of it is undetermined."""
        parts = np.array([estimate.value, estimate.low, estimate.high])
        return Estimate(*parts[:, np.argsort(centres)]) if np.isfinite(parts).all() else None

    for name, rate, state in zip(names, rates, boundary.sources, strict=True):
        result.rates[name] = curve(summarise_positive(rate))
        result.occupations[name] = curve(_probability(summarise_positive(occupations[state])))
    for jump, rate in hidden.items():
        result.hidden_rates[boundary.jump_name(jump, names)] = curve(summarise_positive(rate))
    for name, (forward, backward) in zip(boundary.edge_names(names), fluxes, strict=True):
        result.currents[name] = curve(
            summarise(forward - backward, least_error=1 / waits.length.sum())
        )
    total = summarise(phases.mean(np.nansum(occupations, axis=0)))
    if total.low > MOST_OCCUPATION:
        result.warnings.append(
            f"The occupations sum to {total.value:.3g}, which is more than 1. Likely causes: short "
            "dwells were missed or rounded, or a level holds several states."
        )
        explain(result, "the others sum to more than 1", "interior_probability")
    elif 0 in doubts:
        explain(result, f"{doubts[0]} may be one state", "interior_probability")
    else:
        result.interior_probability = curve(
            _probability(summarise(1 - np.sum(occupations, axis=0)))
        )
    terms = [edge_entropy(phases, *pair) for pair in fluxes]
    _add_sigma_pk(result, waits, terms, doubts.get(0) or doubts.get(1))


def _why_impossible(occupation: Floats, exit: str, examination: Examination) -> str | None:
    """Why the state that the transition `exit` leaves cannot have the occupation of eq. 10."""
    record, found = examination.record, summarise_positive(occupation)
    if not record.levels:
        if not found.low.max() > 1:
            return None
        return f"it would be {found.value.max():.3g}, so events were missed or lump several edges"
    dwells, level = record.dwells(), exit.split(ARROW)[0]
    is_own = dwells.levels == record.levels.index(level)
    share = np.average(is_own, weights=dwells.ends - dwells.starts)
    mean = summarise_positive(examination.phases.mean(occupation))
    if not (found.low.max() > 1 or mean.low > MOST_OCCUPATION * share):
        return None
    return (
        f"the level {level} is occupied for {share:.2g} of the time, but its shortest dwells give "
        f"{mean.value:.2g}. So it is no single state, or short dwells were missed"
    )


def _probability(found: Estimate) -> Estimate:
    """Clip the value to [0, 1]. The interval is not cut, which would make it look more precise."""
    value = found.value.clip(0, 1)
    return Estimate(value, np.minimum(found.low, value), np.maximum(found.high, value))


def _add_steps(result: Contents, steps: HiddenSteps) -> dict[int, str]:
    """Fill in M_IJ and the boundary states.

    Returns, for each least possible M_IJ, the names of two states whose M_IJ is undetermined.
    """
    names, boundary = result.transitions, steps.boundary
    states = boundary.state_names(names)
    result.states = {name: [names[i] for i in boundary.leaving(s)] for s, name in enumerate(states)}
    for (i, j), value in np.ndenumerate(steps.value):
        path = f"hidden_steps/{names[i]}/{names[j]}"
        if not np.isnan(value):
            result.hidden_steps[names[i]][names[j]] = int(value)
        elif steps.seen[i, j]:
            least = int(steps.least[i, j])
            result.least_hidden_steps.setdefault(names[i], {})[names[j]] = least
            result.reasons[path] = f"too few short waits to fix the power; it is {least} or more"
        else:
            result.reasons[path] = "no such wait was seen; there may be no hidden path"
    doubts = steps.doubtful_pairs()
    return {least: f"{states[a]} and {states[b]}" for least, (a, b) in doubts.items()}


def _add_sigma_pk(result: Contents, waits: Waits, terms: list[Floats], doubt: str | None) -> None:
    """Sum the terms of eq. 16. No term is negative, so the known terms alone are a bound too."""
    names, path, known = result.transitions, "estimates/sigma_pk", []
    for edge, term in enumerate(terms):
        with explained(result, path):
            if edge < len(names) // 2:
                check_both_ways(waits, names, [edge])
            if not np.isfinite(term).all():
                raise Undetermined("a rate on the boundary is undetermined")
            known.append(term)
    if doubt:
        explain(result, f"a hidden edge may join {doubt}", path)
    if known:
        name = "sigma_pk_partial" if path in result.reasons else "sigma_pk"
        result.estimates[name] = Divergence(np.sum(known, axis=0)).estimate(waits, names)
