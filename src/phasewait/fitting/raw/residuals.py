"""The prediction errors of the samples, as terms for the test of the fit.

Three residuals have the mean 0 under the right model, whatever the earlier samples were:

- Legendre polynomials of u, the chance of a lower sample, which is uniform (Rosenblatt 1952);
- the noise of a sample, −∂ ln(density)/∂y, which is the score for a shift of the baseline;
- the innovation of a level: its probability after the sample, less that before the sample was seen.

So each keeps the mean 0 when it is weighted by anything that is known earlier, and every such
product tests one feature (conditional moment tests: Newey 1985, Tauchen 1985).
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.special import eval_legendre

from phasewait.fitting.likelihoods.goodness import ResidualSums
from phasewait.fitting.raw.tables import DensityTables
from phasewait.support.arrays import Flags, Floats, Integers

# The features that the test examines, in the words of the report.
SLOW_JUMPS = "the samples just after a jump"
CORRELATION = "the correlation of the noise from sample to sample"
DRIFT = "the slow changes of the baseline"
FIRST_LEVELS = "the levels in which the traces start"
SHAPE = "the distribution of the samples after"
LEAK = "the dependence of the baseline on the phase"

_DEGREE = 4  # the highest degree of the Legendre polynomials in Neyman's smooth test
# Each two successive lags, in samples, bound a window of earlier samples. The three sets test for
# correlated noise, for a drift of the baseline, and for memory in the dwells.
_SHORT_LAGS, _LONG_LAGS = (0, 1, 4, 16), (16, 128, 1024, 8192)
_MEMORY_LAGS = (0, 4, 32, 256, 2048)
_LEAST_SAMPLES = 100  # a level is tested only with this many samples, so sums are nearly normal
_LEAST_VARIANCE = 10  # a count of jumps is nearly normal, and is tested, from this variance on
_LEAST_WINDOWS = 10  # a window of lags must fit into the record this many times
_MOST_RUNS = 20_000  # terms are summed in at most this many runs; variances are then good to 1%

Terms = Iterator[tuple[str, Floats]]


def sum_in_runs(terms: Floats) -> Floats:
    """The sums over runs of successive samples. They too have the mean 0, given earlier runs."""
    return np.add.reduceat(terms, np.arange(0, len(terms), math.ceil(len(terms) / _MOST_RUNS)))


def residual_terms(
    tables: DensityTables, levels: dict[str, Flags], span: tuple[float, float], period: float | None
) -> list[ResidualSums]:
    """The residuals for the test. `levels` marks each level's states; outliers lie in `span`."""
    if len(tables.traces.samples) < _LEAST_SAMPLES:
        return []
    densities, rows = tables.forward()
    angles = None if period is None else 2 * np.pi / period * tables.traces.times
    features = (
        _noise_terms(tables, densities, rows, angles),
        _distribution_terms(tables, rows, levels, span),
        _kinetic_terms(tables, densities, rows, levels, angles),
    )
    names, terms = zip(*((n, sum_in_runs(t)) for kind in features for n, t in kind), strict=True)
    return [ResidualSums(np.ones(len(terms[0]), bool), list(names), np.array(terms))]


def _noise_terms(
    tables: DensityTables, densities: Floats, rows: Floats, angles: Floats | None
) -> Terms:
    """Named residuals that test for correlated noise, drift, rounded jumps and leaking driving."""
    grid, means = tables.grid, tables.frame.typical_means
    slopes = tables.bilinear_form(
        rows, grid.derivative(tables.transform.value), np.ones(len(means))
    )
    noise = -slopes / densities * grid.least_noise / grid.spacing
    # Subtracting the mean over long lags keeps a drift from passing for correlation.
    baseline = _earlier_mean(noise, *_LONG_LAGS[:2])
    for lags in pairwise(_SHORT_LAGS):
        yield CORRELATION, noise * (_earlier_mean(noise, *lags) - baseline)
    for lags in _windows(_LONG_LAGS, len(noise)):
        yield DRIFT, noise * _earlier_mean(noise, *lags)
    # Behind a filter, the sample after a jump still lags behind its new level. The cube of the
    # change in the expected signal gives weight only to clear jumps.
    expected = rows @ means
    change = np.r_[0, np.diff(expected)] / (np.ptp(means) or 1)
    change[tables.traces.bounds[:-1]] = 0
    if (change**4).sum() >= _LEAST_VARIANCE:
        yield SLOW_JUMPS, -noise * change**3
    if angles is not None:
        yield from ((LEAK, noise * wave(angles)) for wave in (np.cos, np.sin))


