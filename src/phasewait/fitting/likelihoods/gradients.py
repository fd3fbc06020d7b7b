"""Reverse-mode automatic differentiation: arrays that record how they were computed.

One backward pass gives the derivative by every rate, however many unknowns there are. A likelihood
takes a few hundred operations on tiny arrays, so each operation may take only microseconds.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from phasewait.solvers.stationary import stationary
from phasewait.support.arrays import Floats

# A chain rule takes the derivative by an operation's result to the derivative by one argument.
ChainRule = Callable[[NDArray], NDArray]
_SERIAL_NUMBERS = itertools.count()


class Traced:
    """A value, with the chain rule back to each traced argument of the operation that made it.

    In each rule, `g` is the derivative of the final number by this value, and has its shape.
    `serial` numbers the arrays in the order in which they were made.

    >>> x = Traced(np.array([[1.0, 2.0]]))
    >>> gradient([(3 * x * x, np.ones((1, 2)))], x)
    array([[ 6., 12.]])
    """

    __array_ufunc__ = None  # NumPy then leaves `array @ traced` to this class

    def __init__(self, value: NDArray, *arguments: tuple[Any, ChainRule]) -> None:
        self.value, self.shape, self.serial = value, value.shape, next(_SERIAL_NUMBERS)
        self.arguments = arguments  # pairs of an argument and the chain rule back to it

    def __add__(self, other: Any) -> "Traced":
        return Traced(self.value + _value(other), (self, lambda g: g), (other, lambda g: g))

    def __sub__(self, other: Any) -> "Traced":
        return Traced(self.value - _value(other), (self, lambda g: g), (other, np.negative))

    def __mul__(self, other: Any) -> "Traced":
        a, b = self.value, _value(other)
        return Traced(a * b, (self, lambda g: g * b), (other, lambda g: g * a))

    __radd__, __rmul__ = __add__, __mul__

    def __matmul__(self, other: Any) -> "Traced":
        return _product(self, other)

    def __rmatmul__(self, other: Any) -> "Traced":
        return _product(other, self)

    def __getitem__(self, index: Any) -> "Traced":
        def scatter(g: Floats) -> Floats:
            """The derivative by the whole array: g at the `index`, and 0 elsewhere."""
            whole = np.zeros(self.shape)
            parts = index if isinstance(index, tuple) else (index,)
            if any(isinstance(part, np.ndarray) for part in parts):
                np.add.at(whole, index, g)  # an array may name one entry twice
            else:
                whole[index] = g
            return whole

        return Traced(self.value[index], (self, scatter))

    def reshape(self, *shape: int) -> "Traced":
        return Traced(self.value.reshape(shape), (self, lambda g: g.reshape(self.shape)))

    def transpose(self, *axes: int) -> "Traced":
        return Traced(self.value.transpose(axes), (self, lambda g: g.transpose(np.argsort(axes))))


def concatenate(parts: Sequence[Traced], axis: int = 0) -> Traced:
    """As `np.concatenate`."""
    ends = list(itertools.accumulate(part.shape[axis] for part in parts))

    def rule(start: int, end: int) -> ChainRule:
        """The chain rule back to the part that lies from `start` to `end`."""
        return lambda g: g[(slice(None),) * axis + (slice(start, end),)]

    rules = map(rule, [0, *ends], ends)
    joined = np.concatenate([part.value for part in parts], axis)
    return Traced(joined, *zip(parts, rules, strict=True))


def weighted_sum(weights: Traced, matrices: Floats) -> Traced:
    """Σ_j weights[..., j] matrices[j]; (..., row, column)."""
    total = weights.reshape(-1, len(matrices)) @ matrices.reshape(len(matrices), -1)
    return total.reshape(*weights.shape[:-1], *matrices.shape[1:])


def matrix_exponential(exponent: Traced) -> Traced:
    """exp of one matrix."""
    matrix = exponent.value

    def rule(g: Floats) -> Floats:
        # The upper right block of exp([[A, E], [0, A]]) is the derivative of exp(A) along E.
        size, scale = len(matrix), np.abs(g).max() or 1.0
        doubled = np.kron(np.eye(2), matrix.T)
        doubled[:size, size:] = g / scale
        return scale * linalg.expm(doubled)[:size, size:]

    return Traced(linalg.expm(matrix), (exponent, rule))


def inverse(matrix: Traced) -> Traced:
    """The inverse of one matrix, whose change is −A⁻¹ dA A⁻¹."""
    result = np.linalg.inv(matrix.value)
    return Traced(result, (matrix, lambda g: -result.T @ g @ result.T))


def stationary_row(generator: Traced) -> Traced:
    """The row p with p K = 0 and Σ p = 1; (1, state)."""
    matrix = generator.value
    p = stationary(matrix)

    def rule(g: Floats) -> Floats:
        # dp K = −p dK and Σ dp = 0, so a multiple of p may be taken off each row of K.
        return -np.outer(p, np.linalg.solve(matrix - np.abs(matrix).max() * p, g[0]))

    return Traced(p[None], (generator, rule))


def gradient(results: Iterable[tuple[Traced, Floats]], argument: Traced) -> Floats:
    """The derivative of a number by `argument`, from its derivative by each of the `results`.

    The arrays are visited in reverse order of their creation. So the derivative by each is complete
    before it is passed on to its arguments.
    """
    pending: dict[int, Floats] = {}
    latest_first: list[tuple[int, Traced]] = []

    def add(array: Traced, derivative: Floats) -> None:
        """Add to the pending derivative by `array`, and queue the array if it is new."""
        if derivative.shape != array.shape:
            derivative = _undo_broadcasting(derivative, array.shape)
        if array.serial in pending:
            pending[array.serial] = pending[array.serial] + derivative
        else:
            pending[array.serial] = derivative
            heapq.heappush(latest_first, (-array.serial, array))

    for result in results:
        add(*result)
    while latest_first:
        array = heapq.heappop(latest_first)[1]
        derivative = pending.pop(array.serial)
        if array is argument:
            return derivative
        for earlier, rule in array.arguments:
            if isinstance(earlier, Traced):
                add(earlier, rule(derivative))
    return np.zeros(argument.shape)


def _value(array: Any) -> Any:
    """The plain numbers of an array, whether it is traced or not."""
    return array.value if isinstance(array, Traced) else array


def _product(left: Any, right: Any) -> Traced:
    """The matrix product, with its chain rules. Either factor may be traced."""
    a, b = _value(left), _value(right)
    return Traced(a @ b, (left, lambda g: g @ b.mT), (right, lambda g: a.mT @ g))


def _undo_broadcasting(derivative: Floats, shape: tuple[int, ...]) -> Floats:
    """The derivative by an array of this `shape`, summed over the axes that NumPy broadcast."""
    padded = (1,) * (derivative.ndim - len(shape)) + shape
    repeated = tuple(axis for axis, length in enumerate(padded) if length == 1)
    return derivative.sum(axis=repeated).reshape(shape)
