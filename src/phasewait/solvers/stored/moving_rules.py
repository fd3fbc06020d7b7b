"""ψ on points that move with its jumps, for networks whose fixed axes cannot sum it.

ψ(t|t0) jumps where t0 + t reaches a switch, and peaks where it reaches a pulse. No product of two
rules follows that diagonal. So each stored wait gets its own phases, for a mean over the period,
and each stored phase gets its own waits, for an integral over them.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from phasewait import theory
from phasewait.solvers.general.breakpoints import Breakpoints
from phasewait.solvers.general.driven_waiting_times import DrivenWaits
from phasewait.solvers.quadrature import gauss_panels, graded
from phasewait.solvers.stored.compact_rules import CompactRule, TimePanel
from phasewait.solvers.stored.sampled import Distributions
from phasewait.solvers.stored.sampled_state import ROUNDING
from phasewait.solvers.waiting_times import PANEL_RATIO
from phasewait.support.arrays import Floats
from phasewait.support.errors import warn

Arrays = dict[str, Floats]
ByPeriod = Callable[[list[int]], Floats]

MOST_ENTRIES = 2**24  # an array on moving points may have this many entries, or 128 MB
_POINTS = (4, 5, 6, 8, 11)  # these numbers of Gauss points per panel of phases are tried in turn
_ORDER = 4  # a low order for `Breakpoints`, as finer panels beside a switch only cost disk space


def with_moving_rules(
    samples: Distributions, waits: DrivenWaits, panels: list[TimePanel], accuracy: float
) -> Distributions:
    """Add the moving phases and waits, and ψ on them. `panels` make up the stored axis `wait`."""
    breakpoints = Breakpoints(waits.network, waits.cells, _ORDER)
    samples = _with_moving_phases(samples, waits, breakpoints, panels, accuracy)
    samples = _with_moving_waits(samples, waits, breakpoints, accuracy)
    if not {"moving_phases", "moving_waits"} <= samples.arrays.keys():
        warn(
            f"{waits.network.name}: ψ on moving phases or waits is too large to be stored, and "
            "its sums on the fixed axes are rough. Raise rtol, or use phase_quadrature(waits)"
        )
    return samples


def _with_moving_phases(
    samples: Distributions,
    waits: DrivenWaits,
    breakpoints: Breakpoints,
    panels: list[TimePanel],
    accuracy: float,
) -> Distributions:
    """The fewest phases that give the stored Ψ (eq. 5) and σ̂_ψ (eq. 13); (point, wait, ...)."""
    stored, period = samples.arrays, waits.cells.period
    order = np.argsort(np.concatenate([panel.rule(period)[0] for panel in panels]), kind="stable")
    wait_weights, resolved = stored["wait_weights"], stored["resolved_by_wait"]
    mean_rates = stored["phase_weights"] @ stored["event_rates"]
    allowed = accuracy * abs(wait_weights @ resolved) + ROUNDING * mean_rates.sum()

    @lru_cache(maxsize=32)  # panels of all periods share their τ
    def on_panel(where: TimePanel, points: int) -> Callable[[list[int]], Arrays]:
        """A function from a list of m to the phases, weights, n_I and ψ at the waits τ + mT."""
        within = where.within()[0]
        rule = gauss_panels(breakpoints.of_starts(within), points)
        starts, weights = (array.reshape(len(within), -1).T for array in rule)
        event_rates = waits.event_rates(starts)
        forward = psi_by_period(waits, within, starts, reverse=False)
        backward = psi_by_period(waits, within, -(starts + within), reverse=True)
        return lambda counts: {
            "moving_phases": np.tile(starts, len(counts)),
            "moving_phase_weights": np.tile(weights / period, len(counts)),
            "event_rates_at_moving_phases": np.tile(event_rates, (1, len(counts), 1)),
            "psi_at_moving_phases": forward(counts),
            "psi_of_reversed_path_at_moving_phases": theory.reversed_pairs(backward(counts)),
        }

    entries_per_point = breakpoints.of_starts(np.zeros(1)).size * stored["psi_averaged"].size
    affordable = [points for points in _POINTS if points * entries_per_point <= MOST_ENTRIES]
    if not affordable:
        return samples
    for points in affordable:
        parts = [on_panel(panel.in_first_period(), points)(panel.counts()[0]) for panel in panels]
        arrays = {name: np.hstack([p.pop(name) for p in parts])[:, order] for name in [*parts[0]]}
        _, weights, event_rates, psi, reverse = arrays.values()
        started = weights[..., None] * event_rates
        averaged = np.einsum("pwi,pwij->wij", started / mean_rates, psi)
        by_wait = np.einsum("pwi,pwij->w", started, psi * theory.log_ratio(psi, reverse))
        miss = np.abs(wait_weights) @ np.abs(averaged - stored["psi_averaged"]).sum(axis=-1)
        if miss.max() <= accuracy and abs(wait_weights @ (by_wait - resolved)) <= allowed:
            break
    errors = samples.errors | {"moving_phases": 0.0, "moving_phase_weights": float(miss.max())}
    for name in ("event_rates", "psi", "psi_of_reversed_path"):
        errors[f"{name}_at_moving_phases"] = errors[name]
    return Distributions(
        samples.axes | {"phase_point": np.arange(len(psi))}, stored | arrays, errors
    )


def _with_moving_waits(
    samples: Distributions, waits: DrivenWaits, breakpoints: Breakpoints, accuracy: float
) -> Distributions:
    """Waits that give each ∫ ψ dt, and the mean wait, from each phase; (phase, point, ...).

    A phase's waits τ + mT are cut wherever their end passes a breakpoint. A `TimePanel` from 0 to 1
    gives the points within each of those pieces of τ, and the values of m.
    """
    phases, period = samples.axes["phase"][:, None], waits.cells.period
    early = np.r_[0, graded(breakpoints.relaxation, period, PANEL_RATIO), period]
    edges = np.hstack([np.tile(early, phases.shape), (breakpoints.ends[:-1] - phases) % period])
    edges = np.sort(edges)[..., None]
    mean_wait = 1 / waits.mean_event_rates.sum()

    @cache
    def in_first_period(where: TimePanel) -> tuple[Floats, Floats, ByPeriod]:
        """Each phase's waits τ and their weights (phase, τ), and ψ as a function of m."""
        (shares, weights), widths = where.within(), np.diff(edges, axis=1)
        within = (edges[:, :-1] + widths * shares).reshape(len(phases), -1)
        by_period = psi_by_period(waits, within, phases + 0 * within, reverse=False)
        return within, (widths * weights).reshape(within.shape), by_period

    def on_panel(panel: TimePanel) -> tuple[Floats, Floats, Floats]:
        """Each phase's waits τ + mT and their weights (phase, wait), and ψ at those waits."""
        within, weights, by_period = in_first_period(panel.in_first_period())
        counts, count_weights = panel.counts()
        times = np.hstack([within + count * period for count in counts])
        return times, np.hstack([weights * weight for weight in count_weights]), by_period(counts)

    def integrals(panel: TimePanel) -> Floats:
        """The panel's part of each ∫ ψ dt and of each ∫ t ψ dt / (mean wait), in a flat array."""
        times, weights, psi = on_panel(panel)
        moments = np.array([weights, weights * times / mean_wait])
        return np.einsum("mpw,pwij->mpij", moments, psi).ravel()

    most = MOST_ENTRIES // (edges.size * len(waits.left) ** 2)
    octaves = 2 ** np.arange(len(waits.time_scales().survivals), dtype=object)
    panels = [TimePanel(0, 1), *(TimePanel(0, 1, periods, periods) for periods in octaves)]
    if sum(panel.size for panel in panels) > most:
        return samples
    rule = CompactRule(panels, integrals)
    rule.refine(lambda values: accuracy * np.maximum(values, 1), most)
    parts = map(on_panel, sorted(rule.panels, key=lambda panel: panel.first))
    times, weights, psi = map(np.hstack, zip(*parts, strict=True))
    norm_error = np.abs(np.einsum("pw,pwij->pi", weights, psi) - 1).max()
    arrays = {"moving_waits": times, "moving_wait_weights": weights, "psi_at_moving_waits": psi}
    errors = {
        "moving_waits": 0.0,
        "moving_wait_weights": float(max(norm_error, rule.errors[: psi[:, 0].size].max())),
        "psi_at_moving_waits": samples.errors["psi"],
    }
    axes = samples.axes | {"wait_point": np.arange(times.shape[1])}
    return Distributions(axes, samples.arrays | arrays, samples.errors | errors)


