"""Finding a table's header below any title, with its delimiter, its columns and their units."""

import csv
import re
import unicodedata
from dataclasses import dataclass, replace
from difflib import SequenceMatcher

from phasewait.errors import InputError
from phasewait.io.text import quoted, suggestion

MAX_PREAMBLE = 1_000  # lines above the header
COMMENTS = ("#", "%", "//")
SECONDS = {"h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}
TIMES = ("time", "start", "end", "dwell")

# The names of each column, best first: Clampfit has a `State` beside its `Level`.
_NAMES = {
    "time": ("time", "times", "t", "event time", "timestamp"),
    "transition": ("transition", "transitions"),
    "from": ("from", "from state", "from level"),
    "to": ("to", "to state", "to level"),
    "level": ("level", "class", "state"),
    "start": ("start", "start time", "event start time", "event start", "event st"),
    "end": ("end", "end time", "event end time", "event end", "stop"),
    "dwell": ("dwell", "dwell time", "dwelltime", "duration"),
    "segment": ("segment", "segments", "segment id"),
    "trace": ("trace", "sweep", "episode"),
}
# The columns that make a record, best first.
_LAYOUTS = (
    ("time", "transition"),
    ("time", "from", "to"),
    ("level", "start", "end"),
    ("level", "start", "dwell"),
    ("level", "time", "dwell"),
    ("level", "end", "dwell"),
    ("level", "start"),
    ("level", "dwell"),
    ("level", "time"),
)
_UNITS = {
    **{unit: unit for unit in SECONDS},
    **dict.fromkeys(["sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["msec", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "μs", "usec", "microseconds"], "µs"),
    **{"minutes": "min", "hours": "h"},
}
_ERROR_CELL = re.compile(r'#(N/A\b|[A-Z/0]+[!?]|##+"?[,;\t]\W*\w)')
_NUMBER = re.compile(r"\W?[\d.,'’ ]*\d\.?([eE]\W?\d+)?")
_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_UNIT = re.compile(rf"(?:{_BRACKETS}|(?:[ _/]in)?[ _/]({'|'.join(_UNITS)}))$", re.IGNORECASE)
# Between spaces, a unit and the word "time" belong to the name in front of them.
_SPACED_NAME = re.compile(
    rf'"[^"]*"|(?:(?:event )?(?:start|end|dwell) time|\S+)(?: {_BRACKETS})?', re.IGNORECASE
)


@dataclass(frozen=True)
class Header:
    """`columns` maps each role to its place among `width` cells. Rows start below `line`."""

    line: int
    delimiter: str  # a space stands for any white space
    width: int
    columns: dict[str, int]
    units: dict[str, str]
    text: str = ""


def find_header(text: str) -> Header:
    """The first line that names the columns of a record and has data below it.

    A title may hold the same words, but then the real header comes before any data.
    """
    lines = [line[:10_000] for line in text.split("\n", MAX_PREAMBLE + 10)[: MAX_PREAMBLE + 10]]
    rows: list[int] = []
    candidates: list[Header] = []
    for number, line in enumerate(lines, 1):
        if not line.strip(' \t,;|"'):
            continue
        if not is_comment(line):
            for header in candidates:
                if _is_data(line, header):
                    return header
            candidates = [_with_units(header, line, number, rows) for header in candidates]
            rows.append(number)
        if not (is_comment(line) and candidates and candidates[0].line in rows):
            readings = (_as_header(line, number, delimiter) for delimiter in "\t;,| ")
            candidates = [header for header in readings if header] or candidates
    if candidates:
        return candidates[0]
    raise _no_header(lines, rows)


def is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's #N/A or #DIV/0! is a bad row, not a comment."""
    line = line.lstrip(' \t"')
    return line.startswith(COMMENTS) and not _ERROR_CELL.match(line)


def _is_data(line: str, header: Header) -> bool:
    cells = _split_line(line, header.delimiter)
    if any(cells[header.width :]) or (header.delimiter == " " and len(cells) < header.width):
        return False
    return any(map(_NUMBER.fullmatch, _time_cells(cells, header).values()))


def _with_units(header: Header, line: str, number: int, rows: list[int]) -> Header:
    """The header with this line as its row of units, if it is one."""
    cells = _time_cells(_split_line(line, header.delimiter), header)
    units = {role: _split_unit(f" {cell}") for role, cell in cells.items()}
    if max(rows, default=0) > header.line or not all(
        unit and not name for name, unit in units.values()
    ):
        return header
    return replace(header, line=number, units={role: unit for role, (_, unit) in units.items()})


def _time_cells(cells: list[str], header: Header) -> dict[str, str]:
    padded = cells + [""] * header.width
    return {role: padded[place] for role, place in header.columns.items() if role in TIMES}


def _split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _as_header(line: str, number: int, delimiter: str) -> Header | None:
    line = line.lstrip("#%/ ")
    if delimiter == " ":
        cells = [match[0].strip('"') for match in _SPACED_NAME.finditer(line)]
    else:
        cells = _split_line(line, delimiter)
    named = [_split_unit(cell) for cell in cells]
    names = [name for name, _ in named]
    found = {
        role: min(present, key=aliases.index)
        for role, aliases in _NAMES.items()
        if (present := set(aliases).intersection(names))
    }
    layout = next((layout for layout in _LAYOUTS if found.keys() >= set(layout)), None)
    if layout is None:
        return None
    chosen = {role: found[role] for role in layout}
    if segment := found.get("segment") or ("level" in layout and found.get("trace")):
        chosen["segment"] = segment
    for name in chosen.values():
        if names.count(name) > 1:
            raise InputError(f"two columns are named {quoted(name)}; rename one", line=number)
    if not segment and (typo := next(filter(_is_near_segment, names), None)):
        cause = f"the column {quoted(typo)} looks like 'segment'; correct it, or name it otherwise"
        raise InputError(cause, line=number)
    columns = {role: names.index(name) for role, name in chosen.items()}
    units = {role: named[i][1] for role, i in columns.items() if role in TIMES and named[i][1]}
    return Header(number, delimiter, len(cells), columns, units, line)


def _is_near_segment(name: str) -> bool:
    """Left out as an extra column, a misspelt `segment` would join stretches without a word."""
    return SequenceMatcher(None, name, "segment").ratio() > 0.85


def _split_unit(cell: str) -> tuple[str, str]:
    """The plain name and the unit, if any, of a column such as `Time (ms)` or `t/ms`."""
    cell, unit = unicodedata.normalize("NFKC", cell), ""
    if match := _UNIT.search(cell):
        cell, unit = cell[: match.start()], (match[1] or match[2] or "").strip()
    return " ".join(re.findall(r"[^\W_]+", cell.casefold())), _UNITS.get(unit.lower(), unit)


def _no_header(lines: list[str], rows: list[int]) -> InputError:
    if not rows:
        return InputError("holds no events")
    cause = (
        "no header names the columns. It needs `time,transition`, or `time,from,to`, "
        "or `level` with `dwell` or `start`"
    )
    numeric = (row for row in rows if re.search(r"(^|[\s,;])\d+[.,]\d", lines[row - 1]))
    first = next(numeric, rows[0])
    line = max((row for row in rows if row < first), default=first)
    known = [aliases[0] for aliases in _NAMES.values()]
    for word in re.findall(r"[^\W\d]{3,}", lines[line - 1].casefold())[:20]:
        if word not in known and "mean" in (hint := suggestion(word, known)):
            return InputError(f"{cause}. It has {quoted(word)}{hint}", line=line)
    return InputError(cause, line=line)
