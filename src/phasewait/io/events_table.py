"""Blocks of delimited text as rows of numbers and of names."""

import csv
import re
import unicodedata
from collections import defaultdict
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from phasewait.arrays import Integers
from phasewait.errors import InputError
from phasewait.io.csv import original_text
from phasewait.io.events_columns import usual_role
from phasewait.io.events_guess import columns_option, names_traces
from phasewait.io.events_header import COMMENTS, Header, is_comment
from phasewait.io.events_hints import TOO_MANY_LEVELS
from phasewait.io.events_numbers import MISSING, NumberReader
from phasewait.io.events_rows import NO_LEVEL, TIMES, Log, Names, NoRows, Rows
from phasewait.io.text import quoted
from phasewait.records.record import MAX_EDGES

MAX_ROWS = 50_000_000
MAX_NAME_LENGTH = 250

Cells = dict[int, list[str]]  # the cells of each column, by its place

_NUMBERS = (*TIMES, "step", "position", "amplitude before", "amplitude after")
_SIGNS = {"+": "1", "forward": "1", "-": "-1", "−": "-1", "backward": "-1"}  # of a step
_SAMPLE = 200  # rows of each block in which the unused columns are looked at
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_TOTAL = r"(?:grand |sub)?totals?|sum|summe|gesamt"
_TOTALS_ROW = re.compile(
    rf'[\s,;|"]*({_TOTAL}|mean|average|mittelwert|median|std|stdev|count)\b', re.IGNORECASE
)


