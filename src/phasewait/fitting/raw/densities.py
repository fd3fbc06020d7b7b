"""F_ab(y): the density to record the sample y in a frame, and to go from state a to b in it.

With the generator K, and the means μ and variances v of the states, F has the Fourier transform

    ∫ F(y) exp(−iωy) dy = exp(KΔ − iω diag(μ) − ω² diag(v)/2)

over an exposure Δ (the Feynman-Kac formula). It is exact for any number of jumps in the frame.
A frame is a product of such steps: those after the exposure have K alone, and under driving each
has its own K and μ. One FFT then gives F on a grid of y, as the coefficients of a cubic spline.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from phasewait.fitting.likelihoods.gradients import Traced
from phasewait.fitting.likelihoods.unknowns import OutOfRange
from phasewait.fitting.raw.exponentials import as_complex, ordered_exponential
from phasewait.records.bessel import Complexes
from phasewait.support.arrays import Floats

_REACH = 8.6  # beyond this many standard deviations, a Gaussian and its transform are below 1e-16
_WIDEST = 5000  # the most that a grid may span, in units of the least noise
_MOST_ENTRIES = 2e7  # the most numbers in the exponents or the table; they take about a gigabyte


class Frame(NamedTuple):
    """One frame as a sequence of steps, for each of several phases at which it may start.

    `generators` is ∫ K dt over each step (phase, step, state, state), and `shares` is each step's
    share of the exposure (phase, step). `means` is (phase, step, state), or (1, 1, state) if they
    are constant, and `variances` is (state,).
    """

    generators: Traced
    shares: Traced
    means: Traced
    variances: Traced

    @property
    def typical_means(self) -> Floats:
        """The mean signal of each state, averaged over the phases and steps; (state,)."""
        return self.means.value.mean(axis=(0, 1))


@dataclass(frozen=True)
class SignalGrid:
    """The signals `origin` + j × `spacing`, for j up to `points`. At both ends, F is 0."""

    origin: float
    spacing: float
    points: int
    least_noise: float  # the smallest standard deviation of the noise in any state

    @classmethod
    def around(cls, means: Floats, noise: Floats, spacing: float) -> "SignalGrid":
        """A grid over all levels, at multiples of `spacing`, which do not move with the means."""
        first = math.floor((means - _REACH * noise).min() / spacing)
        points = (means + _REACH * noise).max() / spacing - first
        if not points * spacing < _WIDEST * noise.min():
            raise OutOfRange
        return cls(
            first * spacing, spacing, fft.next_fast_len(math.ceil(points), True), noise.min()
        )

    @cached_property
    def frequencies(self) -> Floats:
        """ω × `spacing`, up to where the noise has damped the transform to nothing."""
        step = 2 * np.pi / self.points
        return np.arange(0, _REACH * self.spacing / self.least_noise + step, step)

    def transform(self, frame: Frame, steps: slice = slice(None)) -> Traced:
        """The Fourier transform over some steps of a frame; (state, state, phase, frequency).

        The signal is counted in spacings from the origin.
        """
        generators, shares = frame.generators[:, steps], frame.shares[:, steps]
        phases, count, size, _ = generators.shape
        omega = self.frequencies
        if phases * size**2 * max(count * len(omega), self.points) > _MOST_ENTRIES:
            raise OutOfRange
        # What all states have in common is a plain factor, which keeps the exponents small.
        centre = (frame.means.value.min() + frame.means.value.max()) / 2
        common = -1j * omega * (centre - self.origin) / self.spacing
        common -= (omega * self.least_noise / self.spacing) ** 2 / 2
        means = frame.means[:, steps] if frame.means.shape[1] > 1 else frame.means
        means = as_complex((means.transpose(2, 1, 0) - centre) * (1 / self.spacing))
        variances = as_complex((frame.variances - self.least_noise**2) * self.spacing**-2)
        signal = means.reshape(size, 1, *means.shape[1:], 1) * (-1j * omega)
        signal -= variances.reshape(size, 1, 1, 1, 1) * (omega**2 / 2)
        diagonal = signal * np.eye(size)[..., None, None, None]
        exponents = as_complex(
            generators.transpose(2, 3, 1, 0).reshape(size, size, count, phases, 1)
        )
        exponents += diagonal * as_complex(shares.transpose(1, 0).reshape(count, phases, 1))
        return ordered_exponential(exponents) * np.exp(shares.value.sum(axis=1)[:, None] * common)

    def spline(self, transform: Traced) -> Traced:
        """F per spacing as a cubic B-spline, from its `transform`; (phase, point, state, state)."""
        # A B-spline is (1, 4, 1)/6 at the points, and dividing that out makes it interpolate.
        weights = 3 / (2 + np.cos(self.frequencies))
        table = fft.irfft(transform.value * weights, self.points)

        def rule(g: Floats) -> Complexes:
            """The derivative by the `transform`, from the derivative g by the spline."""
            both_signs = np.where(self.frequencies > 0, 2, 1) * weights / self.points
            return fft.rfft(g.transpose(2, 3, 0, 1))[..., : len(weights)].conj() * both_signs

        return Traced(np.ascontiguousarray(table.transpose(2, 3, 0, 1)), (transform, rule))

    def with_outliers(self, transform: Traced, share: Traced, density: Traced) -> Traced:
        """Take a `share` of the samples away, and add a constant `density` of outliers."""
        constant = (self.frequencies == 0) * self.points * self.spacing
        return transform * (as_complex(density) * constant - as_complex(share) + 1)

    def derivative(self, transform: Complexes) -> Floats:
        """The spline of dF/dy, with y in spacings."""
        return self.spline(Traced(1j * self.frequencies * transform)).value

    def integral(self, transform: Complexes) -> Floats:
        """The spline of ∫ F dy from the origin on."""
        omega = np.where(self.frequencies > 0, self.frequencies, np.inf)
        waves = self.spline(Traced(-1j * transform / omega)).value
        mean = transform[..., 0].real.transpose(2, 0, 1)[:, None] / self.points
        return waves - waves[:, :1] + mean * np.arange(self.points)[:, None, None]
