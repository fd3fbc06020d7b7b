"""The times of the samples in a raw trace, whose rows must be frames of one length."""

import numpy as np

from phasewait.records.read.clock.frames import (
    are_evenly_spaced,
    common_frame,
    differing_frames,
    dropped_frames,
    number_frames,
    usual_steps,
)
from phasewait.records.read.clock.order import check_times, restart_traces, split_traces
from phasewait.records.read.clock.rounding import Rounding
from phasewait.records.read.evidence import ALIKE
from phasewait.records.read.log import Log
from phasewait.records.read.rows import Rows
from phasewait.support.arrays import Flags
from phasewait.support.errors import InputError

_WITHOUT_TIMES = "To go by the order of the rows alone, delete the times and give --frame-time"


def time_samples(rows: Rows, restart_clock: bool, log: Log) -> Flags:
    """Give the rows a `start` and a frame time. Returns whether frames are lost after each row."""
    if "time" in rows:
        rows["start"] = rows.pop("time")
        if (has_cells := rows.known() | ~np.isnan(rows["start"])).any():
            rows.take(has_cells)  # empty rows can go, since the next row's time shows the gap
    split_traces(rows, "start", restart_clock, log)
    if "start" not in rows:
        rows["start"] = number_frames(rows)
        if "offset" in rows:
            rows.shift(rows.pop("offset"))
        dropped = np.zeros(len(rows) - 1, bool)
    else:
        check_times(rows, "start", log)
        dropped = _find_frame_time(rows, log)
    if restart_clock:
        restart_traces(rows, log)
    return dropped


def _find_frame_time(rows: Rows, log: Log) -> Flags:
    """Set `rows.frame_time`. Returns whether frames are lost after each row; (row − 1,)."""
    starts, same, rounding = rows["start"], rows.same_trace(), Rounding.of(rows["start"])
    if not same.any():
        raise InputError("no trace has more than one sample")
    ties = np.flatnonzero(same & (starts[1:] == starts[:-1])) + 1
    if len(ties := ties[rounding.coarsened(starts[ties]) == 0]):
        cause = (
            "the sample has the time of the one above. Delete it if it is a copy. If it is of "
            "another molecule, name that in a column `molecule`. If the times are rounded, save "
            f"them with more digits. {_WITHOUT_TIMES}"
        )
        raise log.error(rows["place"][ties[0]], cause)
    frames = usual_steps(rows)
    if not are_evenly_spaced(rows, frames, may_skip=True):
        raise InputError(f"the samples of a raw trace must be equally spaced. {_WITHOUT_TIMES}")
    dropped = dropped_frames(rows, frames, rounding, log)
    if (frame := common_frame(rows, frames, dropped, rounding, log)) is None:
        raise InputError(f"{differing_frames(frames)}; read them as separate records")
    if rows.frame_time is None:
        rows.frame_time = frame
    elif abs(frame - rows.frame_time) > ALIKE * frame:
        raise InputError(
            f"the samples are {frame / rows.frame_time:.3g} frames apart, and not 1. If the column "
            "holds times, leave out --frame-time"
        )
    return dropped
