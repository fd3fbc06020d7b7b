"""Names for the array types, and the conditions under which the solvers compute with them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_thread_pools = cache(ThreadpoolController)


def is_number(value: object) -> bool:
    """Whether a value is a real number, and no bool: `dead_time=True` must not mean a time of 1."""
    return isinstance(value, Real) and not isinstance(value, bool)


@contextmanager
def numerics() -> Iterator[None]:
    """Run linear algebra on one thread, and silence NumPy's floating-point warnings.

    With one thread, rounding does not depend on the number of cores. The user learns of overflow
    and 0/0 from the status of the result.
    """
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield
