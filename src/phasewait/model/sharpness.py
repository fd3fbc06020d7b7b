"""How closely the rates must be sampled, so that no pulse can hide between two samples.

Two time grids that both miss a pulse give the same result, so pulses must be found in the formulas.
A pulse needs a function whose argument runs quickly through the span in which it bends: 1 for exp
and tanh, a quarter cycle for a wave, and the distance from 0 for a divisor, a root or a logarithm.
We call that span of the argument a range, and the ranges passed per unit of time the speed.
Interval arithmetic and the chain rule bound the speed, however low the pulse is.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from phasewait.model.intervals import INTERVALS, Interval, as_interval
from phasewait.model.program import Arithmetic
from phasewait.model.rates import Kinetics
from phasewait.support.arrays import Floats

# For a wave, a sample every two ranges is Nyquist's limit. A peak 1/(1 + (t/w)²) has the range w,
# and the trapezoid rule with steps of 2w gets its area to about e^-π. A finer time grid does far
# better, so the difference between the two grids estimates the error of the coarser one.
RANGES_PER_SAMPLE, _RANGE_OF_WAVE = 2, np.pi / 2
_PIECES, _LEVELS = 32, 7  # `find_probes` cuts an interval into 32 pieces, up to 7 times over.
_MOST_INTERVALS = 4096  # `find_probes` cuts at most this many intervals in one round.
_FLAT = 1e-100  # A function that changes by less than this is flat, like the tail of a Gaussian.
_NEGLIGIBLE = 1e-9  # This fraction of an edge's jumps may be missed between two probes.


class Probes(NamedTuple):
    """Times, in order, which are so close that no pulse of a rate hides between two of them.

    They are not `complete` if that would take too many, or times too close for double precision.
    """

    times: Floats
    complete: bool


class _Bounds(NamedTuple):
    """Bounds on an expression in intervals of time; (piece, stretch, network), or numbers."""

    values: Interval  # the least and the largest value
    slope: Any = 0.0  # the largest |d/dt|
    speed: Any = 0.0  # the most ranges per unit of time, of any function within it
    log_slope: Any = None  # the largest |d ln/dt| of an exponential, which needs no division


@np.errstate(all="ignore")
def find_probes(kinetics: Kinetics, starts: Floats, ends: Floats) -> Probes:
    """Cut the intervals from `starts` to `ends` ever finer, wherever a pulse could still hide.

    Where a formula changes its branch, as in max(0, x)², a pulse may begin at any speed. So the
    probes close in on those times too.
    """
    found, lows, highs = list[Floats](), starts, ends
    for _ in range(_LEVELS):
        cuts = np.linspace(lows, highs, _PIECES + 1, axis=1)
        found.append(cuts.ravel())
        lows, highs = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        ranges = speed(kinetics, lows, highs, _CHAIN_RULE_WITH_TAILS) * (highs - lows)
        too_fast, bounds = ~(ranges <= RANGES_PER_SAMPLE), kinetics.enclose(lows, highs)
        in_doubt = too_fast | bounds.rough.any(axis=0)
        if in_doubt.sum() > _MOST_INTERVALS:  # max(x, x) may change its branch at any time
            in_doubt = too_fast
        if not 0 < in_doubt.sum() <= _MOST_INTERVALS:
            return Probes(np.unique(np.concatenate(found)), complete=not in_doubt.any())
        lows, highs = lows[in_doubt], highs[in_doubt]
    # sqrt(t) is infinitely steep at 0, so no cut is fine enough there. The probes still count as
    # complete if the intervals that are left can hide only a negligible number of jumps.
    unseen_jumps = (bounds.high - bounds.low)[:, in_doubt] * (highs - lows)
    jumps = kinetics.rates(found[0]).mean(axis=1, keepdims=True) * kinetics.period
    complete = bool(np.all(unseen_jumps <= _NEGLIGIBLE * np.minimum(jumps, 1)))
    return Probes(np.unique(np.concatenate(found)), complete)


def speed(kinetics: Kinetics, starts: Floats, ends: Floats, rules: Arithmetic) -> Floats:
    """The largest `_Bounds.speed` of all rates, on each interval of time."""
    formulas, times = kinetics.formulas, _Bounds(Interval(starts, ends), slope=1.0)
    constants = formulas.program.constants(kinetics.parameters)
    with np.errstate(all="ignore"):
        rates = formulas.program.run(constants, times, formulas.rates, rules)
        return reduce(np.maximum, (_as_bounds(k).speed for _, k in rates), np.zeros_like(ends))


def _as_bounds(value: Any) -> _Bounds:
    """The value as `_Bounds`. A constant gets the slope and the speed 0."""
    return value if isinstance(value, _Bounds) else _Bounds(as_interval(value))


def _largest(x: Interval) -> Any:
    """The largest |x| in the interval."""
    return np.maximum(-x.low, x.high)


def _least(x: Interval) -> Any:
    """The least |x| in the interval."""
    return np.maximum(np.maximum(x.low, -x.high), 0)


def _relative_slope(x: _Bounds) -> Any:
    """An upper bound on |dx/dt| / |x|."""
    if x.log_slope is not None:
        return x.log_slope
    return np.where(x.slope == 0, 0, x.slope / _least(x.values))


def _quotient(f: Interval, a: _Bounds, b: _Bounds) -> tuple[Any, Any]:
    """The slope and the speed of f = a/b."""
    return a.slope / _least(b.values) + _largest(f) * _relative_slope(b), _relative_slope(b)


def _power(f: Interval, base: _Bounds, exponent: _Bounds) -> tuple[Any, Any]:
    """The slope and the speed of f = base**exponent.

    A whole power is smooth where its base is 0, and bends only near its largest value.
    """
    n, size = _largest(exponent.values), _largest(base.values)
    is_whole = (exponent.slope == 0) & (exponent.values.low >= 0) & (n % 1 == 0)
    peak = np.max(size, axis=0) if np.ndim(size) > 1 else size
    logarithm = _largest(INTERVALS["log"](base.values))
    speed = n * _relative_slope(base) + np.where(exponent.slope == 0, 0, exponent.slope * logarithm)
    slope = np.where(is_whole, n * size ** np.maximum(n - 1, 0) * base.slope, _largest(f) * speed)
    return slope, np.where(is_whole, n * base.slope / np.where(peak > 0, peak, 1), speed)


# Each rule gives the slope and the speed of a result f, from its values and its arguments' bounds.
_RULES: dict[str, Callable[..., tuple[Any, Any]]] = {
    **dict.fromkeys(("+", "-"), lambda f, a, b: (a.slope + b.slope, 0)),
    **dict.fromkeys(("min", "max"), lambda f, a, b: (np.maximum(a.slope, b.slope), 0)),
    **dict.fromkeys(("negative", "abs"), lambda f, x: (x.slope, 0)),
    **dict.fromkeys(("sin", "cos"), lambda f, x: (x.slope, x.slope / _RANGE_OF_WAVE)),
    **dict.fromkeys(("floor", "ceil", "<", "<=", ">", ">=", "==", "!="), lambda *_: (0, 0)),
    "*": lambda f, a, b: (a.slope * _largest(b.values) + b.slope * _largest(a.values), 0),
    "/": _quotient,
    "**": _power,
    "square": lambda f, x: (2 * _largest(x.values) * x.slope, 0),
    "tan": lambda f, x: ((1 + _largest(f) ** 2) * x.slope, (1 + _largest(f)) * x.slope),
    "tanh": lambda f, x: (x.slope, x.slope),
    "exp": lambda f, x: (f.high * x.slope, x.slope),
    "log": lambda f, x: (_relative_slope(x), _relative_slope(x)),
    "sqrt": lambda f, x: (f.high * _relative_slope(x) / 2, _relative_slope(x)),
}


def _chain_rule_for(name: str) -> Callable[..., _Bounds]:
    """A function that gives the `_Bounds` of the operation `name` from those of its arguments."""

    def apply(*given: Any) -> _Bounds:
        arguments = [_as_bounds(value) for value in given]
        values = INTERVALS[name](*(x.values for x in arguments))
        slope, speed = _RULES[name](values, *arguments)
        speed = reduce(np.maximum, (x.speed for x in arguments), speed)
        return _Bounds(values, slope, speed, arguments[0].slope if name == "exp" else None)

    return apply


def _where(*given: Any) -> _Bounds:
    """The bounds of where(condition, a, b). A branch that is surely not taken has no effect."""
    condition, a, b = map(_as_bounds, given)
    may_be_a, may_be_b = _largest(condition.values) != 0, _least(condition.values) == 0
    slope, speed = (
        np.maximum(np.where(may_be_a, x, 0), np.where(may_be_b, y, 0))
        for x, y in ((a.slope, b.slope), (a.speed, b.speed))
    )
    return _Bounds(INTERVALS["where"](condition.values, a.values, b.values), slope, speed)


def _ignoring_flat_tails(rule: Callable[..., _Bounds]) -> Callable[..., _Bounds]:
    """Wrap a rule so that a flat function has slope and speed 0, however fast its argument runs."""

    def apply(*given: Any) -> _Bounds:
        f = rule(*given)
        is_flat = f.values.high <= f.values.low + _FLAT
        return f._replace(slope=np.where(is_flat, 0, f.slope), speed=np.where(is_flat, 0, f.speed))

    return apply


CHAIN_RULE: Arithmetic = {
    name: _where if name == "where" else _chain_rule_for(name) for name in INTERVALS
}
_CHAIN_RULE_WITH_TAILS: Arithmetic = {
    name: _ignoring_flat_tails(rule) for name, rule in CHAIN_RULE.items()
}
