"""Writing the event file."""

import gzip
from os import PathLike

import numpy as np

from phasewait.files.atomic import whole_file
from phasewait.files.csv import safe_cell
from phasewait.records.record import Record


def write_events(record: Record, path: str | PathLike[str]) -> None:
    """Write `time,transition`, with `segment` if there are several; gzipped if named `.gz`."""
    several = len(np.unique(record.segments)) > 1
    names = [safe_cell(name) for name in record.names]
    with (
        whole_file(path) as partial,
        (gzip.open if partial.suffix == ".gz" else open)(partial, "wb") as file,
    ):
        file.write(b"time,transition" + b",segment" * several + b"\n")
        rows = zip(
            record.times.tolist(),
            record.transitions.tolist(),
            record.segments.tolist(),
            strict=True,
        )
        file.write(
            "".join(f"{t!r},{names[i]}{f',{s}' if several else ''}\n" for t, i, s in rows).encode()
        )
