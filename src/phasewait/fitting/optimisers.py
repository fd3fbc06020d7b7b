"""SciPy's optimisers, set up to maximise a log-likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from phasewait.support.arrays import Floats

Smooth = Callable[[Floats], tuple[float, Floats]]  # from x to a value and its gradient

# Log-likelihoods this close count as equal. They fall by this much over 0.2 standard errors.
SAME_LOG_LIKELIHOOD = 0.02
# Points that differ by less in each x (35% in a rate) belong to one local maximum.
SAME_MAXIMUM = 0.3
_REACH = 20.0  # how far x may move from its start: a factor of 5e8 in a rate
_NEAR_MAXIMUM = 10.0  # a log-likelihood within this of a maximum (4 standard errors) is near it
_ROUNDS = 12  # the most runs of L-BFGS-B in a maximisation; the Hessian is computed anew for each
_ITERATIONS = 15  # each run takes at most this many iterations, and one more for each unknown
# A maximisation ends once `_PATIENCE` iterations together gain less than `_LEAST_GAIN`.
_PATIENCE, _LEAST_GAIN = 3, SAME_LOG_LIKELIHOOD / 4
_FINAL_TOLERANCE = 1e-5  # the error allowed in the maximal log-likelihood (0.005 standard errors)
_HESSIAN_STEP = 1e-6  # the step in x for finite differences of the gradient, which has ten digits
_CURVATURE_ERROR = 1e-6  # the error of the Hessian, relative to its largest eigenvalue
# SciPy's line searches fail on an infinity. So an x with no valid network gets these finite values,
# which are worse than any real one.
_BAD_DROP, _BAD_OBJECTIVE, _BAD_CONSTRAINT = 1e3, 1e12, -1e6
# L-BFGS-B remembers its last 50 steps. Its own test of convergence is almost switched off, since
# `stop_early` in `maximise` decides when to stop.
_LBFGS_OPTIONS = {"maxcor": 50, "ftol": 1e-13}


class Point(NamedTuple):
    """A vector x of the unknown parameters, with the log-likelihood there."""

    x: Floats
    log_likelihood: float


@dataclass(frozen=True)
class Maximum:
    """A maximum. Its `information` is minus the Hessian there; (unknown, unknown)."""

    x: Floats
    log_likelihood: float
    information: Floats

    @property
    def axes(self) -> Floats:
        """Columns that are one standard error long each, along the principal axes.

        In these coordinates the Hessian is minus the identity, which preconditions the optimisers.
        An axis along which the likelihood is flat gets the length 1.
        """
        curvatures, directions = np.linalg.eigh(self.information)
        return directions / np.sqrt(np.maximum(np.abs(curvatures), 1))

    @property
    def may_be_flat(self) -> bool:
        """Whether some direction has a standard error above 1, or a curvature lost in rounding."""
        curvatures = np.linalg.eigvalsh(self.information)
        return bool(curvatures[0] < max(1, _CURVATURE_ERROR * curvatures[-1]))


def maximise(likelihood: Smooth, x: Floats, centre: Floats, best: Point | None = None) -> Point:
    """Go from x to a local maximum within `_REACH` of `centre`, by L-BFGS-B.

    If x comes near `best`, the highest maximum so far, `best` is returned to save the last steps.
    """
    point = Point(x, likelihood(x)[0])
    if not np.isfinite(point.log_likelihood):
        return point
    floor = point.log_likelihood - abs(point.log_likelihood) - _BAD_DROP
    axes, is_near_best = np.eye(len(x)), False

    def to_x(z: Floats) -> Floats:
        """The x that lies z along the `axes` from the current point, kept within `_REACH`."""
        return np.clip(point.x + axes @ z, centre - _REACH, centre + _REACH)

    def objective(z: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient by z, for SciPy to minimise."""
        value, slope = likelihood(x := to_x(z))
        return -max(value, floor), -(slope * (np.abs(x - centre) < _REACH)) @ axes

    def stop_early(intermediate_result: OptimizeResult) -> None:
        """End SciPy's run once it nears the maximum `best`, or has stopped gaining."""
        nonlocal is_near_best
        history.append(-intermediate_result.fun)
        if best and 0 < best.log_likelihood - history[-1] < _NEAR_MAXIMUM:
            is_near_best = np.abs(to_x(intermediate_result.x) - best.x).max() < SAME_MAXIMUM
        gain = history[-1] - history[-1 - _PATIENCE] if len(history) > _PATIENCE else np.inf
        if is_near_best or gain < _LEAST_GAIN:
            raise StopIteration

    # L-BFGS approximates the Hessian slowly. If a round does not converge, it is cheaper to compute
    # the Hessian, and to start again along its principal axes.
    options = _LBFGS_OPTIONS | {"maxiter": _ITERATIONS + len(x)}
    for _ in range(_ROUNDS):
        history = [point.log_likelihood]
        result = minimize(
            objective,
            np.zeros(len(x)),
            method="L-BFGS-B",
            jac=True,
            callback=stop_early,
            options=options,
        )
        if best and is_near_best:
            return best
        point = Point(to_x(result.x), -result.fun)
        if result.status != 1:  # it did not run out of iterations
            break
        axes = information_at(likelihood, point.x).axes
    return point


