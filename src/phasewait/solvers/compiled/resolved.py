"""σ̂_ψ on the grid: every starting phase is followed through all periods."""

from phasewait.compilation import helper
from phasewait.solvers.compiled.averaged import SMALLEST_FLUX
from phasewait.solvers.compiled.lanes import (
    LaneArray,
    Lanes,
    any_positive,
    constant,
    if_less,
    log_ratio,
    maximum,
    reverse_of,
)
from phasewait.solvers.compiled.layout import HEAD, SUBSTEPS, Layout
from phasewait.solvers.compiled.matrices import advance, fill

MOST_NODES = 1_000_000
_TERM_BOUND = 50.0  # of ln(Φ/Q), for what has not arrived when the sum ends


@helper
def resolved_entropy(
    fine: LaneArray,
    coarse: LaneArray,
    observed_rates: LaneArray,
    event_rates: LaneArray,
    layout: Layout,
    weight: Lanes,
    tolerance: Lanes,
    vectors: LaneArray,
    entropy: LaneArray,
) -> Lanes:
    """Eq. 13 as Σ Φ ln(Φ/Q) - Φ + Q for each first transition. Returns a bound on the rest.

    The first axis of `fine`, `coarse` and `vectors` is the protocol: forward, then reversed.
    """
    steps, phases, transitions = fine.shape[1], coarse.shape[1], len(entropy)
    forward, backward, spare = vectors[0], vectors[1], vectors[2]
    fill(entropy, 0.0)
    rest = constant(0.0)
    for start in range(0, steps, SUBSTEPS):
        fill(vectors, 0.0)
        for first in range(transitions):
            forward[first, layout.entered[first]] = event_rates[start, first]
            backward[first, layout.entered[first]] = observed_rates[start, reverse_of(first)]
        # A lane that ran out of nodes at an earlier phase has failed, and is left idle.
        now, waiting = start, constant(1e300)
        active = if_less(tolerance, rest, 0.0, 1.0)
        for node in range(MOST_NODES // phases):
            in_head = node < HEAD * SUBSTEPS
            share = active * weight * (layout.head_weights[node] if in_head else 1.0)
            for first in range(transitions):
                total = constant(0.0)
                for second in range(transitions):
                    state = layout.left[second]
                    flux = forward[first, state] * observed_rates[now, second]
                    reverse_flux = backward[first, state] * event_rates[now, second]
                    reverse_flux = maximum(reverse_flux, constant(SMALLEST_FLUX))
                    flux = maximum(flux, constant(SMALLEST_FLUX))
                    total += flux * log_ratio(flux, reverse_flux) - (flux - reverse_flux)
                entropy[first] += if_less(0.0, active, share * total, 0.0)
            advance(forward, fine[0, now] if in_head else coarse[0, now // SUBSTEPS], spare)
            advance(backward, fine[1, now] if in_head else coarse[1, now // SUBSTEPS], spare)
            now += 1 if in_head else SUBSTEPS
            now = now if now < steps else 0
            if now == start:
                left_over = constant(0.0)
                for i in range(forward.size):
                    left_over += forward.flat[i] * _TERM_BOUND + backward.flat[i]
                waiting = if_less(0.0, active, left_over, waiting)
                active = if_less(tolerance, waiting, if_less(waiting, 1e100, active, 0.0), 0.0)
                if not any_positive(active):
                    break
        rest += if_less(tolerance, waiting, 1e100, waiting / phases)
    return rest
