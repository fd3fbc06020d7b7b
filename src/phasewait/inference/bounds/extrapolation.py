"""σ̂_n from an instrument that is reliable only for dwells longer than τ.

The events N(s) are counted as if all dwells shorter than s were missing, at the cutoffs s = τ, 2τ,
…, and extrapolated to s = 0. With the difference ΔN(s) = N(s + τ) − N(s), Newton's series is

    N(0) = N(τ) − ΔN(τ) + Δ²N(τ) − …

If each step of τ loses the share y of the events, this is the geometric series N(τ) Σ y^m. For
y ≤ 1/2, the rest of such a series lies between 0 and twice its next term. That is the systematic
error of a partial sum. The limit takes the current n_I − n_Ĩ and the traffic n_I + n_Ĩ of each edge
at the worse end of it. This is exact for one exponential, and an estimate for a sum of several.

**Levels with constant rates.** N(τ) gives a bound itself, as a coarser view of the same process.
The sum of second order gives another. A change is counted if a few dwells in a row, say p, outlast
s, and each does with a chance near u = exp(−s/mean dwell). So N is close to u^p, and Newton's
series converges faster in u than in s. It is taken at the uneven steps τ, 2τ, 4τ and 8τ. If τ is a
fifth of the mean dwell, its rest is within twice the next term up to p = 5. For a larger p, both
ends are too low, so some of the short visits stay uncounted.

**Lists of transitions.** A detector that loses events may treat the two directions of time
unequally, so N(τ) is no bound. Each direction has its own y and its own series of positive terms,
whose rest is one to two times its next term. The current is lowest with one direction at the lower
end and the other at the upper. An edge with y > 1/2 is left out.

**Driving.** N(τ) gives no bound either, for two reasons.

- The time in the dwells that are set aside changes with the phase. That fakes a current
  c s² e^(−λs), where λ sums the exit rates of the levels on the way. If it is f in N(τ), it is
  (2 − 4e^(−λτ)) f in the first-order sum 2N(τ) − N(2τ). For λτ < ln 2 the signs are opposite, so
  the two enclose the true current. Other phases are left out.
- A lost round trip lowers the traffic but not the current, so the traffic needs an upper bound.
  Two states with the exit rates k and k' have N(0)/N(s) = e^(ks) + e^(k's) − 1. As that is convex,
  1/N(0) ≥ 2/N(τ) − 1/N(2τ), or N(0) ≤ N(τ) − ΔN(τ)/(1 − ρ) with ρ = 2y. Under strong driving most
  events have no partner, and round trips show only in the rarer direction. Its own y is then the
  ratio ρ, if that is the larger.
"""

import numpy as np

from phasewait.inference.bounds.counting import is_two_way
from phasewait.inference.bounds.resolution import count_beyond, mean_dwell, outlasting_dwells
from phasewait.inference.calibration import BLOCKS, FEWEST_WAITS
from phasewait.inference.statistics.held_out import (
    FOLD,
    NO_SCORES,
    SHRINKAGES,
    TRAINING,
    Scores,
    fit_log_ratio,
    score,
)
from phasewait.inference.statistics.phases import HARMONICS, PhaseBins
from phasewait.inference.statistics.waits import Waits
from phasewait.records.record import Record
from phasewait.support.arrays import Flags, Floats

# The cutoffs, in units of τ. They double, since differences of close ones are mostly noise.
CUTOFFS = np.array([1, 2, 4, 8])
# The weights of N at each cutoff, for two sums that enclose the true count; (limit, end, cutoff).
LIST_SUMS = np.array([[[2.0, -1], [3, -2]]])  # N(τ) with the next term added once, and twice
DRIVEN_SUMS = np.array([[[1.0, 0], [2, -1]]])  # N(τ), and the sum of first order
_LARGEST_RATIO = 0.8  # phases with a larger ρ are left out, as the bound diverges at 1
_LEVELS_ON_THE_WAY = 3  # a change involves the level left, a brief level, and the level entered


