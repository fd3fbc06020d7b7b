"""From lines of text to the cells of a table, without its comments, repeated headers and totals.

The `csv` module splits the lines, because it says on which line it is. The parsers of NumPy and
pandas count rows and not lines, and pandas and Polars fill up a short row without a word.
"""

import csv
import re
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from phasewait.records.read.log import Log
from phasewait.records.read.rows import NUMBERS
from phasewait.support.arrays import Integers
from phasewait.support.errors import InputError
from phasewait.support.text import quoted

Roles = dict[str, tuple[int, ...]]  # the columns of each role, counted from 0
Cells = dict[int, list[str]]  # the cells of each column

DELIMITERS = "\t;,| "
VERBATIM = "# names = verbatim"  # above the header, this line turns off all guesses about names
IDEALISED = "# idealised = by a model with an arrow of time"  # the line for `Record.idealised`
KEEP_NAMES = (
    f"To keep all names as they are, put the line `{VERBATIM}` above the header, and leave the "
    "level blank in gaps"
)
MAX_PREAMBLE = 1_000  # at most this many lines may stand above the header
TOTAL = re.compile(r"(?:grand |sub)?total[es]?|sum|summe|somme|suma|gesamt|Σ", re.IGNORECASE)
LIKE_A_NUMBER = re.compile(r"\W?[\d.,'’ ]*\d\.?([eE]\W?\d+)?")  # matches 1,234.5 and 1 234,5 alike

_COMMENT_MARKS = ("#", "%", "//")
_ERROR_CELL = re.compile(r'#(N/A\b|[A-Z/0]+[!?]|##+"?[,;\t]\W*\w)')
_STATISTIC = re.compile(
    f"{TOTAL.pattern}|grand|mean|average|mittelwert|median|std|stdev|count", re.IGNORECASE
)
_FIRST_WORD = re.compile(r'[\s,;|"]*([^\W\d]\w*)')
_FOOTER_ROWS = 10  # a row of totals is sought within this many rows from the end of a table


@dataclass(frozen=True)
class Header:
    """The layout of a table: its delimiter, column titles and roles. Rows start below `line`."""

    line: int
    delimiter: str  # a space stands for any white space
    cells: tuple[str, ...]
    roles: Roles
    units: dict[str, str]  # the unit of time that the header states for each role
    text: str = ""  # the header's line as it stands in the file, without any comment mark
    is_verbatim: bool = False  # the file says that each name means just what it spells
    has_marked_names: bool = False  # a row such as `#1,open,0.5` is data, and no comment

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def used(self) -> tuple[int, ...]:
        """The columns that have a role."""
        return tuple(place for places in self.roles.values() for place in places)

    @property
    def numeric(self) -> dict[int, str]:
        """The role of each column of numbers."""
        return {n: role for role in self.roles if role in NUMBERS for n in self.roles[role]}

    @property
    def molecules(self) -> int:
        """How many molecules stand side by side, each with its column of levels or signals."""
        return len(self.roles.get("level") or self.roles.get("signal") or (0,))


