"""Blocks of delimited text as columns of numbers and of names, with the line of each row."""

import csv
import re
import unicodedata
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from phasewait.arrays import Integers
from phasewait.errors import InputError
from phasewait.io.csv import original_text
from phasewait.io.events_header import COMMENTS, TIMES, Header, is_comment
from phasewait.io.events_numbers import NumberReader
from phasewait.io.text import quoted
from phasewait.records.record import MAX_EDGES

MAX_ROWS = 50_000_000
MAX_NAME_LENGTH = 250

_MISSING = re.compile(r"|-|\?|#?(?i:n/a|nan)|NA|NULL|#[A-Z/0]+[!?]")


class Table:
    """Gathers rows. A column of names holds codes, which index `names(role)`."""

    def __init__(self, header: Header, decimal: str | None) -> None:
        self.header, self.size = header, 0
        self._numbers = NumberReader(decimal, header.delimiter)
        self._pieces: dict[str, list[NDArray]] = {role: [] for role in (*header.columns, "line")}
        self._names: dict[str, dict[str, int]] = {role: {} for role in header.columns}

    def add(self, text: str, first_line: int) -> None:
        """Add whole lines of text."""
        text = text.removesuffix("\n")
        if (heading := self.header.text) and heading in text:  # as when files are joined
            text = re.sub(f"(?m)^ *{re.escape(heading)}$", "", text)
        cells, lines = self._split_plain(text, first_line) or self._split(text, first_line)
        if not len(lines):
            return
        self.size += len(lines)
        if self.size > MAX_ROWS:
            raise InputError(f"has more rows than the limit of {MAX_ROWS:,}", line=int(lines[-1]))
        self._numbers.settle([cells[role] for role in TIMES if role in cells], lines)
        for role, column in cells.items():
            read = self._numbers.read if role in TIMES else self._encode
            self._pieces[role].append(read(column, lines, role))
        self._pieces["line"].append(lines.astype(np.uint32))

    def columns(self) -> dict[str, NDArray]:
        """Hand over each column, and `line`, with the rows of a segment next to each other."""
        if not self.size:
            raise InputError("holds no events below its header", line=self.header.line)
        columns = {role: np.concatenate(self._pieces.pop(role)) for role in list(self._pieces)}
        segments = columns.setdefault("segment", np.zeros(self.size, np.int32))
        if (segments[1:] < segments[:-1]).any():
            order = np.argsort(segments, kind="stable")
            for role in columns:
                columns[role] = columns[role][order]
        return columns

    def names(self, role: str) -> list[str]:
        return list(self._names[role])

    def _split_plain(self, text: str, first: int) -> tuple[dict[str, list[str]], Integers] | None:
        """The quick way, for a block in which every line is a full row without quotes."""
        delimiter, step, count = self.header.delimiter, self.header.width + 1, text.count("\n") + 1
        if any(mark in text for mark in ('"', *COMMENTS)):
            return None
        marked = text.replace("\n", f"{delimiter}\0{delimiter}")
        cells = marked.split(None if delimiter == " " else delimiter)
        if len(cells) != count * step - 1 or cells[step - 1 :: step].count("\0") != count - 1:
            return None
        columns = {role: cells[place::step] for role, place in self.header.columns.items()}
        if not all(map(str.strip, next(iter(columns.values())))):
            return None
        return columns, np.arange(first, first + count)

    def _split(self, text: str, first: int) -> tuple[dict[str, list[str]], Integers]:
        delimiter, width = self.header.delimiter, self.header.width
        lines = ["" if is_comment(line) else line.rstrip() for line in text.split("\n")]
        if delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        elif '" ' in text:
            lines = [re.sub(f'(?<!")" +(?=[{delimiter}])', '"', line) for line in lines]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        columns: dict[str, list[str]] = {role: [] for role in self.header.columns}
        wanted = [(columns[role], place) for role, place in self.header.columns.items()]
        numbers, line, pick = [], first, itemgetter(*self.header.columns.values())
        try:
            for row in reader:
                if len(row) != width:
                    row = self._fit(row, line)
                if "".join(pick(row)).strip():
                    for column, place in wanted:
                        column.append(row[place])
                    numbers.append(line)
                line = first + reader.line_num
        except csv.Error as error:
            raise InputError(
                f"a quote is out of place or not closed ({error})", line=line
            ) from None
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

    def _encode(self, cells: list[str], lines: Integers, role: str) -> NDArray[np.int32]:
        names, codes = self._names[role], dict.fromkeys(cells, 0)
        for cell in codes:
            name = unicodedata.normalize("NFC", original_text(cell.strip()))
            if whole := re.fullmatch(r"(-?\d+)[.,]0*", name):  # a level saved as 1.0
                name = whole[1]
            codes[cell] = names.setdefault(name, len(names))
            cause = None
            if _MISSING.fullmatch(name):
                cause = f"the cell under `{role}` is missing"
            elif not name.isprintable() or len(name) > MAX_NAME_LENGTH:
                cause = f"the name {quoted(name)} is too long, or has a control character"
            elif role != "segment" and len(names) > 2 * MAX_EDGES:
                cause = f"the column `{role}` has more names than the limit of {2 * MAX_EDGES:,}"
            if cause:
                raise InputError(cause, line=int(lines[cells.index(cell)]))
        return np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))
