"""The names in a column: of levels, of transitions, or of molecules."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from phasewait.records.read.columns.numbers import MISSING, as_number
from phasewait.records.read.log import Log
from phasewait.records.read.rows import NO_LEVEL
from phasewait.records.read.table import KEEP_NAMES, TOTAL, Header
from phasewait.records.record import MAX_EDGES
from phasewait.support.arrays import Integers
from phasewait.support.csv import original_text
from phasewait.support.errors import InputError
from phasewait.support.text import MINUS_SIGNS, listed, quoted

Codes = NDArray[np.int32]

MAX_NAMES = 2 * MAX_EDGES
MAX_NAME_LENGTH = 250

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_CHARGE = re.compile(r"\d*[+-]+")  # matches a level that is named by its charge: +, -- or 2-
# 01 and 1 stay two names, since such digits may be the occupations of two sites. So do numbers
# with more digits than a double holds.
_DIGITS_AS_TEXT = re.compile(r"0\d+|\d{15,}")
_ASCII_CHARACTERS = 128


class Names:
    """Gives each level, or each transition, one integer code in all files of a record."""

    def __init__(self, log: Log) -> None:
        self.names: list[str] = []  # all names so far; a name's code is its index here
        self.numbers: dict[str, float] = {}  # the value of each name that is a number
        self._codes: dict[str | float, int] = {}  # the code of each name, and of each number
        self._renamed: dict[str, str] = {}  # maps a spelling such as 0.20 to the one that is used
        self._marks_of_gaps: dict[str, None] = {}  # the cells read as gaps, as an ordered set
        self._is_dash_certain = self._has_decimal_commas = False
        self._spellings = _Spellings(log)  # warns of names that look like typos of each other
        self._log = log

    def find(self, name: str) -> int | None:
        """The code of a name that the user typed."""
        number = _value(name, has_decimal_comma=True)
        return self._codes.get(name, None if number is None else self._codes.get(number))

    def find_all(self, names: Sequence[str]) -> list[int]:
        """The codes of the given names, without the names that occur in no file."""
        return [code for name in names if (code := self.find(name)) is not None]

    def was_met(self, name: str) -> bool:
        """Whether a file held this name, as a level or as the mark of a gap."""
        return name in self._marks_of_gaps or self.find(name) is not None

    def add(self, name: str, place: int, number: float | None = None) -> int:
        """The code of the name in exactly this spelling. An unknown name gets a new code."""
        if name not in self._codes:
            self._codes[name] = len(self.names)
            self.names.append(name)
            self._spellings.add(name, place)
            if (number := _value(name) if number is None else number) is not None:
                self.numbers[name] = number
                self._codes.setdefault(number, self._codes[name])
        return self._codes[name]

    def encode(
        self, cells: list[str], lines: Integers, role: str, header: Header, decimal: str | None
    ) -> Codes:
        """The code of each cell of a column, or `NO_LEVEL` where it marks a gap.

        `decimal` is the file's decimal mark, or None if its numbers leave that open.
        """
        self._has_decimal_commas |= decimal == ","
        codes = dict.fromkeys(cells, NO_LEVEL)
        for cell in codes:
            name = original_text(cell) if header.is_verbatim else _normalised_name(cell)
            # A leading apostrophe marks a cell as text in a spreadsheet, and does so here too.
            is_verbatim = header.is_verbatim or name != unicodedata.normalize("NFC", cell.strip())
            if role != "transition" and self._marks_a_gap(name, is_verbatim):
                continue
            number = _value(name, has_decimal_comma=decimal != ".")
            if number is not None and not header.is_verbatim:
                name = self._usual_spelling(name, number)
            if name not in self._codes:
                line = int(lines[cells.index(cell)])
                self._check_new_name(name, role, line, header.is_verbatim)
                self.add(name, self._log.places([line])[0], number)
            codes[cell] = self._codes[name]
        return _look_up(codes, cells)

    def finish(self) -> int | None:
        """Report the guesses. Returns the code of `-` if it marks a gap, and is no charge."""
        others = (name.translate(MINUS_SIGNS) for name in self.names if name != "-")
        is_level = self._is_dash_certain or any(map(_CHARGE.fullmatch, others))
        dash = None if is_level else self._codes.get("-")
        marks = [*self._marks_of_gaps] if dash is None else [*self._marks_of_gaps, "-"]
        # Nobody calls a level NaN or N/A, so reading these as gaps is not reported.
        if doubtful := [quoted(m) for m in marks if not re.search("(?i)^$|nan|n/a|<na>", m)]:
            self._log.guess(f"A level {listed(doubtful)} is read as a gap. {KEEP_NAMES}")
        if not self._has_decimal_commas and any("," in name for name in self.names):
            self._restore_pairs()
        if self._renamed:
            pairs = [f"{quoted(old)} as {quoted(new)}" for old, new in self._renamed.items()]
            self._log.guess(f"Levels are read as numbers: {listed(pairs)}. {KEEP_NAMES}")
        return dash

    def _restore_pairs(self) -> None:
        """Undo the reading of `1,0` as the number 1: without decimal commas, it is two charges."""
        for old, new in list(self._renamed.items()):
            if "," in old and "," not in new:
                self._codes[old] = code = self._codes[self._renamed.pop(old)]
                self.names[code] = old
        self.numbers = {name: value for name, value in self.numbers.items() if "," not in name}

    def _marks_a_gap(self, name: str, is_verbatim: bool) -> bool:
        """Whether the name stands for an unknown level. If so, it is noted for the report."""
        if name == "-":  # it may be a charge, so `finish` decides
            self._is_dash_certain |= is_verbatim
            return False
        if is_gap := not name or (not is_verbatim and _is_mark_of_gap(name)):
            self._marks_of_gaps[name] = None
        return is_gap

    def _usual_spelling(self, name: str, number: float) -> str:
        """Equal numbers, such as 0.2 and 0.20, are one name. A level saved as 1.0 is called 1."""
        known = self._codes.get(number)
        usual = _without_zero_decimals(name, number) if known is None else self.names[known]
        if usual != name and not re.fullmatch(rf"{re.escape(usual)}\.0", name):
            self._renamed[name] = usual
        return usual

    def _check_new_name(self, name: str, role: str, line: int, is_verbatim: bool) -> None:
        """Refuse a name that is missing or unreadable, or that exceeds the limit of names."""
        may_be_name = name and (is_verbatim or (name == "-" and role != "transition"))
        if _is_missing(name) and not may_be_name:
            cause = f"the cell under `{role}` is missing"
        elif not is_readable(name):
            cause = f"the name {quoted(name)} is too long, or has a control character"
        elif len(self.names) >= MAX_NAMES:
            cause = f"the column `{role}` has more names than the limit of {MAX_NAMES:,}"
            if role == "level":
                cause += f". {too_many_levels(self._log)}"
        else:
            return
        raise InputError(cause, line=line)


class Molecules:
    """Numbers the traces of one table. Rows are of one trace if all their names agree."""

    def __init__(self, header: Header, log: Log) -> None:
        self.numbers: dict[str, int] = {}  # the number of each molecule's trace, by its name
        self._header, self._log = header, log
        self._last_names: dict[int, str] = {}  # each column's last name in the previous block
        self._spellings = _Spellings(log)  # warns of names that look like typos of each other

    def encode(self, cells: dict[int, list[str]], lines: Integers) -> Codes:
        """The number of each row's trace; (row,)."""
        places = self._header.roles.get("trace", ())
        if not places:
            return np.zeros(len(lines), np.int32)
        columns = [self._filled_down(place, cells[place]) for place in places]
        keys = columns[0] if len(columns) == 1 else list(map("\0".join, zip(*columns, strict=True)))
        codes, row = dict.fromkeys(keys, 0), 0
        for key in codes:
            row = keys.index(key, row)  # the keys come in the order of their first rows
            name = re.sub(r"^(-?\d+)[.,]0*$", r"\1", key.strip())
            if _is_missing(name) and not (name and self._header.is_verbatim):
                titles = "`, `".join(self._header.cells[place] for place in places)
                cause = f"the cell under `{titles or 'molecule'}` is missing; each row needs one"
                raise InputError(cause, line=int(lines[row]))
            if name not in self.numbers:
                self.numbers[name] = len(self.numbers)
                self._spellings.add(name.replace("\0", ", "), self._log.places([lines[row]])[0])
            codes[key] = self.numbers[name]
        return _look_up(codes, keys)

    def _filled_down(self, place: int, cells: list[str]) -> list[str]:
        """Fill blank cells with the name above, if each molecule is named only in its first row."""
        names = list(filter(None, cells))
        if len(cells) >= 2 * max(len(names), 2) and len(set(names)) == len(names):
            above = self._last_names.get(place, "")
            cells = list(accumulate(cells, lambda name, cell: cell or name, initial=above))[1:]
            self._log.guess("A row that names no molecule is of the molecule above it")
        self._last_names[place] = cells[-1]
        return cells


