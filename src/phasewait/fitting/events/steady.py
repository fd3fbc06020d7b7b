"""The densities of waits at constant rates, with exact times. Each wait is one factor.

Without a dead time, that is exp(K_AA w) K_AB for a wait w in the group A that ends in B.

With a dead time τ, let u(w) be the probability of each state while the instrument still shows A.
It is lost when a dwell in another level has lasted for τ:

    du/dw = u(w) K − u(w − τ) D,

where D holds the rates into each other level, times the chance to stay there for τ. For two
levels, this is the theory of Hawkes, Jalali and Colquhoun. It holds for any number of levels.

A sojourn is a stay in one group of states. An opening is the first sojourn of a segment.
"""

from collections.abc import Hashable
from functools import cache
from sys import float_info

import numpy as np

from phasewait.fitting.events.observer import Observer
from phasewait.fitting.events.sojourns import NO_EVENT, Sojourns
from phasewait.fitting.likelihoods.gradients import (
    Traced,
    inverse,
    matrix_exponential,
    stationary_row,
)
from phasewait.fitting.likelihoods.products import Factors, MatrixTable, constant_table
from phasewait.fitting.likelihoods.propagators import Propagators, propagate
from phasewait.support.arrays import Floats

# u has a kink at each multiple of τ, and is solved from kink to kink over this many dead times.
# Later kinks are so slight that `Observer.in_continuous_time` converges fast.
_STEPS = 3
# The number of Legendre polynomials in `Observer.in_continuous_time` at first, and the number that
# each refinement adds. The total must be odd.
_LEAST_TERMS, _MORE_TERMS = 5, 4


