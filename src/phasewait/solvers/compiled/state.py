"""The periodic state on the fine grid, and what follows from it alone."""

from phasewait.compilation import helper
from phasewait.solvers.compiled.lanes import LaneArray, constant, log_ratio, reverse_of
from phasewait.solvers.compiled.layout import Layout
from phasewait.solvers.compiled.matrices import advance, fill, multiply, set_identity


@helper
def periodic_state(steps: LaneArray, scratch: LaneArray, out: LaneArray) -> None:
    """p at the start of each step; (step, state). The fixed point comes from GTH elimination."""
    monodromy, states = scratch[0], out.shape[1]
    set_identity(monodromy)
    for step in range(len(steps)):
        advance(monodromy, steps[step], scratch[1])
    for k in range(states - 1, 0, -1):
        outflow = constant(0.0)
        for j in range(k):
            outflow += monodromy[k, j]
        for i in range(k):
            monodromy[i, k] /= outflow
            for j in range(k):
                monodromy[i, j] += monodromy[i, k] * monodromy[k, j]

    out[0, 0] = total = constant(1.0)
    for k in range(1, states):
        out[0, k] = constant(0.0)
        for i in range(k):
            out[0, k] += out[0, i] * monodromy[i, k]
        total += out[0, k]
    for k in range(states):
        out[0, k] /= total
    for step in range(len(steps) - 1):
        multiply(out[step : step + 1], steps[step], out[step + 1 : step + 2])


@helper
def period_means(
    occupations: LaneArray,
    rates: LaneArray,
    layout: Layout,
    mean_occupations: LaneArray,
    mean_fluxes: LaneArray,
    entropy: LaneArray,
) -> None:
    """The mean of each p_i, of each flux p_i k_ij, and of each lumped edge's term in eq. 3."""
    share = 1 / len(rates)
    fill(mean_occupations, 0.0)
    fill(mean_fluxes, 0.0)
    fill(entropy, 0.0)
    for step in range(len(rates)):
        for state in range(len(mean_occupations)):
            mean_occupations[state] += occupations[step, state] * share
        for jump in range(len(mean_fluxes)):
            mean_fluxes[jump] += occupations[step, layout.sources[jump]] * rates[step, jump] * share
        for edge in range(len(entropy)):
            forward = backward = constant(0.0)
            for member in range(layout.lumped.shape[1]):
                jump = layout.lumped[edge, member]
                if jump >= 0:
                    forward += occupations[step, layout.sources[jump]] * rates[step, jump]
                    backward += (
                        occupations[step, layout.targets[jump]] * rates[step, reverse_of(jump)]
                    )
            entropy[edge] += (forward - backward) * log_ratio(forward, backward) * share
