"""The last step: from the rows to the `Record`, or to the `Traces`."""

from dataclasses import replace

import numpy as np

from phasewait.records.read.clock.rounding import Rounding
from phasewait.records.read.columns.names import MAX_NAMES, Names, too_many_levels
from phasewait.records.read.log import Log
from phasewait.records.read.rows import Rows
from phasewait.records.read.segments.transitions import Pair
from phasewait.records.record import (
    NO_EVENTS,
    Dwells,
    Record,
    describe_left_out,
    first_of_runs,
    number_runs,
    number_transitions,
    record_of_dwells,
    with_levels,
)
from phasewait.records.traces import Traces
from phasewait.support.arrays import Flags
from phasewait.support.errors import InputError


def record_of(rows: Rows, pairs: list[Pair], names: Names, log: Log) -> Record:
    """The record of the rows. Their column `transition` indexes the (name, reverse) `pairs`."""
    segments = np.cumsum(rows["cut"]) - 1
    if not len(rows) or ("level" in rows and rows["cut"][first_of_runs(rows["level"])].all()):
        left_out = describe_left_out(log.left_out) if log.left_out else None
        parts = filter(None, (NO_EVENTS, left_out, log.loss, *log.guesses()))
        raise InputError(". ".join(part.removesuffix(".") for part in parts))
    if "level" in rows:
        dwells = Dwells(rows["level"], rows["start"], rows["end"], segments)
        try:
            record = record_of_dwells(dwells, names.names)
        except InputError as error:
            if len(names.names) ** 2 > MAX_NAMES:  # the number of levels may be the cause
                raise InputError(f"{error.cause}. {too_many_levels(log)}") from None
            raise
    else:
        transitions, indices = number_transitions(pairs)
        events = Record(rows["time"], indices[rows["transition"]], segments, transitions)
        record = with_levels(events)
    return replace(
        record,
        time_unit=rows.unit,
        molecules=number_runs(rows["trace"][rows["cut"]]),
        frame_time=rows.frame_time,
        resolution=rows.resolution,
        idealised=log.idealised,
    )


def cut_samples(rows: Rows, dropped: Flags, log: Log) -> None:
    """Reduce the rows to `signal`, `start`, `trace` and `cut` (true at a segment's start)."""
    known = rows.known()
    log.leave_out("no signal", np.count_nonzero(~known))
    rows["cut"] = np.r_[True, ~rows.same_trace() | dropped | ~known[:-1]]
    rows.pop("place")
    rows.take(known)


def traces_of(rows: Rows, log: Log) -> Traces:
    """The `Traces` of the rows that `cut_samples` left. Warns if the file's times drift."""
    if not len(rows):
        raise InputError("holds no sample that is a number")
    if rows.frame_time is None:
        raise InputError("the files differ in their frame time; read them as separate records")
    firsts = np.flatnonzero(rows["cut"])
    traces = Traces(
        rows["signal"],
        rows.frame_time,
        lengths=np.diff(firsts, append=len(rows)),
        starts=rows["start"][firsts],
        molecules=number_runs(rows["trace"][firsts]),
        time_unit=rows.unit,
    )
    # From here on, a sample's time is counted in frames from the start of its segment.
    last_times = rows["start"][traces.bounds[1:] - 1]
    drift = np.abs(traces.ends - rows.frame_time - last_times)
    if (drift > rows.frame_time + Rounding.of(rows["start"]).at(last_times)).any():
        log.warn(
            f"with frames of {rows.frame_time:.7g}, the times drift by up to {drift.max():.2g} "
            "from those in the file. Under driving, that shifts the phase"
        )
    return traces
