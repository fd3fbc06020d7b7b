"""The probabilities of dwells in a record whose level is seen only in frames.

P = U(t, t + Δ) takes the network from one frame to the next, whatever it does between them. A
dwell of n frames in the level A that ends in B has the probability P_AA^(n − 1) P_AB. With a dead
time, P_AA is the step of the larger network of an apparent dwell. Both are exact.

A sojourn is one such dwell. An apparent dwell includes the missed visits to other levels.
"""

from collections.abc import Hashable

import numpy as np

from phasewait.fitting.events.driven import add_openings, add_spans, opening_tables
from phasewait.fitting.events.observer import Observer
from phasewait.fitting.events.sojourns import NO_EVENT, Sojourns
from phasewait.fitting.likelihoods.gradients import Traced, matrix_exponential, stationary_row
from phasewait.fitting.likelihoods.period import find_cells, node_times, periodic_state
from phasewait.fitting.likelihoods.products import Factors, MatrixTable, constant_table
from phasewait.fitting.likelihoods.propagators import (
    Propagators,
    doubled_spans,
    over_phase,
    phase_in_cell,
)
from phasewait.support.arrays import Floats
from phasewait.support.errors import InputError

_MOST_DRIVEN_FRAMES = 20_000_000  # the limit under driving, where each frame takes about 100 bytes
_SAME_TIME = 1e-9  # phases closer than this share of the period count as one


class FrameDensities:
    """Adds the `factors` of each sojourn: its "start", each "step", and the "event" or the "cut".

    `edges` are the cells of the period, or None for constant rates.
    """

    def __init__(
        self,
        observer: Observer,
        sojourns: Sojourns,
        factors: Factors,
        refinement: int,
        edges: Floats | None,
    ) -> None:
        assert observer.frame_time
        self.observer, self.factors = observer, factors
        self.refinement, self.edges = refinement, edges
        self._frame_time = frame = observer.frame_time
        levels = range(len(observer.groups))
        self._apparent = [observer.in_frames(level) for level in levels]  # each apparent dwell
        has_event, starts = sojourns.events != NO_EVENT, sojourns.with_lead_in(frame)
        has_steps = has_event | sojourns.cut
        # The steps in which the level shown stays the same.
        frames = np.rint((sojourns.ends + observer.delay - starts) / frame).astype(np.int64)
        steps = np.maximum(frames - has_event, 0) * has_steps

        if edges is None:
            for level in levels:
                chosen = np.flatnonzero(sojourns.stationary & (sojourns.groups == level))
                factors.add(("opening", level), chosen)
        elif steps.sum() > _MOST_DRIVEN_FRAMES:
            raise InputError(f"under driving, a fit takes at most {_MOST_DRIVEN_FRAMES:,} frames")
        else:
            add_openings(factors, sojourns, starts, edges)
            self._cuts = _kink_phases(edges, frame)  # the phases between which P is smooth
        self._most_steps = []  # at constant rates, the most steps of any sojourn in each level
        for level in levels:
            chosen = np.flatnonzero((sojourns.groups == level) & has_steps)
            counts = steps[chosen]
            if observer.least_frames > 1:
                factors.add(("start", level), chosen)
            if edges is None:  # all steps are alike, so a few powers of P stand for them
                most = add_spans(factors, ("step", level), chosen, 0 * counts, counts, 1)
                self._most_steps.append(most)
            else:
                each = np.repeat(chosen, counts)
                done = np.arange(len(each)) - np.repeat(np.cumsum(counts) - counts, counts)
                factors.add(("step", level), each, *self._place(starts[each] + frame * done))
            factors.add(("cut", level), chosen[sojourns.cut[chosen]])
        for number in range(len(observer.events)):
            chosen = np.flatnonzero(sojourns.events == number)
            factors.add(("event", number), chosen, *self._place((starts + frame * steps)[chosen]))

    def tables(self, rates: Traced) -> dict[Hashable, MatrixTable]:
        """The matrices of all factors, from the rates (cell, node, jump)."""
        observer, generator = self.observer, self.observer.generator(rates)
        tables: dict[Hashable, MatrixTable] = {}
        if self.edges is None:
            step = matrix_exponential(generator[0, 0] * self._frame_time)[None]
            occupations = stationary_row(generator[0, 0])
            for level, states in enumerate(observer.groups):
                tables["opening", level] = constant_table(occupations[:, states])
        else:
            state = periodic_state(generator, self.edges, self.refinement)
            tables |= opening_tables(
                self.factors, observer, generator, self.edges, self.refinement, state
            )
            step = self._over_one_frame(state[0], self.edges)

        for level, apparent in enumerate(self._apparent):
            matrix, size = apparent.matrix(step), len(apparent.copies)
            tables["start", level] = constant_table(
                Traced(np.eye(len(observer.groups[level]), size))
            )
            tables["cut", level] = constant_table(Traced(np.ones((size, 1))))
            tables["step", level] = (
                constant_table(*doubled_spans(matrix, np.zeros(1), self._most_steps[level]))
                if self.edges is None
                else over_phase(matrix)
            )
        for number, event in enumerate(observer.events):
            apparent, entered = self._apparent[event.left], observer.groups[event.entered]
            rows = apparent.states
            if observer.least_frames > 1:  # one more frame in the new level, and it is seen
                nearly_seen = apparent.copies == observer.least_frames - 2
                rows = rows * nearly_seen[:, None] * (observer.group_of == event.entered)
            matrix = rows @ step @ np.eye(observer.size)[:, entered]
            tables["event", number] = (
                constant_table(matrix) if self.edges is None else over_phase(matrix)
            )
        return tables

    def _place(self, times: Floats) -> tuple:
        """The arguments `number`, `wait` and `phase` of `Factors.add`, for steps at the `times`."""
        if self.edges is None:
            return ()
        cells, places = find_cells(self._cuts, times)
        return cells % (len(self._cuts) - 1), 1.0, places

    def _over_one_frame(self, propagators: Propagators, edges: Floats) -> Traced:
        """P over a frame from each node between the `_cuts`; (cell, node, state, state)."""
        times, size = node_times(self._cuts), self.observer.size
        first, start = find_cells(edges, times.ravel())
        last, end = find_cells(edges, times.ravel() + self._frame_time)
        product = Traced(np.eye(size))
        for passed in range((last - first).max() + 1):
            cell, low = first + passed, start * (passed == 0)
            wait = np.select([cell < last, cell == last], [1 - low, end - low], 0)
            phase = phase_in_cell(low, wait)
            product = product @ propagators.within(cell % (len(edges) - 1), wait, phase)
        return product.reshape(*times.shape, size, size)


def _kink_phases(edges: Floats, frame_time: float) -> Floats:
    """The phases at which either end of a frame meets an edge, where P may have a kink."""
    period = edges[-1]
    cuts = np.union1d(edges, (edges - frame_time) % period)
    return np.r_[0, cuts[np.diff(cuts, append=period) > _SAME_TIME * period][1:], period]
