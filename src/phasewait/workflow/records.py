"""Reading the records that the config lists."""

from collections.abc import Mapping, Sequence
from typing import Any

from phasewait.io.events_reader import read_events
from phasewait.records.record import Record

_READING_OPTIONS = ("decimal", "columns", "ignore_level", "frame_time", "restart_clock")


def read_record(paths: Sequence[str], settings: Mapping[str, Any]) -> Record:
    """Read event files as one record, with the options that its entry in the config gives."""
    return read_events(paths, **{key: settings[key] for key in _READING_OPTIONS})


def notes_on(record: Record) -> list[str]:
    """What the reader had to say, each with the name of its file."""
    return [
        f"{record.files[0]}, {note}" if len(record.files) == 1 else note for note in record.notes
    ]
