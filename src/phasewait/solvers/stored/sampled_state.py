"""The periodic state of a network, at phases that are a quadrature rule."""

from collections import Counter

import numpy as np

from phasewait.model.graph import Graph
from phasewait.model.network import Network
from phasewait.solvers.general.driven_waiting_times import DrivenWaits
from phasewait.solvers.general.steady_waiting_times import SteadyWaits
from phasewait.solvers.quadrature import Rule
from phasewait.solvers.stored.compact_rules import CompactRule, TimePanel, panels_between
from phasewait.solvers.stored.sampled import Distributions, period_means
from phasewait.support.arrays import Floats

Waits = DrivenWaits | SteadyWaits

MOST_ENTRIES = 2**22  # a stored array may have this many entries, or 32 MB
ROUNDING = 1e-14  # the rounding error of a sum, relative to the size of its terms
_TEST_WAIT = 0.38  # rules are tested at this wait, in periods, which is no simple fraction
# Evenly spaced phases are prime in number, so that they alias no low multiple of a harmonic.
_EVEN_COUNTS = (19, 23, 29, 37, 43, 53, 67, 83, 101, 127, 157, 199, 251)
MOST_PHASES = 5000  # a rule that is not stored may have this many phases
# A stored rule may have as many phases as let ψ, with the usual number of waits, fit into
# MOST_ENTRIES. That limit is kept within this range.
_STORED_PHASES, _USUAL_WAITS = (32, 400), 1024


def sample_state(network: Network, waits: Waits, check: Waits, accuracy: float) -> Distributions:
    """p_i(t), the fluxes and n_I(t). `check` is a second solution, which gives the errors."""
    graph = network.graph
    room = MOST_ENTRIES // (_USUAL_WAITS * len(graph.transitions) ** 2)
    most = int(np.clip(room, *_STORED_PHASES))
    rule, reference_rule = choose_phases(network, waits, accuracy, most)
    arrays, again = (_state_at(network, solved, *rule) for solved in (waits, check))
    errors = {name: distance(array, again[name]) for name, array in arrays.items()}

    reference = _state_at(network, check, *reference_rule)
    errors["phase_weights"] = distance(
        *(state["phase_weights"] @ state["occupations"] for state in (arrays, reference))
    )
    total_flux = float(arrays["phase_weights"] @ arrays["fluxes"].sum(axis=1))
    found, expected = period_means(graph, arrays), period_means(graph, reference)
    for name, value in found.items():
        # Near equilibrium, a term is a difference of two fluxes times a logarithm of equal size.
        rounding = ROUNDING * (value + np.sqrt(value * total_flux) + ROUNDING * total_flux)
        errors[name] = abs(value - expected[name]) + float(rounding)
    names = {"state": graph.states, "jump": _jump_names(graph), "transition": graph.transitions}
    axes = {"phase": rule[0]} | {axis: np.array(labels) for axis, labels in names.items()}
    return Distributions(axes, arrays, errors)


def distance(array: Floats, other: Floats) -> float:
    """The largest difference of two arrays, but at least the rounding of the largest entry."""
    return float(max(np.abs(array - other).max(), np.spacing(np.abs(array).max())))


def _state_at(network: Network, waits: Waits, phases: Floats, weights: Floats) -> dict[str, Floats]:
    """The occupations, fluxes and event rates at `phases`, and the weights, by name."""
    graph, states = network.graph, len(network.graph.states)
    pieces = np.array_split(phases, len(phases) * states**2 // 1_000_000 + 1)
    occupations = np.concatenate([waits.occupations(piece) for piece in pieces])
    fluxes = occupations[:, graph.sources] * network.rates(phases).T
    return {
        "phase_weights": weights,
        "occupations": occupations,
        "fluxes": fluxes,
        "event_rates": fluxes[:, graph.observed],
    }


def choose_phases(network: Network, waits: Waits, accuracy: float, most: int) -> tuple[Rule, Rule]:
    """Up to about `most` phases with weights, and a far finer rule that measures their error.

    Evenly spaced phases suit smooth driving best, and stay accurate for a function that is shifted
    by a wait. Switches and sharp pulses take Gauss rules on panels.
    """
    if not isinstance(waits, DrivenWaits):
        return (np.zeros(1), np.ones(1)), (np.zeros(1), np.ones(1))
    graph, period, smooth = network.graph, waits.cells.period, network.switches is None

    def means(phases: Floats, weights: Floats) -> Floats:
        """⟨n_I⟩, the mean occupations, the results, and ⟨n_I(t0) k_J(t0 + t)⟩ as in Ψ."""
        state = _state_at(network, waits, phases, weights)
        started = weights * state["event_rates"].T
        parts = [started.sum(axis=1), weights @ state["occupations"]]
        parts.append(np.array(list(period_means(graph, state).values())))
        for wait in (0, _TEST_WAIT * period) if smooth else ():
            parts.append((started @ network.observed_rates(phases + wait).T).ravel())
        return np.concatenate(parts)

    def over_panel(panel: TimePanel) -> Floats:
        """One panel's part of the period means that `means` lists."""
        phases, weights = panel.rule()
        return means(phases, weights / period)

    def tolerance(values: Floats) -> Floats:
        """The absolute error allowed in each of the period means `values`."""
        # The factor 10 allows for cancellation in σ̂_Ψ, and for the propagator within Ψ.
        return accuracy / 10 * values + ROUNDING**2 * values[: len(graph.transitions)].sum()

    def as_rule(panels: list[TimePanel]) -> Rule:
        """The phases of all panels in order, and weights that sum to 1."""
        phases, weights = np.hstack([panel.rule() for panel in sorted(panels, key=lambda p: p.low)])
        return phases, weights / period

    edges = waits.breakpoints.ends
    gauss = CompactRule(panels_between(edges, len(edges)), over_panel)
    gauss.refine(tolerance, most)
    stored = gauss.panels
    if sum(panel.size for panel in stored) > 2 * most:
        fewer = CompactRule(panels_between(edges, most // 4), over_panel)
        fewer.refine(tolerance, most)
        stored = fewer.panels
    gauss.refine(tolerance, MOST_PHASES)
    reference = as_rule([panel.refinements()[0][0] for panel in gauss.panels])

    expected = means(*reference)
    for count in _EVEN_COUNTS if smooth else ():
        even = np.arange(count) * period / count, np.full(count, 1 / count)
        if count <= most and np.all(np.abs(means(*even) - expected) <= tolerance(expected)):
            return even, reference
    return as_rule(stored), reference


def _jump_names(graph: Graph) -> list[str]:
    """A name for each jump, such as a→b. Parallel edges also get their number in the file."""
    ends = zip(graph.sources, graph.targets, strict=True)
    names = [f"{graph.states[source]}→{graph.states[target]}" for source, target in ends]
    repeats = Counter(names)
    return [
        name if repeats[name] == 1 else f"{name} (edge {jump // 2 + 1})"
        for jump, name in enumerate(names)
    ]
