"""Section 3 of the paper, and the escape bound, on exact distributions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cubature

from phasewait.inference.kinetics.boundary import Boundary, Link
from phasewait.support.arrays import Floats, is_number
from phasewait.support.errors import InputError, warn
from phasewait.theory import entropy_production, reverse_of

_Psi = Callable[[Floats, Floats], Floats]
_Curve = Callable[[Floats], Floats]

_DECADES = 10.0 ** -np.arange(31)  # ψ is tried at these waits, in units of the mean waiting time
_TOLERANCE = 1e-7  # the relative error of σ̂_pk, and the error allowed in a power of t
# The step of the finite differences, in lifetimes of the state or in periods. The truncation error
# of 1e-10 is then as large as the rounding error.
_STEP = 1e-5
_SLOPE_NOISE = 1e-9  # a flux below this share of a state's total outflux cannot be told from 0
_SLOPE_TOLERANCE = 1e-5  # the relative error of σ̂_esc, which needs numerical derivatives


@dataclass(frozen=True)
class ExactInference:
    """What ψ and n_I reveal. `infer_exact` makes it. Each curve has the shape of `phases`.

    Attributes
    ----------
    hidden_steps, hidden_steps_averaged : array (I, J)
        M_IJ of eq. 7, from ψ and from Ψ; inf where these vanish.
    phases : array
        The times within the period at which the curves are given.
    states : dict
        The transitions that leave each boundary state. The state [L+] is where L+ starts.
    rates, occupations : dict of curves
        The rate of each transition (eq. 8), and the probability of the state it leaves (eq. 10).
    hidden_rates : dict of curves
        The rates of hidden jumps between boundary states (eq. 9), such as "[L+]→[R-]".
    currents : dict of curves
        By the forward transition or hidden jump of each edge.
    boundary_probability, interior_probability : curves
        The probability of all boundary states, and the rest.
    sigma_pk, sigma_escape : float
        The bounds σ̂_pk (eq. 16) and σ̂_esc.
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
    sigma_escape: float


def infer_exact(
    psi: _Psi,
    psi_averaged: _Curve,
    event_rates: _Curve,
    period: float | None,
    transitions: Sequence[str],
    phases: ArrayLike | None = None,
) -> ExactInference:
    """Recover the boundary of a hidden network, its kinetics, σ̂_pk and σ̂_esc (eqs. 7 to 11, 16).

    Parameters
    ----------
    psi, psi_averaged : functions
        `psi(t, t0)` and `psi_averaged(t)` return (..., I, J), with full relative accuracy at
        short times.
    event_rates : function
        `event_rates(t0)` returns n_I; (..., I).
    period : float or None
        None for constant rates.
    transitions : sequence of str
        The names along I and J, in pairs of forward and reverse.
    phases : array, optional
        Where to give the curves. The default is 64 times in the period, or 0 if there is none.

    Returns
    -------
    ExactInference

    Examples
    --------
    >>> import phasewait
    >>> true = phasewait.solve(phasewait.load_network("config/networks/figure1b.yaml"))
    >>> seen = true.psi, true.psi_averaged, true.event_rates
    >>> found = phasewait.infer_exact(*seen, period=1, transitions=true.transitions)
    >>> list(found.hidden_rates)
    ['[L+]→[R+]', '[R+]→[L+]', '[L+]→[R-]', '[R-]→[L+]']
    >>> round(found.sigma_escape, 4), round(true.sigma_escape, 4)
    (1.7124, 1.7124)
    """
    if not all(map(callable, (psi, psi_averaged, event_rates))):
        raise InputError("psi, psi_averaged and event_rates must be functions, as of a Solution")
    if period is not None and not (is_number(period) and 0 <= period < np.inf):
        raise InputError(f"the period must be a positive number or None, not {period!r}")
    count = np.shape(event_rates(np.zeros(1)))[-1]
    if np.shape(transitions) != (count,) or len(set(transitions)) < count or count % 2:
        raise InputError(
            f"event_rates gives {count} rates, so `transitions` needs as many different names, "
            "in pairs of forward and reverse"
        )
    if phases is None:
        phases = np.arange(64) * period / 64 if period else [0.0]
    if np.asarray(phases).dtype.kind not in "fiu" or not np.isfinite(phases).all():
        raise InputError("the phases must be finite numbers")
    phases = np.asarray(phases, dtype=float)
    observer = _observe(psi, event_rates, period)
    boundary, mean_wait = observer.boundary, observer.mean_wait

    sigma_pk = _period_mean(observer.boundary_entropy, period, _TOLERANCE, 1e-14 / mean_wait)
    if np.isnan(sigma_pk):
        raise InputError("the rates vary too roughly over the period to give σ̂_pk")
    negligible = _SLOPE_TOLERANCE * sigma_pk + 1e-12 / mean_wait
    escape = _period_mean(observer.escape_entropy, period, _SLOPE_TOLERANCE, negligible)
    if np.isnan(escape):
        warn("σ̂_esc is NaN: the slope of ψ at t = 0 is too rough a function of the phase")

    found = observer.kinetics(phases)
    states, edges = boundary.state_names(transitions), boundary.edge_names(transitions)
    return ExactInference(
        hidden_steps=observer.steps,
        hidden_steps_averaged=_powers(psi_averaged(_DECADES * mean_wait))[0],
        phases=phases,
        states={
            name: [transitions[i] for i in boundary.leaving(s)] for s, name in enumerate(states)
        },
        rates=dict(zip(transitions, found.rates, strict=True)),
        hidden_rates={boundary.jump_name(j, transitions): k for j, k in found.hidden_rates.items()},
        occupations={
            name: found.occupations[boundary.sources[i]] for i, name in enumerate(transitions)
        },
        currents={name: a - b for name, (a, b) in zip(edges, found.fluxes, strict=True)},
        boundary_probability=np.sum(found.occupations, axis=0),
        interior_probability=1 - np.sum(found.occupations, axis=0),
        sigma_pk=sigma_pk,
        sigma_escape=sigma_pk + escape,
    )


