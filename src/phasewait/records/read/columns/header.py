"""Finding a table's header below any title, with its delimiter, its columns and their units.

A column's role is what it holds, such as `time`, `level` or `signal`. Its place is its index.
"""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from phasewait.records.read.columns.roles import (
    BRACKETS,
    COLUMN_NUMBERS,
    ColumnPairs,
    event_roles,
    may_name_molecules,
    name_different_molecules,
    names_levels,
    signal_roles,
    split_unit,
    typed_columns,
    units_of,
)
from phasewait.records.read.columns.unused import names_molecules
from phasewait.records.read.evidence import FEW
from phasewait.records.read.log import Log, columns_option
from phasewait.records.read.options import Options
from phasewait.records.read.rows import TIMES
from phasewait.records.read.table import (
    DELIMITERS,
    LIKE_A_NUMBER,
    MAX_PREAMBLE,
    VERBATIM,
    Header,
    Roles,
    is_comment,
    is_empty,
    is_marked_row,
    split_line,
    without_comment_mark,
)
from phasewait.support.errors import InputError
from phasewait.support.text import listed, quoted

_LONGEST_HEADER = 100_000  # only this many characters of a line are searched for a header
# This matches one title in a header split by spaces. It keeps `dwell time (ms)` together.
_SPACED_NAME = re.compile(
    rf'"[^"]*"|(?:(?:event )?(?:start|end|dwell) time|\S+)(?: {BRACKETS})?', re.IGNORECASE
)
# Clampfit's table of events is often pasted without its header. Its rows start with the trace, the
# search, the level and a code in capitals, and have at least nine cells.
_CLAMPFIT_ROW = re.compile(r"\d+([\t;,])\d+\1\d+\1[A-Z]{0,4}(?:\1[-+\d.,eE]{1,30}?){5}(\1.*)?")
_CLAMPFIT_ROLES: Roles = {
    "level": (2,),
    "start": (4,),
    "end": (5,),
    "dwell": (8,),
    "trace": (0, 1),
}


class _HeaderKind(NamedTuple):
    """Which header is sought: that of a raw trace, or that of events."""

    for_signal: bool  # true if the header of a raw trace is sought
    chosen: ColumnPairs  # the (role, column) pairs that the user gave with --columns
    has_frame_time: bool

    def roles(self, cells: tuple[str, ...]) -> Roles | None:
        """The columns of each role, or None if these titles make no header of this kind."""
        if self.for_signal:
            return signal_roles(cells, self.chosen)
        return event_roles(cells, self.chosen, self.has_frame_time)


def first_lines(text: str) -> list[str]:
    """The lines among which a header is sought, with a few rows below the last place for one."""
    count = MAX_PREAMBLE + FEW
    return [line[:_LONGEST_HEADER] for line in text.split("\n", count)[:count]]


def find_header(lines: list[str], options: Options) -> Header | None:
    """The header of events, or of a raw trace. `options.wanted` decides if it can be either."""
    search = _HeaderKind(False, options.columns, options.frame_time is not None)
    if "signal" in dict(options.columns):
        header = _first_header(lines, search._replace(for_signal=True))
    else:
        header = _first_header(lines, search)
        if not header or options.wanted != "events":
            # The word "signal" may also stand in a title above the header of events.
            near = lines if header is None else lines[: header.line]
            if "signal" in "".join(near).casefold():
                raw = _first_header(lines, search._replace(for_signal=True))
                header = raw if raw and (not header or raw.line >= header.line) else header
    if header and options.wanted == "signal" and _only_names_molecules(header, options.columns):
        roles = {"signal" if role == "level" else role: n for role, n in header.roles.items()}
        header = replace(header, roles=roles)
    if header and is_verbatim(lines[: header.line]):
        return replace(header, is_verbatim=True, has_marked_names=True)
    if header and _has_marked_names(header, lines[header.line :]):
        return replace(header, has_marked_names=True)
    return header


def is_verbatim(lines: list[str]) -> bool:
    """Whether one of the lines is `VERBATIM`, which turns off all guesses about names."""
    return any(line.rstrip(",; \t") == VERBATIM for line in lines)


