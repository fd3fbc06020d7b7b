"""The densities of waits under periodic driving, with exact times.

A wait from s to t has the density U(s, t) K_AB(t), which is the paper's ψ (eq. 4). With a dead
time τ, U belongs to the larger network of an apparent dwell, and the chance U_BB(t, t + τ) to stay
in the new level follows.

A sojourn is a stay in one group of states, such as a level, from one event to the next.
"""

from collections.abc import Hashable

import numpy as np

from phasewait.fitting.events.observer import Observer
from phasewait.fitting.events.sojourns import NO_EVENT, Sojourns
from phasewait.fitting.likelihoods.gradients import Traced
from phasewait.fitting.likelihoods.period import find_cells, periodic_state
from phasewait.fitting.likelihoods.products import Factors, MatrixTable, constant_table
from phasewait.fitting.likelihoods.propagators import (
    Propagators,
    doubled_spans,
    over_phase,
    phase_in_cell,
    propagate,
)
from phasewait.support.arrays import Floats, Integers

# A list of transitions opens with an event, which may follow missed dwells. This many dead times
# before that event, the network is taken to be in the level that the instrument shows.
_LEAD_IN = 2
# Up to this many states, one product with a Kronecker matrix is faster than many small products.
_MOST_KRONECKER_STATES = 12


class DrivenDensities:
    """Adds the `factors` of each sojourn: U while "waiting", the "event", and U while "staying".

    "Waiting" lasts until the event, and "staying" is the dead time after it. `edges` cut the period
    into cells, and `terms` is the number of Legendre polynomials in `Observer.in_continuous_time`.
    """

    def __init__(
        self,
        observer: Observer,
        sojourns: Sojourns,
        factors: Factors,
        refinement: int,
        edges: Floats,
        terms: int,
    ) -> None:
        self.observer, self.factors = observer, factors
        self.refinement, self.edges, self._terms = refinement, edges, terms
        dead_time, groups = observer.dead_time, range(len(observer.groups))
        # `_any_cut` says whether the end of a segment cuts any sojourn short.
        has_event, self._any_cut = sojourns.events != NO_EVENT, sojourns.cut.any()
        starts = sojourns.with_lead_in(_LEAD_IN * dead_time)
        # That no event came before t is certain only if none has been seen by t + τ.
        ends = np.maximum(sojourns.ends + dead_time * sojourns.cut, starts)
        add_openings(factors, sojourns, starts, edges)

        self._waiting = []  # for each group, U from the start of a sojourn to its end
        for group in groups:
            chosen = np.flatnonzero((sojourns.groups == group) & (has_event | sojourns.cut))
            name = "waiting", group
            self._waiting.append(_WaitPropagators(factors, name, edges, chosen, starts, ends))
            factors.add(("cut", group), chosen[sojourns.cut[chosen]])
        cells, places = find_cells(edges, ends)
        for number in range(len(observer.events)):
            chosen = np.flatnonzero(sojourns.events == number)
            cell = cells[chosen] % (len(edges) - 1)
            factors.add(("event", number), chosen, cell, phase=places[chosen])
        if dead_time:
            entered = np.array([event.entered for event in observer.events])[sojourns.events]
            self._staying = []  # for each group, U over the dead time after an event enters it
            for group in groups:
                chosen = np.flatnonzero(has_event & (entered == group))
                name = "staying", group
                self._staying.append(
                    _WaitPropagators(factors, name, edges, chosen, ends, ends + dead_time)
                )

    def tables(self, rates: Traced) -> dict[Hashable, MatrixTable]:
        """The matrices of all factors, from the rates (cell, node, jump)."""
        observer, graph = self.observer, self.observer.graph
        generator = observer.generator(rates)
        tables = opening_tables(self.factors, observer, generator, self.edges, self.refinement)
        for group, states in enumerate(observer.groups):
            matrix, to_states = observer.absorbing(rates, group), np.eye(observer.size)[states]
            if observer.dead_time:
                identity = np.eye(len(states))
                tables |= self._staying[group].tables(matrix, self.refinement, identity, identity)
                apparent = observer.in_continuous_time(group, self._terms)
                matrix, to_states = apparent.matrix(generator), apparent.occupations

            # Of U, only the columns of states that an event can leave are needed. Sojourns that are
            # cut short need one more, the sum over all states.
            exits = graph.boundary[to_states[:, graph.boundary].any(axis=0)]
            columns = to_states[:, exits]
            if self._any_cut:
                columns = np.column_stack([columns, to_states.sum(axis=1)])
            rows = np.eye(len(columns))[np.searchsorted(states, observer.entries[group])]
            tables |= self._waiting[group].tables(matrix, self.refinement, rows, columns)
            choose = np.eye(columns.shape[1])
            tables["cut", group] = constant_table(Traced(choose[:, -1:]))
            for number, event in enumerate(observer.events):
                if event.left == group and ("event", number) in self.factors.names:
                    jumps = observer.event_rates(rates, event, exits)
                    tables["event", number] = over_phase(choose[:, : len(exits)] @ jumps)
        return tables


