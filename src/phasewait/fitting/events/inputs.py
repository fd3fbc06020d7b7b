"""From a user's record of events to its likelihood, with an error for what cannot be used."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phasewait.fitting.events.bursts import (
    FALSE_WARNINGS,
    Pause,
    likely_pause,
    whole_bursts,
    with_pauses,
)
from phasewait.fitting.events.likelihood import EventLikelihood
from phasewait.fitting.events.observer import Observer
from phasewait.fitting.events.sojourns import impossible_event, list_sojourns
from phasewait.fitting.likelihoods.base import OUT_OF_RANGE
from phasewait.fitting.likelihoods.unknowns import RateModel
from phasewait.model.network import Network
from phasewait.records.instrument import impose_dead_time
from phasewait.records.record import Record
from phasewait.records.sampling import sampling_interval
from phasewait.support.errors import InputError
from phasewait.support.text import counted, quoted

# Each frame of a dead time takes a copy of the network. With more frames, times count as exact.
_MOST_DEAD_FRAMES = 50
_HARMLESS_STEP = 0.01  # rounding times to this share of the median wait biases no rate by over 1%
_RECORDING_ENDS = 2  # the start and the end of a recording may each cut one burst short


class Conditions(NamedTuple):
    """What the user has said of how the records were taken."""

    dead_time: float = 0.0  # dwells that are shorter were missed
    pause: Pause | None = None  # the long dwells that separate bursts, if t_crit was given
    start_state: int | None = None  # the index of the state in which each trace starts, if known


def as_seen(
    record: Record, network: Network, conditions: Conditions, warnings: list[str]
) -> Record:
    """The record as the likelihood takes it: with the dead time imposed, and cut into bursts."""
    dead_time, pause, start_state = conditions
    if start_state is not None:
        _check_trigger(record, network, start_state)
    if not network.levels:
        if dead_time:
            raise InputError("a dead time acts on levels; add `levels` to the file", network.name)
        if record.frame_time:
            warnings.append(
                "the record comes in frames, but without `levels` its times are taken as exact. "
                "That biases rates which are not far slower than the frames"
            )
        return replace(record, frame_time=None)
    if not record.frame_time and (step := _unstated_frame_time(record)):
        warnings.append(
            f"all waits are multiples of {step:.7g}, but their times are taken as exact. If that "
            "is the time between two frames, give it as `--frame-time`"
        )
    if not record.levels:
        return record  # `list_sojourns` will refuse this record, and say why
    if pause:
        return _cut_into_bursts(
            _with_dead_time(with_pauses(record, pause), dead_time, warnings), pause, warnings
        )
    if start_state is None and (hint := _warning_about_segments(record, network)):
        warnings.append(hint)
    return _with_dead_time(record, dead_time, warnings)


def _with_dead_time(record: Record, dead_time: float, warnings: list[str]) -> Record:
    """The record in which each dwell shorter than the dead time has joined the one before it."""
    if not dead_time:
        return record
    resolved = impose_dead_time(record, dead_time)
    if len(resolved.times) < 2:
        raise InputError(
            f"nearly every dwell is shorter than the dead time, {dead_time:g}; check its unit"
        )
    if removed := len(record.times) - len(resolved.times):
        warnings.append(
            "each dwell that is shorter than the dead time has joined the one before it, which "
            f"removed {counted(removed, 'event')} of {len(record.times):,}"
        )
    return resolved


def _cut_into_bursts(record: Record, pause: Pause, warnings: list[str]) -> Record:
    """The record with one segment for each whole burst. Warns if many bursts are incomplete."""
    bursts, left_out = whole_bursts(record, pause)
    between = f"between two dwells in {pause.level} that are longer than {pause.t_crit:g}"
    if not len(bursts.times):
        raise InputError(f"nothing in the record lies {between}; check the unit of t_crit")
    if left_out > _RECORDING_ENDS:
        warnings.append(
            f"segments start or end within {counted(left_out, 'burst')}, which were left out. Any "
            f"segment that starts and ends in other levels is taken to lie {between}. If the "
            "recording alone has cut the segments, that biases the rates: fit without `--t-crit`"
        )
    return bursts


def _warning_about_segments(record: Record, network: Network) -> str | None:
    """A warning if the segments do not seem to start and end at random times, or else None."""
    if pause := likely_pause(record):
        return (
            f"the segments look like bursts: they neither start nor end with a short dwell in "
            f"{pause.level}, and its longest whole dwell is {pause.t_crit:.4g}. If the record was "
            "cut at longer ones, the rates below are wrong. Give the time at which it was cut, as "
            f"in `--t-crit {pause.level}={pause.t_crit:.4g}`"
        )
    if record.spans is None or record.first_levels is None:
        return None
    firsts, dwells = record.first_levels[~record.follows_gap], record.dwells()
    level = record.levels[firsts[0]]
    share = np.average(dwells.levels == firsts[0], weights=dwells.ends - dwells.starts)
    # With one state in that level, the likelihood is the same with and without a trigger.
    has_several_states = len(network.levels.get(level, ())) > 1
    if has_several_states and (firsts == firsts[0]).all() and share ** len(firsts) < FALSE_WARNINGS:
        return (
            f"all {len(firsts):,} traces start in {level}, and are taken to be in the periodic "
            "state within that level. If they follow a trigger, name its state with `--start-in`"
        )
    return None


def _check_trigger(record: Record, network: Network, state: int) -> None:
    """Raise an error unless every trace starts in the level of the given starting `state`."""
    if not network.levels or record.spans is None or record.first_levels is None:
        raise InputError(
            "to start in a state, each trace must show its level from the trigger on. That takes a "
            "network with `levels`, and a record of dwells or frames, not a list of transitions"
        )
    name = network.graph.states[state]
    level = network.description.level_of[name]
    firsts = np.array(record.levels)[record.first_levels[~record.follows_gap]]
    if len(others := np.flatnonzero(firsts != level)):
        raise InputError(
            f"the state {quoted(name)} is in the level {quoted(level)}, but that is not where "
            f"{len(others):,} of {counted(len(firsts), 'trace')} start. The first is number "
            f"{others[0] + 1}, in {quoted(firsts[others[0]])}"
        )


def record_likelihood(record: Record, model: RateModel, conditions: Conditions) -> EventLikelihood:
    """The likelihood of a record `as_seen`, which must be possible at the starting values."""
    dead_time, pause, start_state = conditions
    start = model.unknowns.start
    observer = Observer(model, dead_time, record.frame_time)
    if observer.least_frames > _MOST_DEAD_FRAMES:
        observer = Observer(model, observer.delay, None)
    least_pause = pause.least_length(record.frame_time) if pause else 0.0
    sojourns = list_sojourns(record, observer, least_pause, start_state is not None)
    if sojourns.opening.all():
        raise InputError("the record holds no wait: a segment needs at least two events")
    likelihood = EventLikelihood(
        model=model, observer=observer, sojourns=sojourns, start_state=start_state
    ).refined(start, 0)
    try:
        densities = likelihood.log_densities(start)
    except OUT_OF_RANGE:
        cause = (
            "at the starting values, the rates are too fast or too many for this record. Check "
            "that the rates and the record have the same unit of time"
        )
        raise InputError(cause, model.description.document.name) from None
    if not np.isfinite(densities).all():
        index = int(np.isfinite(densities).argmin())
        event = observer.events[sojourns.events[index]]
        raise impossible_event(record, event.name, sojourns.ends[index])
    return likelihood


def _unstated_frame_time(record: Record) -> float:
    """The time step of which all waits are multiples; 0 if there is none, or it is negligible."""
    waits = np.diff(record.times)[np.diff(record.segments) == 0]
    step = sampling_interval(waits)
    return step if step and step > _HARMLESS_STEP * np.median(waits) else 0.0
