"""A quadrature rule (points and weights) in the waiting time, for users who integrate Ψ and ψ.

A wait is τ + mT, with the period T. For m = 0, Gauss panels grow from the shortest dwell time on.
All later periods share one rule in τ, and each octave of m (2^k to 2^(k+1)) takes a Gauss rule for
sums. The rule is guessed from the network's time scales, and then tested on known integrals. That
mostly takes one evaluation of Ψ, where `stored.compact_rules` spends a hundred to save disk space.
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
_TAIL_DIGITS = 4  # waits down to the probability 10^-(digits + this) count, for the mean wait
_SPARE_TERMS = 4  # the sum over an octave of periods gets one term per digit, plus this many
_MOST_TERMS = 14  # a Gauss rule for sums gets at most this many terms, as its points are rounded
_MOST_WAITS = 100_000


class KnownIntegrals(NamedTuple):
    """Values that a rule must reproduce, besides the norm 1 and the mean wait 1/Σ⟨n_I⟩."""

    event_rates: Floats  # ⟨n_I⟩
    sigma_psi_averaged: float
    error: float  # the absolute error of `sigma_psi_averaged`
    is_smooth: bool  # False under switches, where ψ jumps at waits that no one rule can follow


class FittedRule(NamedTuple):
    """Waiting times t and weights w, such that ∫ f dt over all waits is Σ w f(t)."""

    waits: Floats
    weights: Floats
    psi_averaged: Floats  # Ψ at `waits`, kept because most users ask for it next
    is_accurate: bool  # whether the rule reproduces the `KnownIntegrals`


def fit_wait_rule(waits: WaitingTimes, known: KnownIntegrals, accuracy: float) -> FittedRule:
    """The coarsest rule that reproduces the known integrals, or else the finest that was tried."""
    for rule in _rules(waits.time_scales()):
        averaged = in_chunks(waits.psi_averaged, rule[0], chunk=waits.waits_per_chunk)
        if is_accurate := _reproduces(known, waits, rule, averaged, accuracy):
            break
    return FittedRule(*rule, averaged, is_accurate)


def _reproduces(
    known: KnownIntegrals, waits: WaitingTimes, rule: Rule, averaged: Floats, accuracy: float
) -> bool:
    """Whether the rule gives the known integrals to `accuracy`. `averaged` is Ψ at its points."""
    (times, weights), events = rule, known.event_rates.sum()
    by_start = averaged.sum(axis=-1)
    ones = np.append(weights @ by_start, (weights * times) @ by_start @ known.event_rates)

    value = abs(known.sigma_psi_averaged)
    miss = abs(theory.sigma_psi_averaged(known.event_rates, averaged, weights) - value)
    # Near equilibrium, the terms of σ̂_Ψ cancel. Pinsker's inequality bounds their size.
    terms = value + np.sqrt(value * events)
    allowed = accuracy * terms + SAFETY * known.error + FLUX_ROUNDING * events
    if not (miss <= allowed and np.abs(ones - 1).max() <= accuracy):
        return False
    if not known.is_smooth:
        return True
    psi = in_chunks(waits.psi, times, 0, chunk=waits.pairs_per_chunk)
    return bool(np.abs(weights @ psi.sum(axis=-1) - 1).max() <= accuracy)


def _rules(scales: TimeScales) -> Iterator[Rule]:
    """Ever finer rules in the waiting time, one for each entry of `_DIGITS`."""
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
    """Gauss points and weights (2, point): `digits` per panel, plus `density` per unit of time."""
    rules = (
        gauss_panels(np.array([low, high]), digits + round(density * (high - low)))
        for low, high in pairwise(edges.tolist())
    )
    return np.concatenate([np.vstack(rule) for rule in rules], axis=1)


def _over_periods(survivals: list[float], digits: int, pieces: int) -> Floats:
    """Numbers of periods m ≥ 1 and their weights (2, term). Each octave is cut into `pieces`.

    Each term adds nearly a digit of accuracy. An octave that few waits reach needs fewer digits,
    but its terms also fall more steeply.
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
