"""The densities F(y) of one model, laid out for one set of samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewait.fitting.likelihoods.gradients import Traced
from phasewait.fitting.raw import recursions
from phasewait.fitting.raw.densities import Frame, SignalGrid
from phasewait.fitting.raw.driving import PhaseNodes
from phasewait.records.traces import Traces
from phasewait.support.arrays import Flags, Floats


@dataclass(frozen=True)
class DensityTables:
    """The tables of F(y), the density of a sample y. Densities are per spacing of the `grid`.

    Attributes
    ----------
    outliers, outlier_density : Traced
        The share of the samples that are outliers, and their density per unit of the signal.
    starts : Traced
        The probabilities of the states when each segment starts; (segment, state).
    """

    traces: Traces
    phases: PhaseNodes  # the phases of the driving at which F is tabulated
    frame: Frame  # the rates, means and noise in each time step of a frame
    grid: SignalGrid
    outliers: Traced
    outlier_density: Traced
    starts: Traced

    @cached_property
    def transform(self) -> Traced:
        """The Fourier transform of F without the outliers; (state, state, phase, frequency)."""
        return self.grid.transform(self.frame)

    @cached_property
    def densities(self) -> Traced:
        """The table of F(y), outliers included; (phase, point, state, state)."""
        return self.spline_with_outliers(self.transform)

    @cached_property
    def propagators(self) -> Floats:
        """∫ F dy, as a table that is the same for every sample; (phase, point, state, state)."""
        return _constant_table(self.transform.value[..., 0].real.transpose(2, 0, 1))

    def spline_with_outliers(self, transform: Traced) -> Traced:
        """The table of a density, from its transform; (phase, point, state, state)."""
        grid = self.grid
        return grid.spline(grid.with_outliers(transform, self.outliers, self.outlier_density))

    def forward(self) -> tuple[Floats, Floats]:
        """Each sample's density, and the state probabilities when its frame starts.

        Both are given the earlier samples; (sample,) and (sample, state).
        """
        return self._forward(self.densities.value)

    def backward(self, densities: Floats, vectors: Floats) -> list[tuple[Traced, Floats]]:
        """The derivatives of ln L by the tables. It overwrites `vectors` with backward vectors."""
        by_table, by_starts = recursions.backward(
            self.densities.value, self._lookup, self.traces.bounds, densities, vectors
        )
        return [(self.densities, by_table), (self.starts, by_starts)]

    def bilinear_form(self, rows: Floats, table: Floats, columns: Floats | Flags) -> Floats:
        """row × table(y) × column for each sample y. One column may serve all samples."""
        right = np.ascontiguousarray(columns, np.float64).reshape(-1, rows.shape[1])
        return recursions.bilinear_form(np.ascontiguousarray(table), self._lookup, rows, right)

    def mean_density(self) -> tuple[Floats, Floats]:
        """A grid of signals, and on it the density that a histogram of the samples should show."""
        occupations, grid = self._forward(self.propagators)[1], self.grid
        totals = np.zeros((len(self.phases.nodes), occupations.shape[1]))
        for offset, weights in enumerate(self.phases.weights.T):
            np.add.at(totals, self.phases.firsts + offset, weights[:, None] * occupations)
        spline = np.einsum("pa,pjab->j", totals, self.densities.value) / len(occupations)
        density = np.convolve(spline, np.array([1, 4, 1]) / 6, "valid") / grid.spacing
        return grid.origin + grid.spacing * np.arange(1, grid.points - 1), density

    def mean_samples(self) -> Floats:
        """The mean of each sample that is no outlier, given none of the others; (sample,)."""
        grid, occupations = self.grid, self._forward(self.propagators)[1]
        signals = grid.origin + grid.spacing * np.arange(grid.points)
        moments = np.einsum("j,pjab->pab", signals, grid.spline(self.transform).value)
        return self.bilinear_form(
            occupations, _constant_table(moments), np.ones(occupations.shape[1])
        )

    def _forward(self, table: Floats) -> tuple[Floats, Floats]:
        """The results of `forward`, with any `table` in place of F."""
        starts = np.ascontiguousarray(self.starts.value)
        return recursions.forward(table, self._lookup, self.traces.bounds, starts)

    @property
    def _lookup(self) -> recursions.Lookup:
        """Where each sample lies in the tables, in the form that the compiled loops take."""
        _, firsts, weights = self.phases
        sizes = (0,) * self.starts.shape[1], (0,) * weights.shape[1]
        return recursions.Lookup(
            self.traces.samples, self.grid.origin, self.grid.spacing, firsts, weights, *sizes
        )


def _constant_table(matrices: Floats) -> Floats:
    """The table of matrices (phase, state, state) that do not depend on the sample."""
    return matrices[:, None].repeat(4, axis=1)  # a cubic needs four points