def extrapolated_scores(
    record: Record, waits: Waits, phases: PhaseBins, tau: float
) -> list[Scores]:
    """The held-out scores of σ̂_n with the resolution `tau`. Each gives a limit by itself."""
    driven = len(phases) > 1
    if not record.levels:
        sums = LIST_SUMS
    else:
        sums = DRIVEN_SUMS if driven else steady_sums(tau / mean_dwell(record.dwells()))
    counts = count_beyond(record, waits.sampling, tau * CUTOFFS[: sums.shape[-1]], phases)
    counts *= phases.exposure_weights(waits)
    usable = np.ones(1, bool)
    if driven and record.levels:
        usable = slow_phases(outlasting_dwells(record, waits.sampling, tau, phases), phases)
    totals = [NO_SCORES] * len(sums)
    for edge in range(counts.shape[2] // 2):
        forward, backward = counts[:, :, 2 * edge], counts[:, :, 2 * edge + 1]
        if is_two_way(forward[:, 0].mean(axis=0), backward[:, 0].mean(axis=0)):
            for number, weights in enumerate(sums):
                totals[number] += edge_scores(
                    forward, backward, weights, phases, tau, usable, bool(record.levels)
                )
    return totals


def steady_sums(tau_in_dwells: float) -> Floats:
    """The weights of N at the CUTOFFS, for a given τ/(mean dwell); (limit, end, cutoff).

    Newton's sum of order m is the polynomial through the first m + 1 cutoffs, taken at u = 1.
    Lagrange's formula gives its weights.
    """
    step = min(tau_in_dwells, np.log(2))  # the series for u^p would diverge if u < 1/2
    missed = -np.expm1(-step * CUTOFFS)  # 1 − u
    sums = np.zeros((len(CUTOFFS),) * 2)
    for order, cutoff in zip(*np.tril_indices_from(sums), strict=True):
        others = np.delete(missed[: order + 1], cutoff)
        sums[order, cutoff] = np.prod(others / (others - missed[cutoff]))
    return np.array([[sums[0], sums[0]], [sums[2], sums[2] + 2 * (sums[3] - sums[2])]])


def edge_scores(
    forward: Floats,
    backward: Floats,
    weights: Floats,
    phases: PhaseBins,
    tau: float,
    usable: Flags,
    levels: bool,
) -> Scores:
    """One edge's scores at the `usable` phases, from its counts (reading, cutoff, BLOCKS, bins).

    A reading is one way in which the instrument may have erred, as `count_beyond` lists them.
    `weights` (end, cutoff) gives two sums that enclose each count. All four pairings of their
    currents and traffics are scored, because the two errors may cancel in the score by chance.
    """
    driven = len(phases) > 1
    # The lower and the upper end of each count; (reading, end, BLOCKS, bins).
    forward_ends, backward_ends = (
        np.einsum("ec,rcbp->rebp", weights, n) for n in (forward, backward)
    )
    traffic = forward_ends + backward_ends
    if levels:
        current = forward_ends - backward_ends
        fitted_current = current[:, 0]
    else:  # in a list, one direction may be at its lower end while the other is at its upper
        current = forward_ends - backward_ends[:, ::-1]
        fitted_current = current.mean(axis=1)
    # The readings cover every timing error only for harmonics whose quarter wave exceeds τ.
    terms = phases.terms("phase", int(min(phases.period / (4 * tau), HARMONICS)))
    net, both = fitted_current.mean(axis=0), traffic[:, int(driven)].mean(axis=0)
    x = usable * fit_log_ratio(terms, (both + net) / 2, (both - net) / 2, correlated=True)
    if driven or not levels:
        loss, *one_way = (_loss(n, phases) for n in (forward + backward, forward, backward))
        if not levels:
            x *= np.max(one_way, axis=0) < 1 / 2
        if driven:
            ratio = np.max([2 * loss, *one_way], axis=0)
            traffic[:, 1], factor = _traffic_bound(forward + backward, loss, ratio)
            x *= factor
    there, back = ((traffic[:, None] + sign * current[:, :, None]) / 2 for sign in (1, -1))
    for counts in (there, back):  # if a count is negative in all cases, the series has failed there
        x *= (TRAINING @ counts).max(axis=(0, 1, 2)) >= 0
    # The most that one event adds; it counts at every cutoff up to its own length.
    heaviest = weights.cumsum(axis=1).max()
    scores = score(x, there, back, heaviest, SHRINKAGES)
    scores += score(-x, back, there, heaviest, SHRINKAGES)
    blocks = scores.blocks[scores.blocks.sum(axis=-1).min(axis=(1, 2)).argmin()]  # worst reading
    if levels and not driven:
        # The systematic error is subtracted as measured. Elsewhere it decides whether the record
        # is in equilibrium, and so each case keeps its own statistical error.
        blocks = blocks[0, 0] - (blocks[0, 0].sum() - blocks.sum(axis=-1).min()) / BLOCKS
    return Scores(blocks, scores.unseen)


def _loss(counts: Floats, phases: PhaseBins) -> Floats:
    """The share y of events lost from τ to 2τ, in the reading that loses most; (FOLDS, bins)."""
    at_tau, at_twice = counts[np.argmin(counts[:, 1].sum(axis=(1, 2))), :2]
    return -np.expm1(fit_log_ratio(phases.terms("phase"), at_twice, at_tau))


def _traffic_bound(traffic: Floats, loss: Floats, ratio: Floats) -> tuple[Floats, Floats]:
    """The upper bound on N(0), as (reading, BLOCKS, bins), and a factor on x, as (FOLDS, bins).

    x is the fitted log ratio, about the current over the traffic. It was fitted to the first-order
    sum, so the factor is that sum divided by the bound.
    """
    usable, ratio, loss = ratio < _LARGEST_RATIO, np.minimum(ratio, _LARGEST_RATIO), loss.clip(0)
    bound = traffic[:, 0] + (traffic[:, 0] - traffic[:, 1]) / (1 - ratio[FOLD])
    return bound, usable * (1 + loss) / (1 + loss / (1 - ratio))


def slow_phases(dwells: Floats, phases: PhaseBins) -> Flags:
    """Whether λτ < ln 2 at each phase; (FOLDS, bins).

    `dwells` (level, 2, BLOCKS, bins) counts the dwells longer than τ and 2τ, whose ratio is e^(kτ).
    A few are added to both counts, so that a rare level does not seem fast by chance.
    """
    padded = dwells + FEWEST_WAITS / dwells[0, 0].size
    rates = [fit_log_ratio(phases.terms("phase"), at_tau, at_twice) for at_tau, at_twice in padded]
    return np.sort(rates, axis=0)[-_LEVELS_ON_THE_WAY:].sum(axis=0) < np.log(2)
