"""Long waits, pooled over the transitions that began them.

A connected hidden network forgets where it started. Once its slowest mode is alone,
ψ_{I→J}(t|t0) = u_I(t0) v_J(t0 + t) exp(−λt). So among long waits that start at one phase, I is
independent of J and t, and each wait may be counted for every I with a fractional weight. That
changes no expected count. But it lowers the variance of the counts of rare pairs I → J, which
dominates the error of σ̂_Ψ and σ̂_ψ.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasewait.inference.calibration import BLOCKS, MEMORY_LEVELS, MEMORY_MARGIN
from phasewait.inference.statistics.phases import PhaseBins
from phasewait.inference.statistics.strata import chance_overlap
from phasewait.inference.statistics.waits import Waits, tabulate
from phasewait.support.arrays import Floats, Integers

# A wait's age is the time since it began. _AGES ages are tried, from the quantile _YOUNGEST on.
_AGES, _YOUNGEST = 200, 0.01


class Pool:
    """The waits of a record. Those longer than `age` are independent of their first transition.

    `share` (I, bins) is the part of the long waits from each phase that began with I, and
    `ending` (J, bins) the part that ended in J. `influence` (I, BLOCKS, bins) is each block's
    effect on `share`.
    """

    def __init__(self, waits: Waits, phases: PhaseBins, dead_time: float) -> None:
        self.waits, self.phase = waits, phases.bins(waits.start)
        self.age = max(memory_span(waits, self.phase, len(phases)), dead_time)
        long = self._long = np.flatnonzero(waits.length > self.age)  # the indices of the long waits
        shape = waits.transitions, BLOCKS, len(phases)
        firsts, seconds = (
            tabulate((transition[long], waits.block[long], self.phase[long]), shape)
            for transition in (waits.first, waits.second)
        )
        total = np.maximum(firsts.sum(axis=(0, 1)), 1)
        self.share, self.ending = firsts.sum(axis=1) / total, seconds.sum(axis=1) / total
        self.influence = (firsts - self.share[:, None] * firsts.sum(axis=0)) / total

    def between(self, first: int, second: int) -> "PooledWaits":
        """The waits from `first` to `second`, with the long ones pooled over their first events."""
        seen = self.waits.between(first, second)
        length = self.waits.length[seen]
        own = seen[length <= self.age]
        shared = self._long[self.waits.second[self._long] == second]
        shared = shared[self.share[first, self.phase[shared]] > 0]
        return PooledWaits(self, first, second, np.concatenate([own, shared]), len(own), length)


@dataclass(frozen=True)
class PooledWaits:
    """The waits that count for I → J: `own` short ones from I, then all long ones that end in J.

    `seen` holds the lengths of the waits that did run from I to J.
    """

    pool: Pool
    first: int  # the transition I
    second: int  # the transition J
    indices: Integers  # the positions of these waits in `pool.waits`
    own: int
    seen: Floats

    @property
    def start(self) -> Floats:
        """The time at which each of these waits began."""
        return self.pool.waits.start[self.indices]

    @property
    def length(self) -> Floats:
        return self.pool.waits.length[self.indices]

    def count(self, cell: NDArray, cells: int, shortest: float = 0.0) -> Floats:
        """The waits I → J that last `shortest` or more, given the cell of each; (BLOCKS, cells)."""
        pool, own, share = self.pool, self.own, self.pool.share[self.first]
        block, phase = pool.waits.block[self.indices], pool.phase[self.indices[own:]]
        kept = (self.length[:own] >= shortest).astype(float) if shortest else None
        counts = tabulate((block[:own], cell[:own]), (BLOCKS, cells), kept)
        counts += tabulate((block[own:], cell[own:]), (BLOCKS, cells), share[phase])
        # The added term sums to 0 over the blocks, but gives the jackknife the error of the shares.
        return counts + pool.influence[self.first] @ tabulate(
            (phase, cell[own:]), (len(share), cells)
        )

    def moments(self, cell: NDArray, cells: int) -> Floats:
        """The count in each cell, and its variance; (2, cells)."""
        share, ending = self.pool.share[self.first], self.pool.ending[self.second]
        phase = self.pool.phase[self.indices[self.own :]]
        shared = tabulate((phase, cell[self.own :]), (len(share), cells))
        weights = np.stack([share, share * (share + ending - share * ending)])
        return tabulate((cell[: self.own],), (cells,)) + weights @ shared


def memory_span(waits: Waits, phase: NDArray, bins: int) -> float:
    """The age beyond which the end of a wait does not depend on its start; inf if there is none.

    A dependence that is no longer significant can still be as large as the noise. But it decays
    exponentially, so the time that it took to fall from the first threshold to the second tells
    when it will be gone. The third threshold is only a lower limit on the age. It is not used
    alone, because an age that depended on the noise would add a variance that the jackknife cannot
    see.
    """
    short = np.quantile(waits.length[waits.length > 0], _YOUNGEST)
    ages = np.geomspace(short, waits.length.max(), _AGES)
    memory = _association(waits, phase, bins, ages)
    if memory.max() <= max(MEMORY_LEVELS):
        return np.inf
    first, second, third = (ages[np.flatnonzero(memory > level)[-1] + 1] for level in MEMORY_LEVELS)
    return max(second + MEMORY_MARGIN * (second - first), third)


def _association(waits: Waits, phase: NDArray, bins: int, ages: Floats) -> Floats:
    """The largest Mantel-Haenszel score of any I with any J, among waits that outlast each age."""
    outlasted, count = np.searchsorted(ages, waits.length).astype(np.int16), waits.transitions

    def beyond(transition: NDArray, other: NDArray, size: int) -> Floats:
        """The waits that outlast each age, by `transition` and `other`; (ages, I, size)."""
        table = tabulate((outlasted, transition, other), (len(ages) + 1, count, size))
        return table[:0:-1].cumsum(axis=0)[::-1]

    first, second = beyond(waits.first, phase, bins), beyond(waits.second, phase, bins)
    both, total = beyond(waits.first, waits.second, count), first.sum(axis=1, keepdims=True)
    largest = np.zeros(len(ages))
    for i in range(count):
        expected, variance = np.sum(chance_overlap(first[:, [i]], second, total), axis=-1)
        scores = np.abs(both[:, i] - expected) / np.sqrt(variance + 0.5)  # finite without waits
        largest = np.maximum(largest, scores.max(axis=1))
    return largest
