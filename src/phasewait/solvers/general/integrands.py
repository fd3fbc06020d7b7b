"""The integrands of σ̂_Ψ and σ̂_ψ over the waiting time, under driving and at one resolution."""

from functools import cached_property

import numpy as np

from phasewait.solvers.error_control import (
    LEAST_SHARE,
    TINY,
    TOTAL_FLUX,
    VALUE,
    divergence,
    flux_sums,
    lumped_waits,
    reverse_wait_fluxes,
)
from phasewait.solvers.general.breakpoints import finest_panel
from phasewait.solvers.general.driven_waiting_times import DrivenWaits, PhaseRule
from phasewait.solvers.powers import sum_over_periods
from phasewait.solvers.quadrature import gauss_panels, graded
from phasewait.solvers.waiting_times import PANEL_RATIO
from phasewait.solvers.wanted import AVERAGED_OF_LEVELS, Wanted
from phasewait.support.accuracy import OutOfReach, Status
from phasewait.support.arrays import Floats, Integers
from phasewait.theory import reverses

MOST_WORK = 60e6  # one integral may cost this much, in units of about a microsecond

# These are measured costs, in the units of `MOST_WORK`. They only decide when to give up.
_PER_PHASE, _PER_PAIR, _PER_MATRIX_ENTRY = 2, 1 / 40, 1 / 60
_PER_PRODUCT, _PER_LOGARITHM = 1e-4, 0.008
# Φ is computed a few matrix rows at a time: few enough for the CPU's cache, yet a fast product.
_FLUXES_AT_ONCE, _FEWEST_ROWS = 30_000, 16
_FLOOR_DIGITS = 240  # a flux of 0 counts as 10^-(240 + order), which stays above `theory.FLOOR`


class Integrands:
    """Each result's three sums (see `error_control`), as functions of the wait modulo the period.

    σ̂_ψ (eq. 13) compares Φ = n_I(s) ψ_{I→J}(t - s|s) with Q = n_J(t) ψ̃_{J̃→Ĩ}(t - s|T - t).
    Waits that end within their own period are in `over_waits`; the rest in `across_periods`.
    """

    def __init__(self, waits: DrivenWaits, wanted: Wanted) -> None:
        # `resolved` says whether σ̂_ψ is wanted. `lumping` merges transitions that look alike.
        self.waits, self.resolved, self.lumping = waits, wanted.resolved, wanted.lumping
        self.graph, self.period = waits.network.graph, waits.cells.period
        self.reverse = reverses(len(waits.left))  # the index of the reverse Ĩ of each transition I
        # The results that `over_waits` gives, in order.
        self.names = ["sigma_psi_averaged", *wanted.names("sigma_psi_resolved")]
        self.names += [] if self.lumping is None else [AVERAGED_OF_LEVELS]
        # Two orders have different floors, so a flux that underflows shows up as an error.
        self.floor = 10.0 ** -(_FLOOR_DIGITS + waits.order)
        protocols = [waits.forward, waits.backward] if self.resolved else [waits.forward]
        connected = np.isfinite(self.graph.hidden_distances())
        # `rule` maps m to the weight of M^m in the sum over periods, for m below `end`.
        self.rule, self.end = sum_over_periods(
            [protocol.powers for protocol in protocols], connected, waits.order
        )

    @cached_property
    def matrices(self) -> Floats:
        """The powers of the monodromy matrix M in `self.rule`, then the sum of all later powers."""
        powers = self.waits.forward.powers
        return np.array([*(powers[exponent] for exponent in self.rule), powers.rest(self.end)])

    @property
    def most_waits(self) -> float:
        """At how many waiting times `over_waits` may be called."""
        pairs, states = len(self.reverse) ** 2, len(self.graph.states)
        products = _PER_PRODUCT * pairs * states**2
        per_phase = _PER_PHASE + _PER_PAIR * pairs + _PER_MATRIX_ENTRY * states**2 + products / 2
        per_wait = self.waits.phases_per_wait * per_phase + len(self.rule) * products
        return MOST_WORK / per_wait

    def over_waits(self, times: Floats) -> Floats:
        """σ̂_Ψ summed over τ + mT, and σ̂_ψ within a period, as `names`; (time, name × 3)."""
        weights, parts = np.array([1, *self.rule.values(), 1]), []
        for first in range(0, len(times), self.waits.waits_at_once):
            phases = self.waits.phase_rule(times[first : first + self.waits.waits_at_once])
            fluxes = self.waits.fluxes(phases, self.matrices)
            sums = [weights @ self._averaged(fluxes, self.waits.mean_event_rates)]
            if self.resolved:
                sums.append(self._within_period(phases).reshape(len(fluxes), -1, 3).sum(axis=1))
            if self.lumping is not None:
                lumped = lumped_waits(fluxes, self.waits.mean_event_rates, self.lumping)
                sums.append(weights @ self._averaged(*lumped))
            parts.append(np.hstack(sums))
        return np.concatenate(parts)

    def _averaged(self, fluxes: Floats, event_rates: Floats) -> Floats:
        """The three sums of σ̂_Ψ (eq. 14) at each wait, from ⟨n_I⟩ Ψ (..., I, J); (..., 3)."""
        return flux_sums(fluxes, reverse_wait_fluxes(fluxes, event_rates), 2, self.floor)

    def _within_period(self, phases: PhaseRule) -> Floats:
        """The three sums of σ̂_ψ over the waits that end in the period of their start; (row, 3)."""
        rows = phases.starts.mean(axis=1) + phases.waits < self.period
        ends = phases.starts[rows] + phases.waits[rows, None]
        end_rates, weights = phases.end_rates[rows], phases.weights[rows, :, None]
        flux = self.waits.between_transitions(phases.passage.direct[rows]) * end_rates[..., None, :]
        flux *= (phases.event_rates[rows] * weights)[..., None]
        backward = self.waits.backward.within_period(self.period - ends, phases.waits[rows])
        reverse_flux = self.waits.between_transitions(backward.mT)
        reverse_flux *= self.waits.event_rates(ends, end_rates)[..., None, :]
        reverse_flux *= (phases.start_rates[rows][..., self.reverse] * weights)[..., None]
        result = np.zeros((len(rows), 3))
        result[rows] = flux_sums(flux, reverse_flux, 3, self.floor)
        return result

    def across_periods(self, shortest: float) -> Floats:
        """The sums of σ̂_ψ over waits that pass the end of a period, by first transition.

        The phases of start and end are independent here, so each has its own Gauss rule. A wait
        across just one end of a period can be as short as `shortest`, the finest panel of waits.
        """
        waits, breakpoints = self.waits, self.waits.breakpoints
        forward, backward = waits.forward.powers, waits.backward.powers
        finest = finest_panel(shortest, waits.order)
        before, after = (
            graded(finest, width, PANEL_RATIO) for width in waits.cells.widths[[-1, 0]]
        )
        starts = np.union1d(breakpoints.starts, self.period - before)
        # Only waits around the first end of a period can be short, and need the finer panels.
        short_waits = _Crossings(self, starts, np.union1d(breakpoints.ends, after))
        long_waits = _Crossings(self, breakpoints.starts, breakpoints.ends)
        if short_waits.work + len(self.rule) * long_waits.work > MOST_WORK:
            raise OutOfReach(Status.TOO_LARGE)
        total = np.zeros((len(self.reverse), 3))
        for exponent, weight in self.rule.items():
            crossings = long_waits if exponent else short_waits
            total += weight * crossings.sums(forward[exponent], backward[exponent])

        # Once one mode of M is left, the number of further periods has a geometric distribution.
        rests = forward.rest(self.end), backward.rest(self.end)
        last = long_waits.sums(*rests)
        entered = self.graph.targets[self.graph.observed]
        leaves_forward, leaves_backward = (
            np.clip(powers[self.end].sum(1) / (rest.sum(1) + TINY), LEAST_SHARE, 1)[entered]
            for powers, rest in zip((forward, backward), rests, strict=True)
        )
        geometric = (
            divergence(leaves_forward, leaves_backward)
            + divergence(1 - leaves_forward, 1 - leaves_backward)
        ) / leaves_forward
        last[:, VALUE] += last[:, TOTAL_FLUX] * geometric
        return total + last


