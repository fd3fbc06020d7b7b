"""ψ and Ψ of a network, at waits that are a quadrature rule.

In the paper, eq. 5 averages ψ over the phase to give Ψ, eq. 13 gives σ̂_ψ, and eq. 14 gives σ̂_Ψ.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from phasewait import theory
from phasewait.model.network import Network
from phasewait.solvers.general.driven_waiting_times import DrivenWaits
from phasewait.solvers.quadrature import gauss_panels
from phasewait.solvers.stored.compact_rules import CompactRule, TimePanel, panels_between
from phasewait.solvers.stored.moving_rules import psi_by_period, with_moving_rules
from phasewait.solvers.stored.sampled import AXES, Distributions, integrals_over_waits
from phasewait.solvers.stored.sampled_state import MOST_ENTRIES, ROUNDING, Waits, distance
from phasewait.support.arrays import Floats

_DENSITIES = ("psi", "psi_reversed", "psi_of_reversed_path")
_USUAL_ENTRIES = 2**18  # an array grows beyond this size only if the sums over Ψ need it
_TEST_WAITS = 16  # a second solution measures the errors at this many waits


def sample_waits(
    network: Network, waits: Waits, check: Waits, state: Distributions, accuracy: float
) -> Distributions:
    """Add ψ, ψ̃ and Ψ to a periodic state. `check` is a second solution, which gives the errors.

    Ψ follows by eq. 5 from ψ and the state's n_I. But where an observed rate jumps, so does ψ, at a
    phase that moves with the wait, and no fixed phases can sum it. Then, and whenever the stored
    phases are too few, eqs. 5 and 13 are integrated on separate phases for each wait: `own_phases`.
    For the sums of users, ψ is then stored on `moving_rules` as well.
    """
    if network.switches is None:
        sampler = _Sampler(network, waits, state, own_phases=False)
        samples = sampler.sample(check, accuracy)
        if network.period is None or sampler.is_accurate(samples, 3 * accuracy):
            return samples
    return _Sampler(network, waits, state, own_phases=True).sample(check, accuracy)


class _Sampler:
    """Chooses the waits for one periodic state, and evaluates the densities at them.

    With `own_phases`, each wait gets its own starting phases, in place of the stored `phases`.
    """

    def __init__(
        self, network: Network, waits: Waits, state: Distributions, own_phases: bool
    ) -> None:
        self.network, self.waits, self.state, self.own_phases = network, waits, state, own_phases
        self.period, self.phases = network.period or 0, state.axes["phase"]
        self.mean_event_rates = state.arrays["phase_weights"] @ state.arrays["event_rates"]
        # Panels of all periods share their τ, and with it nearly all of the work.
        self._by_period = lru_cache(maxsize=32)(self._density_by_period)

    def sample(self, check: Waits, accuracy: float) -> Distributions:
        """The periodic state with ψ, ψ̃ and Ψ added at the chosen waits, and their errors."""
        rule = self._choose_waits(accuracy)
        panels = [self._on_panel(panel, _DENSITIES) for panel in rule.panels]
        times = np.concatenate([panel.rule(self.period)[0] for panel in rule.panels])
        order, arrays = np.argsort(times, kind="stable"), dict(self.state.arrays)
        for name in list(panels[0]):
            axis = int(name in _DENSITIES)
            arrays[name] = np.concatenate([p.pop(name) for p in panels], axis).take(order, axis)
        times = times[order]
        axes = self.state.axes | {"wait": times, "next_transition": self.state.axes["transition"]}
        errors = self.state.errors | self._errors(times, arrays, rule, check)
        samples = Distributions(axes, arrays, errors)
        if self.own_phases and isinstance(self.waits, DrivenWaits):
            return with_moving_rules(samples, self.waits, rule.panels, accuracy)
        return samples

    def is_accurate(self, samples: Distributions, accuracy: float) -> bool:
        """Whether Ψ is normalised, and gives σ̂_Ψ, to this relative error."""
        value = integrals_over_waits(samples.arrays)["sigma_psi_averaged"]
        allowed = accuracy * abs(value) + 100 * ROUNDING * self.mean_event_rates.sum()
        norm_error = _norm_error(samples.arrays["wait_weights"], samples.arrays["psi_averaged"])
        return samples.errors["sigma_psi_averaged"] <= allowed and norm_error <= accuracy

    def _choose_waits(self, accuracy: float) -> CompactRule:
        """Panels of waits that integrate Ψ accurately, and ψ too if the arrays stay small."""
        pairs = len(self.mean_event_rates) ** 2
        entries_per_wait = len(self.phases) * pairs
        most = int(np.clip(MOST_ENTRIES // entries_per_wait, 256, 8192))

        def tolerance(values: Floats) -> Floats:
            """The absolute error allowed in each of the `_integrals_to_converge`."""
            allowed = np.full(len(values), accuracy)
            allowed[:2] = accuracy * np.abs(values[:2]) + ROUNDING * self.mean_event_rates.sum()
            return allowed

        def tolerance_of_averaged(values: Floats) -> Floats:
            """`tolerance`, but with no limit on the integrals of ψ at the stored phases."""
            allowed = tolerance(values)
            allowed[3 + pairs :] = np.inf
            allowed[0] = allowed[0] if self.own_phases else np.inf
            return allowed

        rule = CompactRule(self._first_panels(most // 2), self._integrals_to_converge)
        rule.refine(tolerance_of_averaged, most)
        if self.network.switches is None:
            rule.refine(tolerance, min(most, _USUAL_ENTRIES // entries_per_wait))
        return rule

    def _integrals_to_converge(self, panel: TimePanel) -> Floats:
        """σ̂_ψ, σ̂_Ψ, the mean wait times the rate of events, each ∫ Ψ, and each Σ_J ∫ ψ."""
        arrays = self.state.arrays | self._on_panel(panel, ("psi", "psi_of_reversed_path"))
        times, weights = panel.rule(self.period)
        averaged, results = arrays["psi_averaged"], integrals_over_waits(arrays)
        return np.r_[
            results["sigma_psi_resolved"],
            results["sigma_psi_averaged"],
            (weights * times) @ averaged.sum(axis=2) @ self.mean_event_rates,
            np.tensordot(weights, averaged, 1).ravel(),
            np.einsum("w,pwij->pi", weights, arrays["psi"]).ravel(),
        ]

    def _first_panels(self, most_points: int) -> list[TimePanel]:
        """Panels of waits that grow fourfold within a period, then span 1, 2, 4, … periods."""
        edges, later, _, survivals = self.waits.time_scales()
        octaves = len(survivals)
        if not octaves:
            return panels_between(edges, most_points // 2)
        most = most_points // (4 * octaves + 2)
        panels = panels_between(edges, max(most, most_points // 8))
        for periods in (2**octave for octave in range(octaves)):
            panels += panels_between(later, most, periods, periods)
        return panels

    def _on_panel(self, panel: TimePanel, densities: tuple[str, ...]) -> dict[str, Floats]:
        """The named densities, Ψ and the weights at the waits of one panel, by name."""
        counts, where = panel.counts()[0], panel.in_first_period()
        arrays = {name: self._by_period(name, where)(counts) for name in densities}
        if self.own_phases:
            averaged = self.waits.psi_averaged(panel.rule(self.period)[0])
            arrays["resolved_by_wait"] = self._by_period("resolved_by_wait", where)(counts)
        else:
            state = self.state.arrays
            averaged = theory.psi_averaged(
                state["event_rates"], arrays["psi"], state["phase_weights"]
            )
        return arrays | {"psi_averaged": averaged, "wait_weights": panel.rule()[1]}

    def _density_by_period(self, name: str, panel: TimePanel) -> Callable[[list[int]], Floats]:
        """A density at the waits τ + mT, for the panel's τ, as a function of a list of m."""
        waits, within = self.waits, panel.within()[0]
        if not isinstance(waits, DrivenWaits):
            return lambda counts: _density(waits, name, within, self.phases)
        if name == "resolved_by_wait":
            return _resolved_by_period(waits, within)
        starts = np.add.outer(self.phases, 0 * within)
        if name == "psi_of_reversed_path":
            by_period = psi_by_period(waits, within, -(starts + within), reverse=True)
            return lambda counts: theory.reversed_pairs(by_period(counts))
        return psi_by_period(waits, within, starts, reverse=name == "psi_reversed")

    def _errors(
        self, times: Floats, arrays: dict[str, Floats], rule: CompactRule, check: Waits
    ) -> dict[str, float]:
        """Each array's and result's error, from the quadrature and from the solution `check`."""
        weights, averaged = arrays["wait_weights"], arrays["psi_averaged"]
        tested, shares = _waits_to_check(
            np.abs(weights) * (averaged.sum(axis=2) @ self.mean_event_rates)
        )
        errors = {
            name: distance(
                arrays[name][:, tested], _density(check, name, times[tested], self.phases)
            )
            for name in _DENSITIES
        }
        again = check.psi_averaged(times[tested])
        errors["psi_averaged"] = distance(averaged[tested], again)
        norm_error = _norm_error(weights, averaged)
        errors["wait_weights"] = max(
            norm_error, _norm_error(weights, arrays["psi"]), *rule.errors[3:]
        )

        misses = []  # the differences from `check` in eqs. 13 and 14, at each tested wait
        for wait, averaged_again in zip(tested, again, strict=True):
            here = slice(wait, wait + 1)
            stored = {name: arrays[name][:, here] for name in _DENSITIES}
            stored |= {name: x[here] for name, x in arrays.items() if AXES[name][0] == "wait"}
            second = self._on_own_phases(check, times[here])
            second |= {"psi_averaged": averaged_again[None], "wait_weights": weights[here]}
            found, expected = integrals_over_waits(arrays | stored), integrals_over_waits(second)
            misses.append([abs(found[name] - expected[name]) for name in found])
        if self.own_phases:
            errors["resolved_by_wait"] = float(
                np.abs(np.array(misses)[:, 0] / weights[tested]).max()
            )
        totals = rule.errors[:2] + shares @ np.array(misses) + norm_error * np.abs(rule.values[:2])
        totals += ROUNDING * (np.abs(rule.values[:2]) + self.mean_event_rates.sum())
        names = ("sigma_psi_resolved", "sigma_psi_averaged")
        return errors | dict(zip(names, totals.tolist(), strict=True))

    def _on_own_phases(self, waits: Waits, wait: Floats) -> dict[str, Floats]:
        """What σ̂_ψ needs for one wait, on the phases that the solver would choose for it."""
        phases, weights = np.zeros(1), np.ones(1)
        if isinstance(waits, DrivenWaits):
            edges = waits.breakpoints.of_starts(wait % self.period)[0]
            phases, weights = map(np.ravel, gauss_panels(edges, waits.order))
            weights = weights / self.period
        arrays = {name: _density(waits, name, wait, phases) for name in _DENSITIES[::2]}
        return arrays | {"phase_weights": weights, "event_rates": waits.event_rates(phases)}


