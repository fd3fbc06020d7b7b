"""Error control for the compiled solver: each network climbs to the grid that it needs."""

import numpy as np

from phasewait.accuracy import Status
from phasewait.arrays import Flags, Floats, Integers
from phasewait.model.family import Batch
from phasewait.model.graph import Graph
from phasewait.quantities import NAMES
from phasewait.solvers.compiled.fused import output_rows, solve_on_grid
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.compiled.layout import SUBSTEPS, lay_out
from phasewait.solvers.compiled.sines import FAST
from phasewait.solvers.error_control import IMBALANCE, TRAFFIC, VALUE, judge

# Phases a period. They are primes, so that no harmonic of the driving meets the same few points.
GRIDS = np.array([7, 11, 17, 23, 31, 43, 59, 79, 107, 149, 199, 269, 367, 499])
_PROBES = 48
_SAMPLES_AT_ONCE = 16_000  # keeps NumPy's temporaries in the cache
_MOST_LANE_NUMBERS = 1_000_000  # in one work array of the kernel


def solve_smooth(batch: Batch, rtol: float, resolved: bool) -> tuple[Floats, Floats, Flags]:
    """Values and errors (network, name), and which networks converged on a uniform grid."""
    graph, layout = batch.graph, lay_out(batch.graph)
    numbers_per_phase = len(graph.states) ** 2 * max(2 * SUBSTEPS, len(layout.pairs))
    grids = GRIDS[GRIDS * numbers_per_phase <= _MOST_LANE_NUMBERS]
    values, errors = np.full((2, len(batch), len(NAMES)), np.nan)
    converged = np.zeros(len(batch), dtype=bool)

    following = np.searchsorted(GRIDS, _guess_grid(batch, rtol))
    following[following >= len(grids) - 1] = len(grids)
    previous = np.full((len(batch), output_rows(layout).tails), np.nan)
    for rung, phases in enumerate(grids):
        rows = np.flatnonzero(following == rung)
        if not len(rows):
            continue
        terms = _terms(batch, rows, int(phases), rtol, resolved)
        tallies, differences = _compare(graph, terms, previous[rows])
        values[rows] = tallies[..., VALUE]
        errors[rows], status = judge(tallies, differences, rtol)
        converged[rows], previous[rows] = status == Status.CONVERGED, terms
        # If the state is resolved and the tail has not settled, a finer grid will not help.
        unsettled = terms[:, -2:].max(axis=1) > 10 * rtol * tallies[:, 0, TRAFFIC]
        hopeless = unsettled & (differences[:, NAMES.index("boundary_probability")] < 1e-4)
        following[rows] = np.where(converged[rows] | hopeless, len(grids), rung + 1)
    return values, errors, converged


def _guess_grid(batch: Batch, rtol: float) -> Floats:
    """The coarsest grid that may do, from how fast the rates are and how sharply they bend.

    Only the speed depends on this guess. It is NaN, which sorts last, if the rates are invalid.
    """
    guess = np.empty(len(batch))
    for rows in _chunks(np.arange(len(batch)), _PROBES):
        periods, rates = batch.periods[rows], _sample(batch, rows, _PROBES)
        bend = np.abs(np.diff(rates, 4, axis=1)).max(axis=1) / rates.max(axis=1)
        harmonic = bend.max(axis=0) ** 0.25 * _PROBES / (2 * np.pi)
        jumps = rates.max(axis=(0, 1)) * periods
        phases = np.hypot(7 * harmonic, jumps / SUBSTEPS)
        guess[rows] = np.where(rates.min(axis=(0, 1)) > 0, phases, np.nan)
    return guess * (1e-8 / rtol) ** (1 / 8)


def _chunks(rows: Integers, steps: int) -> list[Integers]:
    size = WIDTH * max(1, _SAMPLES_AT_ONCE // (steps * WIDTH))
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _sample(batch: Batch, rows: Integers, steps: int) -> Floats:
    """Rates on a grid whose origin differs from every other grid's, so that no two alias alike."""
    fractions = (np.arange(steps) + steps * 2**0.5 % 1) / steps
    return batch.take(rows).rates(fractions[:, None] * batch.periods[rows], FAST)


def _terms(batch: Batch, rows: Integers, phases: int, rtol: float, resolved: bool) -> Floats:
    """The kernel's output on one grid; (network, row)."""
    layout, parts = lay_out(batch.graph), []
    output = output_rows(layout)
    angles = np.linspace(0, 2 * np.pi, phases * SUBSTEPS, endpoint=False)
    circle = np.array([np.cos(angles), np.sin(angles)])
    for chunk in _chunks(rows, phases * SUBSTEPS):
        padded = np.resize(chunk, -(-len(chunk) // WIDTH) * WIDTH)
        rates = np.ascontiguousarray(_sample(batch, padded, phases * SUBSTEPS))
        out = np.empty((output.tails, len(padded)))
        solve_on_grid(rates, batch.periods[padded], circle, layout, output, rtol, resolved, out)
        parts.append(out[:, : len(chunk)].T)
    return np.ascontiguousarray(np.concatenate(parts))


def _compare(graph: Graph, fine: Floats, coarse: Floats) -> tuple[Floats, Floats]:
    """Tallies (network, name, 3) on the fine grid, and errors from the change since the coarse.

    Each term counts with its absolute change, and the changes of the fluxes and of a Fourier
    coefficient are added. Two grids may agree in one sum by chance, but not in all of these.
    """
    ends = output_rows(lay_out(graph))[:-1]
    occupations, fluxes, entropy, averaged, _, _, resolved, tails = np.split(fine, ends, axis=1)
    d_occupations, d_fluxes, d_entropy, d_averaged, d_masses, d_harmonic, d_resolved, _ = np.split(
        np.abs(fine - coarse), ends, axis=1
    )

    def total(terms: Floats, columns: Integers | None = None) -> Floats:
        # Column by column, so that the order of the sum never depends on the batch.
        picked = terms.T if columns is None else terms.T[columns]
        return sum(picked, np.zeros(len(terms)))

    def results(states: Floats, edges: Floats, twins: Floats, firsts: Floats) -> Floats:
        inferable = total(edges, np.flatnonzero(graph.boundary_edges))
        sums = total(edges), total(firsts), total(twins), inferable, total(states, graph.boundary)
        return np.stack(sums, axis=1)

    traffic, events = total(fluxes), total(fluxes, graph.observed)
    tallies = np.zeros((len(fine), len(NAMES), 3))
    tallies[..., VALUE] = results(occupations, entropy, averaged, resolved)
    tallies[:, :4, TRAFFIC] = np.stack([traffic, events, events, traffic], axis=1)
    tallies[..., IMBALANCE] = 2 * np.sqrt(np.abs(tallies[..., VALUE]) * tallies[..., TRAFFIC])

    drift = np.maximum(total(d_fluxes) / traffic, total(d_masses) / events)
    errors = results(d_occupations, d_entropy, d_averaged, d_resolved)
    errors += drift[:, None] * np.abs(tallies[..., VALUE])
    computed = tallies[:, 1:3, VALUE] != 0
    errors[:, 1:3] += tails + computed * total(d_harmonic)[:, None] / 2
    return tallies, errors
