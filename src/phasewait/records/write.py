"""Writing the event file, and the file of raw traces."""

import gzip
import math
from collections.abc import Collection, Iterator, Sequence
from os import PathLike

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from phasewait.records.read.clock.rounding import tidy
from phasewait.records.read.columns.names import is_readable, keep_their_spelling
from phasewait.records.read.rows import TIMES
from phasewait.records.read.table import IDEALISED, VERBATIM, could_be_no_data
from phasewait.records.record import ARROW, Record, transition_pair
from phasewait.records.traces import Traces
from phasewait.support.atomic import protect_input, whole_file
from phasewait.support.csv import safe_cell
from phasewait.support.errors import InputError
from phasewait.support.text import quoted

_ROWS = 1 << 16  # this many rows are formatted at a time
_DIGITS = 15  # a double-precision number always holds this many decimal digits


def write_events(record: Record, path: str | PathLike[str]) -> None:
    """Write a record as a CSV file, from which `read_events` gets the same names and times.

    A list of transitions has the columns `time,transition`. A record that knows when its
    observation starts and ends has `level,start,end`, and a row without a level for each gap.
    A column `segment` numbers the traces, if there are several. If the reader would take a name
    for something else, as it does `NaN` or `1.0`, a line above the header tells it not to.

    Parameters
    ----------
    record : Record
    path : path
        The file is gzipped if its name ends in `.gz`. It must not be one that the record is from.

    Raises
    ------
    InputError
        For a name that no event file can hold, such as one with a line break.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from phasewait.records.record import make_level_record
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "events.csv")
    ...     write_events(make_level_record(["shut", "open"], [1.5, 0.5]), path)
    ...     print(path.read_text(), end="")
    level,start,end
    shut,0.0,1.5
    open,1.5,2.0
    """
    if not isinstance(record, Record):
        raise InputError(f"write_events takes a Record, not a {type(record).__name__}")
    has_dwells = record.spans is not None and bool(record.levels)
    names, columns = _dwell_columns(record) if has_dwells else _event_columns(record)
    if odd := [name for name in names if not is_readable(name)]:
        cause = f"the name {quoted(odd[0])} is too long, or has a control character"
        raise InputError(cause, path)
    statements = [IDEALISED] if record.idealised else []
    if not keep_their_spelling(names) or any(map(could_be_no_data, names)):
        statements.append(VERBATIM)
    if record.frame_time:
        statements.append(f"# frame_time = {float(record.frame_time)!r}")
    if has_dwells and record.resolution > (record.frame_time or 0):
        statements.append(f"# resolution = {float(record.resolution)!r}")
    _write(record, path, _csv_blocks(statements, columns, record.time_unit))


def write_traces(traces: Traces, path: str | PathLike[str]) -> None:
    """Write raw traces as `time,signal`, from which `read_traces` gets the same samples.

    A gap starts with a row that has no signal. The rest is as in `write_events`.
    """
    times, frame_time, statements = traces.times, float(traces.frame_time), []
    if tidy(frame_time) == frame_time:  # print 3 × 0.1 as 0.3
        times = times.round(_DIGITS - math.ceil(math.log10(np.abs(times).max() + frame_time)))
    if (
        tidy(frame_time) != frame_time
        or np.abs(traces.starts).max() > traces.lengths.max() * frame_time
    ):
        statements.append(f"# frame_time = {frame_time!r}")  # the times alone give it inexactly
    molecules = np.cumsum(~traces.follows_gap) - 1
    resumed = np.flatnonzero(traces.follows_gap)
    gaps = traces.bounds[resumed]
    columns = {
        "time": np.insert(times, gaps, traces.ends[resumed - 1]),
        "signal": np.insert(traces.samples, gaps, np.nan),
        "segment": np.insert(molecules.repeat(traces.lengths), gaps, molecules[resumed]),
    }
    _write(traces, path, _csv_blocks(statements, columns, traces.time_unit))


