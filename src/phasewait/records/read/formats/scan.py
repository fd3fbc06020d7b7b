"""The binary `.scn` file of SCAN, from the DCprogs suite, read through dcio."""

from pathlib import Path

import numpy as np

from phasewait.records.read.columns.names import Names
from phasewait.records.read.log import Log
from phasewait.records.read.rows import NO_LEVEL, Rows
from phasewait.records.read.segments.hints import look_measured
from phasewait.records.record import first_of_runs, number_runs
from phasewait.support.errors import InputError

_VERSIONS = [version.to_bytes(4, "little", signed=True) for version in (-103, 103, 104)]
_MOST_LEVELS = 5  # with more distinct amplitudes than this, they are measured values, not levels
_MS = 1e3  # milliseconds in a second
_BYTES_OF_A_DWELL = 7
_COUNT = slice(8, 12)  # the bytes that state the number of dwells


def is_scan(start: bytes) -> bool:
    """Whether a file's first bytes hold one of the version numbers of SCAN's format."""
    return start[:4] in _VERSIONS


def read_scan(path: Path, names: Names, log: Log) -> Rows:
    """The dwells of the file, in ms. Messages give a dwell's number as its line."""
    from dcio.formats import scn

    count = int.from_bytes(path.read_bytes()[_COUNT], "little")
    try:
        if not 0 < _BYTES_OF_A_DWELL * count <= path.stat().st_size:
            raise ValueError(f"it announces {count:,} dwells")
        with np.errstate(all="ignore"):
            file = scn.read(path)
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"is a SCAN file that is damaged or cut short ({error})") from None
    if not (count := len(file.intervals)):
        raise InputError("holds no events")
    places = log.places(np.arange(1, count + 1))
    usable = file.usable_mask & np.isfinite(file.intervals)
    amplitudes, kinds, visits = np.unique(
        file.amplitudes[usable], return_inverse=True, return_counts=True
    )
    labels = [f"{amplitude:g}" for amplitude in amplitudes]
    is_measured = len(amplitudes) > _MOST_LEVELS or look_measured(amplitudes, visits)
    if is_measured or np.count_nonzero(amplitudes) == 1:
        labels = ["open" if amplitude else "shut" for amplitude in amplitudes]
    if is_measured:
        log.warn("the amplitudes differ from one opening to the next, so all count as `open`")
    levels = np.full(count, NO_LEVEL)
    levels[usable] = np.array([names.add(label, places[0]) for label in labels], int)[kinds]
    sweeps = np.cumsum((file.flags & scn.FLAG_SWEEP_FIRST) != 0)
    # SCAN lists each change of amplitude, also within one level, so such dwells are summed.
    first = np.flatnonzero(first_of_runs(levels) | first_of_runs(sweeps))
    lengths = np.where(usable | (file.intervals > 0), file.intervals * _MS, 0).astype(np.float32)
    columns = {
        "level": levels[first],
        "dwell": np.add.reduceat(np.nan_to_num(lengths).astype(float), first),
        "trace": number_runs(sweeps[first]),
        "place": places[first],
        "offset": np.zeros(len(first)),
    }
    return Rows(columns, {"dwell": "ms"})
