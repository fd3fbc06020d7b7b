"""The check for smooth or constant rates: solve one period from each phase, then take powers."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.reference.effort import Budget, Resolution, check_memory
from phasewait.solvers.reference.propagators import periodic_state, propagate, whole_periods
from phasewait.solvers.reference.quadrature import graded_panels
from phasewait.solvers.reference.rates import fastest_escape
from phasewait.solvers.reference.samples import BLOCK, Samples, event_rates, observed_rates
from phasewait.support.arrays import Floats

_PHASES_PER_PANEL = 16  # a panel of waits spans this many phases, as ψ varies alike in t and t0


def sample_smooth(
    network: Network, resolution: Resolution, resolved: bool, budget: Budget
) -> Samples:
    """p(t) and ψ, sampled at evenly spaced phases and on Gauss panels in the waiting time."""
    grid = _Grid(network, resolution, budget)
    count, occupations = len(grid.phases), grid.occupations()
    start_rates = event_rates(network, grid.phases, occupations) / count

    def waits() -> Iterator[Floats]:
        """The blocks of `Samples.waits`, which are computed only if somebody reads them."""
        yield from _waits(start_rates, *grid.first_period(resolved), network, resolution)

    return Samples(grid.phases, np.full(count, 1 / count), occupations, waits())


def guess_phases_smooth(network: Network, rough: Resolution, budget: Budget) -> int:
    """A first number of phases, from the highest harmonic that shows in a `rough` solution."""
    if network.period is None:
        return 1
    grid = _Grid(network, rough, budget)
    fluxes = grid.occupations().T[network.graph.sources] * network.rates(grid.phases)
    spectra = np.abs(np.fft.rfft(fluxes))
    highest = np.flatnonzero((spectra >= 1e-5 * spectra[:, :1]).any(axis=0)).max(initial=0)
    return (5 + 5 * int(highest) // 2) | 1


class _Grid:
    """Equally spaced phases. The period has `links` equal parts, each one initial value problem.

    Constant rates are periodic with any period, so they get a short period and a single phase.
    """

    def __init__(self, network: Network, resolution: Resolution, budget: Budget) -> None:
        self._network, self._resolution, self._budget = network, resolution, budget
        wanted = resolution.phases if network.period else 1
        self._panels = -(-wanted // _PHASES_PER_PANEL)  # the number of panels of waits in a period
        self._links = self._panels if resolution.chained else 1  # the number of parts of the period
        self._stride = -(-wanted // self._links)  # the number of phases in each part
        period = network.period or 1 / fastest_escape(network, np.zeros(1))[0]
        self._span = period / self._links  # the duration of each part
        self.phases = np.linspace(0, period, self._links * self._stride, endpoint=False)

    def _propagate(self, starts: Floats, fractions: Floats, **kind: bool) -> Floats:
        """The propagators from each of `starts` over `fractions` of one part's duration."""
        spans = np.full(len(starts), self._span)
        return propagate(
            self._network, starts, spans, fractions, self._resolution, self._budget, **kind
        )

    def occupations(self) -> Floats:
        """The periodic state at the phases; (N, n)."""
        fractions = np.linspace(0, 1, self._stride + 1)
        full = self._propagate(self.phases[:: self._stride], fractions, absorbing=False)[0]
        return periodic_state(full)[:-1].swapaxes(0, 1).reshape(len(self.phases), -1)

    def first_period(self, resolved: bool) -> tuple[Floats, Floats]:
        """The monodromy matrices (D, N, size, size), and ψ dt from each state; (D, N, n, τ, J)."""
        network, graph, order = self._network, self._network.graph, self._resolution.order
        shortest = 2.0 ** (10 - order) / (self._span * fastest_escape(network, self.phases).max())
        rules = [graded_panels(self._panels // self._links, shortest, order)]
        rules += [graded_panels(1, 1, order)] * (self._links - 1)
        waits = sum(len(nodes) for nodes, _ in rules)
        check_memory(2 * len(self.phases) * len(graph.states) * waits * len(graph.observed))

        fractions = np.unique(np.r_[rules[0][0], rules[-1][0], 1])
        table = self._propagate(self.phases, fractions, absorbing=True, both=resolved)
        across, columns = table[:, -1], table[..., graph.sources[graph.observed]]
        so_far, densities = np.broadcast_to(np.eye(table.shape[-1]), across.shape), []
        for link, (nodes, weights) in enumerate(rules):
            later = np.roll(np.arange(len(self.phases)), -link * self._stride)
            ends = self.phases[later] + self._span * nodes[:, None]
            end_rates = observed_rates(network, ends) * self._span * weights[:, None, None]
            reached = so_far[:, None] @ columns[:, fractions.searchsorted(nodes)[:, None], later]
            densities.append(np.moveaxis(reached[..., :-1, :] * end_rates[..., None, :], 1, 3))
            so_far = so_far @ across[:, later]
        return so_far, np.concatenate(densities, axis=3)


def _waits(
    start_rates: Floats, monodromy: Floats, tails: Floats, network: Network, resolution: Resolution
) -> Iterator[Floats]:
    """`Samples.waits` (D, N, m, τ, I, J), by P(t0, t0 + m·period + τ) = M(t0)^m P(t0, t0 + τ)."""
    entered = network.graph.targets[network.graph.observed]
    protocols, count, states, waits, transitions = tails.shape
    # Memory is bounded by taking a few periods at once or, if one is too much, a few waits.
    at_once = 1 + BLOCK // (protocols * count * transitions**2)
    parts = [
        np.ascontiguousarray(tails[..., first : first + at_once, :])
        for first in range(0, waits, at_once)
    ]
    powers = whole_periods(monodromy, resolution)
    while rows := [power[..., entered, :-1] for power in islice(powers, 1 + at_once // waits)]:
        heads = np.stack(rows, axis=2) * start_rates[:, None, :, None]
        for part in parts:
            block = heads.reshape(protocols, count, -1, states) @ part.reshape(*part.shape[:3], -1)
            yield block.reshape(*heads.shape[:-1], -1, transitions).swapaxes(-2, -3)
