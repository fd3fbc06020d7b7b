"""QuB's `.dwt` file: a `Segment:` line, and then a level and a dwell in ms on each line."""

import re
from collections.abc import Iterable

import numpy as np

from phasewait.records.read.clock.rounding import are_whole
from phasewait.records.read.columns.names import Names
from phasewait.records.read.columns.numbers import as_number, read_numbers
from phasewait.records.read.columns.values import TableReader
from phasewait.records.read.log import Log
from phasewait.records.read.rows import Rows
from phasewait.records.read.table import Header

# A heading that does not count its dwells could be the title of a table, so a dwell must follow.
_HEADING = re.compile(
    r"^[ \t]*(segment[ \t]*:(?:.*\bdwells[ \t]*:.*"
    r"|[ \t]*\d+.*$(?=\s*(?:-?\d+[ \t]+[\d.]|segment[ \t]*:|\Z))))",
    re.IGNORECASE | re.MULTILINE,
)
_SHORTEST_SAMPLING = 1e-9  # a stated sampling interval below this, in ms, is ignored
_OFF_SAMPLE = 0.05  # printing may round a dwell by this share of the sampling interval
_MOST_SAMPLES_SHOWN = 1e5  # a dwell of more samples than this counts as a whole number of them


def is_qub(first_lines: list[str]) -> bool:
    return _HEADING.search("\n".join(first_lines)) is not None


def read_qub(blocks: Iterable[str], decimal: str | None, names: Names, log: Log) -> Rows:
    """The dwells of all segments. The column `offset` is their segment's `Start(ms)`, or 0."""
    header = Header(1, " ", ("", ""), {"level": (0,), "dwell": (1,)}, {"dwell": "ms"})
    table = TableReader(header, decimal, names, log)
    headings: list[tuple[str, int, int]] = []  # each is (text, line, number of rows above it)
    line = 1
    for block in blocks:
        for index, piece in enumerate(_HEADING.split(block)):
            if index % 2:
                headings.append((piece, line, table.size))
            elif headings:
                table.add(piece.removeprefix("\n"), line + piece.startswith("\n"))
            line += piece.count("\n")
    counts = np.diff([*(above for _, _, above in headings), table.size])
    offsets = []
    for (text, line, _), count in zip(headings, counts, strict=True):
        if (stated := _field("dwells", text)) not in (None, str(count)):
            log.warn_at(
                log.places([line]), f"the segment announces {stated} dwells, but has {count}"
            )
        offsets.append(read_numbers([_field(r"start[ \t]*\(ms\)", text) or "0"], decimal, line)[0])
    rows = table.rows()
    rows["trace"] = np.repeat(np.arange(len(counts)), counts)
    rows["offset"] = np.repeat(offsets, counts)
    sampling = as_number(_field(r"sampling[ \t]*\(ms\)", headings[0][0]) or "0")
    # The stated sampling interval is used only if the dwells are multiples of it. Long dwells are
    # printed with too few digits to check that.
    if sampling and sampling > _SHORTEST_SAMPLING:
        samples = np.fmin(rows["dwell"] / sampling, _MOST_SAMPLES_SHOWN)
        if are_whole(samples, _OFF_SAMPLE):
            rows.limit_resolution(sampling)
    return rows


def _field(name: str, heading: str) -> str | None:
    """The value after `name:` in a `Segment:` line, or None. `name` is a regular expression."""
    match = re.search(rf"\b{name}\s*:\s*(\S+)", heading, re.IGNORECASE)
    return match[1] if match else None
