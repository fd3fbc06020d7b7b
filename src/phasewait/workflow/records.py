"""Reading the records that the config lists."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from phasewait.model.schema import Description
from phasewait.records.read.reader import read_events, read_recording
from phasewait.records.record import Record
from phasewait.records.traces import Traces

_READING_OPTIONS = (
    "decimal",
    "columns",
    "ignore_level",
    "frame_time",
    "restart_clock",
    "join_repeats",
)


def records_to_infer_from(settings: Mapping[str, Any]) -> tuple[Record, Record | None]:
    """The record that an entry of `records` names, and the reversed protocol's record or None."""
    backward = settings["reversed"]
    return _read(settings["events"], settings), _read(backward, settings) if backward else None


def records_to_fit(settings: Mapping[str, Any], scheme: Description) -> list[Record | Traces]:
    """One record from all the files of an entry of `fits`; with `each`, one for each pattern."""
    groups = settings["events"] if settings["each"] else [list(chain(*settings["events"]))]
    raw = scheme.content.signal is not None
    return [read_recording(paths, prefer_signal=raw, **_options(settings)) for paths in groups]


def notes_on(*records: Record | Traces | None) -> list[str]:
    """The notes from reading the records, such as a guessed layout, each with its file's name."""
    return [
        f"{record.files[0]}, {note}" if len(record.files) == 1 else note
        for record in filter(None, records)
        for note in record.notes
    ]


def _read(entries: Sequence[Sequence[str]], settings: Mapping[str, Any]) -> Record:
    """Read the files of all `entries`, each a list of paths, as one record."""
    return read_events(list(chain(*entries)), **_options(settings))


def _options(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that say how to read a record's files, as keyword arguments."""
    return {key: settings[key] for key in _READING_OPTIONS}
