"""Products of matrix exponentials, for thousands of small complex matrices at once.

Matrices are (row, column, ...), so that the long axes come last, where arithmetic is fastest.
"""

import math

import numpy as np

from phasewait.fitting.likelihoods.gradients import Traced
from phasewait.fitting.likelihoods.unknowns import OutOfRange
from phasewait.records.bessel import Complexes
from phasewait.support.compilation import kernel

# The Taylor series of this degree is exact to 1e-11 at this norm. Only the highest frequencies
# come near it, and the noise damps those to nothing.
_DEGREE, _SMALL_NORM = 8, 0.25
_LARGEST_NORM = 1e12  # beyond this norm, rounding in the fast rates hides the slow rates
# A batch has about `_BATCH` entries, which fit the processor's cache, but at least `_LEAST_WIDTH`
# matrices, which fill its vector instructions.
_BATCH, _LEAST_WIDTH = 1 << 14, 16


def as_complex(real: Traced) -> Traced:
    """The same values, as complex numbers.

    The derivative g by a complex array z is meant as dL = Re Σ g dz. The chain rule then takes no
    conjugates, and is that of real arrays.
    """
    return Traced(real.value + 0j, (real, np.real))


def real_part(array: Traced) -> Traced:
    return Traced(array.value.real, (array, lambda g: g + 0j))


def ordered_exponential(exponents: Traced) -> Traced:
    """exp(A_1) exp(A_2) … from the A (row, column, step, ...); (row, column, ...)."""
    size, _, steps, *rest = exponents.shape
    flat = exponents.value.reshape(size, size, steps, -1)
    width = max(_BATCH // (size**2 * steps), _LEAST_WIDTH)
    batches = [slice(first, first + width) for first in range(0, flat.shape[-1], width)]
    # What the chain rule needs is large, so it is kept for one batch, and made again for others.
    kept = _Exponentials(flat[..., batches[0]])
    products = [kept.product, *(_Exponentials(flat[..., batch]).product for batch in batches[1:])]

    def rule(g: Complexes) -> Complexes:
        """The derivative by the `exponents`, from the derivative g by the product."""
        g = g.reshape(size, size, -1)
        parts = [kept.pull_back(g[..., batches[0]])]
        parts += [_Exponentials(flat[..., batch]).pull_back(g[..., batch]) for batch in batches[1:]]
        return np.concatenate(parts, axis=-1).reshape(exponents.shape)

    return Traced(np.concatenate(products, axis=-1).reshape(size, size, *rest), (exponents, rule))


class _Exponentials:
    """Scaling and squaring of the exponents (row, column, step, matrix), and their `product`.

    All work is on E = exp(A) − 1, whose small entries a 1 on the diagonal would round away.
    """

    def __init__(self, exponents: Complexes) -> None:
        size, _, steps, _ = self._shape = exponents.shape
        norm = np.abs(exponents).sum(axis=1).max()
        if not norm < _LARGEST_NORM:
            raise OutOfRange
        squarings = math.ceil(math.log2(max(norm / _SMALL_NORM, 1)))
        self._scale = 0.5**squarings  # brings the norm of the exponents down to `_SMALL_NORM`
        # The scaled exponents; (row, column, step × matrix).
        self._small = small = np.ascontiguousarray(exponents * self._scale).reshape(size, size, -1)
        self._series = series = [small / _DEGREE]  # the Taylor series, in Horner's stages
        for order in range(_DEGREE - 1, 0, -1):
            series.append(_product(small, series[-1], small, 1.0, 1 / order))
        self._squares = squares = [series[-1]]  # E before and after each squaring
        for _ in range(squarings):
            squares.append(_product(squares[-1], squares[-1], squares[-1], 2.0, 1.0))
        factors = (squares[-1] + np.eye(size)[..., None]).reshape(self._shape)
        self._factors = factors = np.moveaxis(factors, 2, 0).copy()  # exp(A), with the step first
        self._partial = partial = [factors[0]]  # the products of the first 1, 2, … factors
        for step in range(1, steps):
            partial.append(_product(partial[-1], factors[step], factors[step], 0.0, 1.0))
        self.product = partial[-1]

    def pull_back(self, g: Complexes) -> Complexes:
        """The derivative by the exponents, from the derivative g by the `product`."""
        by_factors, g = np.zeros_like(self._factors), np.ascontiguousarray(g)
        for step in range(len(by_factors) - 1, 0, -1):
            later, g = g, np.zeros_like(g)
            _pull_back(later, self._partial[step - 1], self._factors[step], g, by_factors[step])
        by_factors[0] = g
        g = np.ascontiguousarray(np.moveaxis(by_factors, 0, 2)).reshape(self._small.shape)
        for square in self._squares[-2::-1]:
            later, g = g, 2 * g
            _pull_back(later, square, square, g, g)
        by_small = np.zeros_like(g)
        for order, inner in enumerate(self._series[-2::-1], start=1):
            later, g = g * (1 / order), np.zeros_like(g)
            by_small += later
            _pull_back(later, self._small, inner, by_small, g)
        return ((by_small + g / _DEGREE) * self._scale).reshape(self._shape)


@kernel
def _product(
    left: Complexes, right: Complexes, added: Complexes, weight: float, scale: float
) -> Complexes:
    """scale × (left right + weight × added); each is (row, column, matrix)."""
    result = np.empty_like(left)
    for i in range(len(left)):
        for k in range(len(left)):
            entry = result[i, k]
            for m in range(len(entry)):
                entry[m] = weight * added[i, k, m]
            for j in range(len(left)):
                for m in range(len(entry)):
                    entry[m] += left[i, j, m] * right[j, k, m]
            for m in range(len(entry)):
                entry[m] *= scale
    return result


@kernel
def _pull_back(
    g: Complexes, left: Complexes, right: Complexes, by_left: Complexes, by_right: Complexes
) -> None:
    """Chain rule for `left` × `right`: from its derivative g, add to `by_left` and `by_right`."""
    for i in range(len(g)):
        for j in range(len(g)):
            for k in range(len(g)):
                for m in range(g.shape[2]):
                    by_left[i, j, m] += g[i, k, m] * right[j, k, m]
                for m in range(g.shape[2]):
                    by_right[j, k, m] += left[i, j, m] * g[i, k, m]
