"""Results for many networks."""

from dataclasses import dataclass

import numpy as np

from phasewait.accuracy import exceeds
from phasewait.arrays import Flags, Floats, Integers


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Results for many networks, by name, with one entry a network in every array.

    A `status` of 0 means converged. `errors` are absolute.
    """

    parameters: dict[str, Floats]
    values: dict[str, Floats]
    errors: dict[str, Floats]
    status: Integers

    def __len__(self) -> int:
        return len(self.status)

    def exceeds(self, larger: str, smaller: str) -> Flags:
        """Where one converged result lies above another by more than their errors explain."""
        return (self.status == 0) & exceeds(self.values, self.errors, larger, smaller)

    def __repr__(self) -> str:
        return (
            f"<Table of {len(self):,} networks, {np.count_nonzero(self.status):,} not converged; "
            f"values: {', '.join(self.values)}; parameters: {', '.join(self.parameters)}>"
        )
