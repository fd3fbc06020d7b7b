"""The events that remain if nothing shorter than a cutoff is trusted.

Both directions of time are treated alike, so that a reversible record stays reversible.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, gammainc

from phasewait.inference.calibration import BLOCKS, CAUTIOUS_SHARE, EXCESS_PASSAGES, FALSE_ALARM
from phasewait.inference.statistics.phases import PhaseBins
from phasewait.inference.statistics.waits import dithered_times, event_blocks, tabulate
from phasewait.records.record import Dwells, Record, first_of_runs, last_of_runs
from phasewait.support.arrays import Flags, Floats, Integers

_BANDS = 2 ** (np.arange(-2, 5) / 2)  # the bands of dwell lengths start at these multiples of τ
_RAREST = 1e-16  # a floor for a share of the time, which keeps a division finite


class _Events(NamedTuple):
    """The kind, time, block and weight of each event. Kinds 2e and 2e + 1 are mutual reverses."""

    kinds: Integers
    times: Floats
    blocks: NDArray[np.int16]
    weights: Floats


def cautious_resolution(record: Record, least: float) -> float:
    """A resolution τ of `least` or more, for a record of levels whose user gave none.

    It is at least a share of the mean dwell. Dwells that the instrument invents have similar
    lengths. They can fake a cycle only if they are passages, which are entered from one level and
    left for another. So τ also lies beyond each band of lengths, from t to 2t, in which the
    passages through a level are more frequent than its lifetime explains.
    """
    dwells = record.dwells()
    lengths, rates, passes = dwells.ends - dwells.starts, _exit_rates(dwells), _passages(dwells)
    tau = max(least, CAUTIOUS_SHARE * mean_dwell(dwells))
    starts, has_excess = tau * _BANDS, np.zeros(len(_BANDS), bool)
    for level, rate in enumerate(rates):
        own = np.sort(lengths[passes & (dwells.levels == level)])
        reaching, outlasting = len(own) - own.searchsorted([starts, 2 * starts], "right")
        kept = np.exp(-rate * starts)  # the share of an exponential that outlasts the band
        p_values = bdtr(outlasting, reaching, kept / (kept + EXCESS_PASSAGES * (1 - kept)))
        has_excess |= p_values < FALSE_ALARM / len(rates) / len(starts)
    # The lengths of invented dwells have a tail, so go on to the end of the next band.
    return float(max(tau, 2 * np.sqrt(2) * starts[has_excess].max(initial=0)))


def mean_dwell(dwells: Dwells) -> float:
    """The mean dwell that the lifetimes of the levels imply, whatever brief ones were invented."""
    lengths = dwells.ends - dwells.starts
    return float(lengths.sum() / (lengths @ _exit_rates(dwells)[dwells.levels]))


def _exit_rates(dwells: Dwells) -> Floats:
    """The inverse lifetime of each level, as 2⟨t⟩/⟨t²⟩, which is the rate of an exponential.

    An instrument may invent any number of brief dwells, but they hardly change these two sums.
    """
    lengths = dwells.ends - dwells.starts
    time, squares = (np.bincount(dwells.levels, lengths**power) for power in (1, 2))
    return np.divide(2 * time, squares, out=np.zeros_like(time), where=squares > 0)


def _passages(dwells: Dwells) -> Flags:
    """Whether each dwell is entered from one level and left for another."""
    levels, segments = dwells.levels, dwells.segments
    inner = (levels[:-2] != levels[2:]) & (segments[:-2] == segments[2:])
    return np.r_[False, inner, False][: len(levels)]


def _filter_current(dwells: Dwells, tau: float) -> float:
    """The net number of turns round a cycle that a filter may have faked, in dwells beyond τ.

    A filter takes longer to reach a far level than a near one. So the dwell in b of far → b → near
    looks shorter than that of its reverse, by some δ, and is set aside more often, by k_b δ. No
    long dwell can show that. But the same delay shows as an invented passage on the way, and δ is
    about half of its length. Half of those passages lead towards b, and the two levels at their
    ends act against each other. That leaves k/4 times the time in invented passages: the time in
    the passages below τ, less what the trend from τ to 2τ explains.
    """
    lengths, rates = dwells.ends - dwells.starts, _exit_rates(dwells)
    passages = np.flatnonzero(_passages(dwells) & (lengths <= 2 * tau))
    faster = np.maximum(rates[dwells.levels[passages - 1]], rates[dwells.levels[passages + 1]])
    cells = 1 * (lengths[passages] > tau), dwells.levels[passages]
    below, above = tabulate(cells, (2, len(rates)), faster * lengths[passages] / 4)
    # The share of the time that an exponential spends in dwells up to τ, and from there to 2τ.
    early, late = np.diff(gammainc(2, np.outer([0, tau, 2 * tau], rates)), axis=0)
    return float(np.maximum(below - above * early / np.maximum(late, _RAREST), 0).sum())


def count_beyond(record: Record, sampling: float, cutoffs: Floats, phases: PhaseBins) -> Floats:
    """The events that remain at each cutoff; (reading, cutoff, I, BLOCKS, bins).

    The first cutoff is the resolution τ. Each reading counts the events under one extreme error
    that such an instrument may have made, so that the true count lies between the readings. In a
    record of levels, I runs over the changes between any two levels.
    """
    record = replace(record, times=dithered_times(record, sampling))
    levels = len(record.levels)
    shape = levels * (levels - 1) or len(record.names), BLOCKS, len(phases)
    readings = (
        _changes_of_level(record, cutoffs, len(phases) > 1)
        if levels
        else _isolated_events(record, cutoffs)
    )
    counts = [
        tabulate((events.kinds, events.blocks, phases.bins(events.times)), shape, events.weights)
        for events in readings
    ]
    table = np.reshape(counts, (len(cutoffs), -1, *shape)).swapaxes(0, 1)
    if not levels:
        return table
    faked = _filter_current(record.dwells(), cutoffs[0]) / (BLOCKS * len(phases))
    change = faked * np.resize([1 / 2, -1 / 2], shape[0])[:, None, None]
    return np.concatenate([table - change, table + change])


def outlasting_dwells(record: Record, sampling: float, tau: float, phases: PhaseBins) -> Floats:
    """The counts of dwells longer than τ and 2τ, by phase at 1.5τ; (level, 2, BLOCKS, bins)."""
    dwells = replace(record, times=dithered_times(record, sampling)).dwells()
    cells = dwells.levels, _dwell_blocks(record), phases.bins(dwells.starts + 1.5 * tau)
    shape, lengths = (len(record.levels), BLOCKS, len(phases)), dwells.ends - dwells.starts
    return np.stack([tabulate(cells, shape, 1.0 * (lengths > n * tau)) for n in (1, 2)], axis=1)


def _dwell_blocks(record: Record) -> NDArray[np.int16]:
    """The block of the event that starts each dwell, or that ends a segment's first dwell."""
    blocks, firsts = event_blocks(record), record.segments.searchsorted(range(len(record.starts)))
    return np.insert(blocks, firsts, blocks[np.minimum(firsts, len(blocks) - 1)])


