"""The rows of a file as arrays, which each step of the reader hands to the next.

Every format becomes `Rows`, so all of them share one treatment of molecules, gaps and times.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from phasewait.support.arrays import Flags, Integers
from phasewait.support.errors import InputError

# A column's role says what it holds: a time, any number (which includes times), or a name.
TIMES = ("time", "start", "end", "dwell")
NUMBERS = (*TIMES, "step", "position", "signal", "amplitude before", "amplitude after")
NAMES = ("level", "transition", "from", "to")

NO_LEVEL = -1  # the code of a row in which the level is unknown
MAX_ROWS = 50_000_000


class NoRows(InputError):
    """A file without any row. Among many files it may be a molecule that did nothing."""


@dataclass
class Rows:
    """Columns by their role, with the rows of each trace next to each other.

    There is always a column `trace`, which numbers the traces in rising order, and a column
    `place`, which `Log` turns into a file and a line. Names are stored as integer codes.
    A table without times may have a column `offset`, the time at which each row's trace starts.
    """

    columns: dict[str, NDArray]
    units: dict[str, str] = field(default_factory=dict)  # the stated unit of time, by role
    frame_time: float | None = None  # the time from one frame to the next, if there are frames
    resolution: float = 0.0  # the times are known no more finely than this step, which may be 0
    signal_names: tuple[str, ...] = ()  # the titles of the signal columns, which may state a unit
    names_traces: bool = False  # the table had a column that names each row's molecule
    is_wide: bool = False  # the table had a column of levels, or of signals, for each molecule
    shares_clock: bool = False  # the molecules of a wide table shared one column of times

    def __getitem__(self, role: str) -> NDArray:
        return self.columns[role]

    def __setitem__(self, role: str, values: NDArray) -> None:
        self.columns[role] = values

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(self["trace"])

    @property
    def unit(self) -> str | None:
        """The unit of the first column of times that states one."""
        return next(iter(self.units.values()), None)

    @property
    def holds_dwells(self) -> bool:
        """Whether a row is a stay in a level, as opposed to an event or a sample of a signal."""
        return "level" in self or ("from" in self and "time" not in self)

    def known(self) -> Flags:
        """Whether each row has its level, or its signal."""
        return ~np.isnan(self["signal"]) if "signal" in self else self["level"] != NO_LEVEL

    def pop(self, role: str) -> NDArray:
        return self.columns.pop(role)

    def same_trace(self) -> Flags:
        """Whether each row and the next belong to one trace; (row − 1,)."""
        return self["trace"][1:] == self["trace"][:-1]

    def take(self, chosen: Flags | Integers) -> None:
        """Keep only the chosen rows."""
        if chosen.dtype != bool or not chosen.all():
            for role in self.columns:
                self[role] = self[role][chosen]

    def limit_resolution(self, step: float) -> None:
        """Note that the times are known no more finely than `step`."""
        self.resolution = max(self.resolution, step)

    def shift(self, offsets: NDArray) -> None:
        """Move the start and the end of each row."""
        for role in self.columns.keys() & {"start", "end"}:
            self[role] = self[role] + offsets

    def scale(self, factor: float) -> None:
        """Multiply all times."""
        for role in self.columns.keys() & TIMES:
            self[role] = self[role] * factor
        self.frame_time = self.frame_time and self.frame_time * factor
        self.resolution *= factor


def join_rows(parts: Sequence[Rows]) -> Rows:
    """The rows of several parts with the same columns. No trace spans two parts."""
    if len(parts) == 1:
        return parts[0]
    columns = {role: np.concatenate([part[role] for part in parts]) for role in parts[0].columns}
    traces = np.array([part["trace"].max(initial=0) + 1 for part in parts])
    offsets = np.repeat(traces.cumsum() - traces, [len(part) for part in parts])
    columns["trace"] = columns["trace"] + offsets
    return replace(
        parts[0],
        columns=columns,
        resolution=max(part.resolution for part in parts),
        names_traces=all(part.names_traces for part in parts),
    )


def check_size(rows: int, line: int | None = None) -> None:
    """Refuse a file with more than `MAX_ROWS` rows."""
    if rows > MAX_ROWS:
        raise InputError(f"has more rows than the limit of {MAX_ROWS:,}", line=line)