def _distribution_terms(
    tables: DensityTables, rows: Floats, levels: dict[str, Flags], span: tuple[float, float]
) -> Terms:
    """Named residuals that test the shape of the distribution of the samples after each level."""
    outliers, samples = tables.outliers.value[0], tables.traces.samples
    lower = tables.grid.integral(tables.transform.value)
    chance = (1 - outliers) * tables.bilinear_form(rows, lower, np.ones(rows.shape[1]))
    chance += outliers * (samples - span[0]) / (span[1] - span[0])
    for degree in range(1, _DEGREE + 1):
        polynomial = eval_legendre(degree, 2 * chance - 1)
        for name, states in levels.items():
            if (before := rows @ states).sum() >= _LEAST_SAMPLES:
                yield f"{SHAPE} {name}", before * polynomial


def _kinetic_terms(
    tables: DensityTables,
    densities: Floats,
    rows: Floats,
    levels: dict[str, Flags],
    angles: Floats | None,
) -> Terms:
    """Named residuals that test the first levels, the numbers of jumps and the dwell times."""
    traces = tables.traces
    firsts, starts_trace = traces.bounds[:-1].repeat(traces.lengths), np.zeros(len(rows), bool)
    starts_trace[traces.bounds[:-1]] = ~traces.follows_gap
    for name, states in levels.items():
        innovation = tables.bilinear_form(rows, tables.densities.value, states) / densities
        innovation -= tables.bilinear_form(rows, tables.propagators, states)
        at_starts = innovation * starts_trace
        if np.square(at_starts).sum() >= _LEAST_VARIANCE:
            yield FIRST_LEVELS, at_starts
        for other, others in levels.items():
            before = rows @ others
            if np.square(terms := before * innovation).sum() < _LEAST_VARIANCE:
                continue
            if other != name:
                yield f"the number of jumps from {other} to {name}", terms
                continue
            for lags in _windows(_MEMORY_LAGS, len(rows)):
                # The likelihood forgets the state in a gap, so the test must not remember it.
                memory = _earlier_mean(before - before.mean(), *lags, firsts)
                memory -= np.average(memory, weights=before)
                yield f"the lengths of the dwells in {name}", terms * memory
            if angles is not None:
                waves = (wave(n * angles) for n in (1, 2) for wave in (np.cos, np.sin))
                feature = f"the dependence on the phase of the dwells in {name}"
                yield from ((feature, terms * wave) for wave in waves)


def _windows(lags: tuple[int, ...], samples: int) -> Iterator[tuple[int, int]]:
    """The pairs of successive `lags` that are short enough to test with this many samples."""
    return pairwise(lag for lag in lags if lag * _LEAST_WINDOWS <= samples)


def _earlier_mean(
    values: Floats, nearest: int, furthest: int, firsts: Integers | int = 0
) -> Floats:
    """For each n, the mean of `values[n - furthest : n - nearest]`, with 0 before `firsts[n]`."""
    sums, places = np.r_[0, values.cumsum()], np.arange(len(values))
    begins, ends = (np.maximum(places - lag, firsts) for lag in (furthest, nearest))
    return (sums[ends] - sums[begins]) / (furthest - nearest)
