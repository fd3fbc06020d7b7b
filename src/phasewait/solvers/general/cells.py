"""Cutting the period into cells on which the rates are nearly polynomials."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from phasewait.model.network import Network
from phasewait.support.accuracy import OutOfReach, Status
from phasewait.support.arrays import Floats, Integers

MOST_CELLS = 1500
_NARROWEST = 2.0**-36  # bisection stops at this share of the period, as sqrt(t) is never resolved
_POINTS_PER_PERIOD = 4096  # the rates are fitted at this many times, plus a few in every cell
_DEGREE = 11  # the degree of the polynomial that is fitted to each rate on a cell
# The polynomial may miss a rate by the share _MISFIT × variation^8 + _LEAST_MISFIT.
_MISFIT, _LEAST_MISFIT = 1e-10, 1e-12
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Cells:
    """`edges` run from 0 to the period. `fastest` is each cell's largest rate out of a state."""

    edges: Floats
    fastest: Floats

    def __len__(self) -> int:
        return len(self.fastest)

    @property
    def period(self) -> float:
        return float(self.edges[-1])

    @property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    def find(self, times: Floats) -> Integers:
        """The index of the cell that holds each time."""
        return np.clip(np.searchsorted(self.edges, times, side="right") - 1, 0, len(self) - 1)

    def mirrored(self) -> "Cells":
        """The cells of the reversed protocol."""
        return Cells(self.period - self.edges[::-1], self.fastest[::-1])


def switch_times(network: Network) -> Floats:
    """The times in [0, period) at which the rates may jump; none if they are smooth."""
    return np.empty(0) if network.switches is None else np.append(0.0, network.switches)


def cut_period(network: Network, period: float, variation: float) -> Cells:
    """The period's cells, bisected until each rate is nearly a polynomial of degree 11 on each.

    Occupations follow ratios of the fast rates, which polynomials fit less well than the rates
    themselves. So the logarithm of a fast rate may also vary by at most `variation` on a cell.
    """
    if not network.probes.complete:
        raise OutOfReach(Status.TOO_LARGE)
    edges = np.union1d(switch_times(network), [0, period])
    lows, widths = edges[:-1], np.diff(edges)
    leaves = np.equal.outer(np.arange(len(network.graph.states)), network.graph.sources)
    kept_lows: list[float] = []
    kept_fastest: list[float] = []
    while len(lows):
        if len(kept_lows) + len(lows) > MOST_CELLS:
            raise OutOfReach(Status.TOO_LARGE)
        points = chebyshev.chebpts1(
            2 * (_DEGREE + 1) + int(_POINTS_PER_PERIOD * widths.max() / period)
        )
        rates = network.rates(lows[:, None] + widths[:, None] * (points + 1) / 2)
        if not np.all(np.isfinite(rates) & (rates >= 0)):
            raise OutOfReach(Status.INVALID)
        largest, least = rates.max(axis=-1), rates.min(axis=-1)
        basis = chebyshev.chebvander(points, _DEGREE)
        series = rates @ np.linalg.pinv(basis).T
        misfit = np.abs(rates - series @ basis.T).max(axis=-1)
        misfit = np.maximum(misfit, _misfit_at_probes(network, lows, widths, series))
        # Near a zero of a rate, its rounding error is that of the terms which cancel there.
        negligible = _ROUNDING * np.minimum(largest.max(axis=1, keepdims=True), 1 / period)
        # Halving the variation asks for cells about half as wide, which gain some eight bits.
        smooth = misfit <= (_MISFIT * variation**8 + _LEAST_MISFIT) * largest + negligible
        smooth &= largest + 1 / widths <= np.exp(variation) * (least + 1 / widths)
        keep = smooth.all(axis=0) | (widths < _NARROWEST * period)
        kept_lows.extend(lows[keep])
        kept_fastest.extend((leaves @ largest).max(axis=0)[keep])
        lows, widths = lows[~keep], widths[~keep] / 2
        lows, widths = np.concatenate([lows, lows + widths]), np.tile(widths, 2)
    order = np.argsort(kept_lows)
    return Cells(np.append(np.array(kept_lows)[order], period), np.array(kept_fastest)[order])


def _misfit_at_probes(network: Network, lows: Floats, widths: Floats, series: Floats) -> Floats:
    """How far each rate lies from its Chebyshev `series` (jump, cell, term); (jump, cell).

    The probes are times so dense that no pulse hides between them, unlike the points of the fit.
    """
    times, misfit = network.probes.times, np.zeros(series.shape[:2])
    probe, cell = np.nonzero((lows < times[:, None]) & (times[:, None] < lows + widths))
    positions = 2 * (times[probe] - lows[cell]) / widths[cell] - 1
    fitted = chebyshev.chebval(positions, np.moveaxis(series[:, cell], -1, 0), tensor=False)
    np.maximum.at(misfit.T, cell, np.abs(network.rates(times[probe]) - fitted).T)
    return misfit
