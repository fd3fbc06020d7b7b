"""Solving one network."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from phasewait.model.network import Network
from phasewait.quantities import (
    CURRENT,
    NAMES,
    QUANTITIES,
    RESPONSE,
    VARIANCE,
    computed,
    describe_missing,
    named,
    prefixed,
)
from phasewait.solvers.error_control import Results
from phasewait.solvers.general.driven import solve_driven
from phasewait.solvers.general.driven_waiting_times import DrivenWaits
from phasewait.solvers.general.steady import solve_steady
from phasewait.solvers.general.steady_waiting_times import SteadyWaits
from phasewait.solvers.quadrature import Rule
from phasewait.solvers.stored.distributions import build_waits, fit_phase_rule, sample_distributions
from phasewait.solvers.stored.sampled import Distributions
from phasewait.solvers.stored.sampled_state import Waits
from phasewait.solvers.wait_rule import RULE_ACCURACY, FittedRule, KnownIntegrals, fit_wait_rule
from phasewait.solvers.waiting_times import WaitingTimes, in_chunks
from phasewait.solvers.wanted import Wanted
from phasewait.support.accuracy import DEFAULT_RTOL, SAFETY, Status, check_rtol, exceeds
from phasewait.support.arguments import check_flags
from phasewait.support.arrays import Floats, numerics
from phasewait.support.errors import InputError, warn

if TYPE_CHECKING:  # this import loads Numba, which only a sweep needs
    from phasewait.solvers.compiled.grid_waits import GridWaits

_warn_once = cache(warn)  # a sweep must not repeat the same warning for each network


class Solution:
    """The periodic state of a network, its waiting times, σ and the estimators. `solve` makes it.

    The methods take times of any shape, and put the axes of states, jumps or transitions last.

    Attributes
    ----------
    sigma, sigma_psi_resolved, sigma_psi_averaged, sigma_pk, sigma_escape : float
        σ, σ̂_ψ, σ̂_Ψ, σ̂_pk and σ̂_esc, in k_B per unit of time.
    boundary_probability : float
        The period mean of Σ p_i over the boundary states.
    activity, sigma_n, sigma_lumped : float
        The mean rate of all jumps, σ̂_n and σ̂_lump. Each is computed when it is first asked for.
    values, errors : dict
        Those results and their absolute errors, by name; the last three once they are computed.
    currents, current_errors : dict
        The period mean of n_{L+} − n_{L−} and its absolute error, by the label L of each edge.
    variances, variance_errors, responses, response_errors : dict
        v and R of each edge and their errors, by label. They too are computed when asked for.
    all_values, all_errors : dict
        All that has been computed, under the names of a `Table`, such as `variances/A`.
    converged : bool
        Whether `rtol` was reached. If not, `status` and `message` give the cause and a remedy.
    network : Network
        What was solved.
    states, transitions : tuple of str
        The names along the axes of states, and along the axes I and J.
    sources, targets : array of int
        The state that each jump leaves, and the one that it enters. The file's edge number e has
        the jumps 2e, forward, and 2e + 1.
    observed : array of int
        The jump of each transition.
    """

    sigma: float
    sigma_psi_resolved: float
    sigma_psi_averaged: float
    sigma_pk: float
    sigma_escape: float
    boundary_probability: float

    def __init__(
        self,
        network: Network,
        results: Results,
        rtol: float,
        waits: Waits | None = None,
        grid: "GridWaits | None" = None,
    ) -> None:
        graph = network.graph
        self.network, self.states, self.transitions = network, graph.states, graph.transitions
        self.sources, self.targets, self.observed = (
            indices.copy() for indices in (graph.sources, graph.targets, graph.observed)
        )
        self.all_values, self.all_errors = values, errors = _as_floats(results)
        self.values = dict.fromkeys(NAMES, np.nan) | named(values)
        self.errors = dict.fromkeys(NAMES, np.nan) | named(errors)
        vars(self).update(self.values)
        self.currents, self.current_errors = prefixed(values, CURRENT), prefixed(errors, CURRENT)
        self.status = Status(int(results.status))
        self.converged, self.message = self.status == Status.CONVERGED, self.status.message
        if np.isfinite(self.sigma) and (missing := [k for k, x in values.items() if np.isnan(x)]):
            self.message += f". There is {describe_missing(missing)}"
        # `_state` is the solver's own solution, which gives p(t). `_grid` comes from a sweep.
        self._rtol, self._state, self._grid = rtol, waits, grid
        # The solver's `waits` give an accurate ψ only if they were refined until σ̂_Ψ converged.
        self._accurate_waits = (
            waits if network.period is None or np.isfinite(self.sigma_psi_averaged) else None
        )
        self._wait_rule: FittedRule | None = None  # kept from the first `wait_quadrature()`
        # Whether the user last asked for phases that are the same for all waits; None before that.
        self._sums_on_fixed_phases: bool | None = None

    @cached_property
    def activity(self) -> float:
        return self._compute("activity")["activity"]

    @cached_property
    def sigma_n(self) -> float:
        return self._compute("sigma_n")["sigma_n"]

    @cached_property
    def sigma_lumped(self) -> float:
        return self._compute("sigma_lumped")["sigma_lumped"]

    @property
    def variances(self) -> dict[str, float]:
        return prefixed(self._compute("variances"), VARIANCE)

    @property
    def variance_errors(self) -> dict[str, float]:
        return {label: self.all_errors[VARIANCE + label] for label in self.variances}

    @property
    def responses(self) -> dict[str, float]:
        return prefixed(self._compute("responses"), RESPONSE)

    @property
    def response_errors(self) -> dict[str, float]:
        return {label: self.all_errors[RESPONSE + label] for label in self.responses}

    def occupations(self, t: ArrayLike) -> Floats:
        """p_i(t) in the periodic state (eq. 2); (..., state)."""
        return _evaluate((self._state or self._waits).occupations, t)

    def fluxes(self, t: ArrayLike) -> Floats:
        """p_i(t) k_ij(t) of every jump, hidden or not; (..., jump)."""
        return self.occupations(t)[..., self.sources] * np.moveaxis(self.network.rates(t), 0, -1)

    def event_rates(self, t: ArrayLike) -> Floats:
        """n_I(t) = p_i(t) k_ij(t) (eq. 10); (..., I)."""
        return _evaluate((self._state or self._waits).event_rates, t)

    def psi(self, t: ArrayLike, t0: ArrayLike = 0.0) -> Floats:
        """ψ_{I→J}(t|t0) (eq. 4), with t and t0 broadcast together; (..., I, J)."""
        self._warn_of_fixed_phases()
        return _evaluate(self._waits.psi, _not_negative(t), t0, chunk=self._waits.pairs_per_chunk)

    def psi_reversed(self, t: ArrayLike, t0: ArrayLike = 0.0) -> Floats:
        """ψ_{I→J}(t|t0) under the reversed rates k(period - t), with t0 in that reversed time."""
        self._warn_of_fixed_phases()
        psi = partial(self._waits.psi, reverse=True)
        return _evaluate(psi, _not_negative(t), t0, chunk=self._waits.pairs_per_chunk)

    def psi_averaged(self, t: ArrayLike) -> Floats:
        """Ψ_{I→J}(t) = ∫ p(t0|I) ψ_{I→J}(t|t0) dt0 (eq. 5); (..., I, J)."""
        if self._wait_rule and np.array_equal(t, self._wait_rule.waits):
            return self._wait_rule.psi_averaged.copy()
        waits = self._waits
        return _evaluate(waits.psi_averaged, _not_negative(t), chunk=waits.waits_per_chunk)

    def phase_quadrature(self, waits: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """Phases t0 and weights w, such that the period mean of f is Σ w f(t0).

        The rule is fitted to the occupations and the fluxes, to about 1e-7, or ten times `rtol` if
        that is more. For constant rates, it is the one phase 0.

        Parameters
        ----------
        waits : array, optional
            For a mean of ψ(t|t0), give the waits t, and each gets its own rule. Under switches, ψ
            jumps at a phase that moves with t, so that no one rule can serve them all.

        Returns
        -------
        phases, weights : arrays
            Each (phase,), or (..., phase) for `waits` (...). The weights of a rule sum to 1.

        Examples
        --------
        >>> import phasewait
        >>> solution = phasewait.solve(phasewait.load_network("config/networks/figure1b.yaml"))
        >>> phases, weights = solution.phase_quadrature()
        >>> print(round((weights @ solution.occupations(phases)).sum(), 9))
        1.0
        """
        self._sums_on_fixed_phases = waits is None
        times = _not_negative(0 if waits is None else waits)
        if waits is not None and isinstance(self._waits, DrivenWaits):
            rule = _evaluate(self._waits.phases_of_waits, times)
            return rule[..., 0, :], rule[..., 1, :]
        phases, weights = (np.tile(array, (*times.shape, 1)) for array in self._phase_rule)
        return phases, weights

    def wait_quadrature(self) -> tuple[Floats, Floats]:
        """Waits t and weights w, such that ∫ f dt over all waits is Σ w f(t).

        The rule is fitted to Ψ, to about 1e-7, or ten times `rtol` if that is more. Under smooth
        driving it fits ψ(t|t0) as well, and under switches only its mean over the phase.

        Returns
        -------
        waits, weights : arrays

        Examples
        --------
        >>> import phasewait
        >>> solution = phasewait.solve(phasewait.load_network("config/networks/figure1b.yaml"))
        >>> waits, weights = solution.wait_quadrature()
        >>> (weights @ solution.psi_averaged(waits).sum(axis=-1)).round(5)
        array([1., 1., 1., 1.])
        """
        if self._sums_on_fixed_phases is None:  # assume that the user sums on fixed phases
            self._sums_on_fixed_phases = True
        self._wait_rule = self._wait_rule or self._fit_wait_rule()
        return self._wait_rule.waits.copy(), self._wait_rule.weights.copy()

    def distributions(self) -> Distributions:
        """p(t), the fluxes, ψ and Ψ on quadrature rules, as `phasewait evaluate -o` stores them."""
        return self._distributions

    def _compute(self, quantity: str) -> dict[str, float]:
        """`all_values`, after solving for a quantity if it is not among them."""
        if not any(name.partition("/")[0] == quantity for name in self.all_values):
            results = solve_network(self.network, self._rtol, computed(quantity))[0]
            if results.status != Status.CONVERGED:
                _warn_once(
                    f"{self.network.name}: {quantity}: {Status(int(results.status)).message}"
                )
            for ours, scalars, found in zip(
                (self.all_values, self.all_errors),
                (self.values, self.errors),
                _as_floats(results),
                strict=True,
            ):
                new = {name: number for name, number in found.items() if name not in ours}
                ours.update(new)
                scalars.update(named(new))
        return self.all_values

    def _warn_of_fixed_phases(self) -> None:
        """Warn if the user is about to sum ψ over phases that are the same for all waits.

        A rule with unequal weights puts its phases where the rates change quickly. But ψ(t|t0)
        also changes quickly where t0 + t reaches such a phase, and that t0 depends on the wait.
        """
        if self._sums_on_fixed_phases and np.ptp(self._phase_rule[1]) > 0:
            _warn_once(
                f"{self.network.name}: ψ(t|t0) jumps or peaks at a phase that moves with the wait, "
                "so its sums on fixed phases can be off by several percent. Take the phases from "
                "phase_quadrature(waits)"
            )

    @cached_property
    def _phase_rule(self) -> Rule:
        """Phases and weights for a period mean, the same for all waits."""
        if self._resolved_grid:
            return self._resolved_grid.even_phases()
        return fit_phase_rule(self.network, self._general_waits, self._rtol)

    def _fit_wait_rule(self) -> FittedRule:
        """The waits and weights of `wait_quadrature`, with a warning if they are inaccurate."""
        phases, weights = self._phase_rule
        is_smooth = self.network.period is not None and self.network.switches is None
        value, error = self.sigma_psi_averaged, self.errors["sigma_psi_averaged"]
        accuracy, waits = max(RULE_ACCURACY, SAFETY * self._rtol), self._waits
        with numerics():
            event_rates = weights @ in_chunks(waits.event_rates, phases)
            rule = fit_wait_rule(
                waits, KnownIntegrals(event_rates, value, error, is_smooth), accuracy
            )
        if not rule.is_accurate:
            warn(
                f"{self.network.name}: the rule of wait_quadrature() misses {accuracy:g}, as ψ has "
                "too fine a structure. Check your integral against one whose value you know"
            )
        return rule

    @cached_property
    def _distributions(self) -> Distributions:
        return sample_distributions(self.network, self._general_waits, self._rtol)

    @property
    def _waits(self) -> WaitingTimes:
        """What evaluates ψ and Ψ: a sweep's grid if it is accurate, else the general solver."""
        return self._resolved_grid or self._general_waits

    @cached_property
    def _resolved_grid(self) -> "GridWaits | None":
        """A sweep's waiting times on evenly spaced phases, if they are accurate enough."""
        with numerics():
            return self._grid and self._grid.good_to(SAFETY * self._rtol)

    @property
    def _general_waits(self) -> Waits:
        """The general solver's ψ and Ψ. A sweep keeps none, so they are built on first use."""
        if self._accurate_waits is None and np.isfinite(self.sigma):
            self._accurate_waits = build_waits(self.network, self._rtol)
        if self._accurate_waits is None:
            raise InputError(f"the network was not solved: {self.message}", self.network.name)
        return self._accurate_waits

    def _rows(self) -> list[tuple[str, ...]]:
        """The printed table: the name, value, error and meaning of each result."""
        return [
            (name, f"{value:.10g}", f"± {self.all_errors[name]:.1e}", self._meaning(name))
            for name, value in self.all_values.items()
        ]

    def _meaning(self, name: str) -> str:
        """A few words for the printed table: what the result is, or whether it bounds σ."""
        if name.startswith(CURRENT):
            return f"mean current along {name.removeprefix(CURRENT)}+"
        quantity = QUANTITIES[name.partition("/")[0]]
        if quantity.premises is None:
            return f"{quantity.symbol}: {quantity.meaning}"
        if not quantity.is_bound(driven=self.network.period is not None):
            return f"{quantity.symbol}: no bound under driving"
        reversal = "; needs the reversed protocol" * quantity.needs_reversal
        return f"{quantity.symbol}: lower bound{reversal}"

    def _remarks(self) -> list[str]:
        """The note under the printed table, if the solver did not converge or σ̂_Ψ exceeds σ."""
        if not self.converged:
            return [f"Not converged: {self.message}."]
        if violates_conjecture(self):
            return ["σ̂_Ψ exceeds σ. That is no fault: under driving, σ̂_Ψ is not a bound."]
        return []

    def __repr__(self) -> str:
        rows = ["{:<21}{:>16} {}   {}".format(*row) for row in self._rows()]
        return "\n".join(rows + self._remarks())

    def _repr_html_(self) -> str:
        """The table of results as HTML, which Jupyter shows."""
        rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in self._rows())
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{table}</table>" + "".join(f"<p>{escape(r)}</p>" for r in self._remarks())


