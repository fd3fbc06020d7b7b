"""The check for rates that jump at switches, by initial value problems that cross no switch.

Each piece between two switches is cut into two cells. From a few start times (anchors) in the first
cell we integrate forwards, and from the second backwards, for the length of a cell: that never
leaves the piece. The propagator of a wait within one cell is interpolated between the anchors. Any
other is a product: to the end of the wait's first cell, across whole cells, and into its last.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from scipy.interpolate import BarycentricInterpolator, BSpline, make_interp_spline

from phasewait.model.network import Network
from phasewait.solvers.reference.effort import Budget, Resolution, check_memory
from phasewait.solvers.reference.propagators import periodic_state, propagate, whole_periods
from phasewait.solvers.reference.quadrature import crowded_ends
from phasewait.solvers.reference.rates import fastest_escape, piece_edges
from phasewait.solvers.reference.samples import BLOCK, Samples, event_rates, observed_rates
from phasewait.support.arrays import Floats, Integers

_MARGIN = 1e-14  # integration stays this share of the period away from each switch


def sample_switched(
    network: Network, resolution: Resolution, resolved: bool, budget: Budget
) -> Samples:
    """p(t) and ψ, sampled at Gauss points between the kinks, in the phase and in the wait."""
    cells = _HalfPieces(network, resolution, budget)
    phases, weights = crowded_ends(cells.edges[::2], cells.shortest, 2 * resolution.phases)
    waits = _waits(network, cells, resolution, 1 + resolved, budget)
    return Samples(phases, weights / cells.period, cells.occupations(phases), waits)


def guess_phases_switched(network: Network) -> int:
    """A first number of nodes between kinks, from the decades that a transient spans."""
    pieces = piece_edges(network)
    return int(12 + 5 * np.log1p(np.diff(pieces).max() * _fastest(network, pieces)))


def _fastest(network: Network, pieces: Floats) -> float:
    """The largest total rate out of any state during the period."""
    return fastest_escape(network, crowded_ends(pieces, np.inf, 32)[0]).max()


def _is_stepwise(network: Network) -> bool:
    """Whether the rates are constant between switches."""
    rates = network.rates(crowded_ends(piece_edges(network), np.inf, 500)[0])
    return not np.ptp(rates.reshape(-1, 500), axis=1).any()


class _HalfPieces:
    """The periodic state and the absorbing propagators, at any times."""

    def __init__(self, network: Network, resolution: Resolution, budget: Budget) -> None:
        graph, pieces = network.graph, piece_edges(network)
        self.period = pieces[-1]
        self.widths = np.repeat(np.diff(pieces) / 2, 2)  # the duration of each cell
        self.count = len(self.widths)  # the number of cells
        self.edges = np.interp(np.arange(self.count + 1) / 2, np.arange(len(pieces)), pieces)
        # The shortest time that the quadrature must resolve, set by the fastest rate.
        self.shortest = min(1 / _fastest(network, pieces), self.period) * 8 / resolution.order
        # The state that each observed transition enters, and the state that it leaves.
        self._entered, self._left = graph.targets[graph.observed], graph.sources[graph.observed]

        # Knots are spaced geometrically while transients last, and evenly after that.
        growth = np.log1p(4 * self.widths.max() / self.shortest)
        steps = np.linspace(0, 1, 3 * resolution.phases)
        knots = np.log1p(np.expm1(growth * steps) / np.expm1(growth) * np.expm1(3))
        self._knots = knots / knots[-1]  # the splines' nodes, as fractions of a cell
        self._solve_periodic_state(network, resolution, budget)

    def _solve_periodic_state(
        self, network: Network, resolution: Resolution, budget: Budget
    ) -> None:
        """Set `_states`, which holds one spline of the occupations p(t) for each cell."""
        margin = _MARGIN * self.period
        starts, spans = self.edges[:-1] + margin, self.widths - 2 * margin
        full = propagate(network, starts, spans, self._knots, resolution, budget, absorbing=False)[
            0
        ]
        self._states = [self._spline(cell) for cell in periodic_state(full).swapaxes(0, 1)]

    def solve_absorbing(self, network: Network, resolution: Resolution, budget: Budget) -> None:
        """Tabulate the propagators with no observed jump, which only the waiting times need."""
        check_memory(8 * (self.count * len(network.graph.states)) ** 2)
        count = 2 if _is_stepwise(network) else max(3, 3 * resolution.order - 16)
        anchors = (1 + chebpts2(count)) / 2
        # This function gives the weight of each anchor, to interpolate to any start in a cell.
        self._between_anchors = BarycentricInterpolator(anchors, np.eye(len(anchors)))
        signs, margin = np.resize([1, -1], self.count), _MARGIN * self.period
        outer = np.where(signs > 0, self.edges[:-1] + margin, self.edges[1:] - margin)
        spans = signs * (self.widths - margin)
        table = propagate(
            network,
            (outer[:, None] + spans[:, None] * anchors).ravel(),
            np.repeat(spans, len(anchors)),
            self._knots,
            resolution,
            budget,
            absorbing=True,
            both=True,
        )
        table = table.reshape(2, len(self._knots), self.count, len(anchors), *table.shape[-2:])
        table = table.transpose(2, 1, 3, 0, 4, 5)  # cell, knot, anchor, protocol, from, to
        table[1::2] = table[1::2, :, :, ::-1].mT  # backwards, P and Q swap roles

        # The first and last anchors lie on the edges of cells.
        into = [table[cell - cell % 2, :, -(cell % 2)] for cell in range(self.count)]
        out_of = [table[cell | 1, :, cell % 2 - 1] for cell in range(self.count)]
        # Each cell has splines of the propagators from its start, up to its end, and within it.
        self._into = [self._spline(each[..., self._left]) for each in into]
        self._out_of = [self._spline(each[..., self._entered, :]) for each in out_of]
        self._within = [self._spline(c[..., self._entered[:, None], self._left]) for c in table]

        # across[a, b] propagates from the cell edge a to the cell edge b, within two periods.
        size = table.shape[-1]
        self.across = np.tile(np.eye(size), (self.count + 1, 2 * self.count + 1, 2, 1, 1))
        for b in range(2 * self.count):
            self.across[: b + 1, b + 1] = self.across[: b + 1, b] @ into[b % self.count][-1]

    def _spline(self, values: Floats) -> BSpline:
        """The spline through `values` at the knots, as a function of the fraction of a cell."""
        return make_interp_spline(self._knots, values, k=9, check_finite=False)

    def locate(self, times: Floats) -> tuple[Integers, Floats]:
        """The cell of each time within the period, and the fraction of it that has passed."""
        cells = np.searchsorted(self.edges[1:-1], times, side="right")
        return cells, (times - self.edges[cells]) / self.widths[cells]

    def occupations(self, phases: Floats) -> Floats:
        """p(t0); (K, n)."""
        return _by_cell(self._states, *self.locate(phases))

    def to_cell_end(self, phases: Floats) -> Floats:
        """The propagators from the state that I enters, up to the cell's end; (K, 2, I, size)."""
        cells, fractions = self.locate(phases)
        return _by_cell(self._out_of, cells, 1 - fractions)

    def from_cell_start(self, phases: Floats) -> Floats:
        """The propagators from the cell's start, to the state that J leaves; (K, 2, size, J)."""
        return _by_cell(self._into, *self.locate(phases))

    def within_cell(self, phases: Floats, waits: Floats) -> Floats:
        """The propagators from I to J, for waits that stay within one cell; (K, 2, I, J)."""
        cells, fractions = self.locate(phases)
        lengths = waits / self.widths[cells]
        shares = self._between_anchors(np.where(cells % 2, 1 - fractions - lengths, fractions))
        return np.einsum("ka,ka...->k...", shares, _by_cell(self._within, cells, lengths))


