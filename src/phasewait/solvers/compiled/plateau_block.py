"""The plateaus of one block of networks, and the times and propagators between them."""

from collections.abc import Iterator

import numpy as np

from phasewait.arrays import Floats
from phasewait.solvers.compiled.exponentials import TAYLOR_TERMS
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.plateaus import SLIVER, Plateaus

Plateau = tuple[LaneArray, LaneArray, LaneArray, LaneArray]  # as `plateau_waits` takes it
TwoPlateaus = tuple[*Plateau, *Plateau]


class PlateauBlock:
    """Plateaus are numbered on into the second period.

    `tables` holds those of `tabulate` for the complete and for the absorbing network, each
    (plateau, row, state, state, lane), and p at the start of each plateau (plateau, state, lane).
    """

    def __init__(self, plateaus: Plateaus, tables: tuple[Floats, ...], resolved: bool) -> None:
        times, (complete, absorbing, occupations) = plateaus.times, tables
        self.count, self.period, self.lengths = len(times) - 1, times[-1], np.diff(times, axis=0)
        self.times = np.concatenate([times, self.period + times[1:]])
        self.negligible = SLIVER * self.period
        self.steps = 2.0 ** (complete.shape[1] - TAYLOR_TERMS - 1)  # on each plateau
        self.rates, self._kinks = plateaus.rates, plateaus.kinks()
        arrays = complete, absorbing, occupations, plateaus.rates.swapaxes(0, 1)
        self.plateaus: list[Plateau] = list(zip(*map(LaneArray.of, arrays), strict=True))

        across = np.moveaxis(absorbing[:, -1], -1, 1)
        self._across = np.stack([across, across.mT][: 1 + resolved], axis=1)
        self._spans: dict[tuple[int, int], LaneArray] = {}

    def two_plateaus(self, start: int, end: int) -> TwoPlateaus:
        return *self.plateaus[start], *self.plateaus[end % self.count]

    def span(self, first: int, last: int) -> LaneArray:
        """U from the start of one plateau to that of another; (protocol, state, state)."""
        if (first, last) not in self._spans:
            product = np.zeros_like(self._across[0]) + np.eye(self._across.shape[-1])
            for plateau in range(first, last):
                product = product @ self._across[plateau % self.count]
            self._spans[first, last] = LaneArray.of(np.moveaxis(product, 1, -1))
        return self._spans[first, last]

    def in_steps(self, plateau: int, times: Floats) -> Floats:
        """Times (..., lane) in units of a plateau's δ."""
        length = np.maximum(self.lengths[plateau % self.count], self.negligible)
        return (times * (self.steps / length)).clip(0, self.steps)

    def between_kinks(self) -> Iterator[tuple[Floats, Floats]]:
        """The start and the width of each stretch of τ. A lane's width may be 0."""
        low = np.zeros(WIDTH)
        for high in self._kinks:
            width = np.where(high - low > self.negligible, high - low, 0)
            if width.any():
                yield low, width
            low = low + width
