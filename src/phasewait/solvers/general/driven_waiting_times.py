"""Waiting times under periodic driving, at one resolution."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.general.breakpoints import Breakpoints
from phasewait.solvers.general.cells import Cells, cut_period
from phasewait.solvers.general.periodic_state import PeriodicPhi, PeriodicState
from phasewait.solvers.general.propagator import AbsorbingPropagator, Passage
from phasewait.solvers.quadrature import gauss_panels, integrate
from phasewait.solvers.waiting_times import TimeScales, split, survivals
from phasewait.support.arrays import Floats

# Each pair is the order of all polynomials, and how much ln(a fast rate) may vary on a cell.
_RESOLUTIONS = ((9, 2), (12, 2), (15, 2), (18, 1.5), (22, 1), (26, 0.5))
_REACH_OF_FIRST = 1e-5  # for a smaller rtol, the first of the `_RESOLUTIONS` is skipped
_POINTS_PER_CELL = 6  # this many Gauss points integrate a cell's polynomials of degree 11
_ENTRIES_AT_ONCE = 200_000  # work arrays with this many entries still fit into the CPU's cache
_MOST_MATRIX_ENTRIES = 1_000_000


@dataclass(frozen=True)
class PhaseRule:
    """A quadrature rule in the starting phase t0 for each wait, and the factors of n_I ψ on it.

    Arrays start with (row, point), with a row for each panel of phases of each wait.
    """

    starts: Floats  # the phases t0 at which the waits start
    waits: Floats  # (row,)
    weights: Floats  # give the mean over the period
    start_rates: Floats  # k_I(t0) of all transitions; (row, point, I)
    end_rates: Floats  # k_J(t0 + t); (row, point, J)
    event_rates: Floats  # n_I(t0), the rate at which the transition I occurs
    passage: Passage  # the propagator U from t0 to t0 + t


class DrivenWaits:
    """ψ_{I→J}(t|t0) = U_ab(t0, t0 + t) k_J(t0 + t), where I enters a and J leaves b."""

    waits_per_chunk, pairs_per_chunk = 16_384, 1024

    def __init__(self, network: Network, cells: Cells, order: int) -> None:
        graph = network.graph
        self.network, self.cells, self.order = network, cells, order
        self.state = PeriodicState(network, cells, order)  # gives the occupations p(t)
        self.breakpoints = Breakpoints(network, cells, order)  # where quadrature panels must end
        self.points = order - 4  # the number of Gauss points on each panel of phases
        # The state that each transition enters, and leaves, as an index into `graph.boundary`.
        self.entered = np.searchsorted(graph.boundary, graph.targets[graph.observed])
        self.left = np.searchsorted(graph.boundary, graph.sources[graph.observed])

    @cached_property
    def forward(self) -> AbsorbingPropagator:
        """The propagator U in ψ. It is built only when waiting times are first needed."""
        return AbsorbingPropagator(self.network, self.cells, self.order)

    @cached_property
    def phi(self) -> PeriodicPhi:
        """φ(t), each state's expected excess of future steps along an edge, for variances."""
        return PeriodicPhi(self.network, self.cells, self.order)

    @cached_property
    def backward(self) -> AbsorbingPropagator:
        """The propagator under the reversed protocol, as a function of the reversed time T - t."""
        return AbsorbingPropagator(self.network.reversed(), self.cells.mirrored(), self.order)

    @cached_property
    def mean_event_rates(self) -> Floats:
        """⟨n_I⟩, the period mean of the rate at which I occurs (eq. 10); (I,)."""
        total = integrate(self.event_rates, self.breakpoints.ends, lambda value: 1e-13 * value)
        return total.value / self.cells.period

    def time_scales(self) -> TimeScales:
        """Where an integral of Ψ over the waiting time needs its points."""
        edges = self.breakpoints.of_waits()
        later = edges if len(self.breakpoints.sudden) else edges[[0, -1]]
        points = _POINTS_PER_CELL * len(self.cells)
        return TimeScales(edges, later, points, survivals(self.forward.monodromy))

    def occupations(self, times: Floats) -> Floats:
        return self.state(times % self.cells.period)

    def observed_rates(self, times: Floats) -> Floats:
        """k_I(t); (..., I)."""
        return np.moveaxis(self.network.observed_rates(times), 0, -1)

    def event_rates(self, times: Floats, rates: Floats | None = None) -> Floats:
        """n_I(t) = p_i(t) k_I(t), eq. 10; (..., I). `rates` are the k_I(t), if known."""
        graph = self.network.graph
        rates = self.observed_rates(times) if rates is None else rates
        return self.occupations(times)[..., graph.sources[graph.observed]] * rates

    def psi(self, waits: Floats, starts: Floats, reverse: bool = False) -> Floats:
        """ψ_{I→J}(t|t0) for flat arrays, or ψ̃ under the rates k(T - t); (time, I, J)."""
        propagator, sign = (self.backward, -1) if reverse else (self.forward, 1)
        periods, within = np.divmod(waits, self.cells.period)
        starts = starts % self.cells.period
        passage = propagator.passage(starts[:, None], within)
        propagated = passage.direct[:, 0]
        for count in np.unique(periods[periods > 0]):
            rows = periods == count
            before, after = passage.before[rows, 0], passage.after[rows, 0]
            propagated[rows] = before @ propagator.powers[int(count) - 1] @ after.mT
        rates = self.observed_rates(sign * (starts + within))
        return np.maximum(self.between_transitions(propagated) * rates[:, None], 0)

    def psi_averaged(self, waits: Floats) -> Floats:
        """Ψ_{I→J}(t), the mean of ψ over the starting phase (eq. 5); (time, I, J)."""
        periods, by_period, within, by_within = split(waits, self.cells.period)
        powers = np.array([self.forward.powers[max(int(count), 1) - 1] for count in periods])
        found = np.empty((len(waits), len(self.left), len(self.left)))
        for first in range(0, len(within), self.waits_at_once):
            rows = np.flatnonzero((first <= by_within) & (by_within < first + self.waits_at_once))
            needed, places = np.unique(by_period[rows], return_inverse=True)
            rule = self.phase_rule(within[first : first + self.waits_at_once])
            later = periods[by_period[rows]] > 0
            found[rows] = self.fluxes(rule, powers[needed])[
                by_within[rows] - first, later * (places + 1)
            ]
        return found / self.mean_event_rates[:, None]

    def between_transitions(self, propagated: Floats) -> Floats:
        """Pick U_ab where I enters a and J leaves b; (..., boundary, boundary) to (..., I, J)."""
        return propagated[..., self.entered[:, None], self.left]

    def phases_of_waits(self, waits: Floats) -> Floats:
        """Phases and weights for a period mean of ψ(t|t0) at each t; (wait, 2, phase)."""
        period = self.cells.period
        starts, weights = gauss_panels(self.breakpoints.of_starts(waits % period), self.points)
        return np.stack([starts, weights / period], axis=1).reshape(len(waits), 2, -1)

    def phase_rule(self, waits: Floats) -> PhaseRule:
        """The starting phases, weights and factors of n_I ψ, for waits (wait,) below a period."""
        starts, weights = gauss_panels(self.breakpoints.of_starts(waits), self.points)
        waits = waits.repeat(starts.shape[1])
        starts, weights = starts.reshape(-1, self.points), weights.reshape(-1, self.points)
        start_rates = self.observed_rates(starts)
        return PhaseRule(
            starts,
            waits,
            weights / self.cells.period,
            start_rates,
            self.observed_rates(starts + waits[:, None]),
            self.event_rates(starts, start_rates),
            self.forward.passage(starts, waits),
        )

    def fluxes(self, rule: PhaseRule, matrices: Floats) -> Floats:
        """⟨n_I⟩ Ψ_{I→J}(τ), then at τ + mT for each monodromy power M^(m-1); (τ, 1 + m, I, J)."""
        transitions, states = len(self.left), matrices.shape[-1]
        shape = (-1, self.phases_per_wait)
        started = (rule.event_rates * rule.weights[..., None]).reshape(*shape, transitions)
        ended = rule.end_rates.reshape(started.shape)
        direct = self.between_transitions(rule.passage.direct).reshape(*started.shape, -1)
        first = np.einsum("tsi,tsij,tsj->tij", started, direct, ended)

        before = rule.passage.before[..., self.entered, :].reshape(*started.shape, states)
        after = rule.passage.after[..., self.left, :].reshape(before.shape)
        before, after = before * started[..., None], after * ended[..., None]
        later = _sum_over_phases(before, matrices, after)
        return np.maximum(np.concatenate([first[:, None], later], axis=1), 0)

    @property
    def phases_per_wait(self) -> int:
        """How many starting phases `phase_rule` gives to each wait."""
        return (len(self.breakpoints.starts) + len(self.breakpoints.ends) - 2) * self.points

    @property
    def waits_at_once(self) -> int:
        """How many waits `phase_rule` should get."""
        states = len(self.network.graph.states)
        transitions = len(self.left)
        # Each phase holds vectors and pairs of transitions. Each panel holds a few whole matrices.
        width = max(transitions * max(transitions, states), self.order)
        matrices = self.phases_per_wait // self.points * states**2
        in_cache = _ENTRIES_AT_ONCE // (self.phases_per_wait * width)
        return max(1, min(in_cache, _MOST_MATRIX_ENTRIES // matrices))


def refinements(network: Network, period: float, rtol: float) -> Iterator[DrivenWaits]:
    """The waiting times at ever finer resolution, from the first that may meet `rtol`."""
    for order, variation in _RESOLUTIONS[1:] if rtol < _REACH_OF_FIRST else _RESOLUTIONS:
        yield DrivenWaits(network, cut_period(network, period, variation), order)


def _sum_over_phases(before: Floats, matrices: Floats, after: Floats) -> Floats:
    """Σ_s before[t, s, I] · matrices[m] · after[t, s, J], in the cheaper order; (t, m, I, J)."""
    waits, phases, transitions, states = before.shape
    if len(matrices) * (transitions + states) < transitions * states:
        before, after = before.swapaxes(1, 2).reshape(waits, -1, states), after.swapaxes(1, 2)
        after = after.reshape(waits, transitions, -1)
        return np.stack([(before @ m).reshape(after.shape) @ after.mT for m in matrices], axis=1)
    outer = before.reshape(waits, phases, -1).mT @ after.reshape(waits, phases, -1)
    outer = outer.reshape(waits, transitions, states, transitions, states)
    return np.moveaxis(np.tensordot(outer, matrices, axes=([2, 4], [1, 2])), -1, 1)
