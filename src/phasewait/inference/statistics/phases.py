"""Bins and basis functions in the phase of the driving."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from phasewait.inference.calibration import BLOCKS, CLEAR_LINE, JUMP_EVIDENCE, PHASE_PRIOR
from phasewait.inference.statistics.regression import Key, fit_counts, neighbours
from phasewait.inference.statistics.waits import NO_EVENT, Waits, chunks, tabulate
from phasewait.support.arrays import Floats

BINS, HARMONICS = 64, 16  # the number of bins in a period, and the highest harmonic that is fitted
# The search for jumps in the driving uses _FINE_BINS bins, and finds at most _MOST_SWITCHES jumps.
_FINE_BINS, _MOST_SWITCHES = 4096, 8
_NEGLIGIBLE = 0.01  # a smaller share of the events, of the period or of a bin's time is ignored
_MOST_PROMINENT = 3  # at most this many harmonics count as prominent in the event rates
_BINS_PER_WAVE = 8  # with this many bins in a wave, the error left by `binning_loss` is below 1%
_POOLED_BINS = 16  # this many fine bins are summed, to have enough events for a variance


@dataclass(frozen=True)
class PhaseBins:
    """Bins that span one period. Constant rates have a single bin.

    `switches` are the times at which the protocol jumps; each is the edge of a bin.
    `prominent` are the harmonics that are strongest in the event rates.
    """

    edges: Floats  # the times at which the bins begin and end; (bins + 1,)
    switches: tuple[float, ...] = ()
    prominent: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def period(self) -> float:
        return self.edges[-1] - self.edges[0]

    @property
    def centres(self) -> Floats:
        """The time at the middle of each bin; (bins,)."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    def coarser(self) -> "PhaseBins":
        """Bins of twice the width, or these bins if wider ones would not resolve the driving."""
        if len(self) < 2 * _BINS_PER_WAVE * max(self.prominent, default=1):
            return self
        return PhaseBins(self.edges[::2], self.switches, self.prominent)

    def mean(self, values: Floats) -> Floats:
        """The mean over the period of values (..., bins)."""
        return values @ np.diff(self.edges) / self.period

    def wrap(self, times: Floats) -> Floats:
        """The times modulo the period, or 0 for constant rates. Small times round less."""
        return times % self.period if len(self) > 1 else np.zeros_like(times)

    def position(self, times: Floats) -> Floats:
        """Time as counted in bins: it grows by 1 across each."""
        turns = (times - self.edges[0]) / self.period
        if not self.switches:
            return turns * len(self)
        whole, fractions = np.floor(turns), (self.edges - self.edges[0]) / self.period
        return whole * len(self) + np.interp(turns - whole, fractions, np.arange(len(self) + 1))

    def bins(self, times: Floats) -> NDArray[np.int16]:
        """The bin that each time falls into."""
        bins = np.zeros(len(times), dtype=np.int16)
        for part in chunks(len(times) if len(self) > 1 else 0):
            bins[part] = np.floor(self.position(times[part])).astype(np.int64) % len(self)
        return bins

    def elapsed(self, times: Floats, block: NDArray) -> Floats:
        """The time in each bin from 0 up to `times`, summed by block; (BLOCKS, bins).

        The difference of two such tables is the exact time in each bin between two sets of times.
        """
        if len(self) == 1:
            return tabulate((block,), (BLOCKS,), times)[:, None]
        ending, partly = np.zeros((2, BLOCKS * len(self)))
        periods = np.zeros(BLOCKS)
        for part in chunks(len(times), at_least=len(ending)):
            position = self.position(times[part])
            whole = np.floor(position)
            turns = np.floor(whole / len(self))
            cell = (whole + (block[part] - turns) * len(self)).astype(np.int64)
            ending += np.bincount(cell, minlength=len(ending))
            partly += np.bincount(cell, position - whole, len(ending))
            periods += np.bincount(block[part], turns, BLOCKS)
        ending, partly = ending.reshape(BLOCKS, -1), partly.reshape(BLOCKS, -1)
        passed = ending[:, ::-1].cumsum(axis=1)[:, ::-1] - ending
        return (periods[:, None] + passed + partly) * np.diff(self.edges)

    def exposure(self, waits: Waits) -> Floats:
        """The time that the record spends in each bin; (BLOCKS, bins)."""
        exposure = np.zeros((BLOCKS, len(self)))
        for part in waits.with_cut:
            start = self.wrap(part.start)
            exposure += self.elapsed(start + part.length, part.block)
            exposure -= self.elapsed(start, part.block)
        return np.maximum(exposure, 0)

    def exposure_weights(self, waits: Waits) -> Floats:
        """Weights that turn sums over the record into means over the period; (bins,).

        They differ from 1 where the segments cover some phases more than others.
        """
        exposure = self.exposure(waits).sum(axis=0)
        even = exposure.sum() * np.diff(self.edges) / self.period
        return np.divide(
            even, exposure, out=np.zeros(len(self)), where=exposure > _NEGLIGIBLE * even
        )

    def counts(self, waits: Waits) -> Floats:
        """The counts of events; (I, BLOCKS, bins). A wait adds half a count at each of its ends.

        So the first and the last of a list of transitions count half. Otherwise lists that all
        start with one transition would show a current.
        """
        counts = np.zeros((waits.transitions, BLOCKS, len(self)))
        for part in waits.with_cut:
            for kind, time in ((part.first, part.start), (part.second, part.end)):
                seen = kind != NO_EVENT
                indices = kind[seen], part.block[seen], self.bins(time)[seen]
                counts += tabulate(indices, counts.shape) / 2
        return counts

    @cached_property
    def _basis(self) -> dict[Key, Floats]:
        """The functions of the phase that a fit may use, by (kind, order); (bins, columns) each."""
        if len(self) == 1:
            return {}
        turns = self.centres / self.period
        basis = {("", order): waves(turns, order) for order in range(1, HARMONICS + 1)}
        for number, switch in enumerate(self.switches):
            # A sawtooth and its integral, scaled to about the size of the waves.
            saw = (turns - switch / self.period) % 1 - 0.5
            basis[f" jump {number}", 1] = 4 * saw[:, None]
            basis[f" kink {number}", 1] = 16 * (saw[:, None] ** 2 - 1 / 12)
        return basis

    def terms(self, family: str, harmonics: int = HARMONICS) -> dict[Key, Floats]:
        """Harmonics, and a jump and a kink at each switch; (bins, columns) each."""
        return {
            (family + kind, order): columns
            for (kind, order), columns in self._basis.items()
            if order <= harmonics
        }

    def likely(self, chosen: set[Key], family: str) -> set[Key]:
        """The terms likeliest to be missing from `chosen`: next orders, jumps, strong harmonics."""
        switched = {(family + kind, order) for kind, order in self._basis if kind}
        prominent = {(family, order) for order in self.prominent}
        return neighbours(chosen, family) | switched | prominent

    def integral(self, columns: Floats, lengths: Floats) -> Floats:
        """Integrals of curves (bins, k) over waits that end at the centres; (lengths, bins, k)."""
        mean = self.mean(columns.T)
        periodic = np.cumsum((columns - mean) * np.diff(self.edges)[:, None], axis=0)
        ends = np.stack([self.centres + 0 * lengths[:, None], self.centres - lengths[:, None]])
        values = [np.interp(ends, self.edges[1:], f, period=self.period) for f in periodic.T]
        late, early = np.stack(values, axis=-1)
        return mean * lengths[:, None, None] + (late - early)


