"""The status of a result, and how far its stated error can be trusted. Imports no NumPy."""

from collections.abc import Mapping
from enum import IntEnum
from numbers import Real
from typing import Any

from phasewait.support.errors import InputError

DEFAULT_RTOL = 1e-8
SAFETY = 10  # Stated errors are estimates. The true error may be this many times larger.
# We assume this relative error for a user's function that returns no error of its own. It is about
# the error of an integral that is taken as a plain sum over a few hundred points.
CUSTOM_RTOL = 1e-3


class Status(IntEnum):
    """Why a result is, or is not, as accurate as was asked. Files store the number.

    Attributes
    ----------
    CONVERGED
        Every result has reached `rtol`.
    UNRESOLVED, ROUNDING, TOO_LARGE
        The finest grid, double precision, or the limit on memory and work kept it from `rtol`.
    SILENT, INVALID
        The observed transitions die out, or the rates are not valid and there is no result.
    """

    CONVERGED = 0
    UNRESOLVED = 1
    ROUNDING = 2
    TOO_LARGE = 3
    SILENT = 4
    INVALID = 5

    @property
    def message(self) -> str:
        """The cause and the remedy."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "converged",
    Status.UNRESOLVED: (
        "the finest resolution did not reach rtol. Accept the stated error or raise rtol, and "
        "check that `switches` lists every jump and kink of the rates"
    ),
    Status.ROUNDING: "rounding in double precision exceeds rtol. Accept the error or raise rtol",
    Status.TOO_LARGE: (
        "reaching rtol would pass the limits on memory or work. Raise rtol, or use fewer states, "
        "observed edges, switches or harmonics. Widen any very short pulse"
    ),
    Status.SILENT: (
        "from some state, no observed transition ever follows. Check for rates that are zero "
        "throughout, or that differ by more than 80 decades"
    ),
    Status.INVALID: (
        "these parameters give no valid rates or period. `phasewait evaluate --set` with them "
        "names the line at fault; narrow their distribution or grid"
    ),
}


class OutOfReach(Exception):
    """Ends a computation early. The solver turns it into the status of its result."""

    def __init__(self, status: Status) -> None:
        super().__init__(status.message)
        self.status = status


def exceeds(values: Mapping[str, Any], errors: Mapping[str, Any], larger: str, smaller: str) -> Any:
    """Whether a result lies above another by more than their errors explain; numbers or arrays."""
    return values[larger] - values[smaller] > SAFETY * (errors[larger] + errors[smaller])


def check_rtol(rtol: float) -> None:
    if not (isinstance(rtol, Real) and 0 < float(rtol) < 1):
        raise InputError(f"rtol is {rtol!r}, but must lie between 0 and 1")