class _Spellings:
    """Warns of names that differ only in case, in spaces or by a full stop: likely typos."""

    _MOST_WARNINGS = 10

    def __init__(self, log: Log) -> None:
        self._first: dict[str, str] = {}  # maps a simplified name to its first spelling
        self._warnings = 0  # the number of warnings given so far
        self._log = log

    def add(self, name: str, place: int) -> None:
        """Remember the name, and warn at the row `place` if it resembles an earlier name."""
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        plain = re.sub(r"(?<!\d)[\s_]+|[\s_]+(?!\d)", "", plain)  # "1 12" is not "11 2"
        first = self._first.setdefault(plain, name)
        if first != name and self._warnings < self._MOST_WARNINGS:
            self._warnings += 1
            text = f"{quoted(name)} looks like {quoted(first)}, but counts as another name"
            self._log.warn_at([place], text)


def is_readable(name: str) -> bool:
    """Whether a name is short and printable. The joiners in Persian words and emoji are allowed."""
    return re.sub("[\u200c\u200d]", "", name).isprintable() and len(name) <= MAX_NAME_LENGTH


def keep_their_spelling(names: Collection[str]) -> bool:
    """Whether `Names.encode` gives back just these names, with no `VERBATIM` line."""
    values = {name: value for name in names if (value := _value(name)) is not None}
    return (
        len(set(values.values())) == len(values)
        and all(_without_zero_decimals(name, value) == name for name, value in values.items())
        and all(unicodedata.normalize("NFC", name.strip()) == name for name in names)
        and not any(_is_mark_of_gap(name) or _is_missing(name) for name in names)
    )


