"""The error for a table whose columns are not recognised. It lists them, and guesses nothing."""

import numpy as np

from phasewait.records.read.columns.header import split_header
from phasewait.records.read.columns.numbers import as_number
from phasewait.records.read.columns.roles import find_column, split_unit
from phasewait.records.read.evidence import MANY
from phasewait.records.read.options import Options
from phasewait.records.read.rows import NoRows
from phasewait.records.read.table import DELIMITERS, is_comment, is_empty, split_line
from phasewait.support.errors import InputError
from phasewait.support.text import counted, quoted

_EVENTS_NEED = (
    "A record of events needs `time` with `transition`, with `from` and `to`, or with `step`; "
    "or `level` with `dwell`, `start`, `time` or --frame-time"
)
_TRACES_NEED = "A raw trace needs `signal`, with `time` or --frame-time"
_MOST_LISTED = 20  # the error lists at most this many columns


def no_header(lines: list[str], options: Options) -> InputError:
    """The error for a file in whose first `lines` no usable header was found."""
    if all(is_empty(line) or is_comment(line) for line in lines):
        return NoRows("holds no samples" if options.wanted == "signal" else "holds no events")
    line, names = _column_names(lines)
    if options.wanted == "signal" or "signal" in dict(options.columns):
        cause, needs = "no column is called `signal`", _TRACES_NEED
    else:
        cause = "the names of the columns make no record" if any(names) else "there is no header"
        needs = f"{_EVENTS_NEED}. {_TRACES_NEED}"
    if options.columns:
        absent = [column for _, column in options.columns if not find_column(column, names)]
        cause = f"there is no column {quoted(absent[0])}" if absent else "--columns makes no record"
    has = counted(len(names), "column")
    if any(names):
        numbered = [f"{n} {quoted(name)}" for n, name in enumerate(names[:_MOST_LISTED], 1)]
        if len(names) > _MOST_LISTED:
            numbered.append("…")
        has += f": {', '.join(numbered)}"
    advice = "Give each role its column, by name or by number, with --columns ROLE=COLUMN,…"
    return InputError(f"{cause}. The table has {has}. {needs}. {advice}", line=line)


def _column_names(lines: list[str]) -> tuple[int, list[str]]:
    """The header's line number and names; without a header, the first row's and empty names."""
    rows = {n: line for n, line in enumerate(lines, 1) if not (is_empty(line) or is_comment(line))}
    # The lower half of the rows lies below any title.
    lower = list(rows.values())[len(rows) // 2 :][:MANY]
    delimiter = next((mark for mark in DELIMITERS if all(mark in row for row in lower)), "\t")
    sample = [split_line(row, delimiter) for row in lower]
    width = int(np.median([len(cells) for cells in sample]))
    numeric = [n for n in range(width) if all(_is_number(cells, n) for cells in sample)]
    cells = {n: split_line(row, delimiter) for n, row in rows.items()}
    data = [
        n
        for n, row in cells.items()
        if len(row) == width and all(_is_number(row, place) for place in numeric)
    ]
    first = min(data or rows)
    # With no column of numbers, the header itself looks like the first row.
    for number in range(first - bool(numeric), 0, -1):
        names = split_header(lines[number - 1], delimiter)
        if len(names) == width and any(split_unit(f" {name}")[0] for name in names):
            return number, names
    return first, [""] * width


def _is_number(cells: list[str], place: int) -> bool:
    return place < len(cells) and as_number(cells[place]) is not None
