"""Columns of numbers, with a decimal point or a decimal comma."""

import re
from contextlib import suppress

import numpy as np
from pydantic_core import from_json

from phasewait.records.arguments import LARGEST
from phasewait.records.read.log import Log
from phasewait.support.arrays import Floats, Integers
from phasewait.support.errors import InputError
from phasewait.support.text import MINUS_SIGNS, quoted

# This matches a cell without a value: a blank, a dash, or a spelling of NaN or infinity.
MISSING = re.compile(r"|-|\?|#?(?i:n/a|-?nan|[+-]?inf|[+-]?infinity)|-?∞|<?NA>?|NULL")

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 or 1,234: either reading fits
_OTHER = {".": ",", ",": "."}  # for each decimal mark, the mark that may then group thousands
_WORDS = {".": "point", ",": "comma"}
_REMEDY = "Say which mark is the decimal one with --decimal . or --decimal , (`decimal=` in Python)"


class NumberReader:
    """Keeps to one decimal mark for a whole file: the one given, or the one its numbers prove."""

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        # These are the decimal mark (None until it is known), and whether the user gave it.
        self._mark, self._is_given = decimal, decimal is not None
        self._delimiter = delimiter  # the character between the columns
        self._customary = "," if delimiter == ";" else "."  # the usual mark for this delimiter
        self._relies_on_custom = False  # true once a number such as 1.234 left the mark open

    @property
    def mark(self) -> str | None:
        """The decimal mark, or None if it is unknown. A comma-separated file has a point."""
        return self._mark or ("." if self._delimiter == "," else None)

    def settle(self, columns: list[list[str]], lines: Integers) -> None:
        """Learn the decimal mark from these cells, unless it is known."""
        if self._mark is not None:
            return
        ambiguity = None
        for cells in columns:
            if not re.search("[.,]", "".join(cells)):
                continue
            for cell, line in zip(cells, lines, strict=True):
                if not (marks := [character for character in cell if character in _OTHER]):
                    continue
                if not _THOUSANDS.fullmatch(cell.strip()):
                    # The last mark is the decimal one, unless it repeats, as in 1.234.567.
                    self._mark = _OTHER[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]
                    return
                self._relies_on_custom = True
                if marks != [self._customary]:
                    ambiguity = ambiguity or _ambiguity_error(cell, line)
        if ambiguity:
            raise ambiguity

    def report(self, log: Log) -> None:
        """Tell the user if the decimal mark had to be guessed."""
        if self._mark is None and self._relies_on_custom:
            mark = self._customary
            log.guess(
                f"Numbers such as 1{mark}234 are read with a decimal {_WORDS[mark]}. If they are "
                f"thousands, use --decimal {_OTHER[mark]} instead"
            )

    def read(self, cells: list[str], lines: Integers, role: str, may_miss: bool = False) -> Floats:
        """The numbers in the cells. With `may_miss`, a blank, NaN or infinity gives NaN."""
        mark = self._mark or self._customary
        text = "\0".join(cells)
        values = np.full(len(cells), np.nan)
        if _OTHER[mark] not in text and "_" not in text:  # Python would read 1_0 as 10
            values = _plain_numbers(text.replace(",", "."), len(cells))
        for row in np.flatnonzero(~(np.abs(values) < LARGEST)).tolist():
            cell = cells[row].strip()
            if may_miss and MISSING.fullmatch(cell):
                values[row] = np.nan
            else:
                values[row] = self._read_one(cell, mark, int(lines[row]), role)
        return values

    def _read_one(self, cell: str, mark: str, line: int, role: str) -> float:
        """A number that may have its digits in groups of three, or a typographic minus."""
        text, other = cell.translate(MINUS_SIGNS), _OTHER[mark]
        if other in text and _THOUSANDS.fullmatch(text) and not self._is_given:
            raise _ambiguity_error(cell, line)
        separator = rf"[{other}'’\s]"
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{mark}]\d*)?", text):
            text = re.sub(separator, "", text)
        if (value := as_number(text)) is None:
            cause = f"{quoted(cell)} is not a finite number" if cell else "is missing"
            raise InputError(f"the {role} {cause}", line=line)
        if other in text:
            cause = f"has a decimal {_WORDS[other]}, but the file is read with a {_WORDS[mark]}"
            raise InputError(f"the {role} {quoted(cell)} {cause}; use one mark", line=line)
        return value


def read_numbers(cells: list[str], decimal: str | None, line: int) -> Floats:
    """Parse times that stand outside a table, as in the heading of a segment."""
    reader = NumberReader(decimal or ("," if "," in "".join(cells) else "."), " ")
    return reader.read(cells, np.full(len(cells), line), "time")


def as_number(text: str) -> float | None:
    """The finite number that a text spells, with either decimal mark."""
    text = text.translate(MINUS_SIGNS)
    number = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else np.inf
    return number if abs(number) < LARGEST else None


def _plain_numbers(text: str, count: int) -> Floats:
    """The plain numbers among cells that are separated by NUL, and NaN for any other cell."""
    if not any(mark in text for mark in 'tf["{'):  # JSON has other values besides numbers
        with suppress(ValueError, TypeError, OverflowError):
            # This parser is exact too, and faster than `float`, but it takes neither +1 nor .5.
            numbers = from_json("[" + text.replace("\0", ",") + "]")
            return np.fromiter(numbers, float, count)
    cells = text.split("\0")
    try:
        return np.fromiter(map(float, cells), float, count)
    except ValueError:
        return np.fromiter(map(_float_or_nan, cells), float, count)


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _ambiguity_error(cell: str, line: int) -> InputError:
    """The error for a number such as 1,234, whose mark may be decimal or group thousands."""
    cell = cell.strip()
    readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
    return InputError(f"{quoted(cell)} could be read as {readings}. {_REMEDY}", line=int(line))