def solve(
    network: Network,
    rtol: float = DEFAULT_RTOL,
    *,
    resolved: bool = True,
    quantities: Iterable[str] | None = None,
) -> Solution:
    """Find the periodic state of a network, its entropy production rate σ and the estimators.

    σ = (1/T) ∫ dt Σ_ij p_i k_ij ln(p_i k_ij / p_j k_ji), in k_B per unit of the rates' time.

    Parameters
    ----------
    network : Network
        From `load_network`.
    rtol : float
        The resolution is refined until the relative error of each result is below this.
    resolved : bool
        With False, a driven network is solved faster, and its σ̂_ψ is NaN.
    quantities : list of str, optional
        What to compute, in place of σ̂_Ψ and σ̂_ψ, such as ["variances", "activity"] or ["all"].
        σ, σ̂_pk, σ̂_esc, the boundary probability and the currents always come along.

    Returns
    -------
    Solution
        The results with their errors, and p(t), ψ and Ψ at any times.

    Examples
    --------
    >>> import phasewait
    >>> solution = phasewait.solve(phasewait.load_network("config/networks/figure1b.yaml"))
    >>> solution.converged, round(solution.sigma, 6), round(solution.sigma_pk, 6)
    (True, 1.93025, 1.27152)
    >>> solution.psi([0.1, 0.2, 0.3], t0=0.5).shape
    (3, 4, 4)
    """
    if not isinstance(network, Network):
        raise InputError(f"solve takes what load_network returns, not a {type(network).__name__}")
    check_rtol(rtol)
    check_flags(resolved=resolved)
    # Under constant rates, σ̂_ψ equals σ̂_Ψ and costs nothing.
    chosen = computed(quantities, resolved or network.period is None)
    results, waits = solve_network(network, rtol, chosen)
    return Solution(network, results, rtol, waits)


