"""QuB's `.dwt` file: a `Segment:` line, then a level and a dwell time in ms on each line."""

import re
from collections.abc import Iterable

import numpy as np

from phasewait.io.events_header import MAX_PREAMBLE, Header
from phasewait.io.events_levels import Notes, record_of_dwells
from phasewait.io.events_numbers import NumberReader
from phasewait.io.events_table import Table
from phasewait.records.record import Record

_SEGMENT = re.compile(r"^[ \t]*(segment[ \t]*:.*\bdwells[ \t]*:.*)", re.IGNORECASE | re.MULTILINE)


def is_qub(text: str) -> bool:
    first = _SEGMENT.search(text)
    return first is not None and text.count("\n", 0, first.start()) < MAX_PREAMBLE


def read_qub(blocks: Iterable[str], decimal: str | None, notes: Notes) -> Record:
    """Each segment's clock starts at its `Start(ms)`, or at 0."""
    table = Table(Header(1, " ", 2, {"level": 0, "dwell": 1}, {}), decimal)
    headings: list[tuple[str, int, int]] = []  # the text, its line, and the rows above it
    line = 1
    for block in blocks:
        for index, piece in enumerate(_SEGMENT.split(block)):
            if index % 2:
                headings.append((piece, line, table.size))
            elif headings:
                table.add(piece.removeprefix("\n"), line + piece.startswith("\n"))
            line += piece.count("\n")
    counts = np.diff([*(above for _, _, above in headings), table.size])
    offsets = []
    for (text, line, _), count in zip(headings, counts, strict=True):
        if (stated := _field("dwells", text)) != str(count):
            notes.add([line], f"the segment announces {stated or 'no'} dwells, but has {count}")
        start = _field(r"start[ \t]*\(ms\)", text) or "0"
        numbers = NumberReader(decimal or ("," if "," in start else "."), " ")
        offsets.append(numbers.read([start], np.array([line]), "start")[0])
    columns = table.columns()
    columns["segment"] = np.repeat(np.arange(len(counts)), counts)
    columns["offset"] = np.repeat(offsets, counts)
    return record_of_dwells(columns, table.names("level"), notes)


def _field(name: str, heading: str) -> str | None:
    match = re.search(rf"\b{name}\s*:\s*(\S+)", heading, re.IGNORECASE)
    return match[1] if match else None
