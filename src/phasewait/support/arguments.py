"""Checks on the arguments of public functions. The command line checks its options itself."""

from numbers import Integral, Real
from os import PathLike
from typing import Any

import numpy as np

from phasewait.support.errors import InputError

MOST_SEED = 2**63 - 1  # This is the largest seed, as HDF5 stores it in a signed 64-bit integer.


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """The value as an integer. As on the command line, 1e6 counts as one.

    >>> whole_number("samples", 1e6)
    1000000
    """
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    is_whole = is_number and (isinstance(value, Integral) or float(value).is_integer())
    if not is_whole or value < least or (most is not None and value > most):
        allowed = f"{least} or more" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number, {allowed}, but is {value!r}")
    return int(value)


def check_flags(**flags: Any) -> None:
    """Refuse a flag that is not True, False or None. Python would take even "no" for True."""
    for name, value in flags.items():
        if np.ndim(value) or value not in (True, False, None):
            raise InputError(f"{name} must be True or False, not {value!r}")


def check_path(name: str, value: object) -> None:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} must be the path of a file, not {value!r}")
