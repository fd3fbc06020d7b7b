"""The periodic solutions of the master equation, and of its transpose."""

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.counting import periodic_phi, with_counters
from phasewait.solvers.general.cell_table import CellTable
from phasewait.solvers.general.cells import Cells
from phasewait.solvers.generator import Generator
from phasewait.solvers.stationary import periodic_occupations
from phasewait.support.arrays import Floats


class PeriodicState:
    """p(t) = p(t + T), from the fixed point of the monodromy matrix."""

    def __init__(self, network: Network, cells: Cells, order: int) -> None:
        table = CellTable(network, Generator(network.graph, absorbing=False), cells, order)
        self._evolved = table.evolution(periodic_occupations(table.across))  # the function p(t)
        self._states = table.states  # the number of states

    def __call__(self, times: Floats) -> Floats:
        """p_i(t) for times within the period; (*times.shape, state)."""
        return np.maximum(self._evolved(times.ravel()), 0).reshape(*times.shape, self._states)


class PeriodicPhi:
    """φ(t), a state's expected excess of future steps along an edge; see `counting`."""

    def __init__(self, network: Network, cells: Cells, order: int) -> None:
        generator = Generator(with_counters(network.graph), absorbing=False)
        self._table = CellTable(network, generator, cells, order)  # the propagator within each cell
        self._at_ends = periodic_phi(network.graph, self._table.across)  # φ at each cell's end

    def __call__(self, times: Floats) -> Floats:
        """φ for times (time,) within the period; (time, state or counter, edge)."""
        cell = self._table.cells.find(times)
        return self._table.leaving(cell, times) @ self._at_ends[cell]
