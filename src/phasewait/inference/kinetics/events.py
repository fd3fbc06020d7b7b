"""The event rates n_I(t0): how often each transition I is seen per time, at the phase t0."""

import numpy as np

from phasewait.inference.calibration import PHASE_PRIOR
from phasewait.inference.statistics.phases import PhaseBins, binning_loss
from phasewait.inference.statistics.regression import Regression
from phasewait.support.arrays import Floats
from phasewait.theory import entropy_production


def fit_phase(
    phases: PhaseBins, hits: Floats, trials: Floats, offset: Floats | None = None
) -> Floats:
    """Jackknife replicates (..., bins) of ln(hits/trials), or of log odds if given an `offset`."""
    logistic = offset is not None
    model = Regression(
        phases.terms("phase"),
        hits,
        trials,
        prior_width=PHASE_PRIOR,
        offset=offset,
        logistic=logistic,
    )
    selected = set()
    if len(phases) > 1:
        # Successive events are correlated, so counts need not have the Poisson variance.
        selected = model.select(dispersion=model.dispersion())
    extended = selected | phases.likely(selected, "phase")
    return model.replicates(selected, extended) @ model.design.T


def fit_event_rates(phases: PhaseBins, counts: Floats, exposure: Floats) -> list[Floats]:
    """Replicates of n_I for each transition, from counts (I, BLOCKS, bins).

    The sum of both directions and their ratio are fitted apart. A barrier that moves at equilibrium
    then changes both directions alike, and produces no entropy.
    """
    rates = []
    for forward, backward in zip(counts[::2], counts[1::2], strict=True):
        log_sum = fit_phase(phases, forward + backward, exposure)
        if not (forward + backward).any():
            rates += [np.full_like(log_sum, np.nan)] * 2
            continue
        odds = fit_phase(phases, forward, forward + backward, np.zeros_like(log_sum))
        rates += [np.exp(log_sum - np.logaddexp(0, -sign * odds)) for sign in (1, -1)]
    return rates


def edge_entropy(phases: PhaseBins, forward: Floats, backward: Floats) -> Floats:
    """One edge's mean entropy production (eq. 3), with Sheppard's correction for the bins."""
    loss = (forward + backward) * binning_loss(np.log(forward / backward))
    return phases.mean(entropy_production(forward, backward) + loss)


def observed_entropy(phases: PhaseBins, event_rates: list[Floats], edges: list[int]) -> Floats:
    """Jackknife replicates of σ̂_n, summed over those `edges` on which any event was seen."""
    pairs = (event_rates[2 * edge : 2 * edge + 2] for edge in edges)
    return np.nansum([edge_entropy(phases, *pair) for pair in pairs], axis=0)
