"""σ̂_Ψ and σ̂_ψ (eqs. 14 and 13), from the log ratio of forward and reversed waits.

Neither density is estimated. Logistic regression tells a wait I → J from a wait J̃ → Ĩ, and its
log odds are the log ratio that both equations average.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from phasewait.arrays import Floats
from phasewait.inference.cells import Cells
from phasewait.inference.events import fit_phase
from phasewait.inference.jackknife import BLOCKS, Estimate, Undetermined, leave_out, summarise
from phasewait.inference.memory import Pool, Sample
from phasewait.inference.phases import Phases, even_phases, waves
from phasewait.inference.regression import Key, neighbours
from phasewait.inference.waits import Waits, tabulate

ONE_WAY = 8  # this many events with no reverse are beyond chance at equilibrium
_LAG_BINS = 24
_PRICES = {"wait": 1, "lag": 3, "start*wait": 2, "end*wait": 2, "sum": 2, "difference": 2}


@dataclass(frozen=True)
class Divergence:
    """Replicates of an estimator, and the numbers of waits whose log ratio was not measured.

    The reverse of those in `one_way` was never seen. Those below the dead time are left out if
    they are `too_short` for any fit, and otherwise `extrapolated`.
    """

    replicates: Floats
    one_way: dict[tuple[int, int], int] = field(default_factory=dict)
    too_short: int = 0
    extrapolated: int = 0

    def estimate(self, waits: Waits, names: Sequence[str]) -> Estimate:
        """Raises Undetermined if the result rests on waits whose reverse was never seen."""
        duration = waits.length.sum()
        # A wait with no reverse has an unknown log ratio. So has the next, which was not seen.
        unknown = sum(self.one_way.values()) + self.too_short
        slack = (1 + 2 * unknown + self.extrapolated / 2) / duration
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
    pool = Pool(waits, even_phases(period), dead_time)
    total, missed = np.zeros((2, 1 + BLOCKS)), np.zeros(2)
    one_way, too_short, extrapolated = {}, 0, 0
    for i, j in product(range(waits.transitions), repeat=2):
        if (i, j) >= (j ^ 1, i ^ 1):
            continue  # met before, or its own reverse
        both = forward, backward = pool.between(i, j), pool.between(j ^ 1, i ^ 1)
        seen = np.concatenate([forward.seen, backward.seen])
        if not _resolved(seen, dead_time):
            too_short += len(seen)
            continue
        length = np.concatenate([forward.length, backward.length])
        lag = (length / period % 1 * _LAG_BINS if period else 0 * length).astype(np.int16)
        cells = Cells(both, dead_time, 64, [lag])
        terms = cells.polynomials(12)
        if period:  # Ψ oscillates at the period of the driving
            turns = (cells.coordinates[0] + 0.5) / _LAG_BINS
            terms |= {("lag", order): waves(turns, order) for order in range(1, 7)}
        model = cells.regression(terms, spread=1.5)
        lean = model.select(price=_PRICES)
        odds = model.replicates(lean, neighbours(lean, "wait")) @ model.design.T
        ratio = odds - (started[:, i] - started[:, j ^ 1])[:, None]
        total += (leave_out(cells.counts[0] - cells.counts[1]) * ratio).sum(axis=-1)
        missed += cells.counts.sum(axis=(0, 1)) @ cells.blur(odds[0, 0])
        missed[1] += (
            len(seen) * cells.overlooked(1.5 * len(lean))
            + _unmatched(*both)
            + _unmatched(*both[::-1])
        )
        extrapolated += len(seen) - sum(cells.seen)
        if not all(cells.seen):
            one_way[(i, j) if cells.seen[0] else (j ^ 1, i ^ 1)] = len(seen)
    return Divergence(_per_time(waits, total, missed), one_way, too_short, extrapolated)


def resolved_divergence(
    waits: Waits, reverse: Waits, phases: Phases, dead_time: float, same_record: bool
) -> Divergence:
    """σ̂_ψ. `reverse` holds the waits under the reversed protocol, read backwards in time."""
    # The odds also hold the ratio of the times that the two records spend at each phase.
    exposures = phases.exposure(waits), phases.exposure(reverse)
    spent = [leave_out(exposure) for exposure in exposures]
    imbalance = np.stack([np.log((spent[0] + 1e-300) / (spent[1] + 1e-300)).clip(-30, 30)] * 2)
    starts = [
        tabulate((w.first, w.block, phases.bins(w.start)), (w.transitions, BLOCKS, len(phases)))
        for w in (waits, reverse)
    ]
    reversed_rates = [fit_phase(phases, hits, exposures[1])[0, 0] for hits in starts[1]]
    pools = Pool(waits, phases, dead_time), Pool(reverse, phases, dead_time)
    total, missed, one_way, too_short = np.zeros((2, 1 + BLOCKS)), np.zeros(2), {}, 0
    for i in np.flatnonzero(starts[0].any(axis=(1, 2))).tolist():
        # The odds of a wait are those of its first event, times the ratio that eq. 13 wants.
        opening = imbalance + fit_phase(
            phases, starts[0][i], starts[0][i] + starts[1][i], imbalance
        )
        for j in range(waits.transitions):
            both = forward, backward = pools[0].between(i, j), pools[1].between(i, j)
            count = len(forward.seen)
            if not count or not _resolved(np.append(forward.seen, backward.seen), dead_time):
                too_short += count
                continue
            ends = [
                np.concatenate([phases.bins(kind.start + end * kind.length) for kind in both])
                for end in (0, 1)
            ]
            cells = Cells(both, dead_time, 12, ends)
            # Event rates of the reversed record turn this ratio into that of eq. 13, which has
            # the same mean. It is mostly the smoother one, once there are waits to show its shape.
            start, end = cells.coordinates
            change = reversed_rates[i][start] - reversed_rates[j][end]
            change -= np.average(change, weights=np.abs(cells.counts[0].sum(axis=0)))
            known = change * min(cells.seen) / (min(cells.seen) + 50)
            terms = _resolved_terms(cells, phases) | {("rates", 1): change[:, None]}
            model = cells.regression(terms, spread=2.2, offset=opening[..., start] + known)
            # A record that is its own reverse holds each wait I → Ĩ twice.
            twice = same_record and j == i ^ 1
            lean = model.select(price=_PRICES, dispersion=1 + twice)
            rich = (
                neighbours(lean, "wait") | phases.likely(lean, "start") | phases.likely(lean, "end")
            )
            ratio = model.replicates(lean, rich) @ model.design.T + known
            total += (leave_out(cells.counts[0]) * ratio).sum(axis=-1)
            first = opening[0, 0, start]
            blur = cells.blur(first + ratio[0, 0]) - cells.blur(first)
            missed += cells.counts[0].sum(axis=0) @ blur
            missed[1] += count * cells.overlooked(11 + 2 * len(lean))
            if not cells.seen[1]:
                one_way[i, j] = count
    return Divergence(_per_time(waits, total, missed), one_way, too_short)


def _resolved(length: Floats, dead_time: float) -> bool:
    """Whether enough of these waits outlast the dead time to speak for the rest."""
    return bool(np.count_nonzero(length >= dead_time) > len(length) / 5)


def _per_time(waits: Waits, total: Floats, missed: Floats) -> Floats:
    """Replicates of a rate, from those of its `total` and from what each model has `missed`.

    The latter is added after the division. A constant before it would pass for bias, which the
    jackknife removes.
    """
    durations = leave_out(waits.durations())
    return total / durations + missed[:, None] / durations[0]


def _unmatched(own: Sample, other: Sample) -> float:
    """Room in the sum of log ratios for `own` waits that are shorter than all of the `other` kind.

    It grows with the number of the other kind that an even ratio would have put among them.
    """
    if not len(own.seen) or not len(other.seen):
        return 0.0
    alone = np.count_nonzero(own.seen < other.seen.min())
    return alone * min(alone / len(own.seen) * (len(other.seen) + 2), 4) / 2


def _resolved_terms(cells: Cells, phases: Phases) -> dict[Key, Floats]:
    """Functions of the wait, of its two phases, and the simplest products of those."""
    terms = cells.polynomials(6)
    for family, bins in zip(("start", "end"), cells.coordinates, strict=True):
        terms |= {key: columns[bins] for key, columns in phases.terms(family, 12).items()}
        for degree in (1, 2, 3):
            for key, columns in phases.terms(f"{family}*wait {degree}", 4).items():
                terms[key] = columns[bins] * terms["wait", degree]
    start, end = (phases.centres[bins] / phases.period for bins in cells.coordinates)
    for order in (1, 2):
        terms["sum", order] = waves(end + start, order)
        terms["difference", order] = waves(end - start, order)
    return terms