def solve_network(
    network: Network, rtol: float, quantities: tuple[str, ...]
) -> tuple[Results, Waits | None]:
    """The results of the solver that suits the network, and the waiting times behind them."""
    wanted = Wanted(network.graph, network.description.level_of, quantities)
    with numerics():
        if network.period is not None:
            results, waits = solve_driven(network, network.period, rtol, wanted)
            return wanted.select(results), waits
        results = solve_steady(wanted, network.rates(np.zeros(1)).T, rtol)
        return wanted.select(results.take(0)), SteadyWaits(network)


def violates_conjecture(solution: Solution) -> bool:
    """Whether σ̂_Ψ lies above σ by more than their errors explain."""
    above = exceeds(solution.values, solution.errors, "sigma_psi_averaged", "sigma")
    return solution.converged and above


def _as_floats(results: Results) -> tuple[dict[str, float], dict[str, float]]:
    """The values and the errors of one network, as Python floats by name."""
    values = {name: float(value) for name, value in results.values.items()}
    return values, {name: float(error) for name, error in results.errors.items()}


def _evaluate(function: Callable[..., Floats], *times: ArrayLike, chunk: int = 1024) -> Floats:
    """`function` at times of any shape, computed for `chunk` times at once."""
    with numerics():
        return in_chunks(function, *times, chunk=chunk)


def _not_negative(t: Any) -> Floats:
    """The waiting times as an array, after a check that none is negative."""
    waits = np.asarray(t, dtype=float)
    if np.any(waits < 0):
        raise InputError("a waiting time cannot be negative")
    return waits
