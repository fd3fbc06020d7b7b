"""Multiplying all rates by one factor, which gives the search a further starting point."""

from sys import float_info

import numpy as np

from phasewait.fitting.likelihoods.base import RecordLikelihood
from phasewait.support.arrays import Floats

# A direction in x that changes the rates by less than this share of the strongest is left alone.
_LEAST_LEVERAGE = 1e-3


def escape_rate(record: RecordLikelihood, x: Floats) -> float:
    """The geometric mean over the states of the rate at which each is left."""
    rates = record.rates(x)[0].mean(axis=(0, 1))
    return float(np.exp(np.log(np.bincount(record.model.graph.sources, rates)).mean()))


def sped_up(record: RecordLikelihood, x: Floats, factor: float) -> Floats:
    """The fit's parameters x, changed so that every rate grows by `factor`, as nearly as it can."""
    rates, slopes = (array.mean(axis=(0, 1)) for array in record.rates(x))
    log_slopes = slopes / rates.clip(float_info.min)[:, None]
    step = np.linalg.lstsq(log_slopes, np.ones(len(rates)), rcond=_LEAST_LEVERAGE)[0]
    return x + step * np.log(factor)
