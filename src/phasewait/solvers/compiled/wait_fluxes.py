"""Φ = ⟨n_I⟩ Ψ_{I→J} on the even grid, for each pair and its reverse: eqs. 4 and 5 in one sum.

Let I enter the state a, and J leave b. By eq. 4, ψ_{I→J}(t|s) = U_ab(s, s + t) k_J(s + t). Eq. 5
averages that over the starting phase s, with the weight n_I(s)/⟨n_I⟩. So, on N phases,

    Φ(t) = (1/N) Σ_s n_I(s) U_ab(s, s + t) k_J(s + t).

`first_period` sums this as it stands. A longer wait τ + mT is split at the ends of the periods:

    Φ(τ + mT) = (1/N) Σ_s Σ_cd [n_I(s) U_ac(s, T)] (M^(m−1))_cd [U_db(0, s + τ) k_J(s + τ)]
              = (1/N) Σ_cd G_cd(τ) (M^(m−1))_cd.

The two brackets are `before` and `after`, and G is their cross-correlation over s. So one matrix G
for each τ serves all later periods. The kernels leave the factor 1/N to `PhaseGrid.solve`.

U is the propagator with no observed jump, and M = U(0, T). Each row of `transitions` has the jump,
the target state and the source state of an observed transition. Each row of `pairs` has the numbers
of I and J, which the kernels call `first` and `second`. The state a is `entered`, and the state b,
which J leaves, is `left`. A node is one τ, and `strides` counts the fine steps to the next.
"""

from typing import NamedTuple

from phasewait.solvers.compiled.lane_arrays import LaneArray, lane_tuple
from phasewait.solvers.compiled.lanes import broadcast
from phasewait.solvers.compiled.layout import JUMP, SOURCE, TARGET
from phasewait.solvers.compiled.matrices import clear, copy, multiply, set_identity
from phasewait.solvers.compiled.rules import SUBSTEPS
from phasewait.support.arrays import Integers
from phasewait.support.compilation import kernel


@lane_tuple
class Propagators(NamedTuple):
    """U over each step of the even grid; each (protocol, step, state, state)."""

    fine: LaneArray  # over one fine step
    coarse: LaneArray  # from one phase to the next, over `SUBSTEPS` fine steps


