"""The propagator of the absorbing network, between any two times."""

from dataclasses import dataclass

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.general.cell_table import MOST_ENTRIES, CellTable
from phasewait.solvers.general.cells import Cells
from phasewait.solvers.generator import Generator, stochastic
from phasewait.solvers.powers import Powers
from phasewait.support.accuracy import OutOfReach, Status
from phasewait.support.arrays import Floats, Integers


@dataclass(frozen=True)
class Passage:
    """U(s, s + τ + mT) between boundary states (ends of observed edges), for τ below the period T.

    It is `direct` for m = 0, and else `before` M^(m-1) `after`ᵀ, with M = U(0, T). `direct` is
    (row, point, boundary, boundary), and the other two are (row, point, boundary, state).
    """

    direct: Floats
    before: Floats
    after: Floats


class AbsorbingPropagator:
    """U_ab(s, t): the probability to be in b at t, after a at s and no observed jump between."""

    def __init__(self, network: Network, cells: Cells, order: int) -> None:
        generator = Generator(network.graph, absorbing=True)
        count = len(cells) + 1
        if (count * generator.size) ** 2 > MOST_ENTRIES:
            raise OutOfReach(Status.TOO_LARGE)
        self.cells = cells  # the pieces into which the period is cut
        self._table = CellTable(network, generator, cells, order)  # U within each cell
        spans = np.zeros((count, count, generator.size, generator.size))
        spans[np.diag_indices(count)] = np.eye(generator.size)
        for cell, across in enumerate(self._table.across):
            spans[: cell + 1, cell + 1] = stochastic(spans[: cell + 1, cell] @ across)
        self.monodromy = spans[0, -1]  # U(0, T), including the absorbing state
        self.powers = Powers(self.monodromy)
        self._spans = spans[..., :-1, :-1]  # U from each edge of a cell to each later edge

    def to_end(self, starts: Floats) -> Floats:
        """U(s, T); (time, boundary, state)."""
        cell = self.cells.find(starts)
        return self._table.leaving(cell, starts) @ self._spans[cell + 1, -1]

    def from_start(self, ends: Floats) -> Floats:
        """U(0, t), transposed; (time, boundary, state)."""
        cell = self.cells.find(ends)
        return self._table.entering(cell, ends) @ self._spans[0, cell].mT

    def passage(self, starts: Floats, waits: Floats) -> Passage:
        """U from starts (row, point) over waits (row,). A row shares its first and last cell."""
        middle = starts.mean(axis=1)
        wraps = middle + waits >= self.cells.period
        shifts = waits - wraps * self.cells.period
        first, last = self.cells.find(middle), self.cells.find(middle + shifts)
        leaving, entering = self._ends(first, starts, last, starts + shifts[:, None])
        before = _times(leaving, self._spans[first + 1, -1])
        lead_in = self._spans[0, last]
        bridge = self._spans[first + 1, last]
        bridge[wraps] = self._spans[first[wraps] + 1, -1] @ lead_in[wraps]
        lead_in[wraps] = self._spans[0, -1] @ lead_in[wraps]

        direct = _times(leaving, bridge) @ entering.mT
        within = (first == last) & ~wraps
        if within.any():
            direct[within] = self._table.inside(first[within], starts[within], waits[within])
        return Passage(direct, before, _times(entering, lead_in.mT))

    def within_period(self, starts: Floats, waits: Floats) -> Floats:
        """The `direct` part of a passage alone, for rows that end before the period does."""
        middle = starts.mean(axis=1)
        first, last = self.cells.find(middle), self.cells.find(middle + waits)
        direct = np.empty((*starts.shape, *[len(self._table.kept)] * 2))
        within, apart = first == last, first != last
        if within.any():
            direct[within] = self._table.inside(first[within], starts[within], waits[within])
        if apart.any():
            first, last, starts = first[apart], last[apart], starts[apart]
            leaving, entering = self._ends(first, starts, last, starts + waits[apart, None])
            direct[apart] = _times(leaving, self._spans[first + 1, last]) @ entering.mT
        return direct

    def _ends(
        self, first: Integers, starts: Floats, last: Integers, ends: Floats
    ) -> tuple[Floats, Floats]:
        """U to the first cell's end, and from the last's start; (row, point, boundary, state)."""
        points = starts.shape[1]
        leaving = self._table.leaving(first.repeat(points), starts.ravel())
        entering = self._table.entering(last.repeat(points), ends.ravel())
        shape = (*starts.shape, *leaving.shape[1:])
        return leaving.reshape(shape), entering.reshape(shape)


def _times(vectors: Floats, matrices: Floats) -> Floats:
    """Multiply all vectors of a row by that row's matrix, in one product."""
    return (vectors.reshape(len(vectors), -1, vectors.shape[-1]) @ matrices).reshape(vectors.shape)
