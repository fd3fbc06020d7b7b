"""σ̂_Ψ and σ̂_ψ (eqs. 14 and 13), from the log ratio of forward and reversed waits.

Neither density is estimated. Logistic regression tells a wait I → J from a wait J̃ → Ĩ, and its
log odds are the log ratio that both equations average.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from phasewait.arrays import Floats
from phasewait.inference.events import fit_phase
from phasewait.inference.jackknife import BLOCKS, Estimate, Undetermined, leave_out, summarise
from phasewait.inference.phases import Phases, waves
from phasewait.inference.regression import Key, Regression, neighbours
from phasewait.inference.waits import Waits, tabulate

ONE_WAY = 8  # this many events with no reverse are beyond chance at equilibrium
_EXTRAPOLATION = 1.0  # how much larger the rich model lets an extrapolated log ratio be
_LAG_BINS = 24
_PRICES = {"wait": 1, "lag": 3, "start*wait": 2, "end*wait": 2, "sum": 2, "difference": 2}


@dataclass(frozen=True)
class Divergence:
    """Replicates of an estimator, and the number of waits I → J whose log ratio is unknown."""

    replicates: Floats
    one_way: dict[tuple[int, int], int] = field(default_factory=dict)
    too_short: int = 0

    def estimate(self, waits: Waits, names: Sequence[str]) -> Estimate:
        """Raises Undetermined if the result rests on waits whose reverse was never seen."""
        duration = waits.length.sum()
        # A wait with no reverse has an unknown log ratio. So has the next, which was not seen.
        slack = (1 + 2 * (sum(self.one_way.values()) + self.too_short)) / duration
        estimate = summarise(self.replicates, least=0, slack=slack)
        if self.too_short >= ONE_WAY and 20 * self.too_short / duration > estimate.value:
            raise Undetermined("the dead time leaves out most of the waits that it rests on")
        for (i, j), count in self.one_way.items():
            if count >= ONE_WAY and 20 * count / duration > estimate.value:
                raise Undetermined(
                    f"{names[i]} then {names[j]} was seen {count} times, but its reverse, "
                    f"{names[j ^ 1]} then {names[i ^ 1]}, never. The record sets no upper "
                    f"limit, and a lower limit of {summarise(self.replicates, least=0).low:.3g}"
                )
        return Estimate(float(estimate.value), float(estimate.low), float(estimate.high))


def check_both_ways(waits: Waits, names: Sequence[str], edges: Iterable[int]) -> None:
    """Raise Undetermined if one of these observed edges was seen in one direction only."""
    totals = np.bincount(np.append(waits.first, waits.second), minlength=len(names)) / 2
    for i in (2 * edge + direction for edge in edges for direction in (0, 1)):
        if totals[i] >= ONE_WAY and not totals[i ^ 1]:
            raise Undetermined(
                f"{names[i]} was seen, but {names[i ^ 1]} never. The record sets no upper limit"
            )


def averaged_divergence(waits: Waits, period: float | None, dead_time: float) -> Divergence:
    """σ̂_Ψ. Waits below `dead_time` take the log ratio of the shortest waits above it."""
    started = leave_out(tabulate((waits.block, waits.first), (BLOCKS, waits.transitions)))
    started = np.log(started + 0.5)
    total, one_way, too_short = np.zeros((2, 1 + BLOCKS)), {}, 0
    for i, j in product(range(waits.transitions), repeat=2):
        if (i, j) >= (j ^ 1, i ^ 1):
            continue  # met before, or its own reverse
        forward, backward = waits.between(i, j), waits.between(j ^ 1, i ^ 1)
        both = np.concatenate([forward, backward])
        length = waits.length[both]
        if not _resolved(length, dead_time):
            too_short += len(both)
            continue
        lag = (length / period % 1 * _LAG_BINS).astype(np.int64) if period else 0 * both
        cells = _Cells(length, len(forward), waits.block[both], dead_time, 64, [lag])
        terms = cells.polynomials(12)
        if period:  # Ψ oscillates at the period of the driving
            turns = (cells.coordinates[0] + 0.5) / _LAG_BINS
            terms |= {("lag", order): waves(turns, order) for order in range(1, 7)}
        model = cells.regression(terms, spread=1.5)
        lean = model.select(price=_PRICES)
        odds = model.replicates(lean, neighbours(lean, "wait")) @ model.design.T
        ratio = odds - (started[:, i] - started[:, j ^ 1])[:, None]
        total += (leave_out(cells.counts[0] - cells.counts[1]) * ratio).sum(axis=-1)
        total[1] += len(both) * cells.overlooked(2) + 2 * _unmatched(length, len(forward))
        total[1] += _EXTRAPOLATION * np.count_nonzero(length < dead_time)
        if not cells.fitted.any(axis=(1, 2)).all():
            one_way[(i, j) if cells.fitted[0].any() else (j ^ 1, i ^ 1)] = len(both)
    return Divergence(total / leave_out(waits.durations()), one_way, too_short)


def resolved_divergence(
    waits: Waits, reverse: Waits, phases: Phases, dead_time: float, same_record: bool
) -> Divergence:
    """σ̂_ψ. `reverse` holds the waits under the reversed protocol, read backwards in time."""
    # The odds also hold the ratio of the times that the two records spend at each phase.
    spent = [leave_out(phases.exposure(w)) for w in (waits, reverse)]
    imbalance = np.stack([np.log((spent[0] + 1e-300) / (spent[1] + 1e-300)).clip(-30, 30)] * 2)
    starts = [
        tabulate((w.first, w.block, phases.bins(w.start)), (w.transitions, BLOCKS, len(phases)))
        for w in (waits, reverse)
    ]
    total, one_way, too_short = np.zeros((2, 1 + BLOCKS)), {}, 0
    for i in np.flatnonzero(starts[0].any(axis=(1, 2))).tolist():
        # The odds of a wait are those of its first event, times the ratio that eq. 13 wants.
        opening = imbalance + fit_phase(
            phases, starts[0][i], starts[0][i] + starts[1][i], imbalance
        )
        for j in range(waits.transitions):
            forward, backward = waits.between(i, j), reverse.between(i, j)
            both = (waits, forward), (reverse, backward)
            length = np.concatenate([w.length[chosen] for w, chosen in both])
            if not len(forward) or not _resolved(length, dead_time):
                too_short += len(forward)
                continue
            block = np.concatenate([w.block[chosen] for w, chosen in both])
            ends = [
                np.concatenate(
                    [phases.bins(w.start[chosen] + end * w.length[chosen]) for w, chosen in both]
                )
                for end in (0, 1)
            ]
            cells = _Cells(length, len(forward), block, dead_time, 12, ends)
            model = cells.regression(
                _resolved_terms(cells, phases),
                spread=2.2,
                offset=opening[..., cells.coordinates[0]],
            )
            # A record that is its own reverse holds each wait I → Ĩ twice.
            twice = same_record and j == i ^ 1
            lean = model.select(price=_PRICES, dispersion=1 + twice)
            rich = (
                neighbours(lean, "wait") | phases.likely(lean, "start") | phases.likely(lean, "end")
            )
            ratio = model.replicates(lean, rich) @ model.design.T
            total += (leave_out(cells.counts[0]) * ratio).sum(axis=-1)
            total[1] += len(forward) * cells.overlooked(15) + _unmatched(length, len(forward))
            if not cells.fitted[1].any():
                one_way[i, j] = len(forward)
    return Divergence(total / leave_out(waits.durations()), one_way, too_short)


def _resolved(length: Floats, dead_time: float) -> bool:
    """Whether enough of these waits outlast the dead time to speak for the rest."""
    return bool(np.count_nonzero(length >= dead_time) > len(length) / 5)


def _unmatched(length: Floats, split: int) -> float:
    """Room for the waits that are longer, or shorter, than all of the opposite kind."""
    kinds = length[:split], length[split:]
    return _EXTRAPOLATION * sum(
        int(np.count_nonzero((own < other.min()) | (own > other.max())))
        for own, other in (kinds, kinds[::-1])
        if len(other)
    )


def _resolved_terms(cells: "_Cells", phases: Phases) -> dict[Key, Floats]:
    """Functions of the wait, of its two phases, and the simplest products of those."""
    terms = cells.polynomials(6)
    for family, bins in zip(("start", "end"), cells.coordinates, strict=True):
        terms |= {key: columns[bins] for key, columns in phases.terms(family, 12).items()}
        for key, columns in phases.terms(f"{family}*wait", 4).items():
            terms[key] = columns[bins] * terms["wait", 1]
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
        block: NDArray,
        dead_time: float,
        ranks: int,
        coordinates: list[NDArray],
    ) -> None:
        resolved = length >= dead_time
        sample = length[resolved][:: max(resolved.sum() // 100_000, 1)]
        # Bins narrow towards both ends, where the log ratio changes fastest with the rank.
        levels = (1 - np.cos(np.linspace(0, np.pi, ranks + 1))) / 2
        rank = np.searchsorted(np.quantile(sample, levels[1:-1]), length).astype(np.int16)
        shape = (ranks, *(int(index.max()) + 1 for index in coordinates))
        flat = np.ravel_multi_index((rank, *coordinates), shape)
        occupied = np.bincount(flat) > 0
        cell_rank, *self.coordinates = np.unravel_index(np.flatnonzero(occupied), shape)
        self._rank = (levels[1:] + levels[:-1])[cell_rank] - 1
        cell = (occupied.cumsum() - 1).astype(np.int32)[flat]
        indices = np.repeat(np.arange(2, dtype=np.int8), [split, len(length) - split]), block, cell
        self.counts = self.fitted = tabulate(indices, (2, BLOCKS, len(cell_rank)))
        if dead_time:
            self.fitted = tabulate(indices, self.counts.shape, resolved.astype(float))

    def polynomials(self, degree: int) -> dict[Key, Floats]:
        """Legendre polynomials of the rank, of unit variance."""
        columns = legvander(self._rank, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
        return {("wait", order): columns[:, [order]] for order in range(1, degree + 1)}

    def overlooked(self, chi_square: float) -> float:
        """What terms too weak to be chosen, worth `chi_square` in all, add to the mean log ratio.

        A missing term can only lower the estimate, so the rich model makes room for this much.
        """
        forward, backward = self.fitted.sum(axis=(1, 2))
        return chi_square / 2 / (forward * backward / (forward + backward) + 2)

    def regression(
        self, terms: dict[Key, Floats], spread: float, offset: Floats | None = None
    ) -> Regression:
        """`spread` is the size that a term is expected to have; too small a one biases low."""
        hits, trials = self.fitted[0], self.fitted.sum(axis=0)
        return Regression(terms, hits, trials, spread=spread, offset=offset, logistic=True)
