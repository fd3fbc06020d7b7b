"""Vectorised sine and cosine. NumPy computes these one number at a time, which slows a sweep."""

import math

import numpy as np

from phasewait.model.program import REAL, Arithmetic
from phasewait.support.arrays import Floats
from phasewait.support.compilation import kernel

_PI_HIGH = float(np.float32(math.pi))  # π in few digits, so that its multiples are exact
_PI_LOW = (math.pi - _PI_HIGH) + math.sin(math.pi)  # the rest of π
_SINE_COEFFICIENTS = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))


@kernel
def _shifted_sine(angles: Floats, shift: float, out: Floats) -> None:
    """sin(x + shift·π), from the Taylor series around the nearest zero."""
    for i in range(len(angles)):
        zero = np.floor(angles[i] * (1 / math.pi) + shift + 0.5)
        rest = (angles[i] - (zero - shift) * _PI_HIGH) - (zero - shift) * _PI_LOW
        series = 0.0
        for coefficient in _SINE_COEFFICIENTS:
            series = series * (rest * rest) + coefficient
        out[i] = series * rest * (1 - 2 * (zero - 2 * np.floor(zero / 2)))


def sine(angles: Floats, shift: float = 0.0) -> Floats:
    """sin(angles + shift·π), so that a shift of 0.5 gives the cosine."""
    out = np.empty(angles.shape)
    _shifted_sine(angles.flatten(), shift, out.reshape(-1))
    return out


# These are the functions with which the expression of a rate is evaluated.
WITH_COMPILED_SINES: Arithmetic = {**REAL, "sin": sine, "cos": lambda angles: sine(angles, 0.5)}
