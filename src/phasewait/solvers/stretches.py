"""Whether the rates of a batch of networks are constant between the switches of the driving.

A switch is a time at which a rate may jump. A stretch is the time from one switch to the next.
"""

from typing import NamedTuple

import numpy as np

from phasewait.model.checks import SWITCH_TOLERANCE
from phasewait.model.family import Batch
from phasewait.model.intervals import Interval
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.theory import reverses

SLIVER = 1e-14  # an interval below this share of the period is only a rounding error
_SAME_SWITCH = 4 * SWITCH_TOLERANCE  # switches closer than this share of the period are merged
_PERIODS = 1e-100, 1e100  # the shortest and the longest period that `model.checks` accepts
_PIECES = 8  # a stretch is cut into this many pieces, which tightens the bounds on its rates


class Stretches(NamedTuple):
    """The stretches of each network. Where two switches coincide, a stretch has no length.

    A network that is marked `constant` or `varying` passes all tests of `model.checks`.
    """

    times: Floats  # (stretch + 1, network), from 0 to the period
    constant: Flags  # (network,): the rates are constant on every stretch, as in a square wave
    varying: Flags  # (network,): the rates vary smoothly within a stretch, as in a sawtooth


def find_stretches(batch: Batch) -> Stretches:
    """Find each network's stretches, and classify its rates by rigorous interval arithmetic."""
    periods = batch.periods
    times = np.sort(np.broadcast_arrays(0 * periods, *batch.kinetics.switches, periods), axis=0)
    near = _SAME_SWITCH * periods
    valid = (periods > _PERIODS[0]) & (periods < _PERIODS[1])
    valid &= (times[0] >= -near) & (times[-1] <= periods + near)
    for values in batch.parameters.values():
        valid &= np.isfinite(values)
    times[0] = 0
    for index in range(1, len(times)):
        merged = times[index] <= times[index - 1] + near
        times[index] = np.where(merged, times[index - 1], times[index])
    times = np.where(times >= periods - near, periods, times)

    lasts = times[1:] > times[:-1]
    bounds = _enclose(batch, times, 1)
    flat = ((bounds.low == bounds.high) | ~lasts).all(axis=(0, 1, 2))
    constant = valid & flat & _are_valid(bounds, lasts)
    varying = valid & ~flat
    if varying.any():
        varying &= _are_valid(_enclose(batch, times, _PIECES), lasts)
    return Stretches(times, constant, varying)


def kinks(times: Floats) -> Floats:
    """The times from any switch to any other, in order, and then the period; (kink, network).

    The integrand of a waiting time has a kink at each. Some of them coincide.
    """
    switches, period = times[:-1], times[-1]
    differences = (switches[:, None] - switches) % period
    return np.vstack([np.sort(np.concatenate(differences), axis=0), period])


def rates_between(
    batch: Batch, start: Floats, end: Floats, shares: Floats, jumps: Integers | None = None
) -> Floats:
    """k at some `shares` of the way from one switch to the next; (jump, ..., network).

    The three arrays broadcast to (..., network). On a stretch of no length, all rates are 0.
    """
    times = inside(batch, start, end, shares)
    return np.where(end > start, batch.kinetics.rates(times, jumps=jumps), 0)


def inside(batch: Batch, start: Floats, end: Floats, shares: Floats) -> Floats:
    """Times at `shares` of the way from `start` to `end`, kept a margin away from both switches."""
    margin = SWITCH_TOLERANCE * batch.periods
    return np.minimum(np.maximum(start + shares * (end - start), start + margin), end - margin)


def _enclose(batch: Batch, times: Floats, pieces: int) -> Interval:
    """Lower and upper bounds on each rate; (jump, piece, stretch, network)."""
    cuts = inside(batch, times[:-1], times[1:], np.linspace(0, 1, pieces + 1)[:, None, None])
    return batch.kinetics.enclose(cuts[:-1], cuts[1:])


def _are_valid(bounds: Interval, lasts: Flags) -> Flags:
    """Whether each edge is smooth, is open both ways or closed, and is open on some stretch."""
    is_open = ((bounds.low > 0) & (bounds.high < np.inf)).all(axis=1) & lasts
    is_closed = ((bounds.low == 0) & (bounds.high == 0)).all(axis=1)
    sound = (is_open | is_closed) & ~bounds.rough.any(axis=1)
    sound &= is_open == is_open[reverses(len(is_open))]
    return (sound | ~lasts).all(axis=(0, 1)) & is_open.any(axis=1).all(axis=0)
