"""A test of whether the fitted network could have made the record.

Each kind of record offers residuals: one term for each observation, whose mean under the right
model is 0, given all earlier observations. A sum of such terms is then nearly normal. As in
Neyman's smooth test, the statistic adds the squares of several sums, each divided by its variance.

Fitting the unknowns has already made some of the sums small. To allow for that, the sums are
regressed on the scores, the gradients of the log-density of each observation. The covariance that
is left gives the distribution of the statistic: a weighted sum of χ² variables.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtrc

from phasewait.support.arrays import Flags, Floats

RISK = 0.05  # the significance level of every test and interval of a fit
_LEAST_P_SHOWN = 1e-6  # smaller p-values are not printed, as the far tail is only approximate
_NO_TERMS = 1e-6  # terms are of order 1, so a sum whose terms have a smaller norm is left out
_LEAST_INFORMATION = 0.01  # a direction in x with less Fisher information counts as not fitted


@dataclass(frozen=True)
class GoodnessOfFit:
    """The test of a fit.

    Attributes
    ----------
    p_value : float
        How often the fitted network would give a record that fits it as badly as this one.
    worst : str
        The feature of the record that departs most from the model.
    """

    p_value: float
    worst: str

    @property
    def fails(self) -> bool:
        """Whether the test rejects the model at the level of 5%."""
        return self.p_value < RISK

    def __str__(self) -> str:
        return f"p = {self.p_value:.2g}" if self.p_value > _LEAST_P_SHOWN else "p < 1e-6"


class ResidualSums(NamedTuple):
    """The residuals to be summed over some `chosen` observations. No two such sets overlap.

    `chosen` is (observation,), and `terms` is (sum, chosen observation). `names` says for each sum
    which feature of the record it tests.
    """

    chosen: Flags
    names: list[str]
    terms: Floats


class Residuals(NamedTuple):
    """All that the test needs from one record: the `scores`, and the residuals in their `sums`.

    A score is the gradient of the log-density of an observation, given the earlier observations.
    The shape of `scores` is (unknown, observation).
    """

    scores: Floats
    sums: Iterable[ResidualSums]


def smooth_test(records: Iterable[Residuals]) -> GoodnessOfFit | None:
    """Test the residuals of independent records at the best fit. None if they have no sums."""
    features, sums, covariances, with_scores, score_sums, informations = [], [], [], [], [], []
    for scores, sets in records:
        score_sums.append(scores.sum(axis=1))
        informations.append(scores @ scores.T)
        for chosen, names, terms in sets:
            sizes = np.linalg.norm(terms, axis=1)
            kept = sizes > _NO_TERMS
            terms = terms[kept] / sizes[kept, None]  # so that each sum has the variance 1
            features += np.array(names)[kept].tolist()
            sums.append(terms.sum(axis=1))
            covariances.append(terms @ terms.T)
            with_scores.append(terms @ scores[:, chosen].T)
    if not features:
        return None

    # Along a flat direction nothing was fitted, and the scores hold only numerical error.
    information, directions = np.linalg.eigh(np.sum(informations, axis=0))
    is_fitted = information > _LEAST_INFORMATION
    unit_scores = directions[:, is_fitted] / np.sqrt(information[is_fitted])
    regression = np.vstack(with_scores) @ unit_scores
    residuals = np.concatenate(sums) - regression @ (np.sum(score_sums, axis=0) @ unit_scores)
    # Terms of different observations are uncorrelated, so the covariance is block-diagonal.
    covariance = block_diag(*covariances) - regression @ regression.T
    p_value = _tail_probability(residuals @ residuals, np.linalg.eigvalsh(covariance).clip(0))
    return GoodnessOfFit(p_value, features[np.abs(residuals).argmax()])


def _tail_probability(statistic: float, weights: Floats) -> float:
    """P(Σ weight × χ²_1 > statistic), from the χ² that has the same first three cumulants."""
    first, second, third = (np.sum(weights**power) for power in (1, 2, 3))
    freedom = second**3 / third**2
    return float(chdtrc(freedom, max((statistic - first) * second / third + freedom, 0)))
