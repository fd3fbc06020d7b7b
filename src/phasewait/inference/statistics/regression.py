"""Poisson and logistic regression on binned counts, with the terms chosen from the data."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from phasewait.inference.calibration import BLOCKS
from phasewait.support.arrays import Flags, Floats, Integers

Key = tuple[str, int]  # a family of terms and an order within it, such as ("start", 3)
CONSTANT: Key = ("constant", 0)
TINY = 1e-300  # stands for 0 in a denominator or a logarithm

_MOST_STEPS, _MOST_ROUNDS = 60, 5  # the limits on Newton steps, and on rounds of selecting terms
_CONVERGED = 1e-3  # Newton's method stops at a step of this χ², or 0.03 standard errors
_LONGEST_STEP = 3  # one Newton step changes a fitted logarithm by at most this, lest it overshoot
_LARGEST_LOG = 300  # logarithms are capped here, so that their exponential can still be squared
_FLAT_PRIOR = 1e-9  # the constant's prior has this inverse variance, to stay finite with no counts
_SIMPLE_ORDER = 4  # terms up to this order measure the overdispersion
# Events that strictly alternate are so underdispersed that any term would be chosen without this
# limit.
_LEAST_DISPERSION = 0.2


@dataclass(frozen=True)
class CountFit:
    """A fit. `mean` and `variance` are per trial in each cell; `information` is Fisher's matrix."""

    coefficients: Floats  # one for each column of the design matrix
    mean: Floats
    variance: Floats
    # How strongly each cell's count pulls its own fit; 0 without Firth's correction.
    leverage: Floats
    information: Floats


def fit_counts(
    design: Floats,
    hits: Floats,
    trials: Floats,
    *,
    prior_width: float,
    offset: Floats | float = 0.0,
    logistic: bool = False,
    firth: bool = True,
    start: Floats | None = None,
) -> CountFit:
    """Fit ln(hits/trials), or the log odds, as offset + design @ coefficients.

    `design` is (cells, columns), and the counts are (cells,). Firth's correction removes the
    leading bias and keeps rare counts finite. All coefficients but the first, the constant, have a
    normal prior of width `prior_width`. Newton's method begins at `start`, or with the constant.
    """
    ridge = _ridge(design.shape[1], prior_width)
    coefficients = np.zeros(design.shape[1])
    baseline = (trials - hits).sum() + 0.5 if logistic else (trials * np.exp(offset)).sum()
    coefficients[0] = np.log((hits.sum() + 0.5) / baseline)
    coefficients = coefficients if start is None else start
    for _ in range(_MOST_STEPS):
        predictor = offset + design @ coefficients
        mean = expit(predictor) if logistic else np.exp(np.minimum(predictor, _LARGEST_LOG))
        variance = mean * (1 - mean) if logistic else mean
        weighted = design * (trials * variance)[:, None]
        information = weighted.T @ design + np.diag(ridge)
        covariance = np.linalg.inv(information)
        leverage = np.zeros(len(hits))
        if firth:
            leverage = np.einsum("ck,ck->c", weighted @ covariance, design)
        residual = hits - trials * mean + leverage * (0.5 - mean if logistic else 0.5)
        score = residual @ design - ridge * coefficients
        step = covariance @ score
        if step @ score < _CONVERGED:
            break
        coefficients = coefficients + step / max(1, np.abs(design @ step).max() / _LONGEST_STEP)
    return CountFit(coefficients, mean, variance, leverage, information)


def _ridge(size: int, prior_width: float) -> Floats:
    """The inverse variance of the normal prior on each coefficient, as in ridge regression."""
    return np.where(np.arange(size) > 0, prior_width**-2.0, _FLAT_PRIOR)


