"""From the cells of a table to `Rows`, whose columns hold numbers and the codes of names."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from phasewait.records.read.columns.names import Molecules, Names
from phasewait.records.read.columns.numbers import NumberReader
from phasewait.records.read.columns.roles import typed_columns
from phasewait.records.read.columns.unused import UnusedColumns
from phasewait.records.read.log import Log
from phasewait.records.read.rows import NAMES, NoRows, Rows, check_size
from phasewait.records.read.table import Cells, Header, TableSplitter
from phasewait.records.record import first_of_runs
from phasewait.support.arrays import Integers

_SIGNS = {  # the words for the direction of a motor's step, each with its sign
    **dict.fromkeys(["+", "f", "fwd", "forward", "forwards"], "1"),
    **dict.fromkeys(["-", "−", "b", "bwd", "back", "backward", "backwards"], "-1"),
}


class TableReader:
    """Gathers the rows of one table, block by block, so that no long text is ever held whole."""

    def __init__(self, header: Header, decimal: str | None, names: Names, log: Log) -> None:
        self.size = 0  # the number of rows read so far
        self.molecules = Molecules(header, log)
        self._header, self._names, self._log = header, names, log
        self._table = TableSplitter(header, log)  # splits the text into cells
        self._numbers = NumberReader(decimal, header.delimiter)  # turns cells into numbers
        self._unused = UnusedColumns(header, log)  # warns of unused columns that seem needed
        self._pieces: dict[str, list[NDArray]] = defaultdict(list)  # each column, in blocks
        log.columns = typed_columns(header.roles, header.cells)

    def add(self, text: str, first_line: int) -> None:
        """Add whole lines of text."""
        cells, lines = self._table.split(text, first_line)
        if not len(lines):
            return
        roles, molecules = self._header.roles, self._header.molecules
        self.size += len(lines) * molecules
        check_size(self.size, int(lines[-1]))
        traces = self.molecules.encode(cells, lines)
        values = self._read_numbers(cells, lines) | self._read_names(cells, lines)
        # A table with columns for each molecule is read as one table for each of them.
        places = self._log.places(lines)
        for molecule in range(molecules):
            self._pieces["place"].append(places)
            self._pieces["trace"].append(traces * molecules + molecule)
            for role in roles.keys() - {"trace"}:
                own = molecule if len(roles[role]) > 1 else 0
                self._pieces[role].append(values[roles[role][own]])
        clock = roles.get("start") or roles.get("time")
        has_only_starts = "level" in roles and not roles.keys() & {"end", "dwell"}
        self._unused.add(cells, traces, values[clock[0]] if clock and has_only_starts else None)

    def rows(self) -> Rows:
        """All added rows. The column `below header` marks each row below a repeated header."""
        header = self._header
        if not self.size:
            what = "samples" if "signal" in header.roles else "events"
            raise NoRows(f"holds no {what} below its header", line=header.line)
        columns = {role: np.concatenate(self._pieces.pop(role)) for role in list(self._pieces)}
        rows = Rows(columns, dict(header.units), is_wide=header.molecules > 1)
        rows.shares_clock = rows.is_wide and len(header.roles.get("time", ())) == 1
        rows.signal_names = tuple(header.cells[place] for place in header.roles.get("signal", ()))
        rows.names_traces = "trace" in header.roles
        self._gather_traces(rows)
        self._unused.warn()
        self._numbers.report(self._log)
        if self._table.repeated_headers:
            part = np.searchsorted(self._log.places(self._table.repeated_headers), rows["place"])
            rows["below header"] = np.diff(part, prepend=part[0]) > 0
        return rows

    def _read_numbers(self, cells: Cells, lines: Integers) -> dict[int, NDArray]:
        """The values in each column of numbers, by the column's index; each is (row,)."""
        numeric = self._header.numeric
        for place in self._header.roles.get("step", ()):
            cells[place] = [_SIGNS.get(cell.strip().lower(), cell) for cell in cells[place]]
        self._numbers.settle([cells[place] for place in numeric], lines)
        return {
            place: self._numbers.read(cells[place], lines, role, self._may_be_missing(role))
            for place, role in numeric.items()
        }

    def _read_names(self, cells: Cells, lines: Integers) -> dict[int, NDArray]:
        """The integer codes in each column of names, by the column's index; each is (row,)."""
        header = self._header
        return {
            place: self._names.encode(cells[place], lines, role, header, self._numbers.mark)
            for role, places in header.roles.items()
            if role in NAMES
            for place in places
        }

    def _may_be_missing(self, role: str) -> bool:
        """Among dwells or samples, an empty cell is a gap. An event must have its time."""
        roles = self._header.roles
        if "level" in roles or "signal" in roles:
            return True
        if "time" in roles:
            return role in ("position", "dwell")
        return role == "position" or "from" in roles

    def _gather_traces(self, rows: Rows) -> None:
        """Bring the rows of each trace together."""
        if not (returns := rows["trace"][1:] < rows["trace"][:-1]).any():
            return
        # Without a column of times, nothing shows whether the molecule is really the same.
        if self._header.roles.keys() == {"level", "dwell", "trace"} and not rows.is_wide:
            self._log.warn_at(
                rows["place"][1:][returns & rows.known()[1:]][:1],
                "this molecule was listed before, and its dwells are joined to those above",
                "If it is another molecule, give it a name of its own",
            )
        rows.take(np.argsort(rows["trace"], kind="stable"))


def drop_padding(rows: Rows) -> None:
    """Drop the blanks below a shorter column. One stays below levels, to end the last dwell."""
    numbers, first = np.arange(len(rows)), first_of_runs(rows["trace"])
    last_known = np.maximum.reduceat(numbers * rows.known(), np.flatnonzero(first))
    last_kept = last_known if "signal" in rows else last_known + 1
    rows.take((numbers <= last_kept[np.cumsum(first) - 1]) | first)
