"""What the user has said about the files."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from phasewait.records.arguments import check_frame_time
from phasewait.records.read.columns.roles import ColumnsArgument, parse_columns
from phasewait.support.arguments import check_flags
from phasewait.support.errors import InputError
from phasewait.support.text import quoted

LevelsArgument = str | float | Sequence[str | float]
Wanted = Literal["events", "rather signal", "signal"]  # "rather signal" accepts events too


class Options:
    """The reader's arguments. `wanted` says what to take from a table of both levels and signal."""

    def __init__(
        self,
        wanted: Wanted,
        decimal: str | None,
        columns: ColumnsArgument | None,
        frame_time: float | None,
        restart_clock: bool,
        ignore_level: LevelsArgument | None = None,
        join_repeats: bool = False,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be . or , and not {quoted(decimal)}")
        check_frame_time(frame_time)
        check_flags(restart_clock=restart_clock, join_repeats=join_repeats)
        levels = np.array([] if ignore_level is None else ignore_level, object).ravel()
        self.ignored = [str(level).strip() for level in levels]  # the levels that count as gaps
        self.columns = parse_columns(columns)  # the (role, column) pairs of --columns
        self.wanted, self.decimal, self.frame_time = wanted, decimal, frame_time
        # These say whether each trace starts at time 0, and whether successive rows of one level
        # are one dwell.
        self.restart_clock, self.join_repeats = restart_clock, join_repeats
