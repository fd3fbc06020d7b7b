"""Interval arithmetic: bounds on the values of an expression while t runs through an interval.

Each operation has a rule, such as `_tan` or `_divide`, which returns the interval of its result.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from phasewait.model.program import REAL, Arithmetic


class Interval(NamedTuple):
    """Every value lies in [low, high], up to rounding; nan means that no bound is known.

    `rough` marks where a jump, a kink or a singularity is not ruled out.
    """

    low: Any
    high: Any
    rough: Any = False


def as_interval(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(value, value)


def _min_and_max(*values: Any) -> tuple[Any, Any]:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _may_be_zero(x: Interval) -> Any:
    return np.logical_not((x.low > 0) | (x.high < 0))


def _increasing_rule(function: Callable[..., Any]) -> Callable[[Interval], Interval]:
    """The rule for a smooth increasing function, whose extremes lie at the ends of the interval."""
    return lambda x: Interval(function(x.low), function(x.high))


def _log_or_root_rule(function: Callable[..., Any]) -> Callable[[Interval], Interval]:
    """The rule for an increasing function that needs x ≥ 0, and is not smooth at 0."""
    return lambda x: Interval(function(np.maximum(x.low, 0)), function(x.high), x.low <= 0)


def _step_rule(function: Callable[..., Any]) -> Callable[[Interval], Interval]:
    """The rule for floor or ceil. The result is rough if a step lies in the interval."""

    def bound(x: Interval) -> Interval:
        low, high = function(x.low), function(x.high)
        return Interval(low, high, low != high)

    return bound


def _contains_phase(x: Interval, phase: float, spacing: float) -> Any:
    """Whether the interval holds phase + n·spacing for an integer n."""
    return ~(np.floor((x.high - phase) / spacing) < np.ceil((x.low - phase) / spacing))


def _sinusoid_rule(
    function: Callable[..., Any], maximum_at: float
) -> Callable[[Interval], Interval]:
    """The rule for sin or cos, which reaches 1 at the angle `maximum_at`, and −1 a half turn on."""

    def bound(x: Interval) -> Interval:
        low, high = _min_and_max(function(x.low), function(x.high))
        return Interval(
            np.where(_contains_phase(x, maximum_at + np.pi, 2 * np.pi), -1.0, low),
            np.where(_contains_phase(x, maximum_at, 2 * np.pi), 1.0, high),
        )

    return bound


def _unbounded_where(pole: Any, low: Any, high: Any) -> Interval:
    """The interval [low, high], but (−inf, inf) and rough wherever `pole` is True."""
    return Interval(np.where(pole, -np.inf, low), np.where(pole, np.inf, high), pole)


def _tan(x: Interval) -> Interval:
    return _unbounded_where(_contains_phase(x, np.pi / 2, np.pi), np.tan(x.low), np.tan(x.high))


def _abs(x: Interval) -> Interval:
    low, high = _min_and_max(np.abs(x.low), np.abs(x.high))
    crosses = _may_be_zero(x)
    return Interval(np.where(crosses, 0.0, low), high, crosses & (high > 0))


def _square(x: Interval) -> Interval:
    size = _abs(x)
    return Interval(size.low**2, size.high**2)


def _multiply(a: Interval, b: Interval) -> Interval:
    products = [x * y for x in _ends(a) for y in _ends(b)]
    # The nan of 0·inf is skipped: the other corners enclose every finite value.
    return Interval(reduce(np.fmin, products), reduce(np.fmax, products))


def _ends(x: Interval) -> tuple[Any, ...]:
    """The two ends of an interval, or just one if it was made from a single number."""
    return (x.low,) if x.low is x.high else (x.low, x.high)


def _divide(a: Interval, b: Interval) -> Interval:
    pole = _may_be_zero(b)
    low = np.where(pole & ~(b.low >= 0), -np.inf, 1 / b.high)
    high = np.where(pole, np.inf, 1 / b.low)
    return _multiply(a, Interval(low, high))._replace(rough=pole)


def _power(base: Interval, exponent: Interval) -> Interval:
    whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    even, zero = whole & (exponent.low % 2 == 0), _may_be_zero(base)
    size = _abs(base)
    low = np.where(even, size.low, np.where(whole, base.low, np.maximum(base.low, 0)))
    high = np.where(even, size.high, base.high)
    corners = (np.float_power(x, y) for x in (low, high) for y in _ends(exponent))
    pole = whole & ~even & zero & (exponent.low < 0)
    smooth = (base.low > 0) | whole & ((exponent.low >= 0) | ~zero)
    return _unbounded_where(pole, *_min_and_max(*corners))._replace(rough=~smooth)


def _min_or_max_rule(choose: np.ufunc) -> Callable[[Interval, Interval], Interval]:
    """The rule for min or max. Where the two intervals overlap, the result may have a kink."""
    return lambda a, b: Interval(
        choose(a.low, b.low), choose(a.high, b.high), (a.low < b.high) & (b.low < a.high)
    )


def _comparison_result(always: Any, never: Any) -> Interval:
    """A comparison is 1 where it `always` holds, 0 where it `never` does, and else may be both."""
    return Interval(np.where(always, 1.0, 0.0), np.where(never, 0.0, 1.0), ~(always | never))


def _equality(a: Interval, b: Interval) -> tuple[Any, Any]:
    """Where a == b is surely true, and where it is surely false."""
    return (a.low == b.high) & (a.high == b.low), (a.high < b.low) | (b.high < a.low)


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    """The rule for where(condition, a, b). A branch that is surely not taken has no effect."""
    first, second = ~_may_be_zero(condition), (condition.low == 0) & (condition.high == 0)
    open_question = Interval(np.fmin(a.low, b.low), np.fmax(a.high, b.high), True)
    return Interval(
        *(
            np.where(first, x, np.where(second, y, either))
            for x, y, either in zip(a, b, open_question, strict=True)
        )
    )


# This table has the rule of each operation, by the operation's name.
_RULES: dict[str, Callable[..., Interval]] = {
    "+": lambda a, b: Interval(a.low + b.low, a.high + b.high),
    "-": lambda a, b: Interval(a.low - b.high, a.high - b.low),
    "*": _multiply,
    "/": _divide,
    "**": _power,
    "negative": lambda x: Interval(-x.high, -x.low),
    "square": _square,
    "sin": _sinusoid_rule(np.sin, np.pi / 2),
    "cos": _sinusoid_rule(np.cos, 0.0),
    "tan": _tan,
    "tanh": _increasing_rule(np.tanh),
    "exp": _increasing_rule(np.exp),
    "log": _log_or_root_rule(np.log),
    "sqrt": _log_or_root_rule(np.sqrt),
    "abs": _abs,
    "floor": _step_rule(np.floor),
    "ceil": _step_rule(np.ceil),
    "min": _min_or_max_rule(np.minimum),
    "max": _min_or_max_rule(np.maximum),
    "where": _where,
    "<": lambda a, b: _comparison_result(a.high < b.low, a.low >= b.high),
    "<=": lambda a, b: _comparison_result(a.high <= b.low, a.low > b.high),
    ">": lambda a, b: _comparison_result(a.low > b.high, a.high <= b.low),
    ">=": lambda a, b: _comparison_result(a.low >= b.high, a.high < b.low),
    "==": lambda a, b: _comparison_result(*_equality(a, b)),
    "!=": lambda a, b: _comparison_result(*_equality(a, b)[::-1]),
}


def _interval_operation(name: str) -> Callable[..., Interval]:
    """Apply the rule `name` to numbers or intervals. A rough argument makes the result rough."""

    def apply(*values: Any) -> Interval:
        arguments = [as_interval(value) for value in values]
        low, high, rough = _RULES[name](*arguments)
        for argument in arguments if name != "where" else ():
            rough = rough | argument.rough
        return Interval(low, high, rough)

    return apply


INTERVALS: Arithmetic = {name: _interval_operation(name) for name in REAL}
