"""Smooth driving: each network gets the grid that it needs.

The mean of a smooth periodic function over N even phases converges exponentially in N. So
`guess_grids` gives a first N, `PhaseGrid` sums all results on it, and `refine` raises N until two
grids agree. Rates that are far faster than the driving are stiff. They get `halvings`: the fine
step is halved that many times for the Magnus formula, and `doubling` restores its length.
"""

from dataclasses import replace

import numpy as np

from phasewait.model.family import Batch
from phasewait.solvers.compiled.lane_arrays import whole_blocks
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.compiled.layout import lay_out
from phasewait.solvers.compiled.phase_grid import PhaseGrid
from phasewait.solvers.compiled.refinement import Effort, Terms, by_group, joined, refine
from phasewait.solvers.compiled.rules import SUBSTEPS
from phasewait.solvers.compiled.sharpness import samples_needed
from phasewait.solvers.compiled.sines import WITH_COMPILED_SINES
from phasewait.solvers.counting import periodic_phi, rates_with_counters, with_counters
from phasewait.solvers.error_control import Results
from phasewait.solvers.wanted import Wanted
from phasewait.support.accuracy import DEFAULT_RTOL
from phasewait.support.arrays import Floats, Integers

# A grid has one of these numbers of phases. No two share a factor, so no two grids alias alike.
GRIDS = np.array([7, 9, 13, 17, 23, 31, 43, 59, 79, 107, 149, 199, 269, 367, 499])
# A grid with doubling has at most this many phases. Beyond that, the general solver is as fast.
_FINEST_DOUBLED = 269
_MOST_HALVINGS = 60
_GUESS_SAMPLES = 48  # `guess_grids` looks at this many samples of each rate.

# These rules of thumb were fitted for speed at an rtol of 1e-8. No error estimate depends on them.
_PHASES_PER_CYCLE = 7  # A cycle of the top harmonic needs this many phases; doubling, twice that.
_FEWEST_DOUBLED = 11  # A grid with doubling has at least this many phases.
_EFFECTIVE_ORDER = 8  # The error falls about as 1/N to this power.
_DOUBLING_COST = 4  # One phase with doubling costs as much as this many phases without.
_ALWAYS_DIRECT = 150  # Up to this many phases, Magnus steps alone are cheaper than doubling.
_SAMPLES_AT_ONCE = 16_000  # Arrays of this size keep NumPy's temporaries in the processor's cache.
_MOST_LANE_NUMBERS = 1_000_000  # A work array holds at most this many numbers for each lane.


def solve_smooth(batch: Batch, rtol: float, wanted: Wanted) -> Results:
    """Refine each network's grid until two successive results agree, or no grid is left.

    The rates must be positive and smooth, as `Batch.suspect` shows.
    """
    # `size` counts the rows of the largest propagator. `available` counts the usable grids.
    layout, size = lay_out(batch.graph), wanted.matrix_size
    numbers_per_phase = max(size**2 * 2 * SUBSTEPS, layout.states**2 * len(layout.pairs))
    grids = GRIDS[GRIDS * numbers_per_phase <= _MOST_LANE_NUMBERS]
    first_grids, halvings = guess_grids(batch, rtol)
    available = np.where(halvings > 0, np.count_nonzero(grids <= _FINEST_DOUBLED), len(grids))

    phases = np.zeros(len(batch), dtype=np.int64)  # the size of each network's latest grid

    def terms_of(rows: Integers, effort: Effort) -> Terms:
        """The terms of the networks `rows`, each on the grid that this refinement gives it."""
        phases[rows] = grids[first_grids[rows] + effort.refinement]
        return terms_on_grids(batch.take(rows), phases[rows], halvings[rows], effort)

    results = refine(available - first_grids, terms_of, rtol, wanted)
    return replace(results, grids=np.stack([phases, halvings], axis=1))


