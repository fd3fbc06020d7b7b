"""The fluxes Φ = ⟨n_I⟩ Ψ_{I→J} on the grid, for each pair and its reverse.

A "node" is a sampled waiting time within the first period: the fine steps of the head, then the
steps of the grid.
"""

from phasewait.compilation import helper
from phasewait.solvers.compiled.lanes import LaneArray
from phasewait.solvers.compiled.layout import HEAD, SUBSTEPS, Layout
from phasewait.solvers.compiled.matrices import (
    advance,
    copy,
    fill,
    multiply,
    set_identity,
    two_dots,
)


@helper
def join_substeps(fine: LaneArray, scratch: LaneArray, out: LaneArray) -> None:
    """The propagator over each step of the grid."""
    for step in range(len(out)):
        copy(fine[step * SUBSTEPS], out[step])
        for substep in range(1, SUBSTEPS):
            advance(out[step], fine[step * SUBSTEPS + substep], scratch)


@helper
def first_period(
    fine: LaneArray,
    coarse: LaneArray,
    observed_rates: LaneArray,
    event_rates: LaneArray,
    layout: Layout,
    vectors: LaneArray,
    fluxes: LaneArray,
) -> None:
    """Φ at each node, summed over the starting phases; (node, pair)."""
    fill(fluxes, 0.0)
    for start in range(0, len(fine), SUBSTEPS):
        now, current, following = start, vectors[0], vectors[1]
        fill(current, 0.0)
        for first in range(len(current)):
            current[first, layout.entered[first]] = event_rates[start, first]
        for node in range(len(fluxes)):
            for pair in range(len(layout.pairs)):
                first, second = layout.pairs[pair, 0], layout.pairs[pair, 1]
                arrived = current[first, layout.left[second]]
                fluxes[node, pair] += arrived * observed_rates[now, second]
            in_head = node < HEAD * SUBSTEPS
            multiply(current, fine[now] if in_head else coarse[now // SUBSTEPS], following)
            current, following = following, current
            now += 1 if in_head else SUBSTEPS
            now = now if now < len(fine) else 0


@helper
def correlate(
    coarse: LaneArray,
    observed_rates: LaneArray,
    event_rates: LaneArray,
    layout: Layout,
    before: LaneArray,
    after: LaneArray,
    scratch: LaneArray,
    out: LaneArray,
) -> None:
    """G with Φ(τ + mT) = Σ_ab G_ab(τ) (M^(m-1))_ab; (τ, pair, a, b). Leaves M in scratch[0].

    `before` (I, state, phase) carries each event to the end of its period, and `after`
    (J, state, phase) carries on from the start of a period to the next event, for two periods.
    """
    phases, states = len(coarse), coarse.shape[1]
    span = scratch[0]
    set_identity(span)
    for phase in range(2 * phases):
        step = phase if phase < phases else phase - phases
        for second in range(len(after)):
            rate = observed_rates[step * SUBSTEPS, second]
            for state in range(states):
                after[second, state, phase] = span[state, layout.left[second]] * rate
        advance(span, coarse[step], scratch[1])
    set_identity(span)
    for phase in range(phases - 1, -1, -1):
        multiply(coarse[phase], span, scratch[1])
        copy(scratch[1], span)
        for first in range(len(before)):
            rate = event_rates[phase * SUBSTEPS, first]
            for state in range(states):
                before[first, state, phase] = span[layout.entered[first], state] * rate

    for pair in range(len(layout.pairs)):
        first, second = layout.pairs[pair, 0], layout.pairs[pair, 1]
        for a in range(states):
            for b in range(states):
                starts, ends = before[first, a], after[second, b]
                for even in range(0, phases, 2):
                    lag = min(even, phases - 2)
                    both = two_dots(starts, ends[lag:], ends[lag + 1 :])
                    out[lag, pair, a, b], out[lag + 1, pair, a, b] = both