def report_columns(header: Header, chosen: ColumnPairs, log: Log) -> None:
    """Say which columns were taken, if there were others, and warn of a doubtful one."""
    unused = any(cell for place, cell in enumerate(header.cells) if place not in header.used)
    is_vague = any(may_name_molecules(header.cells[n]) for n in header.roles.get("trace", ()))
    was_ambiguous = unused or is_vague or header.molecules > 1 or not any(header.cells)
    if was_ambiguous and not header.roles.keys() <= dict(chosen).keys():
        option = columns_option(typed_columns(header.roles, header.cells))
        log.guess(f"The columns are read as with `{option}`")
    role = "signal" if "signal" in header.roles else "level"
    if header.molecules > 1 and role not in dict(chosen):
        names = [header.cells[place] for place in header.roles[role]]
        if not name_different_molecules(names):
            both = columns_option(typed_columns({role: header.roles[role]}, header.cells))
            log.warn(
                f"the columns {listed([*map(quoted, names)])} are read as {len(names)} molecules. "
                f"If that is right, say so with {both}. If they are channels of one molecule, "
                f"choose one, as with --columns {role}={header.roles[role][0] + 1}"
            )


def split_header(line: str, delimiter: str) -> list[str]:
    """The titles of the columns in a header line, without any comment mark before them."""
    line = without_comment_mark(line)
    if delimiter == " ":
        return [match[0].strip('"') for match in _SPACED_NAME.finditer(line)]
    return split_line(line, delimiter)


def _has_marked_names(header: Header, lines: list[str]) -> bool:
    """Whether a comment mark is part of the names in the first column, as in `#1`.

    That is so if all the first rows have the mark. It is also so if the first molecule's name has
    the mark, and no later row has the same name without it.
    """
    rows = (n for n in lines if (is_marked_row(n, header) if is_comment(n) else not is_empty(n)))
    if not is_comment(first := next(rows, "")):
        return False
    unmarked = {split_line(row, header.delimiter)[0] for row in rows if not is_comment(row)}
    name = without_comment_mark(split_line(first, header.delimiter)[0])
    return not unmarked or (0 in header.roles.get("trace", ()) and name not in unmarked)


def _only_names_molecules(header: Header, chosen: ColumnPairs) -> bool:
    """Whether the header is like `time,mol1,mol2`, which fits signals as well as levels."""
    if "level" in dict(chosen) or not header.roles.keys() <= {"level", "time", "trace"}:
        return False
    return not any(names_levels(header.cells[place]) for place in header.roles["level"])


def _first_header(lines: list[str], search: _HeaderKind) -> Header | None:
    """The first line that names the columns and has data below it.

    A title may hold the same words, but then the real header comes before any data. Where the
    user has numbered the columns, the data may start without a header.
    """
    candidates: list[Header] = []  # the latest possible header, once for each fitting delimiter
    for number, line in enumerate(lines, 1):
        if is_empty(line):
            continue
        if is_comment(line):  # a comment may be the header, unless a plain line is a candidate
            if not candidates or is_comment(lines[candidates[0].line - 1]):
                candidates = _line_as_headers(line, number, search) or candidates
            continue
        for candidate in candidates:
            if _is_data(line, header := _with_row_names(candidate, line, search)):
                return _with_molecules(header, lines[number - 1 :], search.chosen)
        if unnamed := _untitled_header(lines, number, search):
            return unnamed
        with_units = [h for h in (_with_units(c, lines, number) for c in candidates) if h]
        candidates = with_units or _line_as_headers(line, number, search) or candidates
    return candidates[0] if candidates else None


def _line_as_headers(line: str, number: int, search: _HeaderKind) -> list[Header]:
    """The line as a header, for each delimiter with which it is one."""
    is_numbered = search.chosen and all(COLUMN_NUMBERS.fullmatch(c) for _, c in search.chosen)
    has_words = re.search(r"[^\W\d_eE]", line)
    if not (has_words or is_numbered or any(column in line for _, column in search.chosen)):
        return []
    try:
        return [replace(header, line=number) for header in _headers(line, search)]
    except InputError as error:
        raise InputError(error.cause, line=number) from None


