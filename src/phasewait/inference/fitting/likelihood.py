"""The log-likelihood of records, and σ, as functions of the unknowns x."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewait.arrays import Floats
from phasewait.inference.fitting.driven import DrivenDensities
from phasewait.inference.fitting.frames import FrameDensities
from phasewait.inference.fitting.gradients import Traced, gradient
from phasewait.inference.fitting.observer import Observer
from phasewait.inference.fitting.period import cell_edges, node_times, traced_sigma
from phasewait.inference.fitting.products import Carried
from phasewait.inference.fitting.propagators import OutOfRange
from phasewait.inference.fitting.steady import SteadyDensities
from phasewait.inference.fitting.unknowns import RateModel
from phasewait.inference.fitting.waits import RecordedWaits


@dataclass(frozen=True)
class RecordLikelihood:
    """One record under its own network. `edges` are the cells of the period, or None."""

    model: RateModel
    observer: Observer
    waits: RecordedWaits
    refinement: int = 0
    edges: Floats | None = None

    def refined(self, x: Floats, refinement: int) -> "RecordLikelihood":
        """The same on tables that suit the rates at x, and are `refinement` times halved."""
        edges = cell_edges(self.model.network(x), refinement)
        return RecordLikelihood(self.model, self.observer, self.waits, refinement, edges)

    def rates(self, x: Floats) -> tuple[Floats, Floats]:
        """The rates (cell, node, jump), and their derivatives by x."""
        times = np.zeros((1, 1)) if self.edges is None else node_times(self.edges)
        return self.model.rates(x, times)

    def carry(self, x: Floats, vectors: Floats | None = None) -> Carried:
        """The log-density of each wait, given the earlier ones or its row of `vectors`."""
        tables = self._densities.tables(Traced(self.rates(x)[0]))
        return self._densities.factors.carry(tables, vectors=vectors)

    def with_gradient(self, x: Floats) -> tuple[float, Floats]:
        values, slopes = self.rates(x)
        rates = Traced(values)
        carried = self._densities.factors.carry(self._densities.tables(rates), differentiate=True)
        total = carried.log_densities.sum() - carried.log_densities[self.waits.opening].sum()
        return float(total), np.tensordot(gradient(carried.derivatives, rates), slopes, 3)

    def sigma(self, x: Floats) -> tuple[float, Floats]:
        """σ, and its gradient."""
        values, slopes = self.rates(x)
        rates = Traced(values)
        sigma = traced_sigma(self.observer, rates, self.edges, self.refinement)
        return float(sigma.value), np.tensordot(gradient([(sigma, np.ones(()))], rates), slopes, 3)

    @cached_property
    def _densities(self) -> SteadyDensities | DrivenDensities | FrameDensities:
        if self.observer.frame_time:
            return FrameDensities(self.observer, self.waits, self.refinement, self.edges)
        if self.edges is None:
            return SteadyDensities(self.observer, self.waits, self.refinement)
        return DrivenDensities(self.observer, self.waits, self.refinement, self.edges)


class Likelihood:
    """Records are independent, so their log-likelihoods add."""

    def __init__(self, records: Sequence[RecordLikelihood]) -> None:
        self.records, self.refinement = records, records[0].refinement
        self.size = sum(len(record.waits) for record in records)

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient; −inf where x gives no valid rates."""
        try:
            values, slopes = zip(*(record.with_gradient(x) for record in self.records), strict=True)
        except (OutOfRange, np.linalg.LinAlgError):
            return -np.inf, np.zeros(len(x))
        value, slope = sum(values), np.sum(slopes, axis=0)
        return (value, slope) if np.isfinite(value + slope.sum()) else (-np.inf, np.zeros(len(x)))

    def value(self, x: Floats) -> float:
        """The log-likelihood alone."""
        return sum(float(r.carry(x).log_densities[~r.waits.opening].sum()) for r in self.records)

    def refined(self, x: Floats, refinement: int) -> "Likelihood":
        return Likelihood([record.refined(x, refinement) for record in self.records])
