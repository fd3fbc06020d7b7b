"""Smooth or constant rates: all starting phases in one system, over one period."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from phasewait.arrays import Floats
from phasewait.network.network import Network
from phasewait.verification.effort import Budget, Resolution
from phasewait.verification.propagators import fixed_point, propagate, whole_periods
from phasewait.verification.quadrature import graded_panels
from phasewait.verification.rates import fastest_escape
from phasewait.verification.samples import BLOCK, Samples, closing_factors, opening_factors

_PHASES_PER_PANEL = 16  # what is sharp in the phase is about as sharp in the waiting time


def sample_smooth(
    network: Network, resolution: Resolution, resolved: bool, budget: Budget
) -> Samples:
    """The trapezoid rule in the phase, and Gauss panels in the waiting time.

    Constant rates have every period, so they get a short one, with a single phase.
    """
    period = network.period or 1 / fastest_escape(network, np.zeros(1))[0]
    count = resolution.phases if network.period else 1
    phases = period * np.arange(count) / count
    occupations = _periodic_state(network, period, count, resolution, budget)
    openings = opening_factors(network, phases, occupations)[: 1 + resolved] / count
    waits = _waits(network, period, phases, openings, resolution, budget)
    return Samples(phases, np.full(count, 1 / count), occupations, waits)


def guess_phases_smooth(network: Network, rough: Resolution, budget: Budget) -> int:
    """A first number of phases, from the highest harmonic that shows in a `rough` solution."""
    if network.period is None:
        return 1
    count = rough.phases
    occupations = _periodic_state(network, network.period, count, rough, budget)
    rates = network.rates(network.period * np.arange(count) / count)
    spectra = np.abs(np.fft.rfft(occupations.T[network.graph.sources] * rates))
    highest = np.flatnonzero((spectra >= 1e-5 * spectra[:, :1]).any(axis=0)).max(initial=0)
    return (5 + 5 * int(highest) // 2) | 1


def _periodic_state(
    network: Network, period: float, count: int, resolution: Resolution, budget: Budget
) -> Floats:
    """The occupations at `count` equally spaced phases; (count, n)."""
    fractions = np.linspace(0, 1, count + 1)
    full = propagate(
        network, np.zeros(1), np.full(1, period), fractions, resolution, budget, absorbing=False
    )[0, :, 0]
    return fixed_point(full[-1]) @ full[:-1]


def _waits(
    network: Network,
    period: float,
    phases: Floats,
    openings: Floats,
    resolution: Resolution,
    budget: Budget,
) -> Iterator[Floats]:
    """Blocks (D, N, m, τ, I, J), from P(t0, t0 + m·period + τ) = M(t0)^m P(t0, t0 + τ)."""
    graph = network.graph
    entered, left = graph.targets[graph.observed], graph.sources[graph.observed]
    protocols, count, transitions = openings.shape
    shortest = 2.0 ** (10 - resolution.order) / (period * fastest_escape(network, phases).max())
    panels = -(-count // _PHASES_PER_PANEL)
    fractions, weights = graded_panels(panels, shortest, resolution.order)
    propagators = propagate(
        network,
        phases,
        np.full(count, period),
        np.r_[fractions, 1],
        resolution,
        budget,
        absorbing=True,
        both=protocols == 2,
    )
    closings = closing_factors(network, phases + period * fractions[:, None])[:protocols]
    closings *= period * weights[:, None, None]
    tails = propagators[:, :-1, :, :-1][..., left] * closings[..., None, :]
    tails = np.moveaxis(tails, 1, 3).reshape(protocols, count, len(graph.states), -1)

    powers = whole_periods(propagators[:, -1], resolution)
    at_once = 1 + BLOCK // (openings.size * tails.shape[-1])
    while rows := [power[..., entered, :-1] for power in islice(powers, at_once)]:
        heads = np.stack(rows, axis=2) * openings[:, :, None, :, None]
        block = heads.reshape(protocols, count, -1, heads.shape[-1]) @ tails
        yield block.reshape(*heads.shape[:-1], -1, transitions).swapaxes(-2, -3)
