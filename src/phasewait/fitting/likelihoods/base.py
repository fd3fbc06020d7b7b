"""The log-likelihood of records, as a function of the unknowns x."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from phasewait.fitting.likelihoods.goodness import GoodnessOfFit, Residuals, smooth_test
from phasewait.fitting.likelihoods.gradients import Traced, gradient
from phasewait.fitting.likelihoods.period import (
    cell_edges,
    interpolation_error,
    node_times,
    traced_sigma,
)
from phasewait.fitting.likelihoods.unknowns import OutOfRange, RateModel
from phasewait.support.arrays import Floats

# What computing a likelihood raises where x gives no network that it can handle.
OUT_OF_RANGE = OutOfRange, np.linalg.LinAlgError
# Where polynomials miss the rates by more than this relative error, x is refused: the likelihood is
# then mostly numerical error, in which a search would find false maxima.
_MOST_INTERPOLATION_ERROR = 0.01
# Above this error, the cells are refined, so that a search does not run into the limit above.
_SAFE_INTERPOLATION_ERROR = _MOST_INTERPOLATION_ERROR / 4
_ERROR_OF_ONE_FACTOR = 1e-7  # the error allowed in ln L for each observation, as in the solvers


@dataclass(frozen=True, kw_only=True)
class RecordLikelihood(ABC):
    """The likelihood L of one record, with all that the search, the intervals and the test need.

    Attributes
    ----------
    model : RateModel
        The network as a function of x.
    start_state : int or None
        The state in which each trace starts. With None, it starts in the periodic state.
    refinement : int
        How often the steps of all tables have been halved.
    edges : (cell + 1,) array or None
        The times that cut the period into cells, on each of which the rates are polynomials. None
        for constant rates.
    is_circular : bool
        Whether this record, or one fitted with it, was idealised by an earlier fit. Its σ would
        only echo that fit's model, so none is reported.
    """

    model: RateModel
    start_state: int | None = None
    refinement: int = 0
    edges: Floats | None = None
    is_circular: bool = False

    remedy: ClassVar[str]  # what a user can do if finer tables keep changing the likelihood
    tested: ClassVar[str] = "samples"  # completes the message "the record has too few …"

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of observations, such as waits or samples. Each is a factor of L."""

    @abstractmethod
    def value(self, x: Floats) -> float:
        """The log-likelihood. Like every method that takes an x, it may raise `OUT_OF_RANGE`."""

    @abstractmethod
    def with_gradient(self, x: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and its derivatives by x; (unknown,)."""

    @abstractmethod
    def shortened(self) -> Self:
        """A part of the record that suffices to rank the local maxima; `self` if it is short."""

    @abstractmethod
    def halves(self) -> tuple[Self, Self]:
        """The first and the second half of the record."""

    @abstractmethod
    def residuals(self, x: Floats) -> Residuals:
        """The residuals for the goodness-of-fit test."""

    @classmethod
    def test(cls, records: Sequence[Self], x: Floats) -> GoodnessOfFit | None:
        """Whether the network could have made the records. None if they are too short to tell."""
        return smooth_test(record.residuals(x) for record in records)

    def other_starts(self, x: Floats) -> list[Floats]:
        """Starting points near which this kind of record often has other maxima than that at x."""
        return []

    def warnings(self, x: Floats) -> list[str]:
        """What else a user should know of the best fit x."""
        return []

    @property
    def tolerance(self) -> float:
        """The numerical error that the reported log-likelihood may have."""
        return _ERROR_OF_ONE_FACTOR * self.size

    def refined(self, x: Floats, refinement: int) -> Self:
        """A copy whose tables suit the rates at x, with their steps halved `refinement` times."""
        edges = cell_edges(self.model.network(x), refinement)
        return replace(self, refinement=refinement, edges=edges)

    @property
    def rate_times(self) -> Floats:
        """The times at which the rates are evaluated; (cell, node), or (1, 1) if constant."""
        return np.zeros((1, 1)) if self.edges is None else node_times(self.edges)

    def rates(self, x: Floats) -> tuple[Floats, Floats]:
        """The rates (cell, node, jump), and their derivatives (cell, node, jump, unknown)."""
        values, slopes = self.model.rates(x, self.rate_times)
        if self.edges is not None and interpolation_error(values) > _MOST_INTERPOLATION_ERROR:
            raise OutOfRange
        return values, slopes

    def needs_finer_cells(self, x: Floats) -> bool:
        """Whether the rates at x vary almost too much for polynomials on these cells."""
        if self.edges is None:
            return False
        return interpolation_error(self.rates(x)[0]) > _SAFE_INTERPOLATION_ERROR

    def sigma(self, x: Floats) -> tuple[float, Floats]:
        """σ (eq. 3) on the likelihood's own cells, and its derivatives by x; (unknown,)."""
        values, slopes = self.rates(x)
        rates = Traced(values)
        sigma = traced_sigma(self.model, rates, self.edges, self.refinement)
        by_rate = gradient([(sigma, np.ones(()))], rates)
        return float(sigma.value), np.tensordot(by_rate, slopes, by_rate.ndim)


class Likelihood:
    """The joint likelihood of records of one kind. They are independent, so their ln L add."""

    def __init__(self, records: Sequence[RecordLikelihood]) -> None:
        self.records, self.refinement = records, records[0].refinement

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient; −inf where x gives no valid rates."""
        try:
            values, slopes = zip(*(record.with_gradient(x) for record in self.records), strict=True)
        except OUT_OF_RANGE:
            return -np.inf, np.zeros(len(x))
        value, slope = sum(values), np.sum(slopes, axis=0)
        return (value, slope) if np.isfinite(value + slope.sum()) else (-np.inf, np.zeros(len(x)))

    def value(self, x: Floats) -> float:
        """The log-likelihood alone."""
        return sum(record.value(x) for record in self.records)

    def refined(self, x: Floats, refinement: int) -> "Likelihood":
        """A copy whose tables suit the rates at x, with their steps halved `refinement` times."""
        return Likelihood([record.refined(x, refinement) for record in self.records])

    def shortened(self) -> "Likelihood":
        """The likelihood of a part of each long record, for a quick search; else `self`."""
        parts = [record.shortened() for record in self.records]
        is_whole = all(part is record for part, record in zip(parts, self.records, strict=True))
        return self if is_whole else Likelihood(parts)

    def test(self, x: Floats) -> GoodnessOfFit | None:
        """The goodness-of-fit test of all records at x. None if they are too short to tell."""
        return self.records[0].test(self.records, x)
