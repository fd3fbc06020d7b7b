"""Held-out scores of the bounds that compare waits with their reverses.

Let D be the divergence between the fluxes of waits I → J and those of a film run backwards. It
counts each event twice, so D/2 = (σ̂_Ψ + σ̂_n)/2 is a bound even if events lump several edges.
σ̂_Ψ and σ̂_ψ are the same divergence, given the first event and its phase. For these two, reversed
waits are weighted so that each first event and phase is as frequent as among the forward waits.
"""

from collections.abc import Sequence

import numpy as np

from phasewait.inference.bounds.wait_table import occupied_cells, rank_bins, wait_terms
from phasewait.inference.calibration import BLOCKS, ODDS_PENALTIES, RANKS, RANKS_WITH_PHASES
from phasewait.inference.statistics.held_out import NO_SCORES, Scores, fit_log_ratio, score
from phasewait.inference.statistics.phases import PhaseBins
from phasewait.inference.statistics.waits import Waits, tabulate


def wait_scores(
    waits: Waits,
    reverse: Waits,
    phases: PhaseBins,
    shifts: Sequence[float] = (0.0,),
    lumped: bool = False,
) -> Scores:
    """The scores of σ̂_ψ, which for constant rates is σ̂_Ψ; or of D/2, if events may be `lumped`.

    `reverse` holds the waits under the reversed protocol, read backwards. They are scored for each
    of the `shifts` of their clock. The log ratio x is fitted at the middle shift, the likeliest.
    """
    sources = [waits, *[reverse] * len(shifts)]
    starts, ends, openings = [], [], []
    for source, shift in zip(sources, (0.0, *shifts), strict=True):
        starts.append(phases.bins(source.start + shift))
        ends.append(phases.bins(source.end + shift))
        openings.append(tabulate((source.first, starts[-1]), (waits.transitions, len(phases))))
    weights = openings[0] / np.maximum(openings[1:], 1)  # (shift, I, bins)
    # Each first event and phase adds a term ≥ 0, so those with no reversed wait may be left out.
    comparable = np.min(openings, axis=0) > 0
    if lumped:
        weights, comparable = np.ones_like(weights), np.ones_like(comparable)

    middle, total = len(shifts) // 2, NO_SCORES
    for i, j in np.ndindex(waits.transitions, waits.transitions):
        chosen = [source.between(i, j) for source in sources]
        chosen = [own[comparable[i, start[own]]] for own, start in zip(chosen, starts, strict=True)]
        if not (len(chosen[0]) or (lumped and len(chosen[1]))):
            continue
        lengths = [source.length[own] for source, own in zip(sources, chosen, strict=True)]
        count = RANKS_WITH_PHASES if len(phases) > 1 else RANKS
        edges, ranks = rank_bins(np.concatenate(lengths[:2]), count)
        places = [
            (edges.searchsorted(length), start[own], end[own])
            for length, start, end, own in zip(lengths, starts, ends, chosen, strict=True)
        ]
        cells, (rank, start, end) = occupied_cells(places, (count, len(phases), len(phases)))
        forward, *backward = (
            tabulate((source.block[own], cell), (BLOCKS, len(rank)))
            for source, own, cell in zip(sources, chosen, cells, strict=True)
        )
        weight = weights[:, i, start]
        terms = wait_terms(ranks[rank], start, end, phases)
        x = fit_log_ratio(terms, forward, backward[middle], np.log(weight[middle]), ODDS_PENALTIES)
        total += score(x, forward, weight[:, None] * backward, weight.max(axis=0))
    return total / 2 if lumped else total
