"""Writing the event file."""

import gzip
from collections.abc import Iterator
from os import PathLike

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from phasewait.io.atomic import whole_file
from phasewait.io.csv import safe_cell
from phasewait.records.record import Record

_ROWS = 1 << 16  # formatted at a time


def write_events(record: Record, path: str | PathLike[str]) -> None:
    """Write `time,transition`, and `segment` if there are several; gzipped if named `.gz`.

    Times read back bit for bit.
    """
    with whole_file(path) as partial, partial.open("wb") as file:
        if partial.suffix.lower() == ".gz":
            # With no name and no date inside, equal records give equal files.
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
                packed.writelines(_blocks(record))
        else:
            file.writelines(_blocks(record))


def _blocks(record: Record) -> Iterator[bytes]:
    several = bool((record.segments != record.segments[:1]).any())
    time = safe_cell(f"time ({record.time_unit})") if record.time_unit else "time"
    yield f"{time},transition{',segment' * several}\n".encode()
    after = "," if several else "\n"
    names = np.array([f",{safe_cell(name)}{after}".encode() for name in record.names], object)
    for start in range(0, len(record.times), _ROWS):
        rows = slice(start, start + _ROWS)
        columns = [_digits(record.times[rows]), names[record.transitions[rows]].tolist()]
        if several:
            columns += [_digits(record.segments[rows]), [b"\n"] * len(columns[0])]
        cells = [b""] * (len(columns) * len(columns[0]))
        for offset, column in enumerate(columns):
            cells[offset :: len(columns)] = column
        yield b"".join(cells)


def _digits(values: NDArray[np.number]) -> list[bytes]:
    """The shortest exact decimals, as `repr` gives them, but several times faster."""
    return to_json(values.tolist())[1:-1].split(b",")
