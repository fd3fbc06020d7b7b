"""p(t), ψ and Ψ of one network of a sweep, on the even grid that the compiled solver found for it.

A wait t = mT + jh + x has m whole periods, j steps h of the grid, and a rest x below 2h. From
each phase s of the grid,

    U(s, s + t) = U(s, s + mT) · U(s, s + jh) · U(s + jh, s + jh + x).

The first two factors are products of U over 1, 2, 4, … steps. The last is a polynomial in x on
each octave, from a Magnus step and `doubling`, whose lanes here hold eight values of x. Other
phases are interpolated. Nothing is computed before a user's function asks for it.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.compiled.doubling import double_waits
from phasewait.solvers.compiled.lane_arrays import LaneArray, whole_blocks
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.compiled.layout import JUMP, SOURCE, TARGET, lay_out
from phasewait.solvers.compiled.magnus import GAUSS_SHARES, gauss_steps
from phasewait.solvers.compiled.rules import shift_weights
from phasewait.solvers.general import chebyshev
from phasewait.solvers.quadrature import Rule, graded
from phasewait.solvers.stationary import stationary
from phasewait.solvers.waiting_times import PANEL_RATIO, SplitWaits, TimeScales, split, survivals
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel

_ORDER = 2 * WIDTH  # This many Chebyshev points on an octave of x give any decay to 12 digits.
_ENTRIES_AT_ONCE = 2_000_000  # The factors of one piece of the waits hold about this many numbers.
_MOST_PERIODS = 2.0**48  # The compiled solver takes no network whose waits last more periods.
# One product of all m with all τ is fastest, if it has at most this many (m, τ) for each wait.
_SPARSEST_PRODUCT = 8
_ON_GRID = 1e-12  # a phase within this share of a step from the grid counts as on it
# This share of the harmonics, the highest, measures the error. A single one may vanish by symmetry.
_TOP_HARMONICS = 0.2


class _Factors(NamedTuple):
    """ψ = rows · columns, for the waits of a `SplitWaits`."""

    waits: SplitWaits
    rows: Floats  # (m, I, state, phase): U(s, s + mT)
    columns: Floats  # (τ, J, state, phase): U(s, s + τ) k_J(s + τ)


class GridWaits:
    """The `WaitingTimes` of a network that converged with the given `phases` and `halvings`.

    Interpolation needs more phases than a mean does, so this grid has 2 × `phases` + 1. Its Magnus
    steps are at most as long as the solver's.
    """

    waits_per_chunk = pairs_per_chunk = 250_000  # Chunks are large, as waits share most work.

    def __init__(self, network: Network, phases: int, halvings: int) -> None:
        self.network, self._solvers_grid = network, (phases, halvings)
        self._layout, self._period = lay_out(network.graph), float(network.period or 0)
        # `_doublings` counts how often a Magnus step is doubled in length.
        self._phase_count, self._doublings = 2 * phases + 1, halvings + 2
        self._step = self._period / self._phase_count  # h, the time from one phase to the next
        self._phases: Floats = np.arange(self._phase_count, dtype=float) * self._step  # the times s
        self._latest: tuple[Floats, _Factors] | None = None  # the last waits, with their factors
        entries = self._phase_count * len(self._layout.transitions) * self._layout.states
        # One piece of the waits holds the factors of about this many values of m and τ.
        self._vectors_at_once = max(2, _ENTRIES_AT_ONCE // entries)

    def good_to(self, accuracy: float) -> "GridWaits | None":
        """This grid, or else one twice as fine, if it has this accuracy at all times; or None."""
        phases, halvings = self._solvers_grid
        grids = self, GridWaits(self.network, 2 * phases, halvings)
        return next((grid for grid in grids if grid._resolves(accuracy)), None)

    def _resolves(self, accuracy: float) -> bool:
        """Whether the top harmonics of each rate and occupation are small beside its minimum."""
        values = np.vstack([self._rates, self._occupations.T])
        harmonics = np.abs(np.fft.rfft(values)) / self._phase_count
        top = harmonics[:, -int(np.ceil(_TOP_HARMONICS * harmonics.shape[1])) :].max(axis=1)
        return bool(np.all(top <= accuracy * values.min(axis=1)))

    def even_phases(self) -> Rule:
        """The times of the grid's phases, and their equal weights in a period mean."""
        return self._phases, np.full(self._phase_count, 1 / self._phase_count)

    def time_scales(self) -> TimeScales:
        """The panels for integrating over a wait, and how the waits decay over many periods."""
        fastest, period = self._layout.exit_rates(self._rates).max(), self._period
        edges = np.r_[0, graded(2 / fastest, period, PANEL_RATIO)[::-1], period]
        monodromy = _over_period(self._table[1])[0]
        return TimeScales(edges, edges[[0, -1]], self._solvers_grid[0], survivals(monodromy))

    def occupations(self, times: Floats) -> Floats:
        """p(t), interpolated between the phases; (time, state)."""
        rows = np.zeros(len(times), dtype=np.int64)
        return self._between_phases(self._occupations.T[None], rows, times)

    def event_rates(self, times: Floats) -> Floats:
        """n_I(t) = p_i k_ij of each observed transition; (time, I)."""
        if np.array_equal(times, self._phases):
            return self._event_rates
        left = self._layout.transitions[:, SOURCE]
        return self.occupations(times)[:, left] * self.network.observed_rates(times).T

    def psi(self, waits: Floats, starts: Floats, reverse: bool = False) -> Floats:
        """ψ_{I→J}(wait | start), under the reversed protocol if `reverse`; (wait, I, J)."""
        if reverse:
            return self._reversed.psi(waits, starts)
        distinct, which = np.unique(waits, return_inverse=True)
        psi = np.empty((len(waits), *[len(self._layout.transitions)] * 2))
        places = starts / self._step
        on_grid = np.abs(places - places.round()).max() <= _ON_GRID
        phases = places.round().astype(np.int64) % self._phase_count if on_grid else None
        for first, ((_, by_period, _, by_within), rows, columns) in self._pieces(distinct):
            size = len(by_period) if on_grid else self._vectors_at_once
            for low in range(0, len(by_period), size):
                m, tau = by_period[low : low + size], by_within[low : low + size]
                local = which - first - low
                chosen = np.flatnonzero((local >= 0) & (local < len(m)))
                local = local[chosen]
                if phases is not None:
                    at = phases[chosen]
                    psi[chosen] = rows[m[local], ..., at] @ columns[tau[local], ..., at].mT
                else:
                    by_phase = np.einsum("wias,wjas->wijs", rows[m], columns[tau])
                    found = self._between_phases(by_phase, local, starts[chosen])
                    psi[chosen] = found.reshape(-1, *psi.shape[1:])
        return psi

    def psi_averaged(self, waits: Floats) -> Floats:
        """Ψ_{I→J}(wait), which is ψ averaged over the phase of I; (wait, I, J)."""
        phase_given_event = (self._event_rates / self._event_rates.sum(axis=0)).T  # as in eq. 5
        found = []
        for _, (parts, rows, columns) in self._pieces(waits):
            rows = (rows * phase_given_event[:, None]).reshape(*rows.shape[:2], -1)
            columns = columns.reshape(*columns.shape[:2], -1)
            if _fills_a_grid(parts):  # then one product of matrices serves all waits
                products = np.tensordot(rows, columns, (2, 2))
                found.append(products[parts.by_period, :, parts.by_within])
            else:
                found.append(rows[parts.by_period] @ columns[parts.by_within].mT)
        return np.concatenate(found)

    @cached_property
    def _reversed(self) -> "GridWaits":
        """The waits of the same network, with its driving reversed in time."""
        return GridWaits(self.network.reversed(), *self._solvers_grid)

    @cached_property
    def _rates(self) -> Floats:
        """k_ij at the phases of the grid; (jump, phase)."""
        return self.network.rates(self._phases)

    @cached_property
    def _occupations(self) -> Floats:
        """p (phase, state), as the fixed point of the period that starts at each phase."""
        *_, steps = self._doubled(np.ones(1), absorbing=False)
        return stationary(_over_period(steps[0]))

    @cached_property
    def _event_rates(self) -> Floats:
        """n_I (phase, I)."""
        transitions = self._layout.transitions
        return self._occupations[:, transitions[:, SOURCE]] * self._rates[transitions[:, JUMP]].T

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """U(s, s + x) k_J(s + x) (octave, x, J, state, phase) up to x = 2h, and U(s, s + h)."""
        shares, columns = 1 + chebyshev.nodes(_ORDER), []
        for steps in self._doubled(shares, absorbing=True):
            columns.append(self._columns(steps))
        lengths = np.ldexp(shares * self._step, np.arange(-self._doublings, 1)[:, None])
        return np.ascontiguousarray(np.array(columns) * self._end_rates(lengths)), steps[0]

    def _pieces(self, waits: Floats, first: int = 0) -> Iterator[tuple[int, _Factors]]:
        """The factors in pieces of bounded memory, each with the index of its first wait.

        The latest factors are kept, since ψ and Ψ are mostly wanted at the same waits.
        """
        if not (self._latest and np.array_equal(waits, self._latest[0])):
            parts, half = split(waits, self._period), len(waits) // 2
            vectors = len(parts.periods) + len(parts.within) if _fills_a_grid(parts) else len(waits)
            if vectors > self._vectors_at_once:
                yield from self._pieces(waits[:half], first)
                yield from self._pieces(waits[half:], first + half)
                return
            self._latest = waits.copy(), self._factors(parts)
        yield first, self._latest[1]

    def _factors(self, parts: SplitWaits) -> _Factors:
        """The two factors of ψ: rows for each number of periods m, and columns for each τ."""
        layout = self._layout
        steps = np.minimum(parts.periods, _MOST_PERIODS).astype(np.int64) * self._phase_count
        spans = _spans(self._table[1], max(int(steps[-1]), self._phase_count))
        rows = np.zeros((len(steps), len(layout.transitions), layout.states, self._phase_count))
        rows[:, np.arange(len(layout.transitions)), layout.transitions[:, TARGET]] = 1
        _propagate(spans, steps, False, rows)

        steps = np.maximum(parts.within // self._step - 1, 0).astype(np.int64)
        columns = self._last_factors(parts.within - steps * self._step)
        _propagate(spans, steps, True, columns)
        return _Factors(parts, rows, columns)

    def _last_factors(self, lengths: Floats) -> Floats:
        """U(s, s + x) k_J(s + x) for lengths x up to 2h; (x, J, state, phase)."""
        table = self._table[0]
        shares = np.minimum(lengths / (2 * self._step), np.nextafter(1, 0))
        mantissas, exponents = np.frexp(shares)
        octaves = np.where(shares > 0, exponents + self._doublings, -1)
        weights, rows = np.zeros((len(lengths), *table.shape[:2])), np.arange(len(lengths))
        weights[rows, np.maximum(octaves, 0)] = chebyshev.weights(2 * mantissas - 1, _ORDER)
        found = np.tensordot(weights, table, 2)
        if len(short := np.flatnonzero(octaves < 0)):  # below the table, one Magnus step will do
            steps = _by_length(self._magnus(lengths[whole_blocks(short)], absorbing=True))
            found[short] = self._columns(steps[: len(short)]) * self._end_rates(lengths[short])
        return np.maximum(found, 0, out=found)

    def _columns(self, steps: Floats) -> Floats:
        """From U (x, phase, size, size) to the columns that each J leaves; (x, J, state, phase)."""
        return steps.transpose(0, 3, 2, 1)[:, self._layout.transitions[:, SOURCE], :-1]

    def _end_rates(self, lengths: Floats) -> Floats:
        """k_J(s + x); (..., J, 1, phase)."""
        rates = self.network.observed_rates(lengths[..., None] + self._phases)
        return np.moveaxis(rates, 0, -2)[..., None, :]

    def _doubled(self, shares: Floats, absorbing: bool) -> Iterator[Floats]:
        """U (x, phase, size, size) at x = shares × h/2^k, for k from `_doublings` down to 0."""
        steps = self._magnus(np.ldexp(shares * self._step, -self._doublings), absorbing)
        shifted, spare = LaneArray.empty(*steps.shape[1:]), LaneArray.empty(*steps.shape[2:])
        for halvings in range(self._doublings, 0, -1):
            yield _by_length(steps)
            shifts = _shifts(self._phase_count, *np.ldexp(shares, -halvings).tolist())
            double_waits(steps, shifts, 0, shifted, spare)
        yield _by_length(steps)

    def _magnus(self, lengths: Floats, absorbing: bool) -> LaneArray:
        """U (block, phase, size, size) over whole blocks of short lengths, or over a single one."""
        lengths = lengths.reshape(-1, 1, min(len(lengths), WIDTH))
        times = self._phases[:, None] + GAUSS_SHARES[:, None, None, None] * lengths
        exponents = self.network.rates(times) * lengths
        in_lanes = np.broadcast_to(exponents, (*exponents.shape[:-1], WIDTH))
        return gauss_steps(self._layout, in_lanes, absorbing)

    def _between_phases(self, values: Floats, rows: Integers, times: Floats) -> Floats:
        """Interpolate values[row] (..., phase) at the time of each row; (time, entry)."""
        flat = np.ascontiguousarray(values.reshape(len(values), -1, self._phase_count))
        found = np.empty((len(times), flat.shape[1]))
        _at_phases(flat, rows, np.pi * (times / self._period % 1), found)
        return np.maximum(found, 0, out=found)


def _fills_a_grid(parts: SplitWaits) -> bool:
    """Whether the waits hold many of all combinations (m, τ), as those of a quadrature rule do."""
    return len(parts.periods) * len(parts.within) <= _SPARSEST_PRODUCT * len(parts.by_period)


def _by_length(steps: LaneArray) -> Floats:
    """Copy U (block, phase, size, size), whose lanes hold lengths x, to (x, phase, size, size)."""
    return np.concatenate(steps.numbers.transpose(0, 4, 1, 2, 3))


@lru_cache(maxsize=512)
def _shifts(phases: int, *steps: float) -> LaneArray:
    """The weights that interpolate at shifts of `steps` steps of the grid, one shift a lane."""
    return LaneArray.of(shift_weights(phases, np.reshape(steps, (-1, min(len(steps), WIDTH)))).mT)


def _spans(single: Floats, steps: int) -> Floats:
    """U over 2^k steps, for each binary digit k of `steps`; (k, size, size, phase of two periods).

    `single` (phase, size, size) is U over one step.
    """
    phases, size, _ = single.shape
    spans = np.zeros((steps.bit_length(), size, size, 2 * phases))
    spans[0, ..., :phases] = spans[0, ..., phases:] = single.transpose(1, 2, 0)
    _double_spans(spans)
    return spans


def _over_period(single: Floats) -> Floats:
    """The monodromy matrix from each phase; (phase, size, size)."""
    phases, size, _ = single.shape
    rows = np.eye(size)[None, :, :, None].repeat(phases, axis=-1)
    _propagate(_spans(single, phases), np.array([phases]), False, rows)
    return rows[0].transpose(2, 0, 1)


@kernel
def _double_spans(spans: Floats) -> None:
    """Fill in U over 2^k steps as the product of two U over 2^(k−1), with rows of sum 1."""
    digits, size, _, both_periods = spans.shape
    phases, shift = both_periods // 2, 1
    totals = np.empty(phases)
    for digit in range(1, digits):
        for i in range(size):
            totals.fill(0.0)
            for j in range(size):
                out = spans[digit, i, j]
                for k in range(size):
                    early, late = spans[digit - 1, i, k], spans[digit - 1, k, j, shift:]
                    for s in range(phases):
                        out[s] += early[s] * late[s]
                for s in range(phases):
                    totals[s] += out[s]
            for j in range(size):
                out = spans[digit, i, j]
                for s in range(phases):
                    out[s] = out[phases + s] = out[s] / totals[s]
        shift = 2 * shift % phases


@kernel
def _propagate(spans: Floats, steps: Integers, columns: bool, vectors: Floats) -> None:
    """Multiply `vectors` (wait, vector, state, phase) in place by U over `steps` (wait,) steps.

    Row vectors are multiplied from the right, forwards in time. With `columns`, the vectors belong
    to the phase at which the steps end, and are multiplied from the left, backwards in time.
    """
    waits, count, states, phases = vectors.shape
    factor = np.empty((states, 2 * phases))
    for wait in range(waits):
        for vector in range(count):
            out, done = vectors[wait, vector], 0
            for digit in range(len(spans)):
                if not steps[wait] >> digit & 1:
                    continue
                # A row keeps its starting phase, and a column moves its own back by this span.
                ours, theirs = ((1 << digit) % phases, 0) if columns else (0, done % phases)
                done += 1 << digit
                for a in range(states):
                    for s in range(phases):
                        factor[a, s] = factor[a, phases + s] = out[a, s]
                        out[a, s] = 0.0
                for b in range(states):
                    for a in range(states):
                        i, j = (b, a) if columns else (a, b)
                        x, y, total = factor[a, ours:], spans[digit, i, j, theirs:], out[b]
                        for s in range(phases):
                            total[s] += x[s] * y[s]


@kernel
def _at_phases(values: Floats, rows: Integers, angles: Floats, out: Floats) -> None:
    """Interpolate values[row] (entry, phase) at the angle θ = πt/T; (time, entry).

    On an odd number N of phases, phase l has the weight (−1)^l / sin(θ − πl/N), up to a common
    factor (Henrici, Numer. Math. 33, 225 (1979)).
    """
    _, entries, phases = values.shape
    cosines, sines, weights = np.empty(phases), np.empty(phases), np.empty(phases)
    for phase in range(phases):
        sign, angle = 1 - 2 * (phase % 2), np.pi * phase / phases
        cosines[phase], sines[phase] = sign * np.cos(angle), sign * np.sin(angle)
    for time in range(len(rows)):
        sine, cosine = np.sin(angles[time]), np.cos(angles[time])
        for phase in range(phases):
            weights[phase] = 1 / (sine * cosines[phase] - cosine * sines[phase] + chebyshev.NUDGE)
        total = weights.sum()
        for entry in range(entries):
            value = 0.0
            for phase in range(phases):
                value += weights[phase] * values[rows[time], entry, phase]
            out[time, entry] = value / total
