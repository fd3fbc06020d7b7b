"""The part of a record that is in its steady or periodic state.

Traces that start in a prepared state, or end by bleaching, carry net currents that are no steady
currents. In a stationary trace, the start looks like the end, whole periods later.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from phasewait.inference.calibration import BLOCKS, FALSE_ALARM
from phasewait.inference.premises.findings import Finding
from phasewait.inference.statistics.waits import tabulate
from phasewait.quantities import Premise
from phasewait.records.record import (
    Dwells,
    Record,
    first_of_runs,
    number_runs,
    record_of_dwells,
)
from phasewait.support.arrays import Floats
from phasewait.support.text import listed

# A sweep that lacks only this share of a period counts as a whole one, since sweeps often end a
# sample early.
_NEARLY_WHOLE = 0.01


def stationary_part(record: Record, period: float | None) -> tuple[Record, list[Finding]]:
    """Leave out the levels that never recur, and the ends of traces that are not stationary."""
    record, findings = _recurrent_part(record)
    if not _start_differs_from_end(record, period):
        return record, findings
    found = "The traces are not stationary: they start unlike they end, as after a trigger"
    cut = (record.ends - record.starts).sum() / len(record.times)
    while cut and (part := _trimmed(record, cut)):
        cut *= 2
        # A transient that is no longer significant can still be as large as the noise, so twice as
        # much is cut off.
        if not _start_differs_from_end(part, period) and (part := _trimmed(record, cut)):
            text = (
                f"{found}. A time of {cut:.3g} was left out at both ends of each, which keeps "
                f"{len(part.times):,} of {len(record.times):,} events."
            )
            return part, [*findings, Finding("prepared_start", text)]
    text = f"{found}, and none of their parts is. Record longer traces, or wait before each."
    return record, [*findings, Finding("prepared_start", text, Premise.STATIONARY)]


def _recurrent_part(record: Record) -> tuple[Record, list[Finding]]:
    """Cut the traces at each irreversible change of level, such as bleaching, and report it."""
    if not record.levels:
        return record, []
    left, entered = record.level_changes[np.unique(record.transitions)].T
    graph = coo_array((np.ones(len(left)), (left, entered)), shape=(len(record.levels),) * 2)
    group = connected_components(graph, connection="strong")[1]
    final = group[left] != group[entered]
    if not final.any():
        return record, []
    changes = listed([record.names[i] for i in np.unique(record.transitions)[final]])
    found = f"Nothing ever undoes {changes}, as in bleaching, so that is not stationary."
    if final.all():
        return record, [Finding("bleaching", found, Premise.STATIONARY)]
    dwells = record.dwells()
    kept = np.bincount(group)[group[dwells.levels]] > 1
    runs = (first_of_runs(dwells.segments) | first_of_runs(group[dwells.levels])).cumsum()
    dwells = Dwells(*(column[kept] for column in dwells._replace(segments=runs)))
    part = record_of_dwells(dwells, record.levels)
    if record.spans is None and part.first_levels is not None:
        first_levels = part.first_levels[np.unique(part.segments)]
        segments = number_runs(part.segments)
        part = replace(part, spans=None, segments=segments, first_levels=first_levels)
    part = replace(
        part, frame_time=record.frame_time, resolution=record.resolution, idealised=record.idealised
    )
    text = f"{found} The traces were cut there. If a level is dark, give it as --ignore-level."
    return part, [Finding("bleaching", text)]


def _trimmed(record: Record, cut: float) -> Record | None:
    """The record without the time `cut` at both ends of each segment, if enough is left."""
    spans = np.column_stack([record.starts + cut, record.ends - cut])
    lasting = spans[:, 1] > spans[:, 0]
    early = record.times <= spans[record.segments, 0]
    kept = ~early & (record.times < spans[record.segments, 1])
    if kept.sum() < lasting.sum() + BLOCKS:
        return None
    first_levels = record.first_levels
    if first_levels is not None:
        latest = np.full(len(spans), -1)
        np.maximum.at(latest, record.segments[early], np.flatnonzero(early))
        entered = record.level_changes[record.transitions[latest], 1]
        first_levels = np.where(latest < 0, first_levels, entered)[lasting]
    return replace(
        record,
        times=record.times[kept],
        transitions=record.transitions[kept],
        segments=(lasting.cumsum() - 1)[record.segments[kept]],
        spans=spans[lasting],
        first_levels=first_levels,
        molecules=None,
    )


def _start_differs_from_end(record: Record, period: float | None) -> bool:
    """Compare the events in the first and the last part of each segment, and the two end levels.

    Each difference has the mean 0 in a stationary record, and segments are independent.
    """
    segments, kinds = record.segments, len(record.names)
    if len(record.starts) == 1:
        return False
    if record.spans is None:  # a list starts and ends with an event, so time is counted in events
        age, period = np.arange(len(segments)) - np.searchsorted(segments, segments) + 0.5, None
        lengths = np.bincount(segments).astype(float)
    else:
        age, lengths = record.times - record.starts[segments], record.ends - record.starts
        # A trace of less than a period cannot show that its state repeats. But traces that start at
        # random phases still look alike at both ends, so they are compared without the period.
        mostly_gaps = record.follows_gap.mean() >= 1 / 2
        if period and np.median(lengths) < (1 - _NEARLY_WHOLE) * period and not mostly_gaps:
            period = None

    def whole_periods(time: Floats) -> Floats:
        """The time rounded down to whole periods; unchanged if there is no period."""
        return np.floor(time / period + _NEARLY_WHOLE) * period if period else time

    def count(start: Floats, length: Floats) -> Floats:
        """The events in a window of each segment; (segments, kinds)."""
        inside = (age >= start[segments]) & (age < (start + length)[segments])
        return tabulate((segments[inside], record.transitions[inside]), (len(lengths), kinds))

    differences, window = [], lengths.sum() / len(segments)
    while window and window < 2 * lengths.max():
        # In a list, both parts must hold equally many events.
        width = np.minimum(window, lengths // 2 if record.spans is None else lengths / 2)
        change = count(0 * width, width) - count(whole_periods(lengths - width), width)
        differences += [change, change[:, ::2] - change[:, 1::2]]
        window *= 4
    if record.levels:
        left, entered = np.eye(len(record.levels))[record.level_changes.T]
        differences.append(count(0 * lengths, whole_periods(lengths)) @ (entered - left))
    if not differences:
        return False
    table = np.hstack(differences)
    scores = table.sum(axis=0) / np.sqrt((table**2).sum(axis=0) + 1)
    return bool(np.abs(scores).max() > -ndtri(FALSE_ALARM / 2 / len(scores)))