def boundary_probability(
    psi: _Psi, event_rates: _Curve, period: float | None, phases: Floats
) -> Floats:
    """The probability of all boundary states (eqs. 10, 11), without the rest of `infer_exact`."""
    return np.sum(_observe(psi, event_rates, period).kinetics(phases).occupations, axis=0)


@dataclass(frozen=True)
class _BoundaryKinetics:
    """The rates, occupations and (forward, backward) fluxes of eq. 16, as curves over phases."""

    rates: list[Floats]
    hidden_rates: dict[Link, Floats]  # the rate of each hidden jump between two boundary states
    occupations: list[Floats]
    fluxes: list[tuple[Floats, Floats]]


@dataclass(frozen=True)
class _Observer:
    """ψ, n_I and the M_IJ (`steps`) that they give. The wait `short` stands for t → 0."""

    psi: _Psi  # ψ(t | t0), the density of the waiting time t after an event at the phase t0
    event_rates: _Curve  # n_I(t0), the number of events I per unit of time
    steps: Floats
    boundary: Boundary  # the states at which observed transitions start or end
    short: float
    mean_wait: float
    time_scale: float  # the shorter of the period and the mean wait

    def kinetics(self, t0: Floats) -> _BoundaryKinetics:
        """The kinetics of the boundary states at the phases `t0` (eqs. 8 to 10)."""
        boundary, limit = self.boundary, self.psi(np.array(self.short), t0)
        events = list(np.moveaxis(self.event_rates(t0), -1, 0))
        rates = [limit[..., reverse_of(j), j] for j in range(len(events))]  # eq. 8
        hidden = {}
        for jump in boundary.hidden_jumps:
            i, j = boundary.entering(jump[0])[0], boundary.leaving(jump[1])[0]
            hidden[jump] = limit[..., i, j] / (rates[j] * self.short)  # eq. 9
        occupations = boundary.occupations(events, rates)
        fluxes = boundary.fluxes(events, occupations, hidden)
        return _BoundaryKinetics(rates, hidden, occupations, fluxes)

    def boundary_entropy(self, t0: Floats) -> Floats:
        """The entropy production on the boundary's edges at the phases `t0` (eq. 16)."""
        return np.sum([entropy_production(*pair) for pair in self.kinetics(t0).fluxes], axis=0)

    def escape_entropy(self, t0: Floats) -> Floats:
        """Σ_k (a_k − b_k) ln(a_k/b_k), with the fluxes a_k into the interior and b_k back.

        a_k is the total flux out of the state k, less the flux to other boundary states. In the
        master equation for p_k, b_k is then the only unknown.
        """
        boundary, now = self.boundary, self.kinetics(t0)
        edges = [*boundary.sources.reshape(-1, 2).tolist(), *boundary.links]
        to_boundary, from_boundary = np.zeros((2, len(boundary.states), len(t0)))
        for ends, (forward, backward) in zip(edges, now.fluxes, strict=True):
            to_boundary[list(ends)] += forward, backward
            from_boundary[list(ends)] += backward, forward

        entropy = np.zeros(len(t0))
        for state in boundary.states:
            exit_rate, step = self._exit_rate(state, t0, now.rates)
            p, (p_1, p_2) = now.occupations[state], self._occupation(state, t0 - step * [[1], [2]])
            slope = (3 * p - 4 * p_1 + p_2) / (2 * step)
            outflux = p * exit_rate
            a, b = outflux - to_boundary[state], outflux + slope - from_boundary[state]
            # Raising a and b to the noise level can only lower the term, so the sum stays a bound.
            noise = _SLOPE_NOISE * outflux
            entropy += entropy_production(np.maximum(a, noise), np.maximum(b, noise))
        return entropy

    def _occupation(self, state: int, t0: Floats) -> Floats:
        """The probability of this boundary state at the phases `t0`."""
        return self.kinetics(t0).occupations[state]

    def _exit_rate(self, state: int, t0: Floats, rates: list[Floats]) -> tuple[Floats, Floats]:
        """The total rate Γ out of a state, and the step in time that resolves it.

        If J leaves the state, ψ_{J̃→J}(t|t0 − t) = k_J(t0) exp(−Γ(t0) t + O(t²)).
        """
        j = self.boundary.leaving(state)[0]
        exit_rate = rates[j]
        for _ in range(3):  # the right step depends on Γ itself
            step = _STEP / np.maximum(exit_rate, 1 / self.time_scale)
            waits = step * np.array([[1], [2]])
            decay = -np.log(self.psi(waits, t0 - waits)[..., reverse_of(j), j] / rates[j])
            exit_rate = (4 * decay[0] - decay[1]) / (2 * step)
        return exit_rate, step