class SteadyDensities:
    """Adds one of the `factors` for each sojourn. Its table is named (kind, group, event).

    The kinds are "opening", "pause" (an opening that has a length), "short" (a wait of less than
    three dead times) and "long".
    """

    def __init__(
        self, observer: Observer, sojourns: Sojourns, factors: Factors, refinement: int
    ) -> None:
        self.observer, self.factors, self.refinement = observer, factors, refinement
        dead_time, groups = observer.dead_time, range(len(observer.groups))
        self._terms = _LEAST_TERMS + _MORE_TERMS * refinement  # the number of Legendre polynomials
        # That no event came before t is certain only if none has been seen by t + τ.
        lengths = np.maximum(sojourns.ends - sojourns.starts + dead_time * sojourns.cut, 0)
        self._pause = lengths[sojourns.opening].max()  # the pause before a burst; 0 without bursts
        # The length of the longest sojourn in each group.
        self._longest = [lengths[sojourns.groups == g].max(initial=float_info.min) for g in groups]
        is_short = lengths < _STEPS * dead_time
        outcomes = [(group, NO_EVENT) for group in groups]
        outcomes += [(event.left, number) for number, event in enumerate(observer.events)]
        for group, event in outcomes:
            own = np.flatnonzero((sojourns.groups == group) & (sojourns.events == event))
            kind = "pause" if self._pause else "opening"
            factors.add((kind, group, event), own[sojourns.stationary[own]])
            own = own[~sojourns.opening[own]]
            short, long = own[is_short[own]], own[~is_short[own]]
            steps, rest = np.divmod(lengths[short], dead_time)
            factors.add(("short", group, event), short, steps.astype(int), rest / dead_time)
            factors.add(("long", group, event), long, 0, lengths[long] / self._longest[group])
        # The (kind, group, event) of each table that some sojourn needs.
        self._names = [name for name in factors.names if isinstance(name, tuple)]

    def tables(self, rates: Traced) -> dict[Hashable, MatrixTable]:
        """The matrices of all factors, from the rates (1, 1, jump)."""
        observer, rates = self.observer, rates[0, 0]
        generator = observer.generator(rates)
        seen = generator * observer.changes_group  # D, for all levels together
        if observer.dead_time:
            seen = seen @ matrix_exponential(
                generator * (observer.dead_time * ~observer.changes_group)
            )

        @cache
        def occupations() -> Traced:
            """The stationary probability of the group shown and the true state; (group, state)."""
            if observer.dead_time:
                return self._shown_occupations(generator, seen)
            return stationary_row(generator) * np.eye(len(observer.groups))[observer.group_of].T

        @cache
        def waiting(kind: str, group: int) -> tuple[Propagators, Traced]:
            """The propagators and u(w) in the group, for the "short" or the "long" waits."""
            if kind == "short":
                return self._short_waits(generator, seen, group)
            return self._long_waits(*self._dwell(rates, generator, group), group)

        tables: dict[Hashable, MatrixTable] = {}
        for kind, group, number in self._names:
            ending = self._ending(rates, seen, number)
            if kind == "opening" and number == NO_EVENT:
                table = constant_table(stationary_row(generator)[:, observer.groups[group]])
            elif kind == "opening":
                table = constant_table(occupations()[group : group + 1] @ ending)
            elif kind == "pause":
                others = 1.0 - np.eye(len(observer.groups))[[group]]
                entering = (others @ occupations() @ seen)[:, observer.groups[group]]
                table = constant_table(
                    self._after_pause(entering, *self._dwell(rates, generator, group)) @ ending
                )
            else:
                propagators, reached = waiting(kind, group)
                ended = reached.reshape(-1, observer.size) @ ending
                table = propagators.table(ended.reshape(*reached.shape[:-1], -1))
            tables[kind, group, number] = table
        return tables

    def _ending(self, rates: Traced, seen: Traced, number: int) -> Traced:
        """The matrix from u to the next sojourn's start, by the event `number`; (state, entry)."""
        observer = self.observer
        if number == NO_EVENT:
            return Traced(np.ones((observer.size, 1)))
        if observer.dead_time:
            return seen[:, observer.groups[observer.events[number].entered]]
        return observer.event_rates(rates, observer.events[number], np.arange(observer.size))

    def _dwell(self, rates: Traced, generator: Traced, group: int) -> tuple[Traced, Floats]:
        """M and O in u(w) = u(0) exp(M w) O. The group's own states come first in M."""
        observer = self.observer
        if observer.dead_time:
            apparent = observer.in_continuous_time(group, self._terms)
            return apparent.matrix(generator), apparent.occupations
        return observer.absorbing(rates, group), np.eye(observer.size)[observer.groups[group]]

    def _long_waits(
        self, matrix: Traced, to_states: Floats, group: int
    ) -> tuple[Propagators, Traced]:
        """The propagators, and u(w) from each entry of the group; (1, wait, 1, entry, state)."""
        observer, width = self.observer, np.array([self._longest[group]])
        propagators = propagate(matrix[None, None], width, self.refinement)
        entries = np.searchsorted(observer.groups[group], observer.entries[group])
        return propagators, np.eye(len(to_states))[entries] @ propagators.values @ to_states

    def _short_waits(
        self, generator: Traced, seen: Traced, level: int
    ) -> tuple[Propagators, Traced]:
        """u(w), u(w + τ), … for w below τ; (step, wait, 1, entry, state).

        This is the method of steps for a delay equation. Joined into one vector, the shifted u obey
        an ordinary linear equation, and each starts where the one before it ends.
        """
        observer, size = self.observer, self.observer.size
        loss = seen * (observer.group_of != level)
        matrix = _kronecker(np.eye(_STEPS), generator) - _kronecker(np.eye(_STEPS, k=1), loss)
        onward = matrix_exponential(matrix * observer.dead_time) @ np.eye(_STEPS * size, k=size)
        start = first = Traced(np.eye(_STEPS * size)[observer.groups[level]])
        for _ in range(_STEPS - 1):
            start = first + start @ onward
        width = np.array([observer.dead_time])
        propagators = propagate(matrix[None, None], width, self.refinement, decaying=False)
        reached = (start @ propagators.values).reshape(-1, 1, start.shape[0], _STEPS, size)
        return propagators, reached.transpose(3, 0, 1, 2, 4)

    def _after_pause(self, entering: Traced, matrix: Traced, to_states: Floats) -> Traced:
        """∫ u(w) dw over all dwells longer than the pause, up to a factor; (1, state).

        From the flux `entering` the level, that is −u(0) M⁻¹ exp(M (pause − τ)) O.
        """
        # Dividing out the slowest decay changes only that factor, and prevents underflow.
        slowest = np.linalg.eigvals(matrix.value).real.max() * np.eye(len(to_states))
        onward = matrix_exponential((matrix - slowest) * (self._pause - self.observer.dead_time))
        start = entering @ -np.eye(entering.shape[1], len(to_states))
        return start @ inverse(matrix) @ onward @ to_states

    def _shown_occupations(self, generator: Traced, seen: Traced) -> Traced:
        """The stationary probability of the level shown and the true state; (level, state)."""
        count, group_of = len(self.observer.groups), self.observer.group_of
        matrix = _kronecker(np.eye(count), generator)
        for level in range(count):
            # When a dwell in this level is seen, the instrument turns to it from any other.
            turns = np.eye(count)[level] - np.eye(count)
            matrix = matrix + _kronecker(turns, seen * (group_of == level))
        return stationary_row(matrix).reshape(count, -1)


def _kronecker(pattern: Floats, block: Traced) -> Traced:
    """The Kronecker product."""
    size = len(pattern) * block.shape[0]
    return (block[None, :, None] * pattern[:, None, :, None]).reshape(size, size)
