"""Frames under driving: the phases at which they are tabulated, and the steps within each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander

from phasewait.model.rates import Kinetics
from phasewait.solvers.quadrature import gauss_panels
from phasewait.support.arrays import Floats, Integers

_NODES = 4  # the number of points that fix the cubic which interpolates between phases
_SAME_PHASE = 1e-8  # phases within this share of the period differ only by the rounding of times

# The commutator-free Magnus method of order 4 (Blanes and Moan 2006) makes a step of two
# exponentials. Each row weights the rates at the step's two Gauss points for one exponential.
_GAUSS_POINTS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MAGNUS_WEIGHTS = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6


class PhaseNodes(NamedTuple):
    """The phases at which frames are tabulated, and how each sample interpolates between them.

    Sample n takes the frames that start at `nodes[firsts[n]]` and the following nodes, with its row
    of `weights` (sample, node).
    """

    nodes: Floats
    firsts: Integers
    weights: Floats


def single_phase(samples: int) -> PhaseNodes:
    """One phase for all samples, since with constant rates all frames are alike."""
    return PhaseNodes(np.zeros(1), np.zeros(samples, np.int64), np.ones((samples, 1)))


def place_phases(times: Floats, edges: Floats) -> PhaseNodes:
    """Interpolate over the phase with a cubic between each two `edges`, which span the period.

    Frames that are in step with the driving start at few phases, which then serve as the nodes.
    """
    period = edges[-1]
    phases = times % period
    nodes = gauss_panels(edges, _NODES)[0].ravel()
    ticks = np.rint(phases / (_SAME_PHASE * period)) % round(1 / _SAME_PHASE)
    if len(distinct := np.unique(ticks)) <= 2 * len(nodes):  # a cubic takes four times the work
        firsts = np.searchsorted(distinct, ticks)
        return PhaseNodes(distinct * _SAME_PHASE * period, firsts, np.ones((len(times), 1)))
    panels = np.searchsorted(edges[1:-1], phases, side="right")
    places = (phases - edges[panels]) / np.diff(edges)[panels]
    to_powers = np.linalg.inv(polyvander(nodes[:_NODES] / edges[1], _NODES - 1))
    return PhaseNodes(nodes, _NODES * panels, polyvander(places, _NODES - 1) @ to_powers)


def times_of_equal_change(times: Floats, curves: Floats, step: float) -> Floats:
    """The times between which the fastest of the `curves` (time, curve) moves by one `step`."""
    change = np.r_[0, np.abs(np.diff(curves, axis=0)).max(axis=1).cumsum()]
    return np.interp(np.arange(step, change[-1], step), change, times)


@dataclass(frozen=True)
class MagnusSteps:
    """Cuts a stretch of time after each of the phases `starts` into steps with constant rates.

    `period` is None for constant rates, which need one step. Otherwise the stretch is cut at the
    `switches`, and each part into `count` Magnus steps. No stretch ends later than `longest`.
    """

    starts: Floats
    longest: float
    period: float | None = None
    switches: Floats | None = None
    count: int = 1

    def over(self, kinetics: Kinetics, begin: Floats, end: Floats) -> tuple[Floats, Floats]:
        """∫ k dt over each step (phase, step, jump, B), and its share of the time (phase, step, B).

        The stretch lasts from `begin` to `end` after each start, both (B,) like the parameters.
        """
        rates, shares = self.sample(kinetics.rates, begin, end)
        # One Magnus weight is negative, which could give a negative rate on far too long a step.
        rates = rates if self.period is None else rates.clip(0)
        return rates * (shares * (end - begin))[:, :, None], shares

    def sample(
        self, function: Callable[[Floats], Floats], begin: Floats, end: Floats
    ) -> tuple[Floats, Floats]:
        """The constant that stands for a function of t in each step, and the shares as in `over`.

        The function returns (row, *t.shape), and its constants are (phase, step, row, B).
        """
        length = end - begin
        if self.period is None:
            return function(np.zeros(len(length)))[None, None], np.ones((1, 1, len(length)))
        inner = ((self._times_to_switches[..., None] - begin) / length.clip(1e-300)).clip(0, 1)
        ends = np.ones((len(self.starts), 1, len(length)))
        cuts = np.concatenate([0 * ends, inner, ends], axis=1)
        shares = np.diff(cuts, axis=1).repeat(self.count, axis=1) / self.count
        points = (shares.cumsum(axis=1) - shares)[:, :, None]
        points = points + shares[:, :, None] * _GAUSS_POINTS[:, None]
        times = (self.starts[:, None, None, None] + begin + length * points) % self.period
        constants = 2 * _MAGNUS_WEIGHTS @ function(times)  # each acts for half of a Magnus step
        constants = constants.reshape(len(constants), len(self.starts), -1, len(length))
        return np.moveaxis(constants, 0, 2), shares.repeat(2, axis=1) / 2

    @cached_property
    def _times_to_switches(self) -> Floats:
        """From each start to the next switches, as many as any stretch holds; (phase, switch)."""
        if self.period is None or self.switches is None:
            return np.empty((len(self.starts), 0))
        first = np.sort((np.r_[0, self.switches] - self.starts[:, None]) % self.period, axis=1)
        periods = range(math.ceil(self.longest / self.period))
        times = np.hstack([first + number * self.period for number in periods])
        return times[:, : (times < self.longest).sum(axis=1).max()]