def _observe(psi: _Psi, event_rates: _Curve, period: float | None) -> _Observer:
    """Find M_IJ, and a wait that is short enough to stand for t → 0."""
    # Irrational fractions of the period keep clear of the times at which a protocol switches.
    probes = (period or 0.0) * (np.sqrt([2, 3, 5, 7]) % 1)
    mean_wait = 1 / event_rates(probes).sum(axis=-1).mean()
    waits = _DECADES * mean_wait
    steps, settled = _powers(psi(waits[:, None], probes).sum(axis=1))
    short = waits[np.flatnonzero(settled[:, steps <= 1].all(axis=1))[-1:]]
    if not short.size:
        raise InputError("ψ is too inaccurate at short times to give the rates")
    time_scale = min(period or np.inf, mean_wait)
    boundary = Boundary.from_steps(steps)
    return _Observer(psi, event_rates, steps, boundary, short[0], mean_wait, time_scale)


def _powers(densities: Floats) -> tuple[Floats, Floats]:
    """M_IJ of eq. 7 from ψ at waits a factor of 10 apart, and whether each decade has that slope.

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


def _period_mean(function: _Curve, period: float | None, rtol: float, atol: float) -> float:
    """The mean over a period, or NaN if it does not converge. It adapts to unknown jumps."""
    if not period:
        return float(function(np.zeros(1))[0])
    mean = cubature(
        lambda x: function(period * x[:, 0]), [0], [1], rtol=rtol, atol=atol, max_subdivisions=2000
    )
    return float(mean.estimate) if mean.status == "converged" else np.nan