def _changes_of_level(record: Record, cutoffs: Floats, driven: bool) -> Iterator[_Events]:
    """The changes of level between dwells longer than each cutoff, timed midway between the two.

    The length of a dwell may be off by τ/2, as when a threshold lies nearer to one level. Under
    driving, that shifts the two directions of a change against each other. So there are two
    readings, with either direction the later one.
    """
    dwells = record.dwells()
    blocks = _dwell_blocks(record)
    # A list of changes does not say how long its first and its last dwell were.
    open_ended = first_of_runs(dwells.segments) | last_of_runs(dwells.segments)
    open_ended &= record.spans is None
    lengths = np.where(open_ended, np.inf, dwells.ends - dwells.starts)
    kind_of = np.zeros((len(record.levels),) * 2, dtype=np.int64)
    for edge, (a, b) in enumerate(combinations(range(len(record.levels)), 2)):
        kind_of[a, b], kind_of[b, a] = 2 * edge, 2 * edge + 1
    for cutoff in cutoffs:
        kept = np.flatnonzero(lengths > cutoff)
        changes = first_of_runs(dwells.levels[kept]) & ~first_of_runs(dwells.segments[kept])
        before, after = kept[:-1][changes[1:]], kept[changes]
        kinds = kind_of[dwells.levels[before], dwells.levels[after]]
        times = (dwells.ends[before] + dwells.starts[after]) / 2
        weights = 1 - open_ended[before] / 2 - open_ended[after] / 2  # as in `PhaseBins.counts`
        half_shift = np.where(kinds % 2, 1, -1) * cutoffs[0] / 4
        for sign in (-1, 1) if driven else (0,):
            yield _Events(kinds, times + sign * half_shift, blocks[after], weights)


def _isolated_events(record: Record, cutoffs: Floats) -> Iterator[_Events]:
    """The events of a list of transitions that have no close neighbour.

    Of two close events, a detector may lose the second or both. So each cutoff gives two lists: the
    events with no other within the cutoff before them, and those with none on either side.
    """
    first, last = first_of_runs(record.segments), last_of_runs(record.segments)
    before = np.where(first, np.inf, np.diff(record.times, prepend=0))
    weights, blocks = 1 - first / 2 - last / 2, event_blocks(record)
    for cutoff in cutoffs:
        for clear in (before, np.minimum(before, np.roll(before, -1))):
            yield _Events(record.transitions, record.times, blocks, weights * (clear > cutoff))
