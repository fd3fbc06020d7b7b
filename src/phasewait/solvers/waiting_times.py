"""What every solver offers of one network: p(t), ψ and Ψ at any times."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from phasewait.solvers.generator import stochastic
from phasewait.solvers.powers import MOST_OCTAVES
from phasewait.support.arrays import Floats, Integers
from phasewait.support.errors import InputError

# A quadrature panel is this many times as wide as the last, so each Gauss point gains a digit.
PANEL_RATIO = 4
LEAST_SURVIVAL = 1e-16  # waits are left out once the survival probability is below this
# A wait is τ + mT, with rounding. Two τ closer than this share of the period T count as equal.
_SAME_WAIT = 2.0**-36


class SplitWaits(NamedTuple):
    """Waits as τ + mT, with each distinct τ and m listed once, so that no work is repeated."""

    periods: Floats  # the values of m, in order
    by_period: Integers  # (wait,): the index of each wait's m in `periods`
    within: Floats  # the values of τ
    by_within: Integers  # (wait,): the index of each wait's τ in `within`


class TimeScales(NamedTuple):
    """Where an integral of Ψ needs its points. For constant rates, one period spans all waits."""

    first_edges: Floats  # the edges of the quadrature panels in the first period, from 0 to T
    later_edges: Floats  # the edges of the panels within each later period
    points: int  # how many Gauss points resolve the driving over one period, to eight digits
    survivals: list[float]  # upper bounds on the probability that a wait lasts 1, 2, 4, … periods


class WaitingTimes(Protocol):
    """The methods of `SteadyWaits`, `DrivenWaits` and `GridWaits`, for flat arrays of times."""

    @property
    def waits_per_chunk(self) -> int:
        """How many waits `psi_averaged` should get at once."""

    @property
    def pairs_per_chunk(self) -> int:
        """How many pairs of a wait and a start `psi` should get at once."""

    def time_scales(self) -> TimeScales: ...

    def occupations(self, times: Floats) -> Floats:
        """The probability p_i(t) of each state; (time, state)."""

    def event_rates(self, times: Floats) -> Floats:
        """n_I(t), the rate at which each observed transition I occurs; (time, I)."""

    def psi(self, waits: Floats, starts: Floats, reverse: bool = False) -> Floats:
        """ψ_{I→J}(t|t0): the density of the wait t for J, after I at t0; (time, I, J)."""

    def psi_averaged(self, waits: Floats) -> Floats:
        """Ψ_{I→J}(t): ψ averaged over the phase t0 at which I occurs; (time, I, J)."""


def split(waits: Floats, period: float) -> SplitWaits:
    """Write each wait as m whole periods plus a remainder τ."""
    periods, within = np.divmod(waits, period)
    grain = _SAME_WAIT * period
    rounded = np.where(periods > 0, np.round(within / grain) * grain, within)
    _, firsts, by_within = np.unique(rounded, return_index=True, return_inverse=True)
    return SplitWaits(*np.unique(periods, return_inverse=True), within[firsts], by_within)


def survivals(monodromy: Floats) -> list[float]:
    """The `TimeScales.survivals`, from the one-period propagator M with its absorbing state.

    A wait of m periods covers only m − 1 whole ones, so the bounds are row sums of M^(2^k − 1).
    """
    found, power = [1.0], monodromy
    while len(found) < MOST_OCTAVES:
        if (survival := float(power[:-1, :-1].sum(axis=1).max())) <= LEAST_SURVIVAL:
            break
        found.append(survival)
        power = stochastic(power @ power @ monodromy)
    return found


def in_chunks(function: Callable[..., Floats], *times: ArrayLike, chunk: int = 1024) -> Floats:
    """Apply a function of flat arrays to times of any shape, in bounded memory."""
    arrays = np.broadcast_arrays(*(np.asarray(t, dtype=float) for t in times))
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("times must be finite")
    size = arrays[0].size
    flat = [array.ravel() if size else np.zeros(1) for array in arrays]
    parts = [
        function(*(array[first : first + chunk] for array in flat))
        for first in range(0, max(size, 1), chunk)
    ]
    return np.concatenate(parts)[:size].reshape(arrays[0].shape + parts[0].shape[1:])
