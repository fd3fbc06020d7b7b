"""The hidden terms of σ̂_pk and of the escape bound σ̂_esc, from a record.

For fluxes a and b and any affinity x, (a − b) ln(a/b) ≥ a (x + 1 − e^−x) + b (1 − x − e^x). The
right side, the score, is linear in a and b, so their noise adds no bias if x is from other blocks.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from phasewait.inference.calibration import BLOCKS, ESCAPE_HARMONICS, LARGEST_AFFINITY
from phasewait.inference.kinetics.boundary import Link
from phasewait.inference.kinetics.hazards import ALL_BLOCKS
from phasewait.inference.kinetics.hidden_fluxes import Fluxes, HiddenFluxes
from phasewait.inference.statistics.held_out import SHRINKAGES, TRAINING, Scores
from phasewait.inference.statistics.jackknife import TWO_SIDED
from phasewait.inference.statistics.phases import PhaseBins
from phasewait.inference.statistics.regression import TINY
from phasewait.support.arrays import Flags, Floats
from phasewait.theory import entropy_production


def escape_scores(folds: Sequence[HiddenFluxes], phases: PhaseBins, times: Floats) -> Scores:
    """The held-out scores of the hidden terms of σ̂_esc. `times` holds each block's duration."""
    rates = np.zeros(BLOCKS)
    for (totals, links), training in zip(folds, TRAINING, strict=True):
        significant = _significant_links(links, training)
        potentials = [_affinity(fluxes, training) for fluxes in _escapes(totals, significant)]
        terms = list(zip(_escapes(totals, links), potentials, strict=True))
        for (i, j), link in links.items():
            # Two states with no significant edge get the affinity of the path through the interior.
            # The noise in their current then cancels against the noise in their escapes.
            if (i, j) in significant:
                terms.append((link, _affinity(link, training)))
            else:
                terms.append((link, potentials[i] - potentials[j]))
        rates[~training] = _held_out_rates(terms, phases, training)
    return _as_scores(rates, times)


def link_scores(
    folds: Sequence[HiddenFluxes], pairs: Collection[Link], phases: PhaseBins, times: Floats
) -> Scores:
    """The held-out scores of the hidden edges between these `pairs` of boundary states alone."""
    rates = np.zeros(BLOCKS)
    for (_, links), training in zip(folds, TRAINING, strict=True):
        for pair in pairs:
            terms = [(links[pair], _affinity(links[pair], training))]
            rates[~training] += _held_out_rates(terms, phases, training)
    return _as_scores(rates, times)


def escape_upper_limit(
    totals: list[Fluxes], links: Mapping[Link, Fluxes], phases: PhaseBins
) -> float:
    """An upper limit of the hidden terms, from the largest currents and the smallest fluxes."""
    significant, limit = _significant_links(links, ALL_BLOCKS), 0.0
    for fluxes in [*_escapes(totals, significant), *significant.values()]:
        current, current_error = _smooth(fluxes.out - fluxes.back)
        total, error = _smooth(fluxes.out + fluxes.back)
        current = np.abs(current) + TWO_SIDED * current_error
        total = _feasible(total - TWO_SIDED * error, current)
        limit += float(phases.mean(entropy_production(total + current, total - current))) / 2
    return limit


def _held_out_rates(
    terms: list[tuple[Fluxes, Floats]], phases: PhaseBins, training: Flags
) -> Floats:
    """The score of each held-out block, with x scaled to give the best limit in `training`."""
    trials = [
        phases.mean(np.sum([_score(fluxes, scale * x) for fluxes, x in terms], axis=0))
        for scale in SHRINKAGES
    ]
    return max(trials, key=lambda rates: _lower_limit_of_mean(rates[training]))[~training]


def _as_scores(rates: Floats, times: Floats) -> Scores:
    """Scores from each block's score per time. Blocks get equal weight, as in the jackknife."""
    return Scores(rates.mean() * times + (rates - rates.mean()) * times.mean())


def _score(fluxes: Fluxes, x: Floats) -> Floats:
    """a (x + 1 − e^−x) + b (1 − x − e^x), for the flux a out and the flux b back."""
    return fluxes.out * (x - np.expm1(-x)) - fluxes.back * (x + np.expm1(x))


def _escapes(totals: list[Fluxes], links: Mapping[Link, Fluxes]) -> list[Fluxes]:
    """The exchange of each boundary state with the interior: all that is not on these links."""
    escapes = list(totals)
    for (i, j), link in links.items():
        escapes[i], escapes[j] = escapes[i] - link, escapes[j] - link.reversed()
    return escapes


def _significant_links(links: Mapping[Link, Fluxes], blocks: Flags) -> dict[Link, Fluxes]:
    """The links whose flux is significantly above 0 in these blocks."""
    means = {pair: (link.out + link.back)[blocks].mean(axis=1) for pair, link in links.items()}
    return {pair: links[pair] for pair, mean in means.items() if _lower_limit_of_mean(mean) > 0}


def _affinity(fluxes: Fluxes, training: Flags) -> Floats:
    """The affinity x = ln(a/b) in each phase bin, with a + b at the upper end of its interval.

    That gives the best lower limit. It also keeps x small where noise has made a + b negative,
    which a large x would turn into a large score.
    """
    current = _smooth((fluxes.out - fluxes.back)[training])[0]
    total, error = _smooth((fluxes.out + fluxes.back)[training])
    x = 2 * np.arctanh(current / (_feasible(total, current) + TWO_SIDED * error))
    return _curves(np.fft.rfft(x, norm="forward")[: ESCAPE_HARMONICS + 1], len(x))


def _feasible(total: Floats, current: Floats) -> Floats:
    """The sum a + b, raised where needed so that |ln(a/b)| is at most LARGEST_AFFINITY."""
    return np.maximum(total, np.abs(current) / np.tanh(LARGEST_AFFINITY / 2)) + TINY


def _smooth(curves: Floats) -> tuple[Floats, Floats]:
    """The mean of curves (block, bins), smoothed to low harmonics, and its standard error.

    Each harmonic is multiplied by 1 − 2 noise/power, or by 0 if that is negative. This is a Wiener
    filter, with the noise doubled so that a harmonic of pure noise mostly vanishes.
    """
    bins = curves.shape[1]
    waves = np.fft.rfft(curves, norm="forward")[:, : ESCAPE_HARMONICS + 1]
    mean, noise = waves.mean(axis=0), waves.var(axis=0, ddof=1) / len(curves)
    power = np.abs(mean) ** 2
    kept = np.maximum(power - 2 * noise, 0) / (power + TINY)
    smooth = _curves(mean * kept, bins)
    error = _curves(waves * np.append(1, kept[1:]), bins).std(axis=0, ddof=1) / np.sqrt(len(curves))
    return smooth, error


def _curves(waves: NDArray[np.complex128], bins: int) -> Floats:
    """The periodic curves with these complex amplitudes (..., harmonic)."""
    return np.fft.irfft(waves, bins, norm="forward") if bins > 1 else waves.real


def _lower_limit_of_mean(values: Floats) -> float:
    """The lower end of the 95% interval of the mean, from one value for each block."""
    return float(values.mean() - TWO_SIDED * values.std(ddof=1) / np.sqrt(len(values)))
