"""Writing the likeliest levels of fitted raw traces, as an event file."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from phasewait.fitting.raw.levels import idealise
from phasewait.fitting.result import FittedRecord
from phasewait.records.record import Dwells, Record, record_of_dwells
from phasewait.records.traces import Traces
from phasewait.records.write import write_events
from phasewait.support.atomic import protect_input
from phasewait.support.errors import InputError


def check_idealised(records: Sequence[Record | Traces], path: str | PathLike[str]) -> None:
    """Raise an error, before the slow fit starts, if `write_idealised` could not be used."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"`idealised` takes the path of the file to write, not {path!r}")
    if not isinstance(records[0], Traces):
        raise InputError(
            "only raw traces can be idealised; this record is a list of events already"
        )
    for source in (file for record in records for file in record.files):
        protect_input(source, path)


def write_idealised(
    fitted: Sequence[FittedRecord], start_state: int | None, path: str | PathLike[str]
) -> list[str]:
    """Write the traces of all records into one file, each as a segment. Returns any warning."""
    traces = [(part.network, part.record) for part in fitted if isinstance(part.record, Traces)]
    try:
        records = [idealise(network, own, start_state) for network, own in traces]
    except InputError as error:
        return [f"{path} was not written, as an idealised record {error.cause}"]
    # Under constant rates and detailed balance, the likeliest levels favour no direction of time.
    has_arrow = any(part.network.period or not part.detailed_balance for part in fitted)
    write_events(replace(_joined(records), idealised=has_arrow), path)
    return []


def _joined(records: list[Record]) -> Record:
    """Join several records of levels into one record, which keeps all their segments."""
    if len(records) == 1:
        return records[0]
    levels = sorted({level for record in records for level in record.levels})
    parts, segments = [], 0
    for record in records:
        dwells = record.dwells()
        codes = np.searchsorted(levels, record.levels)[dwells.levels]
        parts.append(dwells._replace(levels=codes, segments=dwells.segments + segments))
        segments += len(record.starts)
    frame_times = {record.frame_time for record in records}
    return replace(
        record_of_dwells(Dwells(*map(np.concatenate, zip(*parts, strict=True))), levels),
        molecules=np.cumsum(~np.concatenate([record.follows_gap for record in records])) - 1,
        frame_time=frame_times.pop() if len(frame_times) == 1 else None,
        time_unit=records[0].time_unit,
    )
