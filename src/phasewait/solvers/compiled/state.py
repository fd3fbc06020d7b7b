"""The periodic state of eq. 2 on the fine steps, and the results that need no waiting times.

With the propagator P_n over the step n, and all jumps kept,

    p_0 = p_0 P_0 P_1 … P_last,    p_(n+1) = p_n P_n.

The entropy production σ (eq. 3) is summed edge by edge, as (f − f̃) ln(f/f̃) with the flux
f = p_i k_ij and its reverse f̃. The bounds σ̂_pk (eq. 16) and σ̂_esc are the same sum over other
edges. Some of these are lumped: f is then the total flux of several jumps, the edge's members.
"""

from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import broadcast, log_ratio, maximum
from phasewait.support.arrays import Integers
from phasewait.support.compilation import kernel
from phasewait.theory import FLOOR


@kernel
def periodic_state(steps: LaneArray, monodromy: LaneArray, out: LaneArray) -> None:
    """p at the start of each step; (state, step). `steps` (step, state, state) has the P_n.

    `monodromy` is their product, the propagator over one period with all jumps kept. It is not the
    M of the waits, which has no observed jump. It is overwritten: its fixed point p_0 comes from
    the elimination of Grassmann, Taksar and Heyman, as in `solvers/stationary.py`.
    """
    states = len(out)
    for eliminated in range(1, states):
        # The last remaining state k is removed. `outflow` is its probability to go to the others.
        k, outflow = states - eliminated, broadcast(0.0)
        for j in range(k):
            outflow += monodromy[k, j]
        for i in range(k):
            monodromy[i, k] /= outflow
            for j in range(k):
                monodromy[i, j] += monodromy[i, k] * monodromy[k, j]

    out[0, 0] = total = broadcast(1.0)
    for k in range(1, states):
        out[k, 0] = 0.0
        for i in range(k):
            out[k, 0] += out[i, 0] * monodromy[i, k]
        total += out[k, 0]
    for k in range(states):
        out[k, 0] /= total
    for step in range(len(steps) - 1):
        for j in range(states):
            total = broadcast(0.0)
            for i in range(states):
                total += out[i, step] * steps[step, i, j]
            out[j, step + 1] = total


@kernel
def sum_state(
    occupations: LaneArray,
    rates: LaneArray,
    sources: Integers,
    lumped_edges: Integers,
    fluxes: LaneArray,
    out: LaneArray,
) -> None:
    """Fill `fluxes` (jump, step) with p_i k_ij, and `out` with sums over the steps.

    The rows of `out` are the sums of each p_i, then of each flux, and then of each lumped edge's
    term in eq. 3. `occupations` is (state, step), and `rates` is (jump, step). `sources` has the
    state that each jump leaves. `lumped_edges` (edge, member, 2) has jumps with their reverses,
    padded with -1.
    """
    states, steps = occupations.shape
    for state in range(states):
        total = broadcast(0.0)
        for step in range(steps):
            total += occupations[state, step]
        out[state] = total
    for jump in range(len(fluxes)):
        total, source = broadcast(0.0), sources[jump]
        for step in range(steps):
            fluxes[jump, step] = occupations[source, step] * rates[jump, step]
            total += fluxes[jump, step]
        out[states + jump] = total
    for edge in range(len(lumped_edges)):
        total = broadcast(0.0)
        for step in range(steps):
            forward = backward = broadcast(0.0)  # the fluxes f and f̃ of this edge
            for member in range(lumped_edges.shape[1]):
                jump, reverse_jump = lumped_edges[edge, member, 0], lumped_edges[edge, member, 1]
                if jump >= 0:
                    forward += fluxes[jump, step]
                    backward += fluxes[reverse_jump, step]
            # `FLOOR` is a tiny number that stands in for a flux of 0 under the logarithm.
            forward, backward = maximum(forward, FLOOR), maximum(backward, FLOOR)
            total += (forward - backward) * log_ratio(forward, backward)
        out[states + len(fluxes) + edge] = total