def _write(recording: Record | Traces, path: str | PathLike[str], blocks: Iterator[bytes]) -> None:
    """Write the blocks to `path`, compressed for `.gz`. Refuse to overwrite an input file."""
    for source in recording.files:
        protect_input(source, path)
    with whole_file(path) as partial, partial.open("wb") as file:
        if partial.suffix.lower() == ".gz":
            # With no name and no date inside, equal records give equal files.
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
                packed.writelines(blocks)
        else:
            file.writelines(blocks)


def _csv_blocks(
    statements: list[str], columns: dict[str, NDArray], time_unit: str | None
) -> Iterator[bytes]:
    """The lines above the header, the header, and the rows."""
    if (columns["segment"] == columns["segment"][:1]).all():
        del columns["segment"]
    unit = f" ({time_unit})" if time_unit else ""
    header = ",".join(safe_cell(name + unit if name in TIMES else name) for name in columns)
    yield "".join(f"{line}\n" for line in (*statements, header)).encode()
    for start in range(0, len(next(iter(columns.values()))), _ROWS):
        cells = [_cells(column[start : start + _ROWS]) for column in columns.values()]
        yield b"\n".join(map(b",".join, zip(*cells, strict=True))) + b"\n"


def _event_columns(record: Record) -> tuple[Sequence[str], dict[str, NDArray]]:
    """The names that the file will hold, and the columns of a list of transitions by title."""
    seen = {record.names[n]: n for n in np.flatnonzero(np.bincount(record.transitions)).tolist()}
    # Each transition stands next to its reverse, so that n ^ 1 is the index of the reverse.
    unclear = [name for name, n in seen.items() if not _reads_as(name, record.names[n ^ 1], seen)]
    if not unclear:
        cells = _name_cells(record.names)[record.transitions]
        return [*seen], {"time": record.times, "transition": cells, "segment": record.segments}
    # `0→+` and `0→-` would read as the two directions of an edge, so write their levels apart.
    ends = [name.split(ARROW) for name in record.names]
    if any(len(pair) != 2 or pair[::-1] != ends[n ^ 1] for n, pair in enumerate(ends)):
        raise InputError(f"the transition {quoted(unclear[0])} would be read as another; rename it")
    left, entered = (_name_cells(levels)[record.transitions] for levels in zip(*ends, strict=True))
    columns = {"time": record.times, "from": left, "to": entered, "segment": record.segments}
    return sorted({level for pair in ends for level in pair}), columns


def _reads_as(name: str, reverse: str, others: Collection[str]) -> bool:
    """Whether the reader would recover this name and its reverse, among the names `others`."""
    try:
        return transition_pair(name, others) == (name, reverse)
    except InputError:
        return False


def _dwell_columns(record: Record) -> tuple[Sequence[str], dict[str, NDArray]]:
    """The names of the levels, and the columns of a table of dwells by title."""
    dwells = record.dwells()
    traces = np.cumsum(~record.follows_gap) - 1
    resumed = np.flatnonzero(record.follows_gap)
    gaps = np.searchsorted(dwells.segments, resumed)
    gap_starts = np.minimum(record.ends[resumed - 1], record.starts[resumed])
    return record.levels, {
        "level": np.insert(_name_cells(record.levels)[dwells.levels], gaps, b""),
        "start": np.insert(dwells.starts, gaps, gap_starts),
        "end": np.insert(dwells.ends, gaps, record.starts[resumed]),
        "segment": np.insert(traces[dwells.segments], gaps, traces[resumed]),
    }


def _name_cells(names: Sequence[str]) -> NDArray[np.object_]:
    """The CSV cell of each name, as bytes; (name,)."""
    return np.array([safe_cell(name).encode() for name in names], object)


def _cells(values: NDArray) -> list[bytes]:
    """The CSV cells of a column. JSON prints the same exact digits as `repr`, but faster."""
    return values.tolist() if values.dtype == object else to_json(values.tolist())[1:-1].split(b",")
