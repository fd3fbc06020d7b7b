"""σ̂_Ψ and σ̂_ψ (eqs. 14 and 13), from the log ratio of forward and reversed waits.

Neither density is estimated. Logistic regression tells a wait I → J from a wait J̃ → Ĩ, and its
log odds are the log ratio that both equations average.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from phasewait.arrays import Floats, Integers
from phasewait.inference.events import fit_phase
from phasewait.inference.jackknife import BLOCKS, leave_out
from phasewait.inference.phases import Phases, waves
from phasewait.inference.regression import Key, Regression, neighbours
from phasewait.inference.waits import Waits, tabulate

_LAG_BINS = 24


@dataclass(frozen=True)
class Divergence:
    """Replicates of an estimator, and the size of each kind of wait that was never reversed."""

    replicates: Floats
    one_way: dict[tuple[int, int], int]


def averaged_divergence(waits: Waits, period: float | None, dead_time: float) -> Divergence:
    """σ̂_Ψ. Waits below `dead_time` take the log ratio of the shortest waits above it."""
    started = leave_out(tabulate((waits.block, waits.first), (BLOCKS, waits.transitions)))
    started = np.log(started + 0.5)
    total, one_way = np.zeros((2, 1 + BLOCKS)), {}
    for i, j in product(range(waits.transitions), repeat=2):
        if (i, j) >= (j ^ 1, i ^ 1):
            continue  # met before, or its own reverse
        forward, backward = waits.between(i, j), waits.between(j ^ 1, i ^ 1)
        both = np.concatenate([forward, backward])
        length = waits.length[both]
        if not (length >= dead_time).any():
            continue
        lag = (length / period % 1 * _LAG_BINS).astype(np.int64) if period else 0 * both
        cells = _Cells(length, len(forward), waits.block[both], dead_time, 64, [lag])
        terms = cells.polynomials(12)
        if period:  # Ψ oscillates at the period of the driving
            turns = (cells.coordinates[0] + 0.5) / _LAG_BINS
            terms |= {("lag", order): waves(turns, order) for order in range(1, 7)}
        model = cells.regression(terms)
        lean = model.select(price={"wait": 1, "lag": 3})
        odds = model.replicates(lean, neighbours(lean, "wait")) @ model.design.T
        ratio = odds - (started[:, i] - started[:, j ^ 1])[:, None]
        total += (leave_out(cells.counts[0] - cells.counts[1]) * ratio).sum(axis=-1)
        if not cells.fitted.any(axis=(1, 2)).all():
            one_way[(i, j) if cells.fitted[0].any() else (j ^ 1, i ^ 1)] = len(both)
    return Divergence(total / leave_out(waits.durations()), one_way)


def resolved_divergence(
    waits: Waits, reverse: Waits, phases: Phases, dead_time: float, same_record: bool
) -> Divergence:
    """σ̂_ψ. `reverse` holds the waits under the reversed protocol, read backwards in time."""
    exposures = [leave_out(phases.exposure(w)) for w in (waits, reverse)]
    durations = [leave_out(w.durations()) for w in (waits, reverse)]
    imbalance = np.log(durations[0] / durations[1])[:, None] + np.zeros((2, 1, len(phases)))
    if min(exposure[0].min() for exposure in exposures) > 0:
        imbalance += np.log(exposures[0][0] / exposures[1][0]) - imbalance[:, :1]
    starts = [
        tabulate((w.first, w.block, phases.bins(w.start)), (w.transitions, BLOCKS, len(phases)))
        for w in (waits, reverse)
    ]
    total, one_way = np.zeros((2, 1 + BLOCKS)), {}
    for i in np.flatnonzero(starts[0].any(axis=(1, 2))):
        # The odds of a wait are those of its first event, times the ratio that eq. 13 wants.
        opening = imbalance + fit_phase(
            phases, starts[0][i], starts[0][i] + starts[1][i], imbalance
        )
        for j in range(waits.transitions):
            forward, backward = waits.between(i, j), reverse.between(i, j)
            start, length, block = (
                np.concatenate([getattr(waits, name)[forward], getattr(reverse, name)[backward]])
                for name in ("start", "length", "block")
            )
            if not len(forward) or not (length >= dead_time).any():
                continue
            ends = [phases.bins(start), phases.bins(start + length)]
            cells = _Cells(
                length, len(forward), block, dead_time, 12 if len(phases) > 1 else 64, ends
            )
            model = cells.regression(
                _resolved_terms(cells, phases), opening[..., cells.coordinates[0]]
            )
            # A record that is its own reverse holds each wait I → Ĩ twice.
            twice = same_record and j == i ^ 1
            lean = model.select(price=_PRICES, dispersion=1 + twice)
            rich = (
                neighbours(lean, "wait") | phases.likely(lean, "start") | phases.likely(lean, "end")
            )
            ratio = model.replicates(lean, rich) @ model.design.T
            total += (leave_out(cells.counts[0]) * ratio).sum(axis=-1)
            if not cells.fitted[1].any():
                one_way[int(i), j] = len(forward)
    return Divergence(total / durations[0], one_way)


_PRICES = {"wait": 1, "start by wait": 2, "end by wait": 2, "sum": 2, "difference": 2}


def _resolved_terms(cells: "_Cells", phases: Phases) -> dict[Key, Floats]:
    """Functions of the wait, of its two phases, and the simplest products of those."""
    terms = cells.polynomials(6)
    for family, bins in zip(("start", "end"), cells.coordinates, strict=True):
        terms |= {key: columns[bins] for key, columns in phases.terms(family, 12).items()}
        for key, columns in phases.terms(f"{family} by wait", 4).items():
            terms[key] = columns[bins] * terms["wait", 1]
    if len(phases) > 1:
        start, end = (phases.centres[bins] / phases.period for bins in cells.coordinates)
        for order in (1, 2):
            terms["sum", order] = waves(end + start, order)
            terms["difference", order] = waves(end - start, order)
    return terms


class _Cells:
    """Waits of two kinds, the first `split` of them forward, binned by rank and by `coordinates`.

    `counts` is (2, BLOCKS, cells), and `fitted` leaves out the waits below the dead time.
    Ranks spread the waits evenly, over however many decades they lie.
    """

    def __init__(
        self,
        length: Floats,
        split: int,
        block: Integers,
        dead_time: float,
        ranks: int,
        coordinates: list[Integers],
    ) -> None:
        resolved = length >= dead_time
        sample = length[resolved][:: max(resolved.sum() // 100_000, 1)]
        # Bins narrow towards both ends, where the log ratio changes fastest with the rank.
        levels = (1 - np.cos(np.linspace(0, np.pi, ranks + 1))) / 2
        rank = np.searchsorted(np.quantile(sample, levels[1:-1]), length)
        shape = (ranks, *(index.max() + 1 for index in coordinates))
        flat = np.ravel_multi_index((rank, *coordinates), shape)
        occupied = np.bincount(flat) > 0
        cell_rank, *self.coordinates = np.unravel_index(np.flatnonzero(occupied), shape)
        self._rank = (levels[1:] + levels[:-1])[cell_rank] - 1
        indices = (
            (np.arange(len(length)) >= split).astype(np.int8),
            block,
            occupied.cumsum()[flat] - 1,
        )
        self.counts = self.fitted = tabulate(indices, (2, BLOCKS, len(cell_rank)))
        if dead_time:
            self.fitted = tabulate(indices, self.counts.shape, resolved.astype(float))

    def polynomials(self, degree: int) -> dict[Key, Floats]:
        """Legendre polynomials of the rank, of unit variance."""
        columns = legvander(self._rank, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
        return {("wait", order): columns[:, [order]] for order in range(1, degree + 1)}

    def regression(self, terms: dict[Key, Floats], offset: Floats | None = None) -> Regression:
        hits, trials = self.fitted[0], self.fitted.sum(axis=0)
        return Regression(terms, hits, trials, spread=1.5, offset=offset, logistic=True)
