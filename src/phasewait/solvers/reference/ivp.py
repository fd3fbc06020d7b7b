"""The independent check: the results by the paper's own method of initial value problems.

A pass is one solution at one resolution. Passes are refined until the results settle.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasewait.model.network import Network
from phasewait.quantities import computed
from phasewait.solvers.reference.effort import Budget, OutOfReachError, Resolution
from phasewait.solvers.reference.moments import variances_and_responses
from phasewait.solvers.reference.pulses import MISSED_PULSE, misses_pulse
from phasewait.solvers.reference.rates import fastest_escape
from phasewait.solvers.reference.samples import Pass, add_up
from phasewait.solvers.reference.smooth import guess_phases_smooth, sample_smooth
from phasewait.solvers.reference.switched import guess_phases_switched, sample_switched
from phasewait.solvers.wanted import Wanted
from phasewait.support.accuracy import DEFAULT_RTOL, check_rtol

_PASSES = 9  # the network is solved at most this often, each time at a finer resolution
_WITH_REVERSAL = computed(resolved=True)  # the default quantities, including σ̂_ψ
_NEAR_ZERO = 1e-3  # below this entropy production per observed event, the tolerance is absolute


@dataclass(frozen=True)
class Check:
    """Values and absolute errors, under the names of `Table.all_values`; nan where there is none.

    If the tolerance was not reached, `cause` says why, and the values are the last ones found.
    """

    values: dict[str, float]
    errors: dict[str, float]
    converged: bool  # whether the tolerance was reached
    cause: str = ""


@np.errstate(all="ignore")
def solve_by_integration(
    network: Network,
    rtol: float = DEFAULT_RTOL,
    quantities: tuple[str, ...] = _WITH_REVERSAL,
    seconds: float = 120,
) -> Check:
    """The results with their errors, from ever finer passes until two agree to `rtol`.

    `quantities` is from `computed`. The check gives up after `seconds` of CPU time.
    """
    check_rtol(rtol)
    budget = Budget(seconds)
    names = Wanted(network.graph, network.description.level_of, quantities).names(*quantities)
    values, errors = dict.fromkeys(names, math.nan), dict.fromkeys(names, math.inf)
    missed = False
    try:
        resolution = _first_resolution(network, rtol, budget)
        latest = integrate_once(network, resolution, quantities, budget)
        values = latest.values
        for _ in range(_PASSES - 1):
            resolution = resolution.refined()
            previous, latest = latest, integrate_once(network, resolution, quantities, budget)
            values, errors = latest.values, _errors(values, latest, resolution.rtol)
            unsettled = _unsettled(latest, errors, rtol)
            missed = misses_pulse(network, previous.phase_rule, latest.phase_rule, rtol)
            if not unsettled and not missed:
                return Check(values, errors, converged=True)
        cause = f"{', '.join(unsettled)} did not settle in {_PASSES} passes"
    except OutOfReachError as limit:
        cause = str(limit)
    cause = f"rtol = {rtol:g} was not reached, as {cause}; a larger rtol may do"
    return Check(values, errors, converged=False, cause=MISSED_PULSE if missed else cause)


@np.errstate(all="ignore")
def integrate_once(
    network: Network,
    resolution: Resolution,
    quantities: tuple[str, ...] = _WITH_REVERSAL,
    budget: Budget | None = None,
) -> Pass:
    """One pass with no error control. Raises `OutOfReachError` if it cannot be finished."""
    budget = budget or Budget()
    sample = sample_smooth if network.switches is None else sample_switched
    wanted = Wanted(network.graph, network.description.level_of, quantities)
    result = add_up(network, sample(network, resolution, wanted.resolved, budget), wanted, budget)
    if wanted.needs_phi:
        moments = variances_and_responses(network, resolution, budget).tolist()
        for quantity, by_edge in zip(("variances", "responses"), moments, strict=True):
            result.values.update(zip(wanted.names(quantity), by_edge, strict=False))
    if not all(map(math.isfinite, result.values.values())):
        raise OutOfReachError("its numbers leave the range of floating point")
    return result


def _first_resolution(network: Network, rtol: float, budget: Budget) -> Resolution:
    """The resolution of the first pass, and the choice of the integrator.

    DOP853's steps are as short as the shortest dwell time. LSODA's steps cost more with each state.
    """
    times = np.linspace(0, network.period or 0, 1001)
    stays = np.trapezoid(fastest_escape(network, times), times)
    stiff = bool(stays > len(network.graph.states) ** 2)
    if network.switches is None:
        phases = guess_phases_smooth(
            network, Resolution(1024, 0, 1e-7, 1e-13, stiff, chained=True), budget
        )
    else:
        phases = guess_phases_switched(network)
    tolerance = min(max(rtol / 100, 5e-13), 1e-7)
    return Resolution(phases, 10, tolerance, 1e-3 * tolerance, stiff, chained=True)


def _errors(previous: dict[str, float], latest: Pass, tolerance: float) -> dict[str, float]:
    """The change since the previous pass, plus the noise that two passes may share by chance."""
    errors = {}
    for name, value in latest.values.items():
        noise = tolerance * abs(value)
        if name in latest.traffic:
            noise += tolerance * latest.traffic[name]
        elif name.startswith(("sigma_psi", "sigma_lumped")):
            # The waiting-time estimators sum terms of either sign, each as large as the event rate.
            noise += latest.event_rate * (tolerance / 10)
        elif name.startswith("sigma"):
            noise += latest.event_rate * tolerance**1.5
            # Near equilibrium, a current J along an edge with the flux F adds J²/F. An error of
            # tolerance·F in J changes that by 2·tolerance·J, where J = √(value·F).
            noise += 2 * tolerance * math.sqrt(abs(value) * latest.event_rate)
        errors[name] = abs(value - previous[name]) + noise
    return errors


def _unsettled(latest: Pass, errors: dict[str, float], rtol: float) -> list[str]:
    """The names of the results whose errors still exceed the tolerance."""
    floors = {name: _NEAR_ZERO * latest.event_rate for name in errors if name.startswith("sigma")}
    floors |= latest.traffic
    names = [
        name
        for name, value in latest.values.items()
        if errors[name] > rtol * max(abs(value), floors.get(name, 0))
    ]
    return names + ["the norm of ψ"] * (latest.lost > rtol)
