"""Gauss rules on panels (subintervals), and the adaptive integral built from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from phasewait.solvers.error_control import TINY
from phasewait.support.arrays import Floats

Rule = tuple[Floats, Floats]  # times and their weights
Integrand = Callable[[Floats], Floats]  # maps times (time,) to values (time, component)

# Noise in an integrand does not shrink under bisection, so `integrate` must be able to give up.
_LEAST_GAIN = 1.5  # a round of bisection is called idle if it lowers the error by a smaller factor
_NEAR = 1e3  # an error within this factor of the tolerance is likely to be noise
# This many idle rounds are allowed: more when far from the tolerance, where a peak may be hidden.
_IDLE_WHEN_NEAR, _IDLE_WHEN_FAR = 2, 8
_KEPT_SHARE = 0.5  # the panels that are not bisected may use up this share of the tolerance


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    """The `count` Gauss-Legendre points on [−1, 1], and their weights."""
    return legendre.leggauss(count)


def gauss_panels(edges: Floats, count: int) -> tuple[Floats, Floats]:
    """Gauss points and weights between edges (..., panel + 1); each (..., panel, count)."""
    points, weights = _gauss(count)
    halves = np.diff(edges)[..., None] / 2
    return edges[..., :-1, None] + halves * (points + 1), halves * weights


def graded_gauss(count: int, layer: float) -> tuple[Floats, Floats]:
    """A Gauss rule on [0, 1], whose points crowd towards both ends, down to the width `layer`.

    The map x = 1/2 + tanh(a u)/(2 tanh a) spaces them about evenly in ln(distance to an end).
    """
    points, weights = _gauss(count)
    a = np.log1p(1 / layer) / 2
    bend = np.cosh(a * points)
    mapped = np.sinh(a * (1 + points)) / (2 * np.sinh(a) * bend)
    return mapped, weights * a / (2 * np.tanh(a) * bend**2)


def _kronrod(count: int) -> tuple[Floats, Floats, Floats]:
    """Kronrod's extension of a Gauss rule to [0, 1]: points, their weights, the Gauss weights."""
    x, w = _gauss(2 * count + 2)
    basis = legendre.legvander(x, count + 1)
    products = (basis[:, :-1].T * w * basis[:, count]) @ basis
    stieltjes = np.append(np.linalg.solve(products[:, :-1], -products[:, -1]), 1)
    gauss_points, gauss_weights = _gauss(count)
    points = np.sort(np.append(gauss_points, legendre.legroots(stieltjes).real))
    weights = np.linalg.solve(legendre.legvander(points, 2 * count).T, np.eye(len(points))[0])
    embedded = np.zeros(len(points))
    embedded[1::2] = gauss_weights / 2
    return (points + 1) / 2, weights, embedded


POINTS, KRONROD_WEIGHTS, GAUSS_WEIGHTS = _kronrod(10)


def graded(finest: float, coarsest: float, ratio: float) -> Floats:
    """Distances that shrink by `ratio` from below `coarsest` until they are below `finest`."""
    count = np.ceil(np.log(max(coarsest / finest, 1)) / np.log(ratio))
    return coarsest * ratio ** -np.arange(1, count + 1)


@dataclass(frozen=True)
class Integral:
    """Panels from `lows` over `widths`, and the integral on each; `parts` is (panel, component)."""

    lows: Floats
    widths: Floats
    parts: Floats

    @property
    def value(self) -> Floats:
        """The integral over all panels; (component,)."""
        return self.parts.sum(axis=0)

    @property
    def edges(self) -> Floats:
        """The ends of the panels, in increasing order; (panel + 1,)."""
        return np.append(np.sort(self.lows), np.max(self.lows + self.widths))

    def distance_to(self, coarse: Integrand) -> Floats:
        """An error estimate: the difference from the Gauss integral of a `coarse` integrand.

        Panels count with their absolute differences, so that errors cannot cancel by chance.
        """
        values = _on_panels(coarse, self.lows, self.widths, POINTS[1::2])
        return np.abs(GAUSS_WEIGHTS[1::2] @ values - self.parts).sum(axis=0)


def integrate(
    integrand: Integrand,
    edges: Floats,
    tolerance: Callable[[Floats], Floats],
    most_points: float = 100_000,
) -> Integral:
    """The integral over `edges`, with panels bisected to an error below `tolerance(value)`."""

    def apply_rule(lows: Floats, widths: Floats) -> list[Floats]:
        """The panels' lower ends and widths, and their Gauss-Kronrod integrals and errors."""
        values = _on_panels(integrand, lows, widths, POINTS)
        errors = np.abs((KRONROD_WEIGHTS - GAUSS_WEIGHTS) @ values)
        return [lows, widths, KRONROD_WEIGHTS @ values, errors]

    panels = apply_rule(edges[:-1], np.diff(edges))
    spent, best, stalled = len(edges) * len(POINTS), np.inf, 0
    while True:
        lows, widths, parts, errors = panels
        shares = errors / np.maximum(tolerance(parts.sum(axis=0)), TINY)
        excess, worst_share = shares.sum(axis=0).max(), shares.max(axis=1)
        best, stalled = (excess, 0) if excess < best / _LEAST_GAIN else (best, stalled + 1)
        ranked = np.argsort(worst_share)
        split = np.zeros(len(lows), dtype=bool)
        split[ranked[np.cumsum(worst_share[ranked]) > max(_KEPT_SHARE, excess / _NEAR)]] = True
        spent += 2 * int(split.sum()) * len(POINTS)
        patience = _IDLE_WHEN_NEAR if excess < _NEAR else _IDLE_WHEN_FAR
        if not excess > 1 or spent > most_points or stalled > patience:
            return Integral(lows, widths, parts)
        halves = widths[split] / 2
        finer = apply_rule(np.append(lows[split], lows[split] + halves), np.tile(halves, 2))
        panels = [
            np.concatenate([old[~split], new]) for old, new in zip(panels, finer, strict=True)
        ]


def _on_panels(integrand: Integrand, lows: Floats, widths: Floats, points: Floats) -> Floats:
    """The integrand at `points` of each panel, times its width; (panel, point, component)."""
    values = integrand((lows[:, None] + widths[:, None] * points).ravel())
    return values.reshape(len(lows), len(points), -1) * widths[:, None, None]
