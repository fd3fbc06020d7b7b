"""The resolution of one pass (one solution) of the check, and its limits on time and memory."""

import math
import time
from dataclasses import dataclass, replace

_LARGEST_ARRAY = 40_000_000  # in entries. The integrators hold two or three copies of their output
_TIGHTEST_RTOL = 5e-14  # just above what SciPy's integrators accept


class OutOfReachError(Exception):
    """A pass cannot be finished. The message gives the cause."""


@dataclass(frozen=True)
class Resolution:
    """The grids and the tolerance of one pass.

    `phases` counts the starting phases in a period or, if the rates are switched, the nodes between
    two kinks. `order` counts the Gauss nodes of a panel in the waiting time. `rtol` and `atol`
    are for the initial value problems, which DOP853 solves or, if `stiff`, LSODA. Under smooth
    rates, each spans a whole period or, if `chained`, one panel, and the solutions are multiplied.
    """

    phases: int
    order: int
    rtol: float
    atol: float
    stiff: bool = False
    chained: bool = False

    def refined(self) -> "Resolution":
        """Finer in every respect, so that the change in a result shows every kind of error.

        The phase grid is not doubled: nested grids would alias the same harmonics.
        """
        return replace(
            self,
            phases=(4 * self.phases // 3 + 2) | 1,
            order=self.order + 2,
            rtol=max(self.rtol / 3, _TIGHTEST_RTOL),
            atol=self.atol / 10,
        )


class Budget:
    """A limit on CPU time, counted from now."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._seconds, self._start = seconds, time.thread_time()

    def check(self) -> None:
        """Raise `OutOfReachError` if the CPU time is used up."""
        if time.thread_time() - self._start > self._seconds:
            raise OutOfReachError(f"it needs more than {self._seconds:g} s of CPU time")


def check_memory(numbers: float) -> None:
    """Refuse an array of that many numbers before it is allocated, if it is too large."""
    if numbers > _LARGEST_ARRAY:
        raise OutOfReachError("it needs more than 1 GB of memory")
