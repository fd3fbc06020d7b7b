"""Waits and weights that integrate Ψ and ψ, for the functions of users.

A wait is τ + mT. The first period has Gauss rules on panels that grow from the shortest dwell on.
All later periods share one rule in τ, and each octave of m takes a Gauss rule for sums. The rule is
guessed from the network's time scales, and then tried on integrals whose values are known. One
evaluation of Ψ mostly does, where `stored.compact_rules` spends a hundred to save disk space.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phasewait import theory
from phasewait.solvers.error_control import FLUX_ROUNDING
from phasewait.solvers.powers import gauss_sum
from phasewait.solvers.quadrature import Rule, gauss_panels
from phasewait.solvers.waiting_times import TimeScales, WaitingTimes, in_chunks
from phasewait.support.accuracy import SAFETY
from phasewait.support.arrays import Floats

RULE_ACCURACY = 1e-7
_DIGITS = (8, 11, 15, 20, 28)  # the correct digits that each attempt aims at
_TAIL_DIGITS = 4  # waits so many decades rarer are kept too, as they add to the mean wait
_SPARE_TERMS = 4  # of the rule for an octave of periods, beyond one for each digit
_MOST_TERMS = 14  # of a Gauss rule for sums, whose points are rounded
_MOST_WAITS = 100_000


class KnownIntegrals(NamedTuple):
    """What a rule must give. Besides, ψ and Ψ are normalised, and the mean wait is 1/Σ⟨n_I⟩."""

    event_rates: Floats  # ⟨n_I⟩
    sigma_psi_averaged: float
    error: float  # of that value
    is_smooth: bool  # False under switches, where ψ jumps at waits that no one rule can follow


class FittedRule(NamedTuple):
    waits: Floats
    weights: Floats
    psi_averaged: Floats  # at those waits, where most users will ask for it next
    is_accurate: bool


def fit_wait_rule(waits: WaitingTimes, known: KnownIntegrals, accuracy: float) -> FittedRule:
    """The first rule that gives the known integrals, or else the last."""
    for rule in _rules(waits.time_scales()):
        averaged = in_chunks(waits.psi_averaged, rule[0], chunk=waits.waits_per_chunk)
        if is_accurate := _gives(known, waits, rule, averaged, accuracy):
            break
    return FittedRule(*rule, averaged, is_accurate)


def _gives(
    known: KnownIntegrals, waits: WaitingTimes, rule: Rule, averaged: Floats, accuracy: float
) -> bool:
    (times, weights), events = rule, known.event_rates.sum()
    by_start = averaged.sum(axis=-1)
    ones = np.append(weights @ by_start, (weights * times) @ by_start @ known.event_rates)

    value = abs(known.sigma_psi_averaged)
    miss = abs(theory.sigma_psi_averaged(known.event_rates, averaged, weights) - value)
    # Near equilibrium, the terms of eq. 14 cancel. By Pinsker's inequality, they are this large.
    terms = value + np.sqrt(value * events)
    allowed = accuracy * terms + SAFETY * known.error + FLUX_ROUNDING * events
    if not (miss <= allowed and np.abs(ones - 1).max() <= accuracy):
        return False
    if not known.is_smooth:
        return True
    psi = in_chunks(waits.psi, times, 0, chunk=waits.pairs_per_chunk)
    return bool(np.abs(weights @ psi.sum(axis=-1) - 1).max() <= accuracy)


def _rules(scales: TimeScales) -> Iterator[Rule]:
    period = scales.first_edges[-1]
    for attempt, digits in enumerate(_DIGITS):
        density = scales.points * digits / _DIGITS[0] / period
        first, later = (_on_panels(edges, digits, density) for edges in scales[:2])
        counts, count_weights = _over_periods(scales.survivals, digits, 2 ** max(attempt - 1, 0))
        if attempt and len(counts) * len(later[0]) > _MOST_WAITS:
            return
        waits, weights = np.add.outer(counts * period, later[0]), np.outer(count_weights, later[1])
        yield np.append(first[0], waits), np.append(first[1], weights)


def _on_panels(edges: Floats, digits: int, density: float) -> Floats:
    """A point for each digit on every panel, and `density` more per unit of time; (2, point)."""
    rules = (
        gauss_panels(np.array([low, high]), digits + round(density * (high - low)))
        for low, high in pairwise(edges.tolist())
    )
    return np.concatenate([np.vstack(rule) for rule in rules], axis=1)


def _over_periods(survivals: list[float], digits: int, pieces: int) -> Floats:
    """Numbers m ≥ 1 and their weights, with each octave cut into so many `pieces`; (2, term).

    Each term gains nearly a digit. An octave that few waits reach needs fewer digits, but its terms
    also fall more steeply.
    """
    rule: list[tuple[int, float]] = []
    for octave, survival in enumerate(survivals):
        if survival < 10.0 ** -(digits + _TAIL_DIGITS):
            break
        terms = int(np.clip(digits + _SPARE_TERMS + np.log10(survival) / 2, 2, _MOST_TERMS))
        length = max(2**octave // pieces, 1)
        for first in range(2**octave, 2 ** (octave + 1), length):
            rule += [(first + offset, weight) for offset, weight in gauss_sum(length, terms)]
    return np.array(rule, dtype=float).reshape(-1, 2).T