class _Crossings:
    """The factors of Φ and Q before and after a wait's whole periods, for all starts and ends.

    `before` and `after` are the factors of Φ. `reverse_before` and `reverse_after` are those of Q.
    """

    def __init__(self, parent: Integrands, start_edges: Floats, end_edges: Floats) -> None:
        waits, period, self.floor = parent.waits, parent.period, parent.floor
        starts, start_weights = map(np.ravel, gauss_panels(start_edges, waits.points))
        ends, end_weights = map(np.ravel, gauss_panels(end_edges, waits.points))
        start_weights, end_weights = start_weights[:, None] / period, end_weights[:, None]

        def scaled(vectors: Floats, states: Integers, factors: Floats) -> Floats:
            """The rows `states` of U (time, boundary, state), times `factors`; (I, time, state)."""
            return np.ascontiguousarray((vectors[:, states] * factors[..., None]).swapaxes(0, 1))

        reverse_rates = waits.observed_rates(starts)[:, parent.reverse]
        self.before = scaled(
            waits.forward.to_end(starts), waits.entered, waits.event_rates(starts) * start_weights
        )
        self.reverse_before = scaled(
            waits.backward.from_start(period - starts), waits.entered, reverse_rates * start_weights
        )
        states = self.before.shape[-1]
        self.after = scaled(
            waits.forward.from_start(ends), waits.left, waits.observed_rates(ends) * end_weights
        ).reshape(-1, states)
        self.reverse_after = scaled(
            waits.backward.to_end(period - ends), waits.left, waits.event_rates(ends) * end_weights
        ).reshape(-1, states)
        # The cost of one call of `sums`, in the units of `MOST_WORK`.
        self.work = (
            self.before[..., 0].size * len(self.after) * (_PER_LOGARITHM + _PER_PRODUCT * states)
        )

    def sums(self, forward: Floats, backward: Floats) -> Floats:
        """The three sums by first transition (I, 3), given both propagators over whole periods."""
        after, reverse_after = forward @ self.after.T, backward.T @ self.reverse_after.T
        transitions, starts, _ = self.before.shape
        step = max(1, _FLUXES_AT_ONCE // after.shape[1], min(_FEWEST_ROWS, after.shape[0]))
        result = np.zeros((transitions, 3))
        for transition in range(transitions):
            for first in range(0, starts, step):
                rows = transition, slice(first, first + step)
                flux, reverse_flux = (
                    self.before[rows] @ after,
                    self.reverse_before[rows] @ reverse_after,
                )
                result[transition] += flux_sums(flux, reverse_flux, 2, self.floor)
        return result