@kernel
def first_period(
    propagators: Propagators,
    event_rates: LaneArray,
    rates: LaneArray,
    transitions: Integers,
    pairs: Integers,
    strides: Integers,
    vectors: LaneArray,
    out: LaneArray,
) -> None:
    """Φ (node, pair) for the waits below a period. `event_rates` has p_i k_ij, and `rates` k_ij.

    Both are (jump, fine step). The work array `vectors` (2, phase, I, state) holds the row
    n_I(s) U_a·(s, s + τ) as τ grows by the `strides`; `lag` is τ in fine steps.
    """
    fine, coarse = propagators.fine[0], propagators.coarse[0]
    steps, phases, lag = len(fine), len(coarse), 0
    current, following = vectors[0], vectors[1]
    clear(current.flat)
    for first in range(len(transitions)):
        jump, entered = transitions[first, JUMP], transitions[first, TARGET]
        for phase in range(phases):
            current[phase, first, entered] = event_rates[jump, phase * SUBSTEPS]
    for node in range(len(out)):
        for pair in range(len(pairs)):
            first, second = pairs[pair, 0], pairs[pair, 1]
            end_rates, left = rates[transitions[second, JUMP]], transitions[second, SOURCE]
            total = broadcast(0.0)
            for phase in range(phases):
                # `now` is s + τ in fine steps. Past the end of the period, it wraps around.
                now = phase * SUBSTEPS + lag
                total += (
                    current[phase, first, left] * end_rates[now if now < steps else now - steps]
                )
            out[node, pair] = total
        stride = strides[node]
        for phase in range(phases):
            now = phase * SUBSTEPS + lag
            now = now if now < steps else now - steps
            step = fine[now] if stride == 1 else coarse[now // SUBSTEPS]
            multiply(current[phase], step, following[phase])
        current, following, lag = following, current, lag + stride


@kernel
def split_at_periods(
    coarse: LaneArray,
    event_rates: LaneArray,
    rates: LaneArray,
    transitions: Integers,
    scratch: LaneArray,
    before: LaneArray,
    after: LaneArray,
) -> None:
    """The first and the last factor of Φ, for a wait that lasts beyond the end of a period.

    `before` (I, c, phase) gets n_I(s) U_ac(s, T). `after` (J, d, phase) gets U_db(0, t) k_J(t),
    for t over two periods, as s + τ reaches that far.
    `coarse` is (phase, state, state), and `event_rates` and `rates` are (jump, fine step).
    """
    # `span` is the propagator U(0, t) in the first loop, and U(s, T) in the second.
    # `spare` takes each product, since a product cannot overwrite its own factor.
    phases, span, spare = len(coarse), scratch[0], scratch[1]
    set_identity(span)
    for phase in range(2 * phases):
        step = phase if phase < phases else phase - phases
        for second in range(len(after)):
            jump, left = transitions[second, JUMP], transitions[second, SOURCE]
            rate = rates[jump, step * SUBSTEPS]
            for state in range(len(span)):
                after[second, state, phase] = span[state, left] * rate
        multiply(span, coarse[step], spare)
        copy(spare, span)
    set_identity(span)
    for remaining in range(phases):
        phase = phases - 1 - remaining
        multiply(coarse[phase], span, spare)
        copy(spare, span)
        for first in range(len(before)):
            jump, entered = transitions[first, JUMP], transitions[first, TARGET]
            event_rate = event_rates[jump, phase * SUBSTEPS]
            for state in range(len(span)):
                before[first, state, phase] = span[entered, state] * event_rate


@kernel
def correlate(before: LaneArray, after: LaneArray, pairs: Integers, out: LaneArray) -> None:
    """G_cd(τ) = Σ_s before_c(s) after_d(s + τ); (τ, pair, c, d). It needs four τ or more."""
    _, states, phases = before.shape
    for pair in range(len(pairs)):
        for c in range(states):
            for d in range(states):
                starts, ends = before[pairs[pair, 0], c], after[pairs[pair, 1], d]
                # Four τ at once share each value that is loaded. The last group may overlap.
                for group in range((phases + 3) // 4):
                    tau = min(4 * group, phases - 4)
                    # g0 to g3 sum G at τ to τ + 3, and end0 to end3 are `after` at s + τ onward.
                    g0 = g1 = g2 = g3 = broadcast(0.0)
                    end0, end1, end2 = ends[tau], ends[tau + 1], ends[tau + 2]
                    for s in range(phases):
                        start, end3 = starts[s], ends[s + tau + 3]
                        g0, g1 = g0 + start * end0, g1 + start * end1
                        g2, g3 = g2 + start * end2, g3 + start * end3
                        end0, end1, end2 = end1, end2, end3
                    out[tau, pair, c, d], out[tau + 1, pair, c, d] = g0, g1
                    out[tau + 2, pair, c, d], out[tau + 3, pair, c, d] = g2, g3


@kernel
def later_period_fluxes(
    correlations: LaneArray, powers: LaneArray, start: int, count: int, out: LaneArray
) -> None:
    """Φ = Σ_cd G_cd X_cd for `count` matrices X, from number `start` on; (row, τ, pair).

    `powers` (row, protocol, c, d) holds the X. Under smooth driving, they are the powers of M.
    """
    nodes, pairs, _, _ = correlations.shape
    for tau in range(nodes):
        for term in range(pairs // 2):  # A term of eq. 14 is one pair with its reverse.
            pair, reverse = 2 * term, 2 * term + 1
            g, reverse_g = correlations[tau, pair].flat, correlations[tau, reverse].flat
            for two_rows in range((count + 1) // 2):  # Two rows at once share each load of G.
                row, next_row = 2 * two_rows, min(2 * two_rows + 1, count - 1)
                power, next_power = powers[start + row, 0].flat, powers[start + next_row, 0].flat
                flux = reverse_flux = next_flux = next_reverse_flux = broadcast(0.0)
                for cd in range(len(power)):  # `cd` is the flat index of the entry (c, d).
                    flux += power[cd] * g[cd]
                    reverse_flux += power[cd] * reverse_g[cd]
                    next_flux += next_power[cd] * g[cd]
                    next_reverse_flux += next_power[cd] * reverse_g[cd]
                out[row, tau, pair], out[row, tau, reverse] = flux, reverse_flux
                out[next_row, tau, pair], out[next_row, tau, reverse] = next_flux, next_reverse_flux
