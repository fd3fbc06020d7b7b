"""Lower limits that need no margin, from blocks of the record that a fit has not seen.

For two fluxes a and b, and any number x,

    a ln(a/b) ≥ a x − b (e^x − 1) + (a − b),

with equality at x = ln(a/b). The last term cancels in a sum over both directions. The rest, the
*score*, is linear in a and b, so counts estimate it without bias, provided that x was chosen
without them. So x is fitted on some blocks and scored on the others, in turn. A poor fit can then
only lower the mean score, and the scatter between blocks gives its error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from phasewait.inference.calibration import BLOCKS, FOLDS, HELD_OUT_PRIOR, RISK
from phasewait.inference.statistics.jackknife import TWO_SIDED, Estimate
from phasewait.inference.statistics.regression import TINY, Key, Regression
from phasewait.support.arrays import Floats

FOLD = np.arange(BLOCKS) % FOLDS  # the fold of the cross-validation that holds out each block
TRAINING = np.arange(FOLDS)[:, None] != FOLD  # (fold, block): the blocks that each fit may see
SHRINKAGES = np.linspace(1, 0, 6)  # factors on a fitted x, among which the training blocks choose
_ROUNDING = 1e-9  # a total score below this many k_B is rounding error, and counts as 0
# The cost of a reversed event is what it takes from the score. The lowest cap that is tried on it
# is about this many k_B, or this share of the largest cost if that cost is below 1.
_SMALLEST_CAP = 2**-7


@dataclass(frozen=True)
class Scores:
    """The score of each block; (..., BLOCKS). Leading axes hold the extremes of systematic errors.

    The scatter between blocks knows nothing of an event so rare that it did not occur. So each fit
    allows for one more event of the kind that lowers its score most, as the Poisson upper limit on
    a count k is close to k + 1 + z √(k + 1). `unseen` holds these losses, called costs below.
    """

    blocks: Floats
    unseen: tuple[float, ...] = ()

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(self.blocks + other.blocks, self.unseen + other.unseen)

    def __truediv__(self, divisor: float) -> "Scores":
        return Scores(self.blocks / divisor, tuple(cost / divisor for cost in self.unseen))

    def estimate(self, times: Floats, risk: float = RISK / 2) -> Estimate:
        """The score per time, with two limits that are each wrong with the probability `risk`.

        `times` holds the duration of each block. The limits are the outermost over the leading axes
        of `blocks`, so they hold if any one of those cases is true, with no sharing of the risk.
        """
        rate = self.blocks.sum(axis=-1) / times.sum()
        variance = BLOCKS * np.var(self.blocks - np.multiply.outer(rate, times), axis=-1, ddof=1)
        error = np.sqrt(variance + np.square(self.unseen).sum()) / times.sum()
        half_width = stdtrit(BLOCKS - 1, 1 - risk) * error
        low = np.min(rate - half_width) - sum(self.unseen) / times.sum()
        results = np.mean(rate), low, np.max(rate + half_width)
        return Estimate(*(float(x) if x * times.sum() > _ROUNDING else 0.0 for x in results))


NO_SCORES = Scores(np.zeros(BLOCKS))


def fit_log_ratio(
    terms: Mapping[Key, Floats],
    forward: Floats,
    backward: Floats,
    offset: Floats | None = None,
    penalties: Mapping[str, float] = {},
    correlated: bool = False,
) -> Floats:
    """ln(forward/backward) − offset in each cell, as fitted without each fold; (FOLDS, cells).

    The counts are (BLOCKS, cells). If they are `correlated`, terms are judged by their variance
    between blocks, and not by the Poisson variance.
    """
    known = None if offset is None else offset[None, None]
    model = Regression(
        terms, forward, forward + backward, prior_width=HELD_OUT_PRIOR, offset=known, logistic=True
    )
    fits = []
    for training in TRAINING:
        part = model.on_blocks(training)
        dispersion = part.dispersion() if correlated and terms else 1.0
        chosen = part.select(penalties=penalties, dispersion=dispersion) if terms else set()
        fits.append(model.design @ part.coefficients(chosen))
    return np.array(fits)


def score(
    x: Floats,
    forward: Floats,
    backward: Floats,
    weight: Floats | float = 1.0,
    shrinkages: Sequence[float] | Floats = (1.0,),
) -> Scores:
    """Σ forward·x − backward·(e^x − 1) in each block, with the x (FOLDS, cells) fitted without it.

    The counts are (..., BLOCKS, cells), with cases on the leading axes. `weight` is the most that
    one event adds to `backward`; (cells,). A large x gains little, and its score depends on a few
    reversed events. So x is capped, and shrunk by one of the `shrinkages`, as far as raises the
    limit of the training blocks.
    """
    weight = np.maximum(np.broadcast_to(weight, x.shape[1]), TINY)
    blocks = np.zeros(np.broadcast_shapes(forward.shape, backward.shape)[:-1])
    unseen = []
    for fitted, training in zip(x, TRAINING, strict=True):
        seen = (training @ np.abs(forward)).reshape(-1, len(fitted)).any(axis=0)
        trials, costs = _capped(np.multiply.outer(shrinkages, fitted), weight, seen)
        scores = forward @ trials.T - backward @ np.expm1(trials).T  # (..., BLOCKS, trials)
        own = scores[..., training, :].reshape(-1, training.sum(), len(costs))
        error = np.sqrt(BLOCKS * own.var(axis=1, ddof=1).min(axis=0) + costs**2)
        best = np.argmax(BLOCKS * own.mean(axis=1).min(axis=0) - costs - TWO_SIDED * error)
        blocks[..., ~training] = scores[..., ~training, best]
        unseen.append(costs[best])
    return Scores(blocks, (float(np.mean(unseen)),))


def _capped(xs: Floats, weight: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """Each row of `xs` under ever lower caps, and the cost of one reversed event under each.

    That cost is weight × (e^x − 1), and each cap halves it.
    """
    trials, costs = [], []
    for x in xs:
        costliest = np.max(weight * np.expm1(x), where=seen > 0, initial=0.0)
        caps = costliest * 0.5 ** np.arange(1 + np.log2((1 + costliest) / _SMALLEST_CAP))
        trials.append(np.minimum(x, np.log1p(caps[:, None] / weight)))
        costs.append(caps)
    return np.concatenate(trials), np.concatenate(costs)