def waves(turns: Floats, order: int) -> Floats:
    """Cosine and sine of a harmonic; (len(turns), 2)."""
    angle = 2 * np.pi * order * turns
    return np.column_stack([np.cos(angle), np.sin(angle)])


def binning_loss(odds: Floats, axis: int = -1) -> Floats:
    """By how much binning two periodic densities lowers the mean of their log ratio.

    This is Sheppard's correction: log `odds` that change by Δ across a bin lose Δ²/24. The product
    of the changes to both neighbours stands for Δ², so a jump at an edge counts for nothing.
    """
    change = odds - np.roll(odds, 1, axis)
    return change * np.roll(change, -1, axis) / 24


def even_phases(period: float | None, bins: int = BINS) -> PhaseBins:
    """Bins of equal width, or a single one for constant rates."""
    return PhaseBins(np.linspace(0, period, bins + 1) if period else np.array([0.0, 1.0]))


def find_phases(waits: Waits, period: float | None) -> PhaseBins:
    """Choose the bins, after looking for jumps in the event rates."""
    if period is None:
        return even_phases(None)
    fine = even_phases(period, _FINE_BINS)
    counts, exposure = fine.counts(waits).sum(axis=1), fine.exposure(waits).sum(axis=0)
    counts = counts[counts.sum(axis=1) >= max(_NEGLIGIBLE * counts.sum(), 1)]
    turns = fine.centres / period
    design = np.column_stack([np.ones_like(turns), *fine.terms("").values()])
    allowed, switches = np.ones(_FINE_BINS, dtype=bool), list[float]()
    while True:
        evidence, power = np.zeros(_FINE_BINS), np.zeros(HARMONICS)
        for hits in counts:
            fit = fit_counts(design, hits, exposure, prior_width=PHASE_PRIOR)
            evidence += _jump_evidence(design, hits, exposure * fit.mean, fit.information)
            amplitudes = fit.coefficients[1 : 2 * HARMONICS + 1].reshape(-1, 2)
            power += hits.sum() * (amplitudes**2).sum(axis=1)
        best = int(np.argmax(evidence * allowed))
        blurred = waits.sampling > _NEGLIGIBLE * period  # each sample would pass for a jump
        if (
            evidence[best] < JUMP_EVIDENCE + 2 * len(counts)
            or len(switches) == _MOST_SWITCHES
            or blurred
        ):
            break
        switches.append(best / _FINE_BINS)
        design = np.column_stack([design, 4 * ((turns - switches[-1]) % 1 - 0.5)])
        allowed &= np.abs((turns - switches[-1] + 0.5) % 1 - 0.5) > 2 / BINS
    edges = np.arange(BINS + 1) / BINS
    if switches:  # stretch the bins a little, so that each switch is an edge of the `coarser` bins
        nearest = np.rint(np.array(switches) * BINS / 2) * 2 / BINS
        edges += np.interp(edges, nearest, switches - nearest, period=1)
    strongest = np.argsort(-power)[:_MOST_PROMINENT]
    # Noise alone gives the two columns of a harmonic the power 4, for each transition.
    prominent = strongest[power[strongest] > CLEAR_LINE + 4 * len(counts)] + 1
    return PhaseBins(edges * period, tuple(period * s for s in switches), tuple(prominent.tolist()))


def _jump_evidence(design: Floats, hits: Floats, expected: Floats, information: Floats) -> Floats:
    """The score statistic χ² for adding a sawtooth that jumps at the start of each bin."""
    ramp = np.arange(len(hits)) / len(hits)

    def before(values: Floats) -> Floats:
        """For each bin, the sum of the values in all earlier bins."""
        return np.cumsum(values, axis=0) - values

    # That sawtooth is the ramp, plus 1 in the bins before the jump.
    residual, weighted = hits - expected, design * expected[:, None]
    overlap = ramp @ weighted + before(weighted)
    projection = overlap @ np.linalg.inv(information)
    score = ramp @ residual + before(residual) - projection @ (residual @ design)
    norm = ramp**2 @ expected + before((2 * ramp + 1) * expected)
    norm -= np.einsum("ck,ck->c", projection, overlap)
    # Bursts of events make the counts overdispersed, which is no sign of a jump.
    pooled = [values.reshape(-1, _POOLED_BINS).sum(axis=1) for values in (residual, expected)]
    dispersion = max(np.median(pooled[0] ** 2 / (pooled[1] + 1)) / chdtri(1, 0.5), 1)
    return score**2 / (np.maximum(norm, 0) + 1) / dispersion
