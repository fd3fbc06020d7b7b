"""The Bessel low-pass filter of an amplifier. With one pole it is an RC filter."""

import numpy as np
from numpy.typing import NDArray

from phasewait.support.arrays import Floats

Complexes = NDArray[np.complex128]


class Bessel:
    """The impulse response is h(t) = Σ r exp(p t), over the `poles` p and their `residues` r.

    `cutoff` is the frequency at which the power is halved (−3 dB), in cycles per unit of time.

    >>> round(float(abs(Bessel(2000, 4).response(np.array(2000.0))) ** 2), 9)
    0.5
    """

    def __init__(self, cutoff: float, order: int) -> None:
        from scipy.signal import besselap  # slow to import, and most records have no filter

        self.poles: Complexes = 2 * np.pi * cutoff * besselap(int(order), "mag")[1].astype(complex)
        # The residues are computed from ratios of poles, so that they overflow in no unit of time.
        ratios = 1 - self.poles[:, None] / self.poles + np.eye(len(self.poles))
        self.residues: Complexes = -self.poles / ratios.prod(axis=1)

    def response(self, frequencies: Floats) -> Complexes:
        """H(f) = ∫ h(t) exp(−2πi f t) dt, which is 1 at f = 0."""
        return 1 / (1 - 2j * np.pi * frequencies[..., None] / self.poles).prod(axis=-1)

    def noise_covariance(self, duration: float) -> Floats:
        """The covariance that white noise of unit density adds to the output in `duration`.

        The output is a sum of terms ∫ r_k exp(p_k t) dW(t), one for each pole. The rows and
        columns are their real parts, then their imaginary parts; (2 × pole, 2 × pole).
        """
        rates, weights = (np.r_[z, z.conj()] for z in (self.poles, self.residues))
        sums = rates[:, None] + rates
        products = np.outer(weights, weights) * np.expm1(sums * duration) / sums
        to_parts = np.kron([[0.5, 0.5], [-0.5j, 0.5j]], np.eye(len(self.poles)))
        return (to_parts @ products @ to_parts.T).real

    @property
    def noise_gain(self) -> float:
        """∫ h² dt: the variance of the output for white noise of unit density."""
        sums = self.poles[:, None] + self.poles
        return float(-(np.outer(self.residues, self.residues) / sums).sum().real)

    @property
    def decay_time(self) -> float:
        """The time constant of the slowest term of h."""
        return float(-1 / self.poles.real.max())
