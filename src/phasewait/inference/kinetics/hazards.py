"""The hazard at short waits, from which the rates and the hidden fluxes both come.

The hazard of J, a time t after I, is ψ_{I→J} divided by the chance that nothing was seen so far.
As t → 0 it equals ψ, but it varies more slowly. Its logarithm is fitted by Poisson regression, in
a window of short waits that narrows until the model shows no misfit.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phasewait.inference.calibration import BLOCKS, FEWEST_WAITS, HAZARD_PRIOR
from phasewait.inference.statistics.jackknife import Undetermined
from phasewait.inference.statistics.phases import PhaseBins
from phasewait.inference.statistics.regression import CONSTANT, Key, Regression
from phasewait.inference.statistics.waits import Waits, tabulate
from phasewait.support.arrays import Flags, Floats, Integers

_RATIO, _MOST_AGES = 1.3, 120  # the ratio of successive bin edges of the age, and the most bins
NARROWING = 2  # a window that shows a misfit is narrowed by this many bins of the age
# The first bin holds this many waits. A fast exponential is fitted only if this many waits end
# before it has decayed.
_FEW_WAITS = 5
_DECAY_TIMES = 8.0 ** -np.arange(1, 9)  # the fast exponentials decay in these shares of the window
SLOPE_HARMONICS = 8  # the hazard's slope gets at most this many harmonics, as it is noisy
_LOG_RANGE = 30  # no record shows a rate that varies by more than e^30
ALL_BLOCKS = np.ones(BLOCKS, bool)


@dataclass(frozen=True)
class Hazards:
    """Waits binned by their age, the time since they began, and by the phase at that age.

    `exposure` (I, BLOCKS, ages, bins) is the time spent waiting in each cell. `moment` (I, ages)
    integrates the age over that time. `age_bin` is the bin in which each wait ends, or -1.
    """

    waits: Waits
    phases: PhaseBins
    edges: Floats  # the edges of the bins of the age; (ages + 1,)
    exposure: Floats
    moment: Floats
    age_bin: Integers
    blurred: bool  # whether rounding, and not the dead time, limits the shortest usable wait

    def exits(self, firsts: Integers, seconds: Integers) -> "Exits":
        """The part of the table that leads from any of `firsts` to any of `seconds`."""
        waits, exposure = self.waits, self.exposure[firsts].sum(axis=0)
        chosen = np.concatenate([waits.between(i, j) for i in firsts for j in seconds])
        chosen = chosen[self.age_bin[chosen] >= 0]
        bins = self.phases.bins(waits.start[chosen] + waits.length[chosen])
        hits = tabulate((waits.block[chosen], self.age_bin[chosen], bins), exposure.shape)
        waited, middles = exposure.sum(axis=(0, 2)), (self.edges[:-1] + self.edges[1:]) / 2
        ages = np.divide(self.moment[firsts].sum(axis=0), waited, out=middles, where=waited > 0)
        return Exits(
            self.phases, self.edges, ages.clip(self.edges[:-1], self.edges[1:]), hits, exposure
        )


class Window(NamedTuple):
    """The first `size` bins of the age, the regression on them, and the terms that it selected."""

    size: int
    model: Regression
    selected: set[Key]


@dataclass(frozen=True)
class Exits:
    """The events of one hazard, and the time spent waiting for them; (BLOCKS, ages, bins) each.

    `ages` holds the mean age in each bin, over that time.
    """

    phases: PhaseBins
    edges: Floats  # the edges of the bins of the age; (ages + 1,)
    ages: Floats
    hits: Floats  # the number of events in each cell
    exposure: Floats  # the time spent waiting in each cell

    def seen(self, blocks: Flags = ALL_BLOCKS) -> Floats:
        """The cumulative number of events in these blocks, up to the end of each bin of the age."""
        return self.hits[blocks].sum(axis=(0, 2)).cumsum()

    def size_for(self, share: float, blocks: Flags = ALL_BLOCKS) -> int:
        """The number of bins that hold this share of the events."""
        seen = self.seen(blocks)
        return int(np.searchsorted(seen, share * seen[-1])) + 1

    def regression(self, terms: Mapping[Key, Floats], offset: Floats | None = None) -> Regression:
        """The regression of the log hazard on `terms` (ages, bins, columns), over their ages."""
        size = len(terms["age", 1])
        cells = {
            key: np.broadcast_to(x, (size, len(self.phases), x.shape[-1])).reshape(-1, x.shape[-1])
            for key, x in terms.items()
        }
        tables = (table[:, :size].reshape(BLOCKS, -1) for table in (self.hits, self.exposure))
        return Regression(cells, *tables, prior_width=HAZARD_PRIOR, offset=offset)

    def decays(self, size: int, blocks: Flags = ALL_BLOCKS) -> dict[Key, Floats]:
        """Terms exp(−age/time) for ever shorter times, the sign of a short-lived hidden state."""
        ages, seen = self.ages[:size] / self.edges[size], self.seen(blocks)[:size]
        return {
            (f"spike {number}" if number else "transient", 1): np.exp(-ages / time)[:, None, None]
            for number, time in enumerate(_DECAY_TIMES)
            if seen[ages < 4 * time].max(initial=0) >= _FEW_WAITS  # the term lasts 4 decay times
        }

    def is_usable(self, size: int, span: float, blocks: Flags = ALL_BLOCKS) -> bool:
        """Whether a window holds enough events, and reaches `span` times the shortest wait."""
        wide = size > NARROWING and self.edges[size] >= span * self.edges[0]
        return bool(wide and self.seen(blocks)[size - 1] >= FEWEST_WAITS)

    def widest_window(
        self,
        size: int,
        span: float,
        model_of: Callable[[int], Regression],
        always: Collection[Key],
        penalties: Mapping[str, float],
        misfits: Collection[str],
        blocks: Flags = ALL_BLOCKS,
    ) -> Window | None:
        """The widest usable window up to `size` in which these `blocks` select no misfit.

        `model_of` gives the regression for a size. `always` and `penalties` steer the selection of
        its terms, and the families of `misfits` are those that a good window does not need.
        """
        while self.is_usable(size, span, blocks):
            model = model_of(size)
            selected = model.on_blocks(blocks).select(always, penalties)
            if not any(family.split()[0] in misfits for family, _ in selected):
                return Window(size, model, selected)
            size -= NARROWING
        return None


def phase_curve(
    model: Regression, coefficients: Floats, phases: PhaseBins, constant: Key, family: str
) -> Floats:
    """A constant plus one family of terms in the phase, for `coefficients` (..., columns)."""
    basis = {constant: np.ones((len(phases), 1)), **phases.terms(family)}
    known = [key for key in basis if key in model.columns]
    return np.sum([coefficients[..., model.columns[key]] @ basis[key].T for key in known], axis=0)


def limit_at_zero(model: Regression, coefficients: Floats, phases: PhaseBins) -> Floats:
    """The hazard at the age 0; (..., bins). It stays finite at phases with no data."""
    logs = phase_curve(model, coefficients, phases, CONSTANT, "rate")
    typical = coefficients.flat[0]
    return np.exp(logs.clip(typical - _LOG_RANGE, typical + _LOG_RANGE))


def bin_hazards(waits: Waits, phases: PhaseBins, dead_time: float) -> Hazards:
    """Bin the waits that outlast the dead time and the rounding, in geometric bins of the age."""
    blur = 2 * waits.sampling  # rounding moves both ends of a wait
    resolved = waits.length[waits.length > max(dead_time, blur)]
    if len(resolved) < FEWEST_WAITS:
        raise Undetermined(f"fewer than {FEWEST_WAITS} waits are long enough to be resolved")
    # Starting at the shortest wait loses nothing, and respects a dead time that was not declared.
    # The outer edges move out a little, so that they differ even if all waits are alike.
    shortest, low = resolved.min(), np.partition(resolved, _FEW_WAITS)[_FEW_WAITS] * (1 + 1e-9)
    high = resolved.max() * (1 + 1e-6)
    count = np.clip(np.log(high / low) / np.log(_RATIO), 1, _MOST_AGES)
    edges = np.append(shortest, np.geomspace(low, high, int(count) + 1))
    exposure = np.zeros((waits.transitions, BLOCKS, len(edges) - 1, len(phases)))
    moment = np.zeros((waits.transitions, len(edges) - 1))
    for first in range(waits.transitions):
        start, length, block = _waits_after(waits, first)
        start = phases.wrap(start)
        ends = np.searchsorted(length, edges)
        before = phases.elapsed(start[ends[0] :] + shortest, block[ends[0] :])
        for age, (lower, upper) in enumerate(pairwise(edges)):
            ending, lasting = slice(ends[age], ends[age + 1]), slice(ends[age + 1], None)
            reached = np.minimum(length[ends[age] :], upper)
            moment[first, age] = (reached - lower) @ (reached + lower) / 2
            after = phases.elapsed(start[lasting] + upper, block[lasting])
            ended = phases.elapsed(start[ending] + length[ending], block[ending])
            exposure[first, :, age], before = np.maximum(ended + after - before, 0), after
    final_age = np.searchsorted(edges, waits.length) - 1
    return Hazards(waits, phases, edges, exposure, moment, final_age, blurred=blur > dead_time)


def _waits_after(waits: Waits, first: int) -> tuple[Floats, Floats, Integers]:
    """The start, length and block of each wait after `first`, from the shortest to the longest.

    A wait that the recording cut short is among them: it is time in which no event came.
    """
    start, length, block = (
        np.concatenate([getattr(part, name)[part.first == first] for part in waits.with_cut])
        for name in ("start", "length", "block")
    )
    order = np.argsort(length)
    return start[order], length[order], block[order].astype(np.int64)
