"""The whole method for a batch on one grid, from sampled rates to the terms of each result."""

from typing import NamedTuple

import numpy as np

from phasewait.arrays import Floats
from phasewait.compilation import kernel
from phasewait.solvers.compiled.averaged import (
    PERIODS_AT_ONCE,
    Periods,
    WaitSums,
    add_terms,
    later_periods,
)
from phasewait.solvers.compiled.fluxes import correlate, first_period, join_substeps
from phasewait.solvers.compiled.lanes import as_lanes, constant, empty, if_less, maximum
from phasewait.solvers.compiled.layout import HEAD, SUBSTEPS, Layout
from phasewait.solvers.compiled.matrices import fill
from phasewait.solvers.compiled.resolved import resolved_entropy
from phasewait.solvers.compiled.state import period_means, periodic_state
from phasewait.solvers.compiled.steps import SCRATCH_MATRICES, build_steps, fit_parabolas


class Rows(NamedTuple):
    """Where each kind of term ends among the rows of the kernel's output."""

    occupations: int  # the period mean of each state
    fluxes: int  # of each jump
    entropy: int  # eq. 3 by lumped edge
    averaged: int  # σ̂_Ψ for each pair with its reverse
    masses: int  # ∫Φ by pair
    harmonic: int  # the first Fourier coefficient of σ̂_Ψ's integrand
    resolved: int  # σ̂_ψ by first transition
    tails: int  # bounds on what the sums for σ̂_ψ and σ̂_Ψ leave out


def output_rows(layout: Layout) -> Rows:
    jumps, pairs = len(layout.sources), len(layout.pairs)
    counts = (
        len(layout.part),
        jumps,
        len(layout.lumped),
        pairs // 2,
        pairs,
        2,
        len(layout.observed),
        2,
    )
    return Rows(*np.cumsum(counts).tolist())


@kernel
def solve_on_grid(
    sampled: Floats,
    periods: Floats,
    circle: Floats,
    layout: Layout,
    rows: Rows,
    rtol: float,
    resolved: bool,
    out: Floats,
) -> None:
    """From rates (jump, fine step, network) and periods, fill `out` (row, network).

    `circle` holds cos and sin of the phase at each fine step.
    The number of networks is a multiple of the lanes. One whose rates are not positive gets NaN.
    """
    jumps, steps, blocks = as_lanes(sampled).shape
    states, transitions, pairs = len(layout.part), len(layout.observed), len(layout.pairs)
    phases = steps // SUBSTEPS

    rates, parabolas = empty((steps, jumps)), empty((steps, jumps, 3))
    fine, coarse = empty((2, steps, states, states)), empty((2, phases, states, states))
    scratch, vectors = empty((SCRATCH_MATRICES, states, states)), empty((3, transitions, states))
    occupations = empty((steps, states))
    observed_rates, event_rates = empty((steps, transitions)), empty((steps, transitions))
    fluxes, rate_ratios = empty((HEAD * SUBSTEPS + phases - HEAD, pairs)), empty((pairs // 2,))
    before, after = empty((transitions, states, phases)), empty((transitions, states, 2 * phases))
    correlations = empty((phases, pairs, states, states))
    later = Periods(
        empty((PERIODS_AT_ONCE, states, states)),
        empty((PERIODS_AT_ONCE,)),
        empty((PERIODS_AT_ONCE, pairs)),
    )
    terms = empty((rows.tails,))
    mean_fluxes = terms[rows.occupations : rows.fluxes]
    entropy, averaged = terms[rows.fluxes : rows.entropy], terms[rows.entropy : rows.averaged]
    masses, harmonic = terms[rows.averaged : rows.masses], terms[rows.masses : rows.harmonic]
    by_first = terms[rows.harmonic : rows.resolved]
    sums = WaitSums(averaged, masses, harmonic, rate_ratios, circle)

    for block in range(blocks):
        fill(terms, 0.0)
        period, invalid = as_lanes(periods)[block], constant(0.0)
        for jump in range(jumps):
            for step in range(steps):
                rates[step, jump] = as_lanes(sampled)[jump, step, block]
                invalid = if_less(0.0, rates[step, jump], invalid, np.nan)
        fit_parabolas(rates, period / steps, layout, parabolas)

        build_steps(parabolas, layout, False, False, scratch, fine[0])
        periodic_state(fine[0], scratch, occupations)
        period_means(occupations, rates, layout, terms[: rows.occupations], mean_fluxes, entropy)
        total_flux = constant(0.0)
        for i in range(transitions):
            total_flux += mean_fluxes[layout.observed[i]]
            for step in range(steps):
                observed_rates[step, i] = rates[step, layout.observed[i]]
                event_rates[step, i] = occupations[step, layout.left[i]] * observed_rates[step, i]

        for protocol in range(2 if resolved else 1):
            build_steps(parabolas, layout, True, protocol == 1, scratch, fine[protocol])
            join_substeps(fine[protocol], scratch[0], coarse[protocol])

        weight = period / phases**2  # the mean over phases, and the step in the waiting time
        for couple in range(pairs // 2):
            first, reverse = layout.pairs[2 * couple, 0], layout.pairs[2 * couple + 1, 0]
            rate_ratios[couple] = (
                mean_fluxes[layout.observed[reverse]] / mean_fluxes[layout.observed[first]]
            )
        first_period(fine[0], coarse[0], observed_rates, event_rates, layout, vectors, fluxes)
        for node in range(len(fluxes)):
            in_head = node < HEAD * SUBSTEPS
            step = node if in_head else (node - HEAD * SUBSTEPS + HEAD) * SUBSTEPS
            later.weights[0] = weight * (layout.head_weights[node] if in_head else 1.0)
            add_terms(fluxes[node : node + 1], later.weights, step, sums)

        correlate(
            coarse[0], observed_rates, event_rates, layout, before, after, scratch, correlations
        )
        so_far = constant(0.0)
        for couple in range(pairs // 2):
            so_far += maximum(averaged[couple], 0.0 - averaged[couple])
        tolerance = 0.1 * rtol * so_far + 1e-24 * total_flux
        terms[rows.resolved + 1] = total_flux * later_periods(
            correlations, layout, weight, tolerance / total_flux, scratch, later, sums
        )
        if resolved:
            terms[rows.resolved] = resolved_entropy(
                fine,
                coarse,
                observed_rates,
                event_rates,
                layout,
                weight,
                tolerance,
                vectors,
                by_first,
            )
        for row in range(len(terms)):
            as_lanes(out)[row, block] = terms[row] + invalid
