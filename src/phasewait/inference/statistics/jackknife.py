"""Intervals, from a record cut into blocks.

Every inferred quantity is an array of *replicates*, of shape (2, 1 + BLOCKS, ...). The first axis
holds the model that the data selected, and an extended one, which shows what the first may have
missed. The second holds the result from the whole record, then without each block in turn.
Arithmetic on replicates thus carries all errors and their correlations along.
"""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from phasewait.inference.calibration import BLOCKS
from phasewait.support.arrays import Floats

TWO_SIDED = stdtrit(BLOCKS - 1, 0.975)  # standard errors on either side of a 95% interval
_LARGEST_LOG = 700  # the exponential of a much larger number would overflow


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval.

    Attributes
    ----------
    value, low, high : float or array
        Arrays have one entry for each phase.
    """

    value: Any
    low: Any
    high: Any


class Undetermined(Exception):
    """The record cannot determine a quantity. The message says why."""


def leave_out(blocks: Floats) -> Floats:
    """The total of a table (BLOCKS, ...), and the total without each block; (1 + BLOCKS, ...)."""
    total = blocks.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - blocks])


def pseudo_values(replicates: Floats) -> Floats:
    """Tukey's pseudo-values: one estimate for each block, from replicates (1 + BLOCKS, ...)."""
    return BLOCKS * replicates[0] - (BLOCKS - 1) * replicates[1:]


def summarise(replicates: Floats, least: float = -np.inf, least_error: float = 0.0) -> Estimate:
    """The selected model's value, and an interval that holds the intervals of both models.

    The bias that the jackknife finds is removed. The standard error is at least half of that bias,
    and at least `least_error`, because near equilibrium the scatter of the blocks understates it.
    No result is below `least`.
    """
    whole, parts = replicates[:, 0], replicates[:, 1:]
    bias = (BLOCKS - 1) * (parts.mean(axis=1) - whole)
    centre = whole - bias
    error = np.sqrt((BLOCKS - 1) * parts.var(axis=1))
    half_width = TWO_SIDED * np.maximum(error, np.maximum(np.abs(bias) / 2, least_error))
    results = centre[0], (centre - half_width).min(axis=0), (centre + half_width).max(axis=0)
    return Estimate(*(np.maximum(result, least) for result in results))


def summarise_positive(replicates: Floats) -> Estimate:
    """`summarise` on a log scale, for a rate or a probability, whose errors are relative."""
    logs = np.array(astuple(summarise(np.log(replicates), -_LARGEST_LOG)))
    return Estimate(*np.exp(logs.clip(max=_LARGEST_LOG)))