def information_at(likelihood: Smooth, x: Floats) -> Maximum:
    """The point x with its information, minus the Hessian, from differences of the gradient."""
    value, slope = likelihood(x)
    rows = (
        np.array([slope - likelihood(x + _HESSIAN_STEP * unit)[1] for unit in np.eye(len(x))])
        / _HESSIAN_STEP
    )
    return Maximum(x, value, (rows + rows.T) / 2)


def maximise_nearby(likelihood: Smooth, near: Maximum, box: Floats) -> Point:
    """The maximum within `box`, from a point `near` it, whose Hessian gives a Newton step."""
    likelihood = remembering(likelihood)

    def objective(x: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient, for SciPy to minimise."""
        value, slope = likelihood(x)
        return -value, -slope

    found = minimise_in_box(objective, near, near.x, box, _FINAL_TOLERANCE)
    value = likelihood(found.x)[0]
    if value > near.log_likelihood:
        return Point(found.x, value)
    return Point(near.x, near.log_likelihood)


def minimise_in_box(
    objective: Smooth,
    near: Maximum,
    start: Floats,
    box: Floats,
    tolerance: float,
    not_negative: Smooth | None = None,
) -> OptimizeResult:
    """Minimise `objective` from `start` by SLSQP, which works along the axes of a maximum `near`.

    x stays between the two rows of `box`, and where `not_negative(x)` is at least 0. `tolerance`
    is the error allowed in the objective and in `not_negative`.
    """
    axes = near.axes

    def to_x(z: Floats) -> Floats:
        """The x that lies z along the `axes` from `near`, kept within the box."""
        return np.clip(near.x + axes @ z, *box)

    def along_axes(function: Smooth, invalid: float) -> dict[str, Any]:
        """The function and its gradient in z, for SciPy. `invalid` replaces NaN or infinity."""

        def value(z: Floats) -> float:
            found = function(to_x(z))[0]
            return found if np.isfinite(found) else invalid

        return {"fun": value, "jac": lambda z: function(to_x(z))[1] @ axes}

    inwards, distances = np.vstack([axes, -axes]), np.r_[near.x - box[0], box[1] - near.x]
    constraints = [
        {"type": "ineq", "fun": lambda z: distances + inwards @ z, "jac": lambda z: inwards}
    ]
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
    """Cache the function's last result, as SciPy asks separately for a value and its gradient."""
    last: dict[bytes, tuple[float, Floats]] = {}

    def remembered(x: Floats) -> tuple[float, Floats]:
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = function(x)
        return last[key]

    return remembered
