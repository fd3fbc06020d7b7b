"""From files to `Rows`. The content of a file tells its format, whatever its name."""

import re
from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path

from phasewait.records.read.clock.units import check_signal_units, with_convertible_units
from phasewait.records.read.columns.header import (
    find_header,
    first_lines,
    is_verbatim,
    report_columns,
)
from phasewait.records.read.columns.names import Names
from phasewait.records.read.columns.refusal import no_header
from phasewait.records.read.columns.values import TableReader, drop_padding
from phasewait.records.read.evidence import FEW
from phasewait.records.read.formats import abf, excel, npy, qub, scan, tac
from phasewait.records.read.log import Log
from phasewait.records.read.options import Options
from phasewait.records.read.rows import NAMES, NO_LEVEL, NoRows, Rows, join_rows
from phasewait.records.read.table import IDEALISED
from phasewait.records.record import first_of_runs
from phasewait.support.errors import InputError
from phasewait.support.text import counted, listed, quoted, read_blocks

MAX_BYTES = 2_000_000_000

_SIGNATURE = 8  # this many bytes at the start of a file tell the binary formats apart
# This matches a line above the header in which `write_events` gives the frame time or resolution.
_STATED = re.compile(r"# (frame_time|resolution) = (\d+\.?\d*(?:e[+-]\d\d)?)[,;\s]*")


def read_files(files: list[Path], options: Options, names: Names, log: Log) -> list[Rows]:
    """The rows of all files. Successive files with equal columns, units and frames are joined.

    The reader's guesses about a short trace can then draw on the rows of the other files.
    """
    tables = _read_each(files, options, names, log)
    dash = names.finish()
    for rows in tables:
        if dash is not None:
            for role in rows.columns.keys() & NAMES:
                rows[role][rows[role] == dash] = NO_LEVEL
        if rows.is_wide:
            drop_padding(rows)
    if len({"signal" in rows for rows in tables}) > 1:
        raise InputError("raw traces and events cannot make one record")
    if len({rows.holds_dwells for rows in tables}) > 1:
        raise InputError("tables of levels and lists of transitions cannot make one record")
    check_signal_units(tables)
    alike = groupby(tables, lambda rows: (set(rows.columns), dict(rows.units), rows.frame_time))
    return [join_rows(list(group)) for _, group in alike]


def _read_each(files: list[Path], options: Options, names: Names, log: Log) -> list[Rows]:
    """The rows of each file, or of each sheet of a workbook."""
    tables: list[Rows] = []
    empty: list[str] = []
    copies: list[str] = []
    originals: dict[int, Path] = {}
    for path in files:
        log.files.append(str(path))
        try:
            tables += _read_file(path, options, names, log)
        except InputError as error:
            if not isinstance(error, NoRows) or len(empty) + 1 == len(files):
                raise InputError(error.cause, log.files[-1], error.line) from None
            empty.append(str(path))
            continue
        checksum = _checksum(tables[-1]) if len(files) > 1 else None
        if checksum and (original := originals.setdefault(checksum, path)) != path:
            copies.append(f"{path} (of {original})")
    if copies:
        log.warn(f"some files seem to be copies, so that their data count twice: {listed(copies)}")
    if empty:
        log.warn(f"{counted(len(empty), 'file')} without any row: {listed(empty)}")
    return tables


def _read_file(path: Path, options: Options, names: Names, log: Log) -> list[Rows]:
    """The rows of one file of any format: one `Rows`, or one for each table of a workbook."""
    start = _first_bytes(path)
    if scan.is_scan(start):
        return [scan.read_scan(path, names, log)]
    if abf.is_abf(start):
        return [abf.read_abf(path, options, log)]
    if npy.is_npy(start):
        return [npy.read_npy(path, options, log)]
    if excel.is_workbook(start):
        return _read_workbook(path, options, names, log)
    return [_read_text(read_blocks(path, MAX_BYTES, log.guess), options, names, log)]


def _read_workbook(path: Path, options: Options, names: Names, log: Log) -> list[Rows]:
    """The rows of each sheet of an Excel workbook that holds a table of data."""
    sheets = excel.read_sheets(path, options.decimal, MAX_BYTES)
    headers = {name: find_header(first_lines(text), options) for name, text in sheets.items()}
    tables = {name: sheets[name] for name, h in headers.items() if h and h.delimiter == "\t"}
    if len(tables) > 1:  # one sheet may be only a summary, or a cleaned copy of another
        log.warn(
            f"each of these sheets counts as data of its own: {listed([*map(quoted, tables)])}"
        )
    if tables and (others := [quoted(name) for name in sheets if name not in tables]):
        log.warn(f"sheets of {path.name} with no table of data are left out: {listed(others)}")
    rows = []
    # If no sheet holds a table, the first is read anyway, so that the error says what is missing.
    for name, text in (tables or sheets or {"": ""}).items():
        if len(sheets) > 1:
            log.files.append(f"{path}, sheet {quoted(name)}")
        rows.append(_read_text(iter([text]), options, names, log))
    return rows


def _read_text(blocks: Iterator[str], options: Options, names: Names, log: Log) -> Rows:
    """The rows of a text that comes in blocks: a file of QuB or TAC, or a table."""
    start = next(blocks, "")
    lines = first_lines(start)
    if qub.is_qub(lines) and not is_verbatim(lines):
        return qub.read_qub(chain([start], blocks), options.decimal, names, log)
    if tac.is_tac(start):
        return tac.read_tac(chain([start], blocks), options.decimal, names, log)
    header = find_header(lines, options)
    if not header or (options.wanted == "signal" and "signal" not in header.roles):
        raise no_header(lines, options)
    header = with_convertible_units(header, options.frame_time is not None)
    report_columns(header, options.columns, log)
    table, line = TableReader(header, options.decimal, names, log), header.line + 1
    for block in chain(start.split("\n", header.line)[header.line :], blocks):
        table.add(block, line)
        line += block.count("\n")
    matches = filter(None, map(_STATED.fullmatch, lines[: header.line]))
    log.idealised |= any(IDEALISED in text for text in lines[: header.line])
    stated = {match[1]: float(match[2]) for match in matches}
    rows = table.rows()
    rows.frame_time = stated.get("frame_time") or None
    rows.resolution = stated.get("resolution", 0.0)
    return rows


def _first_bytes(path: Path) -> bytes:
    """The bytes that identify a binary format. They are empty for a pipe or an unreadable file."""
    try:
        if path.is_file() and path.stat().st_size <= MAX_BYTES:
            with path.open("rb") as file:
                return file.read(_SIGNATURE)
    except OSError:
        pass
    return b""


def _checksum(rows: Rows) -> int | None:
    """A hash to detect copied files. None if the rows have so few events that they might agree."""
    if (first_of_runs(rows["level"]).sum() if "level" in rows else len(rows)) < FEW:
        return None
    return hash(tuple(rows[role].tobytes() for role in sorted(rows.columns.keys() - {"place"})))