def psi_by_period(waits: DrivenWaits, within: Floats, starts: Floats, reverse: bool) -> ByPeriod:
    """ψ(τ + mT|t0) from starts (phase, τ), for a list of m; (phase, m × τ, I, J)."""
    propagator, sign = (waits.backward, -1) if reverse else (waits.forward, 1)
    starts, lengths = starts % waits.cells.period, np.broadcast_to(within, starts.shape)
    passage = propagator.passage(starts.reshape(-1, 1), lengths.ravel())
    rates = waits.observed_rates(sign * (starts + lengths)).reshape(starts.size, 1, -1)
    direct = waits.between_transitions(passage.direct[:, 0]) * rates
    before = passage.before[:, 0, waits.entered].reshape(-1, passage.before.shape[-1])
    after = np.ascontiguousarray(passage.after[:, 0, waits.left].mT * rates)

    def after_periods(count: int) -> Floats:
        """ψ at the waits τ + `count` × T; (phase × τ, I, J)."""
        if not count:
            return direct
        return (before @ propagator.powers[count - 1]).reshape(*direct.shape[:2], -1) @ after

    shape = (*starts.shape, *direct.shape[1:])
    return lambda counts: np.maximum(
        np.concatenate([after_periods(count).reshape(shape) for count in counts], axis=1), 0
    )