class TableSplitter:
    """Splits the text below a header, block by block."""

    def __init__(self, header: Header, log: Log) -> None:
        self._header, self._log = header, log
        self.repeated_headers: list[int] = []  # the numbers of the lines that repeat the header
        self._has_warned = False

    def split(self, text: str, first_line: int) -> tuple[Cells, Integers]:
        """The cells in whole lines of text, and the line of each row."""
        text = self._without_headers(text.removesuffix("\n"), first_line)
        if not self._header.is_verbatim:
            text = self._without_totals(text)
        cells, lines = self._split_plain(text, first_line) or self._split_any(text, first_line)
        if self._header.has_marked_names and not self._header.is_verbatim:
            self._report_marked_names(cells[0])
        return cells, lines

    def _report_marked_names(self, first_cells: list[str]) -> None:
        """Report rows such as `#1,…` as data. Warn if other rows lack the comment mark."""
        text = "rows that start with a comment mark are read as data"
        self._log.guess(text.capitalize())
        if not self._has_warned and not all(map(is_comment, first_cells)):
            self._has_warned = True
            advice = "If they were commented out, put a space behind the mark"
            self._log.warn_at(self._log.places([self._header.line + 1]), text, advice)

    def _without_headers(self, text: str, first_line: int) -> str:
        """Blank out the headers and titles that recur where several files were joined."""
        if not (heading := self._header.text) or heading not in text:
            return text
        lines = text.split("\n")
        for index, line in enumerate(lines):
            if without_comment_mark(line) == heading:
                lines[index] = "#"
                if index and self._is_title(lines[index - 1]):
                    lines[index - 1] = "#"
                self.repeated_headers.append(first_line + index)
        return "\n".join(lines)

    def _is_title(self, line: str) -> bool:
        """Whether the line is a title: it starts with no number, and is not the table's width."""
        width = len(split_line(line, self._header.delimiter))
        return not re.match(r"\W*\d", line) and width != self._header.width

    def _without_totals(self, text: str) -> str:
        """Cut off a footer that starts with a row such as `Total` or `Mean`.

        Its rows are the last of the text, and each starts with a word that starts no row above it.
        """
        kept, above, rows = text, text, 0
        while rows < _FOOTER_ROWS:
            above, _, last = above.rstrip("\n\t ,;").rpartition("\n")
            word = _FIRST_WORD.match(last)
            if not word or re.search(rf'\n[ \t,;|"]*{word[1]}\b', f"\n{above}"):
                break
            rows += 1
            if _STATISTIC.fullmatch(word[1]):
                self._log.leave_out("totals", rows)
                kept, rows = above, 0
        return kept

    def _split_plain(self, text: str, first_line: int) -> tuple[Cells, Integers] | None:
        """Split three times faster than `csv`. None unless all lines are full rows, unquoted."""
        delimiter, width = self._header.delimiter, self._header.width
        # The mark's first character is sought first, as a search for one character is fastest.
        if any(mark[0] in text and mark in text for mark in ('"', *_COMMENT_MARKS)):
            return None
        # Each line break becomes a cell "\0". All rows are full if those cells fall in one column.
        marked = text.replace("\n", f"{delimiter}\0{delimiter}")
        cells = marked.split(None if delimiter == " " else delimiter)
        rows, stride = text.count("\n") + 1, width + 1
        if len(cells) != rows * stride - 1 or cells[width::stride].count("\0") != rows - 1:
            return None
        columns = {place: cells[place::stride] for place in range(width)}
        is_padded = delimiter != " " and (" " in text or (delimiter != "\t" and "\t" in text))
        used = (columns[place] for place in self._header.used)
        if is_padded and self._header.is_verbatim:
            return None  # `csv` tells padding from the spaces in a name
        if not any(all(map(str.strip, column) if is_padded else column) for column in used):
            return None  # there may be an empty row
        return columns, np.arange(first_line, first_line + rows)

    def _split_any(self, text: str, first_line: int) -> tuple[Cells, Integers]:
        """Split with `csv`, which also copes with quotes, comments and short rows."""
        header = self._header
        lines = self._without_comments(text.split("\n"), first_line)
        lines = self._without_padding(lines, '"' in text)
        if '"' in text:  # without its line break, a quoted cell of two lines would run together
            lines = [f"{line}\n" for line in lines]
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
        # Where a row is a frame and has no time, an empty row is a frame that was lost.
        keeps_empty = header.roles.keys() in ({"level"}, {"signal"})
        width, used_cells = header.width, itemgetter(*header.used)
        rows, numbers, line = [], [], first_line
        try:
            for row in reader:
                if len(row) != width:
                    row = self._with_full_width(row, line)
                if "".join(used_cells(row)).strip() or keeps_empty:
                    rows.append(tuple(row))
                    numbers.append(line)
                line = first_line + reader.line_num
        except csv.Error as error:
            cause = f"a quote is out of place or not closed ({error})"
            raise InputError(cause, line=line) from None
        columns = {place: list(map(itemgetter(place), rows)) for place in range(width)}
        return columns, np.array(numbers, dtype=np.int64)

    def _without_comments(self, lines: list[str], first_line: int) -> list[str]:
        """Blank the comment lines, and warn of any that could also be a row of data."""
        comments = {index for index, line in enumerate(lines) if is_comment(line)}
        rows = sorted(index for index in comments if is_marked_row(lines[index], self._header))
        if self._header.has_marked_names:
            comments.difference_update(rows)
        elif rows:
            text = "the row starts with a comment mark, and is left out"
            self._log.warn_at(self._log.places(rows) + first_line, text, KEEP_NAMES)
            self._log.leave_out("commented out", len(rows))
        for index in comments:
            lines[index] = ""
        return lines

    def _without_padding(self, lines: list[str], has_quotes: bool) -> list[str]:
        """Take out the white space that `csv` cannot: between columns, and behind a quote."""
        delimiter = self._header.delimiter
        if delimiter == " ":
            return [" ".join(line.split()) for line in lines]
        if has_quotes and not self._header.is_verbatim:
            space = " " if delimiter == "\t" else r"[ \t]"
            padded_quote = re.compile(f'"(?<!""){space}+(?=[{delimiter}]|$)')
            lines = [padded_quote.sub('"', n) if '" ' in n or '"\t' in n else n for n in lines]
        return [line.rstrip(" ") for line in lines]

    def _with_full_width(self, row: list[str], line: int) -> list[str]:
        """Pad a short row with empty cells. Refuse a row whose cells may be in wrong columns."""
        width, delimiter = self._header.width, self._header.delimiter
        if not "".join(row).strip(" \t,;"):
            return [""] * width
        cause = f"the row has {len(row)} cell(s), but the header has {width}"
        if "".join(row[width:]).strip():
            if delimiter == ",":
                cause += ". With decimal commas, separate the columns by semicolons"
            raise InputError(cause, line=line)
        if len(row) < width and (delimiter == " " or len(row) == 1):
            raise InputError(f"{cause}: a value is missing in {quoted(' '.join(row))}", line=line)
        return row + [""] * (width - len(row))


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and the spaces around them."""
    if delimiter == " ":
        line = " ".join(line.split())
    line = line[: csv.field_size_limit()]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def is_marked_row(comment: str, header: Header) -> bool:
    """Whether a line with a comment mark is also a full row, whose first cell is a name."""
    cells = split_line(comment, header.delimiter)
    is_full = 1 < header.width <= len(cells) and not any(cells[header.width :])
    if not is_full or 0 in header.numeric:
        return False
    numbers = [cells[place] for place in header.numeric]
    has_values = any(map(LIKE_A_NUMBER.fullmatch, numbers)) if numbers else any(cells[1:])
    return has_values and (header.is_verbatim or bool(re.match(r"[#%/]+[^#%/\s]", cells[0])))


def is_empty(line: str) -> bool:
    """Whether the line holds nothing but white space, delimiters and quotes."""
    return not line.strip(' \t,;|"')


def is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's #N/A or #DIV/0! is a bad row, not a comment."""
    line = line.lstrip(' \t"')
    return line.startswith(_COMMENT_MARKS) and not _ERROR_CELL.match(line)


def without_comment_mark(line: str) -> str:
    return line.lstrip("#%/ ")


def could_be_no_data(name: str) -> bool:
    """Whether a row that starts with this name could be mistaken for a comment, total or title."""
    word = _FIRST_WORD.match(name)
    is_total = bool(word and _STATISTIC.fullmatch(word[1]))
    return is_comment(name) or is_total or ":" in name
