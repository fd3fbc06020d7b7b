"""Propagators on an even grid of phases, for rates that are much faster than the grid.

At a fixed τ, U(s, s + τ) is as smooth in s as the rates are, however fast they may be. So it is
found by a Magnus step at a tiny τ, and doubled by U(s, s + 2τ) = U(s, s + τ) U(s + τ, s + 2τ),
with the second factor from trigonometric interpolation. The cost grows only as the logarithm of
the rates. The same doublings turn U at the Gauss points of one octave of waits into U in the next.

U is the propagator with no observed jump. Protocol 0 is the driving as it is, and protocol 1 is
the driving reversed in time, whose propagator is Ũ. An octave is a range of waits from τ to 2τ.
Matrices here have an extra, absorbing state, which every observed jump enters, so that their rows
can be scaled back to a sum of 1. To shift a function of s is to interpolate it at s + τ.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from phasewait.solvers.compiled.averaged import AveragedSums
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import broadcast, divergence
from phasewait.solvers.compiled.layout import JUMP, SOURCE, TARGET, Layout
from phasewait.solvers.compiled.magnus import build_steps, fit_parabolas, step_scratch
from phasewait.solvers.compiled.matrices import make_stochastic, multiply
from phasewait.solvers.compiled.resolved import ResolvedOnGrid
from phasewait.solvers.compiled.rules import (
    SUBSTEPS,
    WEIGHT,
    magnus_stencil,
    shift_weights,
    with_harmonic,
)
from phasewait.solvers.quadrature import gauss_panels
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import helper, kernel

# Waits below this many steps of the grid get Gauss rules, and longer waits the trapezoid rule. A
# mode too fast for that rule has by then fallen by 1e-8. Comparing two grids shows what is left.
SHORT_STEPS = 4


class Doubling:
    """Doubles a tiny step `halvings` times, and sums short waits with `points` nodes an octave.

    `rates` (jump, fine step) and `step_length` (1,) belong to the caller, who refills them.
    """

    def __init__(
        self, layout: Layout, rates: LaneArray, step_length: LaneArray, halvings: int, points: int
    ) -> None:
        self.layout, self.rates, self.step_length = layout, rates, step_length
        empty, size = LaneArray.empty, layout.states + 1
        self.phases = phases = rates.shape[1] // SUBSTEPS  # the number of phases of the grid
        # These say where each rate goes in the generator, with all jumps kept and then for U.
        self.generator_indices = [
            layout.generator_indices(size, absorbing) for absorbing in (False, True)
        ]
        self.parabolas = empty(phases, len(rates), 3)  # each rate's value, slope and half curvature
        self.scratch, self.spare = step_scratch(size), empty(size, size)  # work arrays
        self.shifted = empty(phases, size, size)  # U(s + τ, s + 2τ), the second factor

        # Waits are in fine steps. The first Gauss panel starts at 0, and the others are octaves.
        # `lengths` are the panels' upper edges.
        lengths = 2.0 ** np.arange(-halvings, (SHORT_STEPS * SUBSTEPS).bit_length())
        waits, weights = gauss_panels(np.r_[0, lengths], points)
        # `waits` is (panel, point). `first_length` is the length of the tiny step, in fine steps.
        self.waits, self.first_length = waits, lengths[0]
        # Each `..._shifts` holds interpolation weights: for the waits of each panel, for each
        # length of the step as it doubles, and for the fine steps between two phases.
        # `nodes` has the weight, cos(2πτ/T) and sin(2πτ/T) of each wait.
        self.wait_shifts = [_shifts(phases, *panel) for panel in waits.tolist()]
        self.nodes = list(map(with_harmonic, weights / SUBSTEPS, waits / rates.shape[1]))
        self.step_shifts = [_shifts(phases, length) for length in lengths[:halvings].tolist()]
        self.substep_shifts = _shifts(phases, *range(SUBSTEPS))
        # `step` is the propagator from each phase, and `substeps` from each fine step after it.
        self.step, self.substeps = (empty(n, phases, size, size) for n in (1, SUBSTEPS))
        self.tables = empty(2, points, phases, size, size)  # U and Ũ at the waits of one panel
        self.by_protocol = [(table, [table[n] for n in range(points)]) for table in self.tables]
        self.fluxes = empty(1, points, len(layout.pairs))  # Φ (1, τ, pair), for one panel

    def fine_steps(self, absorbing: bool, protocol: int, out: LaneArray) -> None:
        """U over each fine step, or for protocol 1 the transpose of Ũ; (step, state, state)."""
        self._magnus(self.first_length, absorbing, protocol, self.step[0])
        for shifts in self.step_shifts:
            double_waits(self.step, shifts, protocol, self.shifted, self.spare)
        substeps = self.substeps.reshaped(SUBSTEPS, self.phases, -1)
        _shift_all(self.step.reshaped(self.phases, -1), self.substep_shifts, substeps)
        steps = np.maximum(self.substeps.numbers[..., :-1, :, :], 0)
        steps = (steps / steps.sum(axis=-2, keepdims=True))[..., :-1, :].swapaxes(0, 1)
        out.numbers.reshape(steps.shape)[...] = steps.swapaxes(2, 3) if protocol else steps

    def add_short_waits(
        self, fluxes: LaneArray, averaged: AveragedSums, resolved: ResolvedOnGrid | None
    ) -> None:
        """Add the waits below `SHORT_STEPS` steps of the grid. `fluxes` is (jump, fine step).

        `averaged` gets their share of σ̂_Ψ, and `resolved` their share of σ̂_ψ.
        """
        layout = self.layout
        # `graph` bundles two tables for the kernel: the observed transitions, and their pairs.
        observed, graph = layout.transitions[:, JUMP], (layout.transitions, layout.pairs)
        # `starts` is n_I(s) and `ends` is k_J(s), at each phase s. `later` gets k_J(s + τ).
        starts, ends = (self._on_grid(x.numbers[observed]) for x in (fluxes, self.rates))
        later = LaneArray.empty(self.waits.shape[1], *ends.shape)
        if resolved:
            # σ̂_ψ takes such factors too, summed over the transitions of each boundary state.
            lumped_starts, lumped_ends = (
                self._on_grid(np.concatenate(x.numbers)) for x in (resolved.starts, resolved.ends)
            )
            lumped_later = LaneArray.empty(len(later), *lumped_ends.shape)
        for shifts, nodes in self._octaves(2 if resolved else 1):
            _shift_all(ends, shifts, later)
            _short_fluxes(self.by_protocol[0][0], starts, later, *graph, self.fluxes)
            averaged.add(self.fluxes, nodes)
            if resolved:
                _shift_all(lumped_ends, shifts, lumped_later)
                factors = self.tables, lumped_starts, lumped_later
                boundary = layout.boundary, layout.boundary_pairs
                _short_resolved(*factors, *boundary, nodes, resolved.floor, resolved.sums)

    def _octaves(self, protocols: int) -> Iterator[tuple[LaneArray, Floats]]:
        """Fill `tables` for one panel of waits after the other, and yield its shifts and nodes."""
        for panel, waits in enumerate(self.waits):
            for protocol, (table, by_wait) in enumerate(self.by_protocol[:protocols]):
                if panel < 2:  # the panel from 0, and the first octave
                    for wait, steps in zip(waits, by_wait, strict=True):
                        self._magnus(wait, True, protocol, steps)
                else:
                    shifts = self.wait_shifts[panel - 1]
                    double_waits(table, shifts, protocol, self.shifted, self.spare)
            yield self.wait_shifts[panel], self.nodes[panel]

    def _magnus(self, length: float, absorbing: bool, protocol: int, out: LaneArray) -> None:
        """Fill `out` with the propagator from each phase, over a `length` in fine steps."""
        stencil = magnus_stencil(length)
        if protocol:  # the reversed protocol meets the same rates with the opposite slope
            stencil = stencil * [[1], [-1], [1]]
        fit_parabolas(self.rates, self.step_length, stencil, self.parabolas)
        build_steps(self.parabolas, self.generator_indices[absorbing], self.scratch, out)

    @staticmethod
    def _on_grid(values: Floats) -> LaneArray:
        """Keep only the values at the grid's phases; (row, fine step, lane) gives (phase, row)."""
        return LaneArray.of(values[:, ::SUBSTEPS].swapaxes(0, 1))


