"""Section 3 of the paper, on exact distributions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cubature

from phasewait.arrays import Floats
from phasewait.errors import InputError
from phasewait.inference.boundary import Boundary, Link, entropy_production

_DECADES = 10.0 ** -np.arange(31)  # trial waits, in mean waiting times
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class ExactInference:
    """What ψ and n_I reveal. Each array but the first three has the shape of `phases`.

    `hidden_steps` is M_IJ from ψ and `hidden_steps_averaged` from Ψ, inf where these vanish.
    `states` lists the transitions that leave each boundary state; the state [L+] is where L+
    starts. `rates` and `occupations` are keyed by transition, `hidden_rates` by jumps such as
    "[L+]→[R-]", and `currents` by the forward transition or jump of each edge.
    """

    hidden_steps: Floats
    hidden_steps_averaged: Floats
    phases: Floats
    states: dict[str, list[str]]
    rates: dict[str, Floats]
    hidden_rates: dict[str, Floats]
    occupations: dict[str, Floats]
    currents: dict[str, Floats]
    boundary_probability: Floats
    interior_probability: Floats
    sigma_pk: float


def infer_exact(
    psi: Callable[[Floats, Floats], Floats],
    psi_averaged: Callable[[Floats], Floats],
    event_rates: Callable[[Floats], Floats],
    period: float | None,
    transitions: Sequence[str],
    phases: ArrayLike | None = None,
) -> ExactInference:
    """Recover the boundary of a hidden network, its kinetics and σ̂_pk (eqs. 7 to 11 and 16).

    `psi(t, t0)` and `psi_averaged(t)` return (*shape, I, J), with full relative accuracy at
    short times, and `event_rates(t0)` returns (*shape, I). `transitions` come in pairs of
    forward and reverse. `phases` default to 64 times in the period, or to 0 if there is none.
    """
    if phases is None:
        phases = np.arange(64) * period / 64 if period else [0.0]
    phases = np.asarray(phases, dtype=float)
    # Irrational fractions of the period keep clear of the times at which a protocol switches.
    probes = (period or 0.0) * (np.sqrt([2, 3, 5, 7]) % 1)
    waits = _DECADES / event_rates(probes).sum(axis=-1).mean()
    steps, settled = _powers(psi(waits[:, None], probes).sum(axis=1))
    boundary = Boundary.from_steps(steps)
    short = waits[np.flatnonzero(settled[:, steps <= 1].all(axis=1))[-1:]]
    if not short.size:
        raise InputError("ψ is too inaccurate at short times to give the rates")

    def kinetics(t0: Floats) -> tuple[list[Floats], dict[Link, Floats], list[Floats], list]:
        limit, events = psi(short[0], t0), list(np.moveaxis(event_rates(t0), -1, 0))
        rates = [limit[..., j ^ 1, j] for j in range(len(transitions))]  # eq. 8
        hidden = {}
        for jump in boundary.hidden_jumps:
            i, j = boundary.entering(jump[0])[0], boundary.leaving(jump[1])[0]
            hidden[jump] = limit[..., i, j] / (rates[j] * short[0])  # eq. 9
        occupations = boundary.occupations(events, rates)
        return rates, hidden, occupations, boundary.fluxes(events, occupations, hidden)

    def production(t0: Floats) -> Floats:
        return np.sum([entropy_production(*pair) for pair in kinetics(t0)[3]], axis=0)

    rates, hidden, occupations, fluxes = kinetics(phases)
    states, edges = boundary.state_names(transitions), boundary.edge_names(transitions)
    return ExactInference(
        hidden_steps=steps,
        hidden_steps_averaged=_powers(psi_averaged(waits))[0],
        phases=phases,
        states={
            name: [transitions[i] for i in boundary.leaving(s)] for s, name in enumerate(states)
        },
        rates=dict(zip(transitions, rates, strict=True)),
        hidden_rates={boundary.jump_name(jump, transitions): k for jump, k in hidden.items()},
        occupations={name: occupations[boundary.sources[i]] for i, name in enumerate(transitions)},
        currents={name: a - b for name, (a, b) in zip(edges, fluxes, strict=True)},
        boundary_probability=np.sum(occupations, axis=0),
        interior_probability=1 - np.sum(occupations, axis=0),
        sigma_pk=_period_mean(production, period, 1e-14 / waits[0]),
    )


def _powers(densities: Floats) -> tuple[Floats, Floats]:
    """M_IJ of eq. 7 from densities a decade of t apart, and the decades that have reached it.

    The shortest waits decide: stiff rates show other powers over decades in between.
    """
    logs = np.log10(np.where(densities > 1e-280, densities, np.nan))
    slopes = logs[:-1] - logs[1:]
    integral = np.abs(slopes - np.rint(slopes)) < 1e-2  # high powers underflow before they settle
    vanishes = ~(densities > 0).any(axis=0)
    if not (integral.any(axis=0) | vanishes).all():
        raise InputError("ψ follows no power law at short times, as that of a Markov network does")
    last = len(slopes) - 1 - integral[::-1].argmax(axis=0)
    steps = np.where(
        vanishes, np.inf, np.abs(np.rint(np.take_along_axis(slopes, last[None], 0)[0]))
    )
    return steps, np.abs(slopes - steps) < _TOLERANCE


def _period_mean(function: Callable[[Floats], Floats], period: float | None, atol: float) -> float:
    """Adaptive, because the observer does not know where the protocol switches."""
    if not period:
        return float(function(np.zeros(1))[0])
    mean = cubature(
        lambda x: function(period * x[:, 0]),
        [0],
        [1],
        rtol=_TOLERANCE,
        atol=atol,
        max_subdivisions=2000,
    )
    if mean.status != "converged":
        raise InputError("the rates vary too roughly over the period to give σ̂_pk")
    return float(mean.estimate)