def _by_cell(splines: list[BSpline], cells: Integers, fractions: Floats) -> Floats:
    """Evaluate the spline of each of the `cells` at the given fraction of that cell."""
    values = np.empty((len(cells), *splines[0].c.shape[1:]))
    for cell, spline in enumerate(splines):
        distinct, repeats = np.unique(fractions[cells == cell], return_inverse=True)
        values[cells == cell] = spline(distinct)[repeats]
    return values


def _waits(
    network: Network, cells: _HalfPieces, resolution: Resolution, protocols: int, budget: Budget
) -> Iterator[Floats]:
    """`Samples.waits` at τ + m·period. Ψ has a kink where τ is the gap between two switches."""
    cells.solve_absorbing(network, resolution, budget)
    period, switches = cells.period, cells.edges[:-1:2]
    gaps = np.sort(np.r_[(switches[:, None] - switches).ravel() % period, period])
    kinks = gaps[np.diff(gaps, prepend=-period) > _MARGIN * period]
    powers = np.stack(list(whole_periods(cells.across[0, cells.count], resolution)), axis=2)
    per_wait = 2 * len(switches) * resolution.phases * powers.shape[1] * len(network.graph.observed)
    per_wait *= 2 * max(powers.shape[1:3])
    check_memory(per_wait)
    at_once = 1 + 4 * BLOCK // per_wait
    for ends in pairwise(kinks):
        waits, weights = crowded_ends(np.array(ends), cells.shortest, resolution.phases)
        for first in range(0, len(waits), at_once):
            part = slice(first, first + at_once)
            yield from _blocks(
                network, cells, waits[part], weights[part], powers[:protocols], resolution.phases
            )


