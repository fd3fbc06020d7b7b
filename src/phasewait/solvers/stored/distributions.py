"""p(t), ψ and Ψ on axes that are quadrature rules: in one go, or stage by stage."""

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.general.driven_waiting_times import DrivenWaits, refinements
from phasewait.solvers.general.steady_waiting_times import SteadyWaits, densities
from phasewait.solvers.generator import Generator
from phasewait.solvers.quadrature import Rule
from phasewait.solvers.stationary import stationary
from phasewait.solvers.stored.sampled import SUMS_RTOL, Distributions, with_results
from phasewait.solvers.stored.sampled_state import MOST_PHASES, Waits, choose_phases, sample_state
from phasewait.solvers.stored.sampled_waits import sample_waits
from phasewait.support.accuracy import OutOfReach
from phasewait.support.arrays import Floats, numerics
from phasewait.support.errors import InputError

RULE_RTOL = SUMS_RTOL / 5  # each rule aims at this relative error, as several errors add up


def sample_distributions(network: Network, waits: Waits, rtol: float) -> Distributions:
    """All the arrays of a network whose waiting times are built, and the results that they give."""
    accuracy = max(rtol, RULE_RTOL)
    with numerics():
        check = _second_solution(network, waits)
        state = sample_state(network, waits, check, accuracy)
        return with_results(sample_waits(network, waits, check, state, accuracy), network.graph)


def fit_phase_rule(network: Network, waits: Waits, rtol: float) -> Rule:
    """The phases of `sample_distributions` and their weights, but with no regard for disk space."""
    with numerics():
        return choose_phases(network, waits, max(rtol, RULE_RTOL), MOST_PHASES)[0]


def sample_periodic_state(network: Network, rtol: float) -> Distributions:
    """The first stage: p_i(t), the fluxes and n_I(t). Constant rates have the one phase 0."""
    with numerics():
        return sample_state(network, *_two_solutions(network, rtol), max(rtol, RULE_RTOL))


def sample_waiting_times(network: Network, state: Distributions, rtol: float) -> Distributions:
    """The second stage: add ψ and ψ̃ at the phases of `state`, and average ψ with its n_I."""
    with numerics():
        return sample_waits(network, *_two_solutions(network, rtol), state, max(rtol, RULE_RTOL))


def build_waits(network: Network, rtol: float) -> Waits:
    """The general solver's waiting times, for a network whose results are known already."""
    with numerics():
        return SteadyWaits(network) if network.period is None else _two_solutions(network, rtol)[0]


def _two_solutions(network: Network, rtol: float) -> tuple[Waits, Waits]:
    """Solutions at the first two resolutions that agree to `rtol`, or the last two; finer first."""
    if network.period is None:
        return SteadyWaits(network), _SteadyInThirds(network)
    phases = np.linspace(0.013, 0.987, 48) * network.period  # at no simple fraction of the period
    built: list[tuple[DrivenWaits, Floats]] = []
    try:
        for waits in refinements(network, network.period, rtol):
            if not built:
                times = np.geomspace(1e-2, 3, len(phases)) / waits.event_rates(phases).sum(1).mean()
            # n_I ψ_{I→J} tests both the periodic state and the propagator.
            pairs = waits.event_rates(phases)[..., None] * waits.psi(times, phases)
            built = [*built[-1:], (waits, pairs)]
            if len(built) == 2 and np.abs(pairs - built[0][1]).max() <= rtol * pairs.max():
                break
    except OutOfReach as limit:
        if len(built) < 2:
            raise InputError(f"has no distributions: {limit}", network.name) from None
    return built[1][0], built[0][0]


def _second_solution(network: Network, waits: Waits) -> Waits:
    """A slightly less accurate solution, whose difference from `waits` estimates their error."""
    if isinstance(waits, DrivenWaits):
        return DrivenWaits(network, waits.cells, waits.order - 3)
    return _SteadyInThirds(network)


class _SteadyInThirds(SteadyWaits):
    """The steady state in a unit of time three times as long, and exp(Kt) as exp(Kt/3)³.

    Every number is then rounded differently, and the series is cut at another point.
    """

    def __init__(self, network: Network) -> None:
        self._graph, self._rates = network.graph, network.rates(0.0)
        # The stationary probability of each state; (state,).
        self._state = stationary(Generator(self._graph, absorbing=False).matrix(3 * self._rates))

    def psi_averaged(self, waits: Floats) -> Floats:
        """The waiting-time density Ψ_{I→J}(t), from exp(Kt/3)³; (time, I, J)."""
        generator = Generator(self._graph, absorbing=True)
        third = generator.exponential(waits[:, None, None] / 3 * generator.matrix(self._rates))
        return densities(self._graph, third @ third @ third, self._rates[self._graph.observed])