def _norm_error(wait_weights: Floats, density: Floats) -> float:
    """How far Σ_J ∫ dt of ψ or Ψ lies from 1. A peak that all orders missed shows up here."""
    return float(np.abs(wait_weights @ density.sum(axis=-1) - 1).max())


def _waits_to_check(probabilities: Floats) -> tuple[np.ndarray, Floats]:
    """The indices of a few waits, mostly likely ones, and how many waits each one represents."""
    chances = 0.75 * probabilities / probabilities.sum() + 0.25 / len(probabilities)
    tested = np.searchsorted(np.cumsum(chances), (np.arange(_TEST_WAITS) + 0.5) / _TEST_WAITS)
    return tested, 1 / (_TEST_WAITS * chances[tested])


def _density(waits: Waits, name: str, times: Floats, phases: Floats) -> Floats:
    """The density `name` of `_DENSITIES`, straight from `waits.psi`; (phase, wait, I, J)."""
    lengths, starts = (grid.ravel() for grid in np.meshgrid(times, phases))
    if name == "psi_of_reversed_path":
        psi = theory.reversed_pairs(waits.psi(lengths, -(starts + lengths), reverse=True))
    else:
        psi = waits.psi(lengths, starts, reverse=name == "psi_reversed")
    return psi.reshape(len(phases), len(times), *psi.shape[1:])


def _resolved_by_period(waits: DrivenWaits, within: Floats) -> Callable[[list[int]], Floats]:
    """σ̂_ψ (eq. 13) before its integral over the wait, at τ + mT for a list of m; (m × τ,).

    Each τ has its own phases, whose panels end where ψ jumps.
    """
    starts, weights = waits.phases_of_waits(within).transpose(1, 2, 0)  # (phase, τ)
    started = waits.event_rates(starts) * weights[..., None]
    forward = psi_by_period(waits, within, starts, reverse=False)
    backward = psi_by_period(waits, within, -(starts + within), reverse=True)

    def after_periods(count: int) -> Floats:
        """The integrand of σ̂_ψ at the waits τ + `count` × T; (τ,)."""
        psi = forward([count])
        terms = psi * theory.log_ratio(psi, theory.reversed_pairs(backward([count])))
        return np.einsum("pwi,pwij->w", started, terms)

    return lambda counts: np.concatenate([after_periods(count) for count in counts])