def _blocks(
    network: Network, cells: _HalfPieces, waits: Floats, weights: Floats, powers: Floats, nodes: int
) -> Iterator[Floats]:
    """The block (D, K, τ, I, J) of the first period, then (D, K, τ, m, I, J) of the later ones."""
    period, switches = cells.period, cells.edges[::2]
    protocols, size, periods, _ = powers.shape

    # The integrand jumps where a wait starts at a switch, and where it ends at one.
    jumps = [np.tile(switches, (len(waits), 1)), (switches[:-1] - waits[:, None]) % period]
    starts, shares = crowded_ends(np.sort(np.hstack(jumps)), cells.shortest, nodes)
    grid, shares = starts.shape, (shares * weights[:, None] / period).ravel()
    starts, waits = starts.ravel(), np.repeat(waits, grid[1])
    wraps, ends = np.divmod(starts + waits, period)
    first, last = cells.locate(starts)[0], cells.locate(ends)[0]
    lap = cells.count * wraps.astype(int)

    start_rates = event_rates(network, starts, cells.occupations(starts)) * shares[:, None]
    start_rates, end_rates = (
        start_rates[:, None, :, None],
        observed_rates(network, ends)[:, None, None],
    )
    heads = start_rates * cells.to_cell_end(starts)
    tails = end_rates * cells.from_cell_start(ends)

    block = heads @ cells.across[first + 1, lap + last] @ tails
    near = first == lap + last
    block[near] = start_rates[near] * cells.within_cell(starts[near], waits[near]) * end_rates[near]
    yield block.reshape(*grid, *block.shape[1:]).swapaxes(0, 2)[:protocols]

    heads = (heads @ cells.across[first + 1, lap + cells.count]).swapaxes(0, 1)[:protocols]
    tails = (cells.across[0, last] @ tails).swapaxes(0, 1)[:protocols]
    heads = heads.reshape(protocols, -1, size) @ powers.reshape(protocols, size, -1)
    block = heads.reshape(protocols, len(starts), -1, size) @ tails
    yield block.reshape(protocols, *grid, -1, periods, block.shape[-1]).transpose(0, 2, 1, 4, 3, 5)