class Regression:
    """Counts of shape (BLOCKS, cells), and the terms (cells, columns) that may explain them.

    `offset` is a known part of the log rate or log odds, as replicates (2, 1 + BLOCKS, cells).
    """

    def __init__(
        self,
        terms: Mapping[Key, Floats],
        hits: Floats,
        trials: Floats,
        *,
        prior_width: float,
        offset: Floats | None = None,
        logistic: bool = False,
    ) -> None:
        terms = {CONSTANT: np.ones((hits.shape[1], 1)), **terms}
        # Stored by column, since each fit picks a few of them.
        self.design = np.vstack([columns.T for columns in terms.values()]).T
        ends = np.cumsum([columns.shape[1] for columns in terms.values()])
        self.columns = dict(zip(terms, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        self._hits, self._trials = hits, trials  # the events, and the trials or the time observed
        self._totals = hits.sum(axis=0), trials.sum(axis=0)  # the sums over all blocks
        self._offset = np.zeros((2, 1 + BLOCKS, 1)) if offset is None else offset
        self._prior_width, self._logistic = prior_width, logistic  # as in `fit_counts`
        self._latest: Floats | None = None  # the last fit, from which the next one starts

    def on_blocks(self, blocks: Flags) -> "Regression":
        """The same regression on some of the blocks."""
        part = copy(self)
        part._hits, part._trials = self._hits[blocks], self._trials[blocks]
        hits, trials = part._hits.sum(axis=0), part._trials.sum(axis=0)
        if self._logistic:  # counts that were extrapolated can fall below 0
            hits, trials = hits.clip(0), hits.clip(0) + (trials - hits).clip(0)
        part._totals, part._latest = (hits, trials), None
        return part

    def select(
        self,
        always: Iterable[Key] = (),
        penalties: Mapping[str, float] = {},
        dispersion: float = 1.0,
    ) -> set[Key]:
        """Add and drop terms one at a time, while the gain in χ² exceeds their cost.

        A term costs 2 a column, as in Akaike's criterion, 3 ln(order) for being one of many, and
        its family's `penalties`. `dispersion` is the variance of the counts, divided by the Poisson
        variance.
        """
        chosen = fixed = {CONSTANT, *always}
        costs = {
            key: dispersion
            * (2 * len(columns) + 3 * np.log(key[1]) + penalties.get(key[0].split()[0], 0))
            for key, columns in self.columns.items()
            if key not in fixed
        }
        hits, trials = self._totals
        # Each round searches the quadratic approximation about a new fit.
        for _ in range(_MOST_ROUNDS):
            fit = self.fit(chosen)
            weighted = self.design * np.sqrt(trials * fit.variance)[:, None]
            information = weighted.T @ weighted  # in this form, BLAS computes only one half
            score = (hits - trials * fit.mean) @ self.design
            score += information[:, self._indices(chosen)] @ fit.coefficients
            information += np.diag(_ridge(len(score), self._prior_width))
            previous, chosen = chosen, self._search(chosen, costs, information, score)
            if chosen == previous:
                break
        return chosen

    def _search(
        self, chosen: set[Key], costs: Mapping[Key, float], information: Floats, score: Floats
    ) -> set[Key]:
        """Add or drop the term that gains most, until none gains, in a quadratic approximation."""
        keys, key_costs = list(costs), np.array(list(costs.values()))
        first, last = np.array([self.columns[key][[0, -1]] for key in keys]).T
        for _ in range(2 * len(keys)):
            inside = self._indices(chosen)
            covariance = np.linalg.inv(information[np.ix_(inside, inside)])
            projection = information[:, inside] @ covariance
            # Score statistics for the terms outside, and Wald statistics for those inside.
            vector = score - projection @ score[inside]
            matrix = information - projection @ information[inside]
            vector[inside], matrix[np.ix_(inside, inside)] = covariance @ score[inside], covariance
            signs = np.array([-1 if key in chosen else 1 for key in keys])
            gains = signs * (_chi_squares(vector, matrix, first, last) - key_costs)
            if not gains.max() > 0:
                break
            chosen = chosen ^ {keys[gains.argmax()]}
        return chosen

    def fit(self, keys: Iterable[Key], model: int = 0) -> CountFit:
        """Fit these terms and the constant. `model` picks the offset: 0 selected, 1 extended."""
        indices = self._indices(keys)
        # Start from the last fit only if this one has all its terms; otherwise it may be far off.
        nested = self._latest is not None and not np.delete(self._latest, indices).any()
        fit = fit_counts(
            self.design[:, indices],
            *self._totals,
            prior_width=self._prior_width,
            offset=self._offset[model, 0],
            logistic=self._logistic,
            start=self._latest[indices] if nested and self._latest is not None else None,
        )
        self._latest = np.zeros(self.design.shape[1])
        self._latest[indices] = fit.coefficients
        return fit

    def coefficients(self, keys: set[Key]) -> Floats:
        """The coefficient of every column, which is 0 outside these terms."""
        coefficients = np.zeros(self.design.shape[1])
        coefficients[self._indices(keys)] = self.fit(keys).coefficients
        return coefficients

    def dispersion(self) -> float:
        """The variance of the counts between blocks over the Poisson variance, from low orders."""
        keys = {key for key in self.columns if key[1] <= _SIMPLE_ORDER}
        fit, design = self.fit(keys), self.design[:, self._indices(keys)[1:]]
        scores = (self._hits - self._trials * fit.mean) @ design
        scatter = np.linalg.solve(fit.information[1:, 1:], scores.T @ scores)
        return max(np.trace(scatter) / len(scatter), _LEAST_DISPERSION)

    def replicates(self, *models: set[Key]) -> Floats:
        """The coefficients of every column, in each of these models; (model, 1 + BLOCKS, columns).

        One Newton step from the whole record's fit stands for the fit without a block.
        """
        result = np.zeros((len(models), 1 + BLOCKS, self.design.shape[1]))
        generator = np.random.default_rng([int(total.sum() % 2**31) for total in self._totals])
        for model, keys in enumerate(models):
            indices, fit = self._indices(keys), self.fit(keys, model)
            design = self.design[:, indices]
            scores = (self._hits - self._trials * fit.mean) @ design
            # Where there are no data, the blocks show no variance. There the prior and Firth's half
            # counts set the error, so each block gets random scores with its share of that
            # variance.
            prior = (design.T * fit.leverage / 2) @ design
            prior += np.diag(_ridge(len(indices), self._prior_width))
            scores += generator.normal(size=scores.shape) @ np.linalg.cholesky(prior / BLOCKS).T
            scores = (scores - scores.mean(axis=0)) * BLOCKS / (BLOCKS - 1)
            shift = self._offset[model, 1:] - self._offset[model, 0]
            scores += (shift * (self._totals[1] * fit.variance)) @ design
            steps = np.linalg.solve(fit.information, scores.T).T
            result[model][:, indices] = np.vstack([fit.coefficients, fit.coefficients - steps])
        return result

    def _indices(self, keys: Iterable[Key]) -> Integers:
        """The columns of `design` that belong to these terms and the constant."""
        wanted = {CONSTANT, *keys}
        return np.concatenate([columns for key, columns in self.columns.items() if key in wanted])


def _chi_squares(vector: Floats, matrix: Floats, i: Integers, j: Integers) -> Floats:
    """vᵀ M⁻¹ v for each term, whose columns are i and j. A term of one column has i = j."""
    variance = np.maximum(matrix[i, i], TINY)
    slope = matrix[i, j] / variance
    rest = np.where(i == j, np.inf, np.maximum(matrix[j, j] - slope * matrix[i, j], TINY))
    return vector[i] ** 2 / variance + (vector[j] - slope * vector[i]) ** 2 / rest


def orders(keys: Iterable[Key], family: str) -> set[int]:
    """The orders of the terms of one family."""
    return {order for name, order in keys if name == family}


def neighbours(keys: set[Key], family: str) -> set[Key]:
    """The terms most likely to be missing from a family: its first gap, and the next order."""
    present = orders(keys, family)
    above = max(present, default=0) + 1
    return {(family, above), (family, min(set(range(1, above + 1)) - present))}