@lru_cache  # the files of one record mostly have the same header
def _headers(line: str, search: _HeaderKind) -> tuple[Header, ...]:
    """The line as a `Header`, once for each delimiter that splits it into usable titles."""
    headers: list[Header] = []
    marks = [mark for mark in DELIMITERS.strip(" ") if mark in line]
    for delimiter in [*marks, " "] if marks or " " in line.strip() else ["\t"]:
        cells = tuple(split_header(line, delimiter))
        try:
            if roles := search.roles(cells):
                text = without_comment_mark(line)
                headers.append(Header(0, delimiter, cells, roles, units_of(roles, cells), text))
        except InputError:
            if not headers:  # a later error comes only from splitting names at their spaces
                raise
    return tuple(headers)


def _untitled_header(lines: list[str], number: int, search: _HeaderKind) -> Header | None:
    """A `Header` with empty titles, if the line `number` starts the data of a headerless table."""
    line = lines[number - 1]
    if not search.chosen:
        if search.for_signal or not (match := _CLAMPFIT_ROW.fullmatch(line)):
            return None
        cells = ("",) * len(split_line(line, match[1]))
        return Header(number - 1, match[1], cells, _CLAMPFIT_ROLES, {"start": "ms"})
    if not all(COLUMN_NUMBERS.fullmatch(column) for _, column in search.chosen):
        return None
    # A title may look like data too, but then the row below it has another form.
    below = [row for row in lines[number : number + FEW] if not is_empty(row)][:1]
    rows = [row for row in (line, *below) if not is_comment(row)]
    for header in _line_as_headers(line, number, search):
        if all(_is_data(row, header) for row in rows):
            return Header(number - 1, header.delimiter, ("",) * header.width, header.roles, {})
    return None


def _with_row_names(header: Header, row: str, search: _HeaderKind) -> Header:
    """Add an untitled first column if the rows are numbered in one, as by R's `write.table`."""
    delimiter, cells = header.delimiter, ("", *header.cells)
    if not (row.startswith('"1"') and delimiter in " \t"):
        return header
    if len(split_line(row.rstrip(delimiter), delimiter)) != len(cells):
        return header
    if not (roles := search.roles(cells)):
        return header
    return replace(header, cells=cells, roles=roles, units=units_of(roles, cells))


def _with_molecules(header: Header, lines: list[str], chosen: ColumnPairs) -> Header:
    """Let a column such as `id` or `channel` name the molecule, if its values fit that."""
    if "trace" in dict(chosen):
        return header
    molecules = header.roles.get("trace", ())
    for place, cell in enumerate(header.cells):
        if place in header.used or not may_name_molecules(cell):
            continue
        rows = (split_line(line, header.delimiter) for line in lines[:-1] if not is_comment(line))
        column = [cells[place] for cells in rows if any(cells[place:])]
        # Rows of one `id` belong together in any order. A `channel` may also label an edge.
        most_names = len(column) / 2 if split_unit(cell)[0] == "id" else 1
        names_recur = len(set(column)) <= most_names < len(column)
        if all(column) and (names_molecules(column) or names_recur):
            molecules += (place,)
    return replace(header, roles=header.roles | {"trace": molecules}) if molecules else header


def _is_data(line: str, header: Header) -> bool:
    """Whether the line could be a row of values in a table with this header."""
    cells = split_line(line, header.delimiter)
    if any(cells[header.width :]) or (header.delimiter == " " and len(cells) < header.width):
        return False
    if numbers := _cells_with_roles(cells, header, (*TIMES, "signal")):
        return any(map(LIKE_A_NUMBER.fullmatch, numbers))
    # In a table of levels alone, a row that repeats the header is data only if it is all numbers.
    return cells != list(header.cells) or all(map(LIKE_A_NUMBER.fullmatch, filter(None, cells)))


def _with_units(header: Header, lines: list[str], number: int) -> Header | None:
    """The header with the units in line `number`, if that line is a row of units just below it."""
    if not all(is_empty(line) or is_comment(line) for line in lines[header.line : number - 1]):
        return None
    cells = [f" {cell}" for cell in split_line(lines[number - 1], header.delimiter)]
    units = [split_unit(cell) for cell in _cells_with_roles(cells, header, TIMES)]
    if not units or not all(unit and not name for name, unit in units):
        return None
    return replace(header, line=number, units=units_of(header.roles, cells + [""] * header.width))


def _cells_with_roles(cells: list[str], header: Header, roles: tuple[str, ...]) -> list[str]:
    """The row's cell in the first column of each of the `roles` that the header has."""
    padded = cells + [""] * header.width
    return [padded[places[0]] for role, places in header.roles.items() if role in roles]
