"""Interval arithmetic: what an expression can do while t runs through a stretch of time."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from phasewait.model.program import REAL, Arithmetic


class Interval(NamedTuple):
    """Every value lies in [low, high], up to rounding; nan stands for no knowledge.

    `rough` marks where a jump, a kink or a singularity is not ruled out.
    """

    low: Any
    high: Any
    rough: Any = False


def as_interval(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(value, value)


def _hull(*values: Any) -> tuple[Any, Any]:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _has_zero(x: Interval) -> Any:
    return np.logical_not((x.low > 0) | (x.high < 0))


def _rising(function: Callable[..., Any]) -> Callable[[Interval], Interval]:
    return lambda x: Interval(function(x.low), function(x.high))


def _from_zero(function: Callable[..., Any]) -> Callable[[Interval], Interval]:
    return lambda x: Interval(function(np.maximum(x.low, 0)), function(x.high), x.low <= 0)


def _step_function(function: Callable[..., Any]) -> Callable[[Interval], Interval]:
    def bound(x: Interval) -> Interval:
        low, high = function(x.low), function(x.high)
        return Interval(low, high, low != high)

    return bound


def _passes(x: Interval, phase: float, spacing: float) -> Any:
    """Whether the interval holds phase + n·spacing for an integer n."""
    return ~(np.floor((x.high - phase) / spacing) < np.ceil((x.low - phase) / spacing))


def _wave(function: Callable[..., Any], maximum_at: float) -> Callable[[Interval], Interval]:
    def bound(x: Interval) -> Interval:
        low, high = _hull(function(x.low), function(x.high))
        return Interval(
            np.where(_passes(x, maximum_at + np.pi, 2 * np.pi), -1.0, low),
            np.where(_passes(x, maximum_at, 2 * np.pi), 1.0, high),
        )

    return bound


def _unbounded_where(pole: Any, low: Any, high: Any) -> Interval:
    return Interval(np.where(pole, -np.inf, low), np.where(pole, np.inf, high), pole)


def _tan(x: Interval) -> Interval:
    return _unbounded_where(_passes(x, np.pi / 2, np.pi), np.tan(x.low), np.tan(x.high))


def _abs(x: Interval) -> Interval:
    low, high = _hull(np.abs(x.low), np.abs(x.high))
    crosses = _has_zero(x)
    return Interval(np.where(crosses, 0.0, low), high, crosses & (high > 0))


def _square(x: Interval) -> Interval:
    size = _abs(x)
    return Interval(size.low**2, size.high**2)


def _multiply(a: Interval, b: Interval) -> Interval:
    products = [x * y for x in _ends(a) for y in _ends(b)]
    # The nan of 0·inf is skipped: the other corners enclose every finite value.
    return Interval(reduce(np.fmin, products), reduce(np.fmax, products))


def _ends(x: Interval) -> tuple[Any, ...]:
    return (x.low,) if x.low is x.high else (x.low, x.high)


def _divide(a: Interval, b: Interval) -> Interval:
    pole = _has_zero(b)
    low = np.where(pole & ~(b.low >= 0), -np.inf, 1 / b.high)
    high = np.where(pole, np.inf, 1 / b.low)
    return _multiply(a, Interval(low, high))._replace(rough=pole)


def _power(base: Interval, exponent: Interval) -> Interval:
    whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    even, zero = whole & (exponent.low % 2 == 0), _has_zero(base)
    size = _abs(base)
    low = np.where(even, size.low, np.where(whole, base.low, np.maximum(base.low, 0)))
    high = np.where(even, size.high, base.high)
    corners = (np.float_power(x, y) for x in (low, high) for y in _ends(exponent))
    pole = whole & ~even & zero & (exponent.low < 0)
    smooth = (base.low > 0) | whole & ((exponent.low >= 0) | ~zero)
    return _unbounded_where(pole, *_hull(*corners))._replace(rough=~smooth)


def _extreme(choose: np.ufunc) -> Callable[[Interval, Interval], Interval]:
    return lambda a, b: Interval(
        choose(a.low, b.low), choose(a.high, b.high), (a.low < b.high) & (b.low < a.high)
    )


def _truth(always: Any, never: Any) -> Interval:
    return Interval(np.where(always, 1.0, 0.0), np.where(never, 0.0, 1.0), ~(always | never))


def _equality(a: Interval, b: Interval) -> tuple[Any, Any]:
    return (a.low == b.high) & (a.high == b.low), (a.high < b.low) | (b.high < a.low)


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    """A branch that is not taken adds neither its values nor its roughness."""
    first, second = ~_has_zero(condition), (condition.low == 0) & (condition.high == 0)
    open_question = Interval(np.fmin(a.low, b.low), np.fmax(a.high, b.high), True)
    return Interval(
        *(
            np.where(first, x, np.where(second, y, either))
            for x, y, either in zip(a, b, open_question, strict=True)
        )
    )


_RULES: dict[str, Callable[..., Interval]] = {
    "+": lambda a, b: Interval(a.low + b.low, a.high + b.high),
    "-": lambda a, b: Interval(a.low - b.high, a.high - b.low),
    "*": _multiply,
    "/": _divide,
    "**": _power,
    "negative": lambda x: Interval(-x.high, -x.low),
    "square": _square,
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": _tan,
    "tanh": _rising(np.tanh),
    "exp": _rising(np.exp),
    "log": _from_zero(np.log),
    "sqrt": _from_zero(np.sqrt),
    "abs": _abs,
    "floor": _step_function(np.floor),
    "ceil": _step_function(np.ceil),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
    "where": _where,
    "<": lambda a, b: _truth(a.high < b.low, a.low >= b.high),
    "<=": lambda a, b: _truth(a.high <= b.low, a.low > b.high),
    ">": lambda a, b: _truth(a.low > b.high, a.high <= b.low),
    ">=": lambda a, b: _truth(a.low >= b.high, a.high < b.low),
    "==": lambda a, b: _truth(*_equality(a, b)),
    "!=": lambda a, b: _truth(*_equality(a, b)[::-1]),
}


def _lift(name: str) -> Callable[..., Interval]:
    """The rule for any mix of numbers and intervals, which hands their roughness on."""

    def apply(*values: Any) -> Interval:
        arguments = [as_interval(value) for value in values]
        low, high, rough = _RULES[name](*arguments)
        for argument in arguments if name != "where" else ():
            rough = rough | argument.rough
        return Interval(low, high, rough)

    return apply


INTERVALS: Arithmetic = {name: _lift(name) for name in REAL}
