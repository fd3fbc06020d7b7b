"""Checks on the arguments that the functions for records, inference and fits share."""

from phasewait.support.arrays import is_number
from phasewait.support.errors import InputError

LARGEST = 1e100  # a time or a signal must stay below this, so that its cube is still finite


def check_frame_time(frame_time: float | None) -> None:
    if frame_time is not None and not (is_number(frame_time) and 0 < frame_time < LARGEST):
        raise InputError(f"the frame time must be a positive number, not {frame_time!r}")


def check_dead_time(dead_time: float) -> None:
    if not (is_number(dead_time) and 0 <= dead_time < LARGEST):
        raise InputError(f"the dead time must be a number, 0 or more, not {dead_time!r}")
