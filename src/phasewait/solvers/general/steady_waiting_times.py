"""Waiting times under constant rates."""

import numpy as np

from phasewait.model.graph import Graph
from phasewait.model.network import Network
from phasewait.solvers.generator import Generator, stochastic
from phasewait.solvers.powers import MOST_OCTAVES
from phasewait.solvers.stationary import stationary
from phasewait.solvers.waiting_times import LEAST_SURVIVAL, PANEL_RATIO, TimeScales
from phasewait.support.arrays import Floats


def densities(graph: Graph, propagated: Floats, observed_rates: Floats) -> Floats:
    """ψ_{I→J} = U_ab k_J, from U (..., n + 1, n + 1) and the rates (..., J); (..., I, J)."""
    entered, left = graph.targets[graph.observed], graph.sources[graph.observed]
    return propagated[..., entered[:, None], left] * observed_rates[..., None, :]


class SteadyWaits:
    """The `WaitingTimes` of a steady state, where ψ = Ψ at every phase (eq. 6)."""

    waits_per_chunk = pairs_per_chunk = 256

    def __init__(self, network: Network) -> None:
        self._graph, self._rates = network.graph, network.rates(np.zeros(1))[:, 0]
        # The stationary probability of each state; (state,).
        self._state = stationary(Generator(self._graph, absorbing=False).matrix(self._rates))

    def time_scales(self) -> TimeScales:
        """Panels that grow from the fastest jump on, until every wait has ended."""
        generator, edges = Generator(self._graph, absorbing=True), [0, 1 / self._rates.max()]
        propagated = generator.exponential(generator.matrix(self._rates[:, None] * edges[1]))[0]
        while propagated[:-1, :-1].max() > LEAST_SURVIVAL and len(edges) < MOST_OCTAVES:
            propagated = stochastic(np.linalg.matrix_power(propagated, PANEL_RATIO))
            edges.append(PANEL_RATIO * edges[-1])
        return TimeScales(np.array(edges), np.array(edges[:2]), 0, [])

    def occupations(self, times: Floats) -> Floats:
        return self._state * np.ones((*times.shape, 1))

    def event_rates(self, times: Floats) -> Floats:
        """n_I = p_i k_I, the rate at which each observed transition occurs; (..., I)."""
        fluxes = self.occupations(times)[..., self._graph.sources] * self._rates
        return fluxes[..., self._graph.observed]

    def psi(self, waits: Floats, starts: Floats, reverse: bool = False) -> Floats:
        return self.psi_averaged(waits)

    def psi_averaged(self, waits: Floats) -> Floats:
        """Ψ_{I→J}(t), the density of the wait t from I to the next transition J; (time, I, J)."""
        generator = Generator(self._graph, absorbing=True)
        propagated = generator.exponential(waits[:, None, None] * generator.matrix(self._rates))
        return densities(self._graph, propagated, self._rates[self._graph.observed])