def add_openings(factors: Factors, sojourns: Sojourns, starts: Floats, edges: Floats) -> None:
    """Add the first factor of each segment: the periodic state at its start, in its first group."""
    for group in np.unique(sojourns.groups[sojourns.stationary]).tolist():
        chosen = np.flatnonzero(sojourns.stationary & (sojourns.groups == group))
        cells, places = find_cells(edges, starts[chosen])
        factors.add(("opening", group), chosen, cells % (len(edges) - 1), places)


def opening_tables(
    factors: Factors,
    observer: Observer,
    generator: Traced,
    edges: Floats,
    refinement: int,
    state: tuple[Propagators, Traced] | None = None,
) -> dict[Hashable, MatrixTable]:
    """The tables for `add_openings`. `state` is the result of `periodic_state`, if it is known."""
    tables: dict[Hashable, MatrixTable] = {}
    for group, entries in enumerate(observer.entries):
        if ("opening", group) not in factors.names:
            continue
        if len(entries) == 1 or not observer.levels:  # then the state is known, and p drops out
            tables["opening", group] = constant_table(
                Traced(np.ones((len(edges) - 1, 1, len(entries))))
            )
        else:
            propagators, occupations = state = state or periodic_state(generator, edges, refinement)
            own = occupations @ np.eye(observer.size)[:, entries]
            tables["opening", group] = propagators.table(own)
    return tables


class _WaitPropagators:
    """U(s, t) for some sojourns: inside one cell, or else leaving one and entering another.

    Whole cells in between take one factor for each binary digit 1 in the count of those cells.
    The factors are added for the `chosen` sojourns, which run from their `starts` to their `ends`.
    """

    def __init__(
        self,
        factors: Factors,
        name: Hashable,
        edges: Floats,
        chosen: Integers,
        starts: Floats,
        ends: Floats,
    ) -> None:
        self._factors, self._name, self._widths = factors, name, np.diff(edges)
        count = len(self._widths)
        (first, start), (last, end) = (find_cells(edges, t[chosen]) for t in (starts, ends))
        same = first == last
        wait = (end - start)[same]
        phase = phase_in_cell(start[same], wait)
        factors.add((name, "inside"), chosen[same], first[same] % count, wait, phase)

        chosen, first, start, last, end = (a[~same] for a in (chosen, first, start, last, end))
        factors.add((name, "leaving"), chosen, first % count, 1 - start)
        # The most whole cells that any of these sojourns spans.
        self._most_cells = add_spans(factors, (name, "spans"), chosen, first + 1, last, count)
        factors.add((name, "entering"), chosen, last % count, end)
        # The longest time that a sojourn spends in one cell, as a share of that cell's width.
        self._longest = 1.0 if self._most_cells else np.r_[0, wait, 1 - start, end].max()
        self._used = len(wait) + len(chosen) > 0  # whether any sojourn was chosen

    def tables(
        self, generator: Traced, refinement: int, rows: Floats, columns: Floats
    ) -> dict[Hashable, MatrixTable]:
        """The tables of the matrix product `rows` × U × `columns`."""
        if not self._used:
            return {}
        found = propagate(generator, self._widths, refinement, self._longest)
        tables = {
            "inside": found.table(_triple_product(rows, found.values, columns)),
            "leaving": found.table(_triple_product(rows, found.leaving, np.eye(len(columns)))),
            "entering": found.table(_triple_product(np.eye(len(columns)), found.entering, columns)),
        }
        if self._most_cells:
            tables["spans"] = constant_table(
                *doubled_spans(found.across, found.decays, self._most_cells)
            )
        return {(self._name, part): table for part, table in tables.items()}


def add_spans(
    factors: Factors, name: Hashable, chosen: Integers, first: Integers, last: Integers, count: int
) -> int:
    """Add factors that span the cells from `first` to before `last`, in powers of two.

    `count` is the number of cells in a period. Returns the most cells that any sojourn spans.
    """
    remaining = last - first
    most = int(remaining.max(initial=0))
    for k in range(most.bit_length()):
        has_digit = remaining >> k & 1 == 1
        factors.add(name, chosen[has_digit], k * count + first[has_digit] % count)
        first = first + (has_digit << k)
    return most


def _triple_product(rows: Floats, matrices: Traced, columns: Floats) -> Traced:
    """The matrix product `rows` × M × `columns`, for each matrix M of a stack."""
    *stack, size, _ = matrices.shape
    if size > _MOST_KRONECKER_STATES:
        return rows @ matrices @ columns
    product = matrices.reshape(-1, size**2) @ np.kron(rows.T, columns)
    return product.reshape(*stack, len(rows), -1)
