"""SciPy's optimisers, set up for a log-likelihood, whose value is called a height."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from phasewait.support.arrays import Floats

Smooth = Callable[[Floats], tuple[float, Floats]]  # from x to a value and its gradient

SAME_HEIGHT = 0.02  # a parabola falls by this within 0.2 standard errors of its top
SAME_PLACE = 0.3  # points that differ by less in each x, or 35% in a rate, are on the same hill
_REACH = 20.0  # how far x may move from its start: a factor of 5e8 in a rate
_NEAR_THE_TOP = 10.0  # in height: within about four standard errors
_ROUNDS = 12  # of a climb; the curvature is measured anew for each
_ITERATIONS = 15  # in a round, and one more for each unknown
_PATIENCE, _LEAST_GAIN = 3, SAME_HEIGHT / 4  # a climb ends if so many iterations gain less
_POLISHED = 1e-5  # in height: within 0.005 standard errors
_HESSIAN_STEP = 1e-6  # in x, for differences of a gradient that has about ten digits
_CURVATURE_ERROR = 1e-6  # of such differences, relative to the largest curvature
# A line search cannot step back from an infinity, only from a number that is worse than any other.
_DEEP, _BAD_OBJECTIVE, _BAD_CONSTRAINT = 1e3, 1e12, -1e6
# L-BFGS-B keeps all steps of a round, and leaves it to us to say when a climb has ended.
_LBFGS_OPTIONS = {"maxcor": 50, "ftol": 1e-13}


class Point(NamedTuple):
    x: Floats
    height: float


@dataclass(frozen=True)
class Maximum:
    """A maximum. Its `information` is minus the Hessian there; (unknown, unknown)."""

    x: Floats
    height: float
    information: Floats

    @property
    def axes(self) -> Floats:
        """Columns that are one standard error long each, along the principal axes.

        In their coordinates the maximum is round, which optimisers like. A flat axis has length 1.
        """
        curvatures, directions = np.linalg.eigh(self.information)
        return directions / np.sqrt(np.maximum(np.abs(curvatures), 1))

    @property
    def may_be_flat(self) -> bool:
        """Whether some direction has a standard error above 1, or a curvature lost in rounding."""
        curvatures = np.linalg.eigvalsh(self.information)
        return bool(curvatures[0] < max(1, _CURVATURE_ERROR * curvatures[-1]))


def climb(likelihood: Smooth, x: Floats, centre: Floats, best: Point | None = None) -> Point:
    """Climb from x to a local maximum within reach of `centre`, by L-BFGS-B.

    A climb that comes near the `best` maximum so far returns that, and spares the last steps.
    """
    point = Point(x, likelihood(x)[0])
    if not np.isfinite(point.height):
        return point
    floor = point.height - abs(point.height) - _DEEP
    axes, has_joined = np.eye(len(x)), False

    def to_x(z: Floats) -> Floats:
        return np.clip(point.x + axes @ z, centre - _REACH, centre + _REACH)

    def descent(z: Floats) -> tuple[float, Floats]:
        value, slope = likelihood(x := to_x(z))
        return -max(value, floor), -(slope * (np.abs(x - centre) < _REACH)) @ axes

    def stop_early(intermediate_result: OptimizeResult) -> None:
        nonlocal has_joined
        heights.append(-intermediate_result.fun)
        if best and 0 < best.height - heights[-1] < _NEAR_THE_TOP:
            has_joined = np.abs(to_x(intermediate_result.x) - best.x).max() < SAME_PLACE
        gain = heights[-1] - heights[-1 - _PATIENCE] if len(heights) > _PATIENCE else np.inf
        if has_joined or gain < _LEAST_GAIN:
            raise StopIteration

    # L-BFGS learns the curvature slowly. Where it needs long, measuring that anew pays.
    options = _LBFGS_OPTIONS | {"maxiter": _ITERATIONS + len(x)}
    for _ in range(_ROUNDS):
        heights = [point.height]
        result = minimize(
            descent,
            np.zeros(len(x)),
            method="L-BFGS-B",
            jac=True,
            callback=stop_early,
            options=options,
        )
        if best and has_joined:
            return best
        point = Point(to_x(result.x), -result.fun)
        if result.status != 1:  # it did not run out of iterations
            break
        axes = information_at(likelihood, point.x).axes
    return point


def information_at(likelihood: Smooth, x: Floats) -> Maximum:
    """Minus the Hessian, from differences of the gradient."""
    height, slope = likelihood(x)
    rows = (
        np.array([slope - likelihood(x + _HESSIAN_STEP * unit)[1] for unit in np.eye(len(x))])
        / _HESSIAN_STEP
    )
    return Maximum(x, height, (rows + rows.T) / 2)


def polish(likelihood: Smooth, near: Maximum, box: Floats) -> Point:
    """Reach the maximum from nearby. With the curvature known, the first step is Newton's."""
    likelihood = remembering(likelihood)

    def descent(x: Floats) -> tuple[float, Floats]:
        height, slope = likelihood(x)
        return -height, -slope

    found = minimise_in_box(descent, near, near.x, box, _POLISHED)
    height = likelihood(found.x)[0]
    return Point(found.x, height) if height > near.height else Point(near.x, near.height)


def minimise_in_box(
    objective: Smooth,
    near: Maximum,
    start: Floats,
    box: Floats,
    tolerance: float,
    not_negative: Smooth | None = None,
) -> OptimizeResult:
    """Minimise `objective` from `start` by SLSQP, which works along the axes of a maximum `near`.

    x stays between the two rows of `box`, and where the function `not_negative` is so. `tolerance`
    is the error that the objective and that function may have.
    """
    axes = near.axes

    def to_x(z: Floats) -> Floats:
        return np.clip(near.x + axes @ z, *box)

    def along_axes(function: Smooth, invalid: float) -> dict[str, Any]:
        def value(z: Floats) -> float:
            found = function(to_x(z))[0]
            return found if np.isfinite(found) else invalid

        return {"fun": value, "jac": lambda z: function(to_x(z))[1] @ axes}

    walls, distances = np.vstack([axes, -axes]), np.r_[near.x - box[0], box[1] - near.x]
    constraints = [{"type": "ineq", "fun": lambda z: distances + walls @ z, "jac": lambda z: walls}]
    if not_negative:
        constraints.append({"type": "ineq", **along_axes(not_negative, _BAD_CONSTRAINT)})
    result = minimize(
        x0=np.linalg.solve(axes, np.clip(start, *box) - near.x),
        method="SLSQP",
        constraints=constraints,
        options={"ftol": tolerance},
        **along_axes(objective, _BAD_OBJECTIVE),
    )
    result.x = to_x(result.x)
    return result


def remembering(function: Smooth) -> Smooth:
    """SciPy asks for a value and its gradient one after the other; compute them once."""
    last: dict[bytes, tuple[float, Floats]] = {}

    def remembered(x: Floats) -> tuple[float, Floats]:
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = function(x)
        return last[key]

    return remembered
