"""The residuals of a record of events, for the test of the fit.

Under the right model, the probability u of a wait shorter than the one seen, given all earlier
ones, is uniform and independent of the past. So Legendre polynomials of u have the mean 0, also
when each is weighted by the phase or by earlier waits. The count of each kind of event, less its
predicted share, has the mean 0 too.

A sojourn is a stay in one group of states. An opening is the first sojourn of a segment.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from phasewait.fitting.events.observer import Observer
from phasewait.fitting.events.sojourns import NO_EVENT, Sojourns
from phasewait.fitting.likelihoods.goodness import ResidualSums
from phasewait.support.arrays import Flags, Floats

# Gives the log-densities that other sojourns would have had, after the same past as the real ones.
Densities = Callable[[Sojourns], Floats]

_DEGREE = 4  # the highest degree of the Legendre polynomials, as Neyman advised
_HARMONICS = 1, 2  # residuals are weighted by cosines and sines of these multiples of the phase
_LEAST_WAITS = 50  # a kind of wait is tested only if it occurs this often, so sums are near normal
_LEAST_VARIANCE = 10  # the count of an event is tested only if its variance reaches this


def residual_sums(
    observer: Observer, sojourns: Sojourns, period: float | None, shapes: Floats, shares: Floats
) -> Iterator[ResidualSums]:
    """One set of sums for each kind of wait, from `wait_polynomials` and `event_shares`."""
    excess = (sojourns.events == np.arange(len(shares))[:, None]) - shares
    # An opening has no residual, so nothing is carried over from one segment to the next.
    last = np.roll(shapes[0], 1)
    last_but_one = np.roll(shapes[0], 2) * ~np.roll(sojourns.opening, 1)
    weights = {"the memory of earlier waits in": [last, last_but_one]}
    if period:
        angles = 2 * np.pi * sojourns.starts / period
        waves = [wave(harmonic * angles) for harmonic in _HARMONICS for wave in (np.cos, np.sin)]
        weights["the dependence on the phase of"] = waves

    # Labs often leave out the shortest bursts, which shows in how the others begin.
    follows_pause = np.roll(sojourns.opening & (sojourns.ends > sojourns.starts), 1)
    if follows_pause.sum() >= _LEAST_WAITS:
        weights["how bursts begin, as if short ones were left out, in"] = [
            1.0 * follows_pause,
            1.0 * np.roll(follows_pause, 1),
        ]

    for kind, chosen in _kinds_of_wait(observer, sojourns).items():
        if chosen.sum() < _LEAST_WAITS:
            continue
        shape = shapes[:, chosen]
        tested = {f"the waits {kind}": shape}
        for number, event in enumerate(observer.events):
            if shares[number, chosen] @ (1 - shares[number, chosen]) >= _LEAST_VARIANCE:
                # The share itself, and its linear and quadratic trends with the length of the wait.
                trends = np.vstack([np.ones(shape.shape[1]), shape[:2]])
                tested[f"the share of {event.name} {kind}"] = excess[number, chosen] * trends
        rows = [(feature, row) for feature, terms in tested.items() for row in terms]
        rows += [
            (f"{how} {feature}", terms[0] * factor[chosen])
            for how, factors in weights.items()
            for feature, terms in tested.items()
            for factor in factors
        ]
        yield ResidualSums(chosen, [name for name, _ in rows], np.array([row for _, row in rows]))


def _kinds_of_wait(observer: Observer, sojourns: Sojourns) -> dict[str, Flags]:
    """Flags (sojourn,) for the waits after each kind of event, and for a trace's first waits."""
    before, is_wait = np.roll(sojourns.events, 1), ~sojourns.opening
    kinds = {
        f"after {event.name}": is_wait & (before == number)
        for number, event in enumerate(observer.events)
    }
    for group, level in enumerate(observer.levels):
        is_first = is_wait & (before == NO_EVENT) & (sojourns.groups == group)
        kinds[f"in {level} at the start of a trace"] = is_first
    return kinds


def wait_polynomials(observer: Observer, sojourns: Sojourns, densities: Densities) -> Floats:
    """The Legendre polynomials of u, from the first degree on; (degree, sojourn).

    Where frames or the end of a trace fix u only within a range, they are averaged over that range.
    """
    opening, cut = sojourns.opening, sojourns.cut

    def probability_to_end_by(times: Floats) -> Floats:
        """The probability that each sojourn would have ended by its entry in `times`."""
        events = np.where(opening, sojourns.events, NO_EVENT)
        survivors = replace(sojourns, events=events, ends=np.where(opening, sojourns.ends, times))
        return -np.expm1(densities(survivors).clip(max=0))

    low = high = probability_to_end_by(sojourns.ends)
    if observer.frame_time:
        low = np.where(cut, high, probability_to_end_by(sojourns.ends - observer.frame_time))
    high = np.where(cut, 1, high)
    points, weights = legendre.leggauss(_DEGREE // 2 + 1)  # exact for these polynomials
    inside = (low + high - 1)[:, None] + (high - low)[:, None] * points  # 2u − 1
    return (weights / 2 @ legendre.legvander(inside, _DEGREE)).T[1:] * ~opening


def event_shares(observer: Observer, sojourns: Sojourns, densities: Densities) -> Floats:
    """The chance of each kind of event, given that the wait ends when it did; (event, sojourn)."""
    has_event = (sojourns.events != NO_EVENT) & ~sojourns.opening
    exits = [
        [number for number, event in enumerate(observer.events) if event.left == group]
        for group in range(len(observer.groups))
    ]
    logarithms = np.full((len(observer.events), len(sojourns)), -np.inf)
    most_exits = max(map(len, exits))
    for turn in range(most_exits):  # in each turn, every wait tries the next exit of its group
        tried = np.array([numbers[turn % len(numbers)] for numbers in exits])[sojourns.groups]
        others = replace(sojourns, events=np.where(has_event, tried, sojourns.events))
        logarithms[tried, np.arange(len(sojourns))] = densities(others) if most_exits > 1 else 0.0
    shares = np.exp(logarithms - logarithms.max(axis=0))
    return np.where(has_event, shares / shares.sum(axis=0), 0)