@lru_cache(maxsize=256)
def _shifts(phases: int, *fine_steps: float) -> LaneArray:
    """The weights that interpolate at each of the shifts `fine_steps`; (shift, 2 × phase)."""
    return LaneArray.of(shift_weights(phases, np.array(fine_steps) / SUBSTEPS)[..., None])


@helper
def _shift(values: LaneArray, weights: LaneArray, out: LaneArray) -> None:
    """Shift flattened `values` (phase, entry) on four or more phases, by `rules.shift_weights`.

    Every phase has the same weights, only shifted, so they can stay in the processor's registers.
    """
    phases = len(weights) // 2
    entries = len(values) // phases
    for group in range((phases + 3) // 4):
        s = min(4 * group, phases - 4)  # four phases at once share each value that is loaded
        for entry in range(entries):
            # a to d sum the results at the phases s to s + 3, and w to z are their weights.
            a = b = c = d = broadcast(0.0)
            x, y, z = weights[phases - s - 1], weights[phases - s - 2], weights[phases - s - 3]
            for phase in range(phases):
                value, w = values[phase * entries + entry], weights[phases - s + phase]
                a, b, c, d = a + value * w, b + value * x, c + value * y, d + value * z
                x, y, z = w, x, y
            first = s * entries + entry
            out[first], out[first + entries] = a, b
            out[first + 2 * entries], out[first + 3 * entries] = c, d


@kernel
def _shift_all(values: LaneArray, shifts: LaneArray, out: LaneArray) -> None:
    """`values` (phase, entry) at each of the shifts; (shift, phase, entry)."""
    for shift in range(len(shifts)):
        _shift(values.flat, shifts[shift], out[shift].flat)


@kernel
def double_waits(
    table: LaneArray, shifts: LaneArray, protocol: int, shifted: LaneArray, spare: LaneArray
) -> None:
    """Double each τ of a table (τ, phase, state, state) in place. Protocol 1 swaps the factors.

    `shifts` has the `rules.shift_weights` of each τ. `shifted` and `spare` are work arrays.
    """
    for wait in range(len(table)):
        _shift(table[wait].flat, shifts[wait], shifted.flat)
        for phase in range(len(shifted)):
            early, late = table[wait, phase], shifted[phase]  # U(s, s + τ) and U(s + τ, s + 2τ)
            multiply(late if protocol else early, early if protocol else late, spare)
            make_stochastic(spare, early)


@kernel
def _short_fluxes(
    table: LaneArray,
    event_rates: LaneArray,
    end_rates: LaneArray,
    transitions: Integers,
    pairs: Integers,
    out: LaneArray,
) -> None:
    """Φ (1, τ, pair), from U (τ, phase, state, state), n_I (phase, I) and k_J (τ, phase, J)."""
    for wait in range(len(table)):
        for pair in range(len(pairs)):
            # I is the transition `first` and enters the state a. J is `second` and leaves b.
            first, second = pairs[pair, 0], pairs[pair, 1]
            a, b, total = transitions[first, TARGET], transitions[second, SOURCE], broadcast(0.0)
            for phase in range(len(event_rates)):
                weight = event_rates[phase, first] * end_rates[wait, phase, second]
                total += weight * table[wait, phase, a, b]
            out[0, wait, pair] = total


@kernel
def _short_resolved(
    tables: LaneArray,
    starts: LaneArray,
    ends: LaneArray,
    boundary: Integers,
    pairs: Integers,
    nodes: Floats,
    floor: float,
    out: LaneArray,
) -> None:
    """Add short waits to σ̂_ψ by starting state, from U and Ũ (protocol, τ, phase, state, state).

    `starts` (phase, row) and `ends` (τ, phase, row) are the factors of `resolved.lump`, with a row
    for each protocol and boundary state.
    """
    count = len(boundary)
    for wait in range(len(ends)):
        for pair in range(len(pairs)):
            # The wait starts in boundary state a and ends in b. Among all states, they are i and j.
            a, b, total = pairs[pair, 0], pairs[pair, 1], broadcast(0.0)
            i, j = boundary[a], boundary[b]
            for phase in range(len(starts)):
                start, end = starts[phase], ends[wait, phase]
                flux = start[a] * tables[0, wait, phase, i, j] * end[b]
                reverse_flux = start[count + a] * tables[1, wait, phase, j, i] * end[count + b]
                total += divergence(flux, reverse_flux, floor)
            out[a] += total * nodes[wait, WEIGHT]