def too_many_levels(log: Log) -> str:
    """Advice for a file with too many levels, which may be amplitudes or a motor's positions."""
    return (
        f"{amplitudes_advice(log)}. For the positions of a motor, use "
        f"{log.option(level='position')}"
    )


def amplitudes_advice(log: Log) -> str:
    """Advice for a user whose column of levels seems to hold measured amplitudes."""
    advice = (
        "Measured amplitudes must be classed into a few levels first, as by a threshold or a "
        "hidden Markov model"
    )
    if log.columns and dict(log.columns).keys() <= {"level", "time", "trace"}:
        advice += f", or be fitted as a raw trace, with {log.option(level='signal')}"
    return advice


def _normalised_name(cell: str) -> str:
    """The name in a cell, without padding or guarding apostrophe, in Unicode's form NFC."""
    return unicodedata.normalize("NFC", original_text(cell.strip()))


def _is_missing(name: str) -> bool:
    """Whether a cell has no value: a blank, a dash, NaN, or a spreadsheet's error like #REF!."""
    return bool(MISSING.fullmatch(name) or _SPREADSHEET_ERROR.fullmatch(name))


def _is_mark_of_gap(name: str) -> bool:
    """Whether a cell in a column of levels is a missing value, or a word such as `Total`."""
    return bool(MISSING.fullmatch(name) or TOTAL.fullmatch(name))


def _value(name: str, has_decimal_comma: bool = False) -> float | None:
    """The number that a name stands for, or None. `1,0` is a number only with decimal commas."""
    if _DIGITS_AS_TEXT.fullmatch(name) or ("," in name and not has_decimal_comma):
        return None
    return as_number(name)


def _without_zero_decimals(name: str, number: float) -> str:
    """The name of a whole number without its decimals, so that `1.0` becomes `1`."""
    return str(int(number)) if number.is_integer() and not name.isdigit() else name


def _look_up(codes: dict[str, int], cells: list[str]) -> Codes:
    """The code of each cell. Levels are mostly single digits, for which an array is faster."""
    if all(len(name) == 1 and name.isascii() for name in codes):
        table = np.zeros(_ASCII_CHARACTERS, np.int32)
        table[list(map(ord, codes))] = list(codes.values())
        return table[np.frombuffer("".join(cells).encode(), np.uint8)]
    return np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))