class Table:
    """Gathers the rows of one file, block by block."""

    def __init__(self, header: Header, decimal: str | None, names: Names, log: Log) -> None:
        self.header, self.size = header, 0
        self._names, self._log = names, log
        self._numbers = NumberReader(decimal, header.delimiter)
        self._used = sum(header.roles.values(), ())
        self._pieces: dict[str, list[NDArray]] = defaultdict(list)
        self.traces: dict[str, int] = {}
        unused = sorted(set(range(header.width)).difference(self._used))
        self._unused: dict[int, list[str]] = {place: [] for place in unused}
        self._headers_again: list[int] = []

    def add(self, text: str, first_line: int) -> None:
        """Add whole lines of text."""
        text = self._without_totals(self._without_headers(text.removesuffix("\n"), first_line))
        cells, lines = self._split_plain(text, first_line) or self._split(text, first_line)
        if not len(lines):
            return
        roles = self.header.roles
        molecules = roles.get("level", (0,))
        self.size += len(lines) * len(molecules)
        if self.size > MAX_ROWS:
            raise InputError(f"has more rows than the limit of {MAX_ROWS:,}", line=int(lines[-1]))
        numeric = {role: cells[places[0]] for role, places in roles.items() if role in _NUMBERS}
        if "step" in numeric:
            numeric["step"] = [_SIGNS.get(cell.strip().lower(), cell) for cell in numeric["step"]]
        self._numbers.settle(list(numeric.values()), lines)
        columns: dict[str, NDArray] = {"place": self._log.places(lines)}
        columns["segment"] = self._number_traces(cells, lines)
        for role, column in numeric.items():
            columns[role] = self._numbers.read(column, lines, role, self._may_be_missing(role))
        for role in roles.keys() & {"transition", "from", "to"}:
            columns[role] = self._encode(cells[roles[role][0]], lines, role)
        # A table with a column for each molecule is read as one table for each of them.
        for molecule, place in enumerate(molecules):
            own = {"segment": columns["segment"] * len(molecules) + molecule}
            if "level" in roles:
                own["level"] = self._encode(cells[place], lines, "level")
            for role, values in (columns | own).items():
                self._pieces[role].append(values)

    def rows(self) -> Rows:
        """Hand over all rows. `below header` marks those that follow a repeat of the header."""
        if not self.size:
            raise NoRows("holds no events below its header", line=self.header.line)
        columns = {role: np.concatenate(self._pieces.pop(role)) for role in list(self._pieces)}
        rows = Rows(columns, dict(self.header.units))
        is_mixed = (rows["segment"][1:] < rows["segment"][:-1]).any()
        if is_mixed:
            rows.take(np.argsort(rows["segment"], kind="stable"))
        if is_mixed or len(self.traces) < 2:
            self._note_unused_traces()
        if self._headers_again:
            part = np.searchsorted(self._log.places(self._headers_again), rows["place"])
            rows["below header"] = np.diff(part, prepend=part[0]) > 0
        return rows

    def _may_be_missing(self, role: str) -> bool:
        """In a table of dwells, an empty cell is a gap. A transition must have its time."""
        roles = self.header.roles
        return role == "position" or "level" in roles or {"from", "dwell"} <= roles.keys()

    def _without_headers(self, text: str, first_line: int) -> str:
        """Blank each repeat of the header, which joining files leaves, and remember its line."""
        if not (heading := self.header.text) or heading not in text:
            return text
        lines = text.split("\n")
        for index, line in enumerate(lines):
            if line.lstrip("#%/ ") == heading:
                lines[index] = "#"
                self._headers_again.append(first_line + index)
        return "\n".join(lines)

    def _without_totals(self, text: str) -> str:
        """Cut off last rows that start with a word such as `Total`, unless it names a level."""
        while True:
            above, _, last = text.rstrip("\n\t ,;").rpartition("\n")
            match = _TOTALS_ROW.match(last)
            if not match or re.search(rf'(?m)^[ \t,;|"]*{match[1]}\b', above):
                return text
            self._log.leave_out("totals", 1)
            text = above

    def _split_plain(self, text: str, first: int) -> tuple[Cells, Integers] | None:
        """The quick way, for a block in which every line is a full row without quotes."""
        delimiter, step, count = self.header.delimiter, self.header.width + 1, text.count("\n") + 1
        if any(mark[0] in text and mark in text for mark in ('"', *COMMENTS)):
            return None
        marked = text.replace("\n", f"{delimiter}\0{delimiter}")
        cells = marked.split(None if delimiter == " " else delimiter)
        if len(cells) != count * step - 1 or cells[step - 1 :: step].count("\0") != count - 1:
            return None
        columns = {place: cells[place::step] for place in self._used}
        is_padded = delimiter != " " and (" " in text or (delimiter != "\t" and "\t" in text))
        if not any(all(map(str.strip, c) if is_padded else c) for c in columns.values()):
            return None  # there may be an empty row
        for place, sample in self._unused.items():
            sample += [*cells[place : _SAMPLE * step : step], cells[place + 1 - step]]
        return columns, np.arange(first, first + count)

    def _split(self, text: str, first: int) -> tuple[Cells, Integers]:
        delimiter, width = self.header.delimiter, self.header.width
        lines = ["" if is_comment(line) else line.rstrip(" ") for line in text.split("\n")]
        if delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        elif '" ' in text or '"\t' in text:
            padding = " " if delimiter == "\t" else r"[ \t]"
            lines = [re.sub(f'(?<!")"{padding}+(?=[{delimiter}]|$)', '"', line) for line in lines]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        # Where a row is a frame and has no time, an empty row is a frame without a level.
        keeps_empty = self.header.roles.keys() == {"level"}
        rows, numbers, line, pick = [], [], first, itemgetter(*self._used)
        try:
            for row in reader:
                if len(row) != width:
                    row = self._fit(row, line)
                if "".join(pick(row)).strip() or keeps_empty:
                    rows.append(tuple(row))
                    numbers.append(line)
                line = first + reader.line_num
        except csv.Error as error:
            raise InputError(
                f"a quote is out of place or not closed ({error})", line=line
            ) from None
        for place, sample in self._unused.items():
            sample += map(itemgetter(place), rows[:_SAMPLE] + rows[-1:])
        columns = {place: list(map(itemgetter(place), rows)) for place in self._used}
        return columns, np.array(numbers, dtype=np.int64)

    def _fit(self, row: list[str], line: int) -> list[str]:
        """Empty cells at the end may be left out or added, but no other cell may shift."""
        width, delimiter = self.header.width, self.header.delimiter
        if not "".join(row).strip(" \t,;"):
            return [""] * width
        cause = f"the row has {len(row)} cell(s), but the header has {width}"
        if "".join(row[width:]).strip():
            hint = ". With decimal commas, separate the columns by semicolons" * (delimiter == ",")
            raise InputError(cause + hint, line=line)
        if len(row) < width and (delimiter == " " or len(row) == 1):
            raise InputError(f"{cause}: a value is missing in {quoted(' '.join(row))}", line=line)
        return row + [""] * (width - len(row))

    def _number_traces(self, cells: Cells, lines: Integers) -> NDArray[np.int32]:
        """Rows are of one trace if they agree in all columns that name traces."""
        columns = [cells[place] for place in self.header.roles.get("segment", ())]
        if not columns:
            return np.zeros(len(lines), np.int32)
        keys = columns[0] if len(columns) == 1 else list(map("\0".join, zip(*columns, strict=True)))
        codes = dict.fromkeys(keys, 0)
        for key in codes:
            name = re.sub(r"^(-?\d+)[.,]0*$", r"\1", key.strip())
            if MISSING.fullmatch(name) or _SPREADSHEET_ERROR.fullmatch(name):
                cause = "the cell under `segment` is missing; each row must name its trace"
                raise InputError(cause, line=int(lines[keys.index(key)]))
            codes[key] = self.traces.setdefault(name, len(self.traces))
        return np.fromiter(map(codes.__getitem__, keys), np.int32, len(keys))

    def _encode(self, cells: list[str], lines: Integers, role: str) -> NDArray[np.int32]:
        codes = dict.fromkeys(cells, NO_LEVEL)
        for cell in codes:
            name = unicodedata.normalize("NFC", original_text(cell.strip()))
            is_missing = MISSING.fullmatch(name) or re.fullmatch(_TOTAL, name, re.IGNORECASE)
            if is_missing and role != "transition":
                continue
            if (code := self._names.find(name)) is None:
                line = int(lines[cells.index(cell)])
                self._check_name(name, role, line)
                code = self._names.add(name, self._log.places([line])[0])
            codes[cell] = code
        return np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))

    def _check_name(self, name: str, role: str, line: int) -> None:
        if MISSING.fullmatch(name) or _SPREADSHEET_ERROR.fullmatch(name):
            cause = f"the cell under `{role}` is missing"
        elif not name.isprintable() or len(name) > MAX_NAME_LENGTH:
            cause = f"the name {quoted(name)} is too long, or has a control character"
        elif len(self._names.names) >= 2 * MAX_EDGES:
            cause = f"the column `{role}` has more names than the limit of {2 * MAX_EDGES:,}"
            cause += f". {TOO_MANY_LEVELS}" * (role == "level")
        else:
            return
        raise InputError(cause, line=line)

    def _note_unused_traces(self) -> None:
        """Molecules must not be joined silently because their column has an unusual name."""
        for place, sample in self._unused.items():
            is_clock = self.traces and usual_role(self.header.cells[place]) in TIMES
            if not is_clock and names_traces(sample[:-1] if self.size <= _SAMPLE else sample):
                places = (place, *self.header.roles.get("segment", ()))
                option = columns_option({"segment": places}, self.header.cells)
                name = quoted(self.header.cells[place]) if self.header.cells[place] else place + 1
                self._log.note(
                    self._log.places([max(self.header.line, 1)]),
                    f"the column {name} is not used, but its values come in runs. If they name "
                    f"molecules, which are now joined end to end, add {option}",
                )
                return