def guess_grids(batch: Batch, rtol: float) -> tuple[Integers, Integers]:
    """The index in `GRIDS` of each network's first grid, and how often its fine step is halved.

    It is a guess from how sharply the rates bend and how fast they are, but never so coarse that
    a pulse could hide. A network that is out of reach gets an index beyond all grids.
    """
    # The highest harmonic that matters, and the jumps in a period at the peak and the mean rate.
    harmonic, jumps, mean_jumps = np.empty((3, len(batch)))
    for rows in _chunks(np.arange(len(batch)), _GUESS_SAMPLES):
        part = batch.take(rows)
        rates = _sample_rates(part, _GUESS_SAMPLES)
        peaks = rates.max(axis=1)
        # A harmonic n has the fourth difference (2πn/N)⁴, relative to its amplitude.
        bend = np.abs(np.diff(rates, 4, axis=1)).max(axis=1) / peaks
        harmonic[rows] = bend.max(axis=0) ** 0.25 * _GUESS_SAMPLES / (2 * np.pi)
        jumps[rows] = peaks.max(axis=0) * part.periods
        mean_jumps[rows] = sum(rates.max(axis=0)) / _GUESS_SAMPLES * part.periods

    # The phases that plain Magnus steps would need, and those that doubling would.
    # `sharper` is the factor by which a tighter `rtol` raises both numbers.
    sharper = (DEFAULT_RTOL / rtol) ** (1 / _EFFECTIVE_ORDER)
    direct = np.hypot(_PHASES_PER_CYCLE * harmonic, jumps / SUBSTEPS) * sharper
    doubled = np.maximum(2 * _PHASES_PER_CYCLE * harmonic * sharper, _FEWEST_DOUBLED)
    stiff = mean_jumps > np.maximum(_DOUBLING_COST * doubled, _ALWAYS_DIRECT)
    stiff |= direct > np.maximum((_DOUBLING_COST + 1) * doubled, _ALWAYS_DIRECT)
    # A Magnus step starts out at an eighth of the shortest mean dwell or less. Halvings in
    # threes leave fewer groups of networks, which fill their blocks better.
    halvings = 3 * np.ceil(np.log2(np.maximum(8 * jumps / doubled, 2)) / 3)
    phases = np.where(halvings <= _MOST_HALVINGS, np.where(stiff, doubled, direct), np.nan)
    # The search for pulses covers the times from 0 to `ends`. `enough` is the guessed grid's N.
    ends, enough = batch.periods[None], GRIDS.take(np.searchsorted(GRIDS, phases), mode="clip")
    # The phases themselves must resolve each pulse, since no wait starts between two of them.
    phases = np.maximum(phases, samples_needed(batch, 0 * ends, ends, enough))
    return np.searchsorted(GRIDS, phases), np.where(stiff & (phases > 0), halvings, 0).astype(int)


def terms_on_grids(batch: Batch, phases: Integers, halvings: Integers, effort: Effort) -> Terms:
    """The terms of each network on its own grid. `phases` and `halvings` are (network,)."""
    graph = batch.graph

    def solve(rows: Integers, group_phases: int, group_halvings: int) -> Terms:
        """The terms of a group of networks that share one grid."""
        grid = PhaseGrid(lay_out(graph), group_phases, group_halvings, effort)
        # `counting` is a grid for the network with extra states that count the observed jumps.
        counting, samples = None, _SAMPLES_AT_ONCE
        if effort.wanted.needs_phi:  # the variances and responses: see `solvers/counting.py`
            layout = lay_out(with_counters(graph))
            without_waits = layout._replace(pairs=layout.pairs[:0])
            counting = PhaseGrid(without_waits, group_phases, group_halvings, effort)
            samples = min(samples, _MOST_LANE_NUMBERS // layout.states**2)
        terms = []
        for part in map(batch.take, _chunks(whole_blocks(rows), grid.steps, samples)):
            rates, phi = _sample_rates(part, grid.steps), None
            if counting:
                steps = counting.fine_steps(rates_with_counters(graph, rates), part.periods)
                phi = np.roll(periodic_phi(graph, steps), 1, axis=0)  # at the start of each step
            terms.append(grid.solve(rates, part.periods, phi))
        return joined(terms)

    return by_group(np.array([phases, halvings]), solve)


def _chunks(rows: Integers, steps: int, samples: int = _SAMPLES_AT_ONCE) -> list[Integers]:
    """Split networks into groups of whole blocks, each with about `samples` samples of a rate."""
    size = WIDTH * max(1, samples // (steps * WIDTH))
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _sample_rates(batch: Batch, steps: int) -> Floats:
    """k_ij at `steps` evenly spaced times of the period; (jump, step, network).

    Each number of steps starts at another offset, so that no two grids alias a harmonic alike.
    """
    fractions = (np.arange(steps) + steps * 2**0.5 % 1) / steps
    return batch.rates(fractions[:, None] * batch.periods, WITH_COMPILED_SINES)
