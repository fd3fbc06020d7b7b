"""What an observer can tell apart in a network, and how a dead time changes that."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasewait.fitting.likelihoods.gradients import Traced, weighted_sum
from phasewait.fitting.likelihoods.unknowns import RateModel
from phasewait.records.instrument import least_frames
from phasewait.records.record import ARROW
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.connectivity import steps_from


class Event(NamedTuple):
    """A kind of event: the groups that it leaves and enters, and the jumps that make it."""

    name: str
    left: int  # the index of the group before the event
    entered: int  # the index of the group after the event
    jumps: Flags  # (jump,): whether each jump of the network shows as this event


class _Copies(NamedTuple):
    """The dynamics of the copies in an `ApparentDwell`, which encode the time in a new level."""

    staying: Floats  # (copy, copy): to which copy a move within the new level leads
    ageing: Floats  # (copy, copy): the rates at which time alone moves from copy to copy
    entering: Floats  # (copy,): to which copies a jump into the new level leads
    mass: Floats  # (copy,): the weight of each copy in the probability of its state


class Observer:
    """The network as an observer sees it: between two events, it stays in one group of states.

    A group is a level, or else a set of states that hidden edges join.

    Attributes
    ----------
    size : int
        The number of states.
    groups, entries : lists of arrays
        The states of each group, and the states of each group in which a wait may start.
    group_of : (state,) array
        The group of each state.
    changes_group : (state, state) array
        Whether the two states are in different groups.
    events : list of Event
    """

    def __init__(self, model: RateModel, dead_time: float, frame_time: float | None) -> None:
        graph, self.levels = model.graph, tuple(model.description.content.levels)
        self.graph, self.dead_time, self.frame_time = graph, dead_time, frame_time
        self.size, jumps = len(graph.states), np.arange(len(graph.sources))
        if self.levels:
            level_of = model.description.level_of
            self.group_of = np.array([self.levels.index(level_of[state]) for state in graph.states])
        else:
            hidden = [e for e, label in zip(graph.edges, graph.labels, strict=True) if not label]
            lowest = [min(steps_from(state, hidden)) for state in range(self.size)]
            self.group_of = np.unique(lowest, return_inverse=True)[1]
        self.groups = [np.flatnonzero(self.group_of == g) for g in range(self.group_of.max() + 1)]
        left, entered = self.group_of[graph.sources], self.group_of[graph.targets]
        if self.levels:
            self.entries = self.groups
            self.events = [
                Event(self.levels[a] + ARROW + self.levels[b], a, b, (left == a) & (entered == b))
                for a, b in itertools.permutations(range(len(self.levels)), 2)
            ]
        else:
            self.entries = [np.intersect1d(group, graph.boundary) for group in self.groups]
            self.events = [
                Event(name, left[jump], entered[jump], jumps == jump)
                for name, jump in zip(graph.transitions, graph.observed, strict=True)
            ]
        self.changes_group = self.group_of[:, None] != self.group_of
        self._generator = model.generator_of_each_jump  # K for one unit rate; (jump, state, state)
        self.generator = model.generator  # the function from the rates to the generator K
        self._jumps = np.maximum(self._generator, 0)  # `_generator` with 0 on the diagonals
        self._observed = np.isin(jumps, graph.observed)  # (jump,): whether the observer sees it
        self._apparent_dwells: dict[tuple[int, int], ApparentDwell] = {}  # by (level, terms)

    @cached_property
    def least_frames(self) -> int:
        """The number of frames in the shortest dwell that is seen; 0 without frames."""
        return least_frames(self.dead_time, self.frame_time) if self.frame_time else 0

    @property
    def delay(self) -> float:
        """The time from an event until it is certain not to be missed."""
        return (self.least_frames - 1) * self.frame_time if self.frame_time else self.dead_time

    def absorbing(self, rates: Traced, group: int) -> Traced:
        """K within a group, where every observed jump is a loss; (..., its state, its state)."""
        states = self.groups[group]
        matrices = self._generator - self._jumps * self._observed[:, None, None]
        return weighted_sum(rates, matrices[:, states[:, None], states])

    def event_rates(self, rates: Traced, event: Event, rows: Integers) -> Traced:
        """The rates that make an event, from the states `rows` to the entries of its group.

        With a dead time, the last jump into a level may come from a missed dwell in a third one.
        """
        jumps = event.jumps
        if self.dead_time:
            jumps = self._observed & (self.group_of[self.graph.targets] == event.entered)
        matrices = self._jumps * jumps[:, None, None]
        return weighted_sum(rates, matrices[:, rows[:, None], self.entries[event.entered]])

    def in_continuous_time(self, level: int, terms: int) -> "ApparentDwell":
        """The apparent dwell in a `level`, with the time in any other in Legendre polynomials.

        That time a runs from 0 to the dead time τ, where the dwell is seen and the wait ends. Its
        density obeys ∂ρ/∂t = −∂ρ/∂a + ρ K, and copy j of a state holds ∫ ρ P_j(2a/τ − 1) da. The
        chance to stay for τ then becomes a Padé approximant, which odd `terms` keep positive.

        To see how the copies c_j age, integrate by parts:

            dc_j/dt = ρ(0) P_j(−1) − ρ(τ) + (2/τ) ∫ ρ P_j' da.

        The first term is the inflow, with the sign (−1)^j. With ρ = Σ_i (2i + 1) c_i P_i/τ, the
        second takes (2i + 1)/τ of each c_i. The third gives back twice that if j − i is odd and
        positive, for P_j' is the sum of (2i + 1) P_i over those i.
        """
        if (level, terms) not in self._apparent_dwells:
            i, j = np.indices((terms, terms))
            ageing = (2 * i + 1) / self.dead_time * np.where((j > i) & ((j - i) % 2 == 1), 1, -1)
            copies = _Copies(np.eye(terms), ageing, (-1.0) ** j[0], np.eye(terms)[0])
            self._apparent_dwells[level, terms] = self._apparent_dwell(level, copies)
        return self._apparent_dwells[level, terms]

    def in_frames(self, level: int) -> "ApparentDwell":
        """The exact apparent dwell in frames: copy j stands for frame j + 1 in another level."""
        count = self.least_frames - 1
        ageing, first = np.zeros((count, count)), 1.0 * (np.arange(count) == 0)
        return self._apparent_dwell(
            level, _Copies(np.eye(count, k=1), ageing, first, np.ones(count))
        )

    def _apparent_dwell(self, level: int, among_copies: _Copies) -> "ApparentDwell":
        """The larger network for one `level`, whose copies of other states obey `among_copies`."""
        staying, ageing, entering, mass = among_copies
        own, others = self.groups[level], np.flatnonzero(self.group_of != level)
        states = np.r_[own, np.tile(others, len(mass))]
        copies = np.r_[np.full(len(own), -1), np.repeat(np.arange(len(mass)), len(others))]
        # The level's own states have the copy −1, which NumPy reads as the last. So append their
        # values: `entering`, `mass` and `staying` are 1, and `ageing` is 0.
        entering, mass = np.append(entering, 1.0)[copies], np.append(mass, 1.0)[copies]
        staying, ageing = np.pad(staying, (0, 1)), np.pad(ageing, (0, 1))
        staying[-1, -1] = 1
        changes, pairs = self.changes_group[states[:, None], states], (copies[:, None], copies)
        weights = np.where(changes, np.outer(mass, entering), staying[pairs])
        same_state = states[:, None] == states
        return ApparentDwell(
            np.eye(self.size)[states], copies, mass, weights, ageing[pairs] * same_state
        )


@dataclass(frozen=True)
class ApparentDwell:
    """A larger Markov network, for the time in which the instrument goes on showing one level.

    It has that level's states first, and then several copies of all others. The copies remember
    how long ago their level was entered. Each state or copy is a row of the matrices here.

    `states` is 1 at (row, its state). `copies` is the number of each row's copy, or −1 in the level
    shown, and `mass` is its weight in the probability of its state. `weights` (row, row) multiply
    the network's matrix, and `ageing` (row, row) is added.
    """

    states: Floats
    copies: Integers
    mass: Floats
    weights: Floats
    ageing: Floats

    def matrix(self, plain: Traced) -> Traced:
        """The larger network's generator or one-frame propagator, from the `plain` network's."""
        return (self.states @ plain @ self.states.T) * self.weights + self.ageing

    @property
    def occupations(self) -> Floats:
        """The matrix from this network's vector to the true states' probabilities; (row, state)."""
        return self.states * self.mass[:, None]
