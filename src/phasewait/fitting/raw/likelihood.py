"""The likelihood of raw traces: the density of all samples, under a declared instrument.

x holds the unknown parameters. The tables hold F(y), the density of a sample y (`densities.py`).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from phasewait.fitting.likelihoods.base import RecordLikelihood
from phasewait.fitting.likelihoods.goodness import GoodnessOfFit, Residuals
from phasewait.fitting.likelihoods.gradients import Traced, gradient
from phasewait.fitting.likelihoods.period import node_times
from phasewait.fitting.likelihoods.speed import escape_rate, sped_up
from phasewait.fitting.likelihoods.unknowns import OutOfRange
from phasewait.fitting.raw.blocks import Blocks
from phasewait.fitting.raw.densities import Frame, SignalGrid
from phasewait.fitting.raw.diagnosis import diagnose
from phasewait.fitting.raw.driving import (
    MagnusSteps,
    PhaseNodes,
    place_phases,
    single_phase,
    times_of_equal_change,
)
from phasewait.fitting.raw.residuals import residual_terms, sum_in_runs
from phasewait.fitting.raw.starts import periodic_rows, triggered_rows
from phasewait.fitting.raw.tables import DensityTables
from phasewait.fitting.raw.warnings import filter_warnings, outlier_warnings, range_warnings
from phasewait.model.network import Network
from phasewait.model.rates import Kinetics
from phasewait.model.signal import Signal, evaluate_signal, means_at, means_vary
from phasewait.records.traces import Traces
from phasewait.support.arrays import Floats, Integers

_POINTS_PER_NOISE = 8  # grid points per standard deviation; a cubic then follows a Gaussian to 1e-6
# An FFT gives a density only to 1e-16 of its peak. So this density, per standard deviation of the
# noise, is always added, as if from outliers. It matters only 6 to 7 s.d. away from every level.
_LEAST_DENSITY = 1e-12
_NEARLY_ALL = 0.9  # a sample counts as an outlier if the outliers supply this share of its density
# A search may push the mean of a level that is never visited ever further away, and the tables
# would grow with it. So the means may span at most this multiple of the range of the samples, or of
# the starting means.
_WIDEST_MEANS = 10
# The first search uses this many samples, or this share of them if that is more.
_SEARCH_SAMPLES, _SEARCH_SHARE = 30_000, 0.1
_SEARCH_PIECES = 50  # those samples come in about this many pieces, spread over the record
# Between the phases of a table, a mean that depends on t moves by at most this share of the noise.
_MOST_MEAN_CHANGE = 0.5
_MEAN_POINTS = 1025  # the number of times in the period at which the change of a mean is measured
_STEP = 1e-5  # the step in x for the scores, the derivatives of each sample's log-density

Array = TypeVar("Array", Floats, Traced)


class _Inputs(NamedTuple, Generic[Array]):
    """All that depends on the parameters. The chain rule runs back to these arrays."""

    jumps: Array  # ∫ k dt over each step of a frame; (phase, step, jump)
    shares: Array  # each step's share of the exposure; (phase, step)
    means: Array  # (phase, step, state), or (1, 1, state) if they are constant
    noise: Array  # (state,)
    outliers: Array  # the share of the samples that are outliers; (1,)
    outlier_density: Array  # (1,)
    rates: Array  # the rates on the cells of the period; (cell, node, jump)
    lead: Array  # ∫ k dt over each step from the start of a segment to its first block


@dataclass(frozen=True, kw_only=True)
class TraceLikelihood(RecordLikelihood):
    """The samples of `blocks.traces`, under a network with a `signal` section.

    Attributes
    ----------
    span : (float, float)
        The least and the largest sample, between which outliers lie.
    reference : Network
        The network for which the tables were last refined, and which they therefore suit best.
    """

    blocks: Blocks
    span: tuple[float, float]
    reference: Network

    remedy = (
        "Look for a noise that is thousands of times smaller than the steps of the signal, or for "
        "driving that is much faster than the frames"
    )

    @property
    def traces(self) -> Traces:
        """The samples that are fitted. Behind a filter, each is a block of recorded samples."""
        return self.blocks.traces

    @property
    def size(self) -> int:
        """The number of samples."""
        return len(self.traces.samples)

    @cached_property
    def level_of(self) -> Integers:
        """The level of each state, in the order of the file's `levels`."""
        description = self.model.description
        levels = list(description.content.levels)
        return np.array([levels.index(description.level_of[s]) for s in self.model.graph.states])

    def refined(self, x: Floats, refinement: int) -> Self:
        """A copy whose tables suit the network at x, with steps halved `refinement` times."""
        return replace(super().refined(x, refinement), reference=self.model.network(x))

    def needs_finer_cells(self, x: Floats) -> bool:
        """Whether the rates at x need finer cells, or the means need twice as many phases."""
        if means_vary(self.model.description):
            phases = self.refined(x, self.refinement)._phases
            if len(phases.nodes) >= 2 * len(self._phases.nodes):
                return True
        return super().needs_finer_cells(x)

    def shortened(self) -> Self:
        """The likelihood of an excerpt of long traces, for a quicker search for maxima."""
        kept = max(_SEARCH_SAMPLES, int(_SEARCH_SHARE * self.size))
        if kept >= self.size:
            return self
        # A level may be absent for long, so the pieces come from all over the record. But only a
        # whole segment is known to start in the state of a trigger.
        length = kept // _SEARCH_PIECES if self.start_state is None else self.size
        return replace(self, blocks=self.blocks.excerpt(length, kept / self.size))

    def halves(self) -> tuple[Self, Self]:
        """The likelihoods of the first and of the second half of the samples."""
        is_early = np.arange(self.size) < self.size // 2
        first, second = self.blocks.part(is_early), self.blocks.part(~is_early)
        return replace(self, blocks=first), replace(self, blocks=second)

    @property
    def can_be_averaged(self) -> bool:
        """Whether the mean of several samples is what a slower camera would have recorded.

        That fails if the exposure leaves gaps between the samples, or if any may be an outlier.
        """
        return bool(self._reference_signal.exposure == 1 and not self._reference_signal.outliers)

    def other_starts(self, x: Floats) -> list[Floats]:
        """The user's start, with all rates scaled to the correlation time of the samples.

        From rates that are far too slow, a search may end with one broad level for all samples.
        """
        deviations = self.traces.samples - self.traces.samples.mean()
        # White noise adds only to the lag 0, which is left out.
        covariances = np.fft.irfft(np.abs(np.fft.rfft(deviations, 2 * self.size)) ** 2)[1:]
        half_life = (
            max(int((covariances < covariances[0] / 2).argmax()), 1) * self.traces.frame_time
        )
        start = self.model.unknowns.start
        return [sped_up(self, start, math.log(2) / half_life / escape_rate(self, start))]

    def value(self, x: Floats) -> float:
        """The log-likelihood at x."""
        return float(self.log_densities(x).sum())

    def log_densities(self, x: Floats) -> Floats:
        """The log-density of each sample, given the earlier samples of its segment; (sample,)."""
        tables = self.tables(x)
        return np.log(tables.forward()[0] / tables.grid.spacing)

    def with_gradient(self, x: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and its derivatives by x; (unknown,)."""
        tables, inputs, slopes = self._tabulate(x, 1)
        densities, vectors = tables.forward()
        by_inputs = gradient(tables.backward(densities, vectors), inputs)
        total = np.log(densities, out=densities).sum() - self.size * math.log(tables.grid.spacing)
        return float(total), by_inputs @ slopes

    def tables(self, x: Floats, parts: int = 1) -> DensityTables:
        """The densities at x, with the exposure cut into equal `parts` of equally many steps."""
        return self._tabulate(x, parts)[0]

    def residuals(self, x: Floats) -> Residuals:
        """The prediction errors of the samples at x, for the goodness-of-fit test."""
        here = sum_in_runs(self.log_densities(x))
        scores = np.zeros((len(x), len(here)))
        for row, step in zip(scores, _STEP * np.eye(len(x)), strict=True):
            row[:] = (sum_in_runs(self.log_densities(x + step)) - here) / _STEP
        names = list(self.model.description.content.levels)
        levels = {name: self.level_of == level for level, name in enumerate(names)}
        period = None if self.edges is None else self.edges[-1]
        return Residuals(scores, residual_terms(self.tables(x), levels, self.span, period))

    @classmethod
    def test(cls, records: Sequence[Self], x: Floats) -> GoodnessOfFit | None:
        """The goodness-of-fit test, with the likely cause of a failure. None if too short."""
        has_filter = records[0].blocks.size > 1
        return diagnose([record.residuals(x) for record in records], has_filter)

    def unexplained(self, x: Floats) -> Integers:
        """The indices of the samples that the model can explain only as outliers."""
        tables = self.tables(x)
        of_outliers = tables.outlier_density.value * tables.grid.spacing
        return np.flatnonzero(of_outliers > _NEARLY_ALL * tables.forward()[0])

    def warnings(self, x: Floats) -> list[str]:
        """Warnings that the filter or the outliers are described inaccurately at the best fit x."""
        outliers, found = self._signal(self.model.network(x).parameters).outliers, list[str]()
        if self.blocks.size > 1:
            found += filter_warnings(self.blocks, escape_rate(self, x), outliers)
        if outliers:
            return [*found, *range_warnings(self.traces, outliers)]
        return [*found, *outlier_warnings(self.traces, self.unexplained(x))]

    def _signal(self, parameters: dict[str, Floats] | dict[str, float]) -> Signal:
        """The means, noise, exposure and outliers of the fitted blocks, at these parameters."""
        return self.blocks.seen(evaluate_signal(self.model.description, parameters))

    def _tabulate(self, x: Floats, parts: int) -> tuple[DensityTables, Traced, Floats]:
        """The tables, their `_Inputs` as one vector, and the derivatives of that vector by x."""
        shapes: list[tuple[int, ...]] = []

        def as_one_vector(parameters: dict[str, Floats]) -> Floats:
            """All `_Inputs`, flattened and joined; (entry, B). Their shapes go into `shapes`."""
            arrays = self._inputs(parameters, parts)
            shapes.extend(array.shape[:-1] for array in arrays)
            return np.vstack([array.reshape(-1, array.shape[-1]) for array in arrays])

        values, slopes = self.model.differentiate(x, as_one_vector)
        vector, bounds = Traced(values), pairwise(np.cumsum([0, *map(math.prod, shapes)]))
        pieces = zip(bounds, shapes, strict=True)
        inputs = _Inputs(*(vector[first:stop].reshape(*shape) for (first, stop), shape in pieces))
        self._check_range(x, inputs)
        means, noise = inputs.means, inputs.noise
        # The spacing changes with the noise only by factors of 2. So the grid is fixed near the
        # maximum, and the likelihood is smooth there.
        least = self._reference_signal.noise.min()
        octaves = round(math.log2(noise.value.min() / least)) - self.refinement
        spacing = least / _POINTS_PER_NOISE * 2.0**octaves
        tables = DensityTables(
            self.traces,
            self._phases,
            Frame(self.model.generator(inputs.jumps), inputs.shares, means, noise * noise),
            SignalGrid.around(means.value, noise.value, spacing),
            inputs.outliers,
            inputs.outlier_density,
            self._start_probabilities(inputs),
        )
        return tables, vector, slopes

    def _check_range(self, x: Floats, inputs: _Inputs[Traced]) -> None:
        """Raise `OutOfRange` if the rates, noise, outliers or means at x cannot be tabulated."""
        if self.edges is not None:
            self.rates(x)  # raises `OutOfRange` if the rates vary too much for the cells
        widest = max(self.span[1] - self.span[0], np.ptp(self._reference_signal.means))
        if not (
            inputs.jumps.value.min() >= 0
            and inputs.noise.value.min() > 0
            and 0 <= inputs.outliers.value[0] < 1
            and np.ptp(inputs.means.value) <= _WIDEST_MEANS * widest
        ):
            raise OutOfRange

    def _inputs(self, parameters: dict[str, Floats], parts: int) -> _Inputs[Floats]:
        """The inputs of the tables for B sets of parameters; each array gains a last axis (B,)."""
        kinetics, signal = Kinetics(self.model.formulas, parameters), self._signal(parameters)
        count, frame_time = 2 * len(self.model.unknowns) + 1, self.traces.frame_time
        exposure, outliers = np.atleast_1d(signal.exposure, signal.outliers)
        means, noise = signal.means.reshape(1, 1, -1, count), signal.noise.reshape(-1, count)
        if not 0 <= exposure[0] <= 1:
            raise OutOfRange
        cuts = np.linspace(0, 1, parts + 1)[:, None] * exposure * frame_time
        steps = [self._frame_steps.over(kinetics, begin, end) for begin, end in pairwise(cuts)]
        steps = [(jumps, shares / parts) for jumps, shares in steps]
        if (exposure != 1).any():
            cuts = np.vstack([cuts, np.full(count, frame_time)])
            jumps, shares = self._frame_steps.over(kinetics, *cuts[-2:])
            steps.append((jumps, 0 * shares))
        if means_vary(self.model.description):
            means_of_time = partial(means_at, self.model.description, parameters)
            means = np.hstack(
                [self._frame_steps.sample(means_of_time, *ends)[0] for ends in pairwise(cuts)]
            )
        jumps, shares = (np.concatenate(arrays, axis=1) for arrays in zip(*steps, strict=True))
        times = np.zeros((1, 1)) if self.edges is None else node_times(self.edges)
        rates = np.moveaxis(kinetics.rates(times[..., None].repeat(count, axis=-1)), 0, -2)
        lead = np.empty((0, count))
        if self.start_state is not None and self.blocks.lead:
            lead = self._lead.over(kinetics, np.zeros(count), np.full(count, self.blocks.lead))[0]
        density = outliers / (self.span[1] - self.span[0]) + (_LEAST_DENSITY / noise).mean(axis=0)
        means, noise = means[:, :, self.level_of], noise[self.level_of]
        return _Inputs(jumps, shares, means, noise, outliers[None], density[None], rates, lead)

    def _start_probabilities(self, inputs: _Inputs[Traced]) -> Traced:
        """The probabilities of the states when each segment starts; (segment, state)."""
        generator, times = self.model.generator(inputs.rates), self.traces.starts
        rows = periodic_rows(generator, self.edges, self.refinement, times)
        if self.start_state is None:
            return rows
        triggered = Traced(np.eye(rows.shape[1])[self.start_state])
        if self.blocks.lead:
            triggered = triggered_rows(self.start_state, self.model.generator(inputs.lead))
        follows_gap = self.blocks.follows_gap[:, None]
        return rows * follows_gap + triggered * ~follows_gap

    @cached_property
    def _reference_signal(self) -> Signal:
        """The `_signal` of the `reference` network, which sets the spacing of the tables."""
        return self._signal(self.reference.parameters)

    @cached_property
    def _phases(self) -> PhaseNodes:
        """The phases of the driving at which F is tabulated, and each sample's place among them."""
        if self.edges is None:
            return single_phase(self.size)
        cuts = [self.edges, self.edges[:-1] + np.diff(self.edges) / 2]
        if (switches := self.reference.switches) is not None:
            # F has a kink where a switch enters the frame or the exposure, and bends after that.
            exposed = np.linspace(0, self._reference_signal.exposure, (2 << self.refinement) + 1)
            before = np.r_[exposed, 1] * self.traces.frame_time
            cuts.append((np.r_[0, switches][:, None] - before).ravel() % self.edges[-1])
        if means_vary(self.model.description):
            cuts.append(self._phases_for_means(self.edges[-1]))
        return place_phases(self.traces.times, np.unique(np.concatenate(cuts)))

    def _phases_for_means(self, period: float) -> Floats:
        """Further phases for the table, between which a mean moves by only a part of the noise.

        The density F(y) shifts with the mean, and is interpolated over the phase by a cubic.
        """
        signal, starts = self._reference_signal, np.linspace(0, period, _MEAN_POINTS)
        means_of_time = partial(means_at, self.model.description, self.reference.parameters)
        exposed = np.array([signal.exposure * self.traces.frame_time])
        steps = self._steps_from(starts, self.traces.frame_time)
        means, shares = steps.sample(means_of_time, np.zeros(1), exposed)
        in_noises = (means[..., 0] * shares).sum(axis=1) / signal.noise
        return times_of_equal_change(starts, in_noises, _MOST_MEAN_CHANGE / 2**self.refinement)

    @cached_property
    def _frame_steps(self) -> MagnusSteps:
        """The time steps within a frame, for a frame that starts at each tabulated phase."""
        return self._steps_from(self._phases.nodes, self.traces.frame_time)

    @cached_property
    def _lead(self) -> MagnusSteps:
        """The time steps from the recorded start of each segment to its first block."""
        return self._steps_from(self.traces.starts - self.blocks.lead, self.blocks.lead)

    def _steps_from(self, starts: Floats, duration: float) -> MagnusSteps:
        """Steps of at most half a typical cell, which each refinement halves with the cells."""
        if self.edges is None:
            return MagnusSteps(starts, duration)
        cell = np.median(np.diff(self.edges)) * 2**self.refinement
        count = math.ceil(2 * duration / cell) << self.refinement
        return MagnusSteps(starts, duration, self.edges[-1], self.reference.switches, count)
