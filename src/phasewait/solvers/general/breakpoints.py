"""Where integrals over the phase and the waiting time need the edges of their panels."""

import itertools

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.error_control import TINY
from phasewait.solvers.general.cells import Cells, switch_times
from phasewait.solvers.quadrature import graded
from phasewait.solvers.stretches import SLIVER, kinks
from phasewait.solvers.waiting_times import PANEL_RATIO
from phasewait.support.arrays import Floats

_BESIDE = 1e-6  # the rates on either side of a switch are read this share of a cell away from it
_LARGEST_JUMP = 1e6  # a rate that jumps by a larger factor, as from 0, is capped at this factor
# Beside a kink of Ψ, each panel is this many times as wide as the last. This exceeds `PANEL_RATIO`,
# because the mean over the phase has smoothed the transient there.
_KINK_RATIO = 8
_SHORT_CELL = 1 / 500  # a cell below this share of the period is taken to hold a pulse


def finest_panel(layer: float, order: int) -> float:
    """The width of the last panel that resolves a transient, which lasts the time `layer`.

    It equals `layer` at order 16, and halves every four orders. So a comparison of two orders also
    shows the error of that panel.
    """
    return layer * 2.0 ** (4 - order / 4)


class Breakpoints:
    """The cells' edges, and panels that shrink towards each switch to resolve its transients.

    `ends` holds the panel edges for the phase at which a wait ends, refined after each switch.
    `starts` holds the edges for the phase at which it starts, refined before each switch as well.
    `sudden` holds the times of all switches and short pulses, and `relaxation` the shortest dwell.
    """

    def __init__(self, network: Network, cells: Cells, order: int) -> None:
        self.cells, self.switches = cells, switch_times(network)
        self.relaxation = 1 / max(float(cells.fastest.max()), 1 / cells.period)
        self.pulses = _pulse_times(cells)
        self.sudden = np.union1d(self.switches, self.pulses)
        after, before = [cells.edges], [cells.edges]
        for switch in self.switches:
            following = int(np.searchsorted(cells.edges, switch))
            widths = cells.widths[[following - 1, following]]
            rates = network.rates(switch + _BESIDE * widths * [-1, 1]).T
            # If a switch raises a flux r-fold, its logarithm changes within the time 1/(r k).
            larger, smaller = rates.max(axis=0), rates.min(axis=0)
            jumps = larger / np.maximum(smaller, larger / _LARGEST_JUMP + TINY)
            fastest = max(cells.fastest[following - 1], cells.fastest[following], 1 / cells.period)
            finest = finest_panel(1 / (fastest * max(jumps.max(), 1)), order)
            finest = max(finest, SLIVER * cells.period)
            before.append((switch or cells.period) - graded(finest, widths[0], PANEL_RATIO))
            after.append(switch + graded(finest, widths[1], PANEL_RATIO))
        self.ends = np.unique(np.concatenate(after))
        self.starts = np.unique(np.concatenate(after + before))

    def of_starts(self, waits: Floats) -> Floats:
        """Edges in the starting phase for each wait below one period; (wait, edge)."""
        shifted = (self.ends[:-1] - waits[:, None]) % self.cells.period
        fixed = np.broadcast_to(self.starts, (len(waits), len(self.starts)))
        return np.sort(np.hstack([fixed, shifted]))

    def of_waits(self) -> Floats:
        """Edges in the waiting time. Ψ has a kink where the wait equals the time between switches.

        Likewise Ψ has a peak or a step where the wait equals the time between short pulses.
        """
        period, sudden, shortest_cell = self.cells.period, self.sudden, self.cells.widths.min()
        first = sudden[0] if len(sudden) else 0
        times = kinks(np.union1d(sudden - first, [0, period])[:, None])[:, 0]
        finest = min(self.relaxation, shortest_cell) if len(self.pulses) else self.relaxation
        times = times[np.diff(times, append=np.inf) > SLIVER * period]
        times[0] = 0
        edges = [times, graded(2 * finest, times[1], PANEL_RATIO)]
        if len(sudden):
            for low, high in itertools.pairwise(times):
                layer = graded(_KINK_RATIO * finest, high - low, _KINK_RATIO)
                edges += [high - layer] if low == 0 else [low + layer, high - layer]
        return np.unique(np.concatenate(edges))


def _pulse_times(cells: Cells) -> Floats:
    """The start of the shortest cell in each run of short cells."""
    short = np.flatnonzero(cells.widths < _SHORT_CELL * cells.period)
    runs = np.split(short, np.flatnonzero(np.diff(short) > 1) + 1)
    return cells.edges[[run[cells.widths[run].argmin()] for run in runs if len(run)]]
