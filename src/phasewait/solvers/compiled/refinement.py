"""Error control for the compiled solver: each network gets the grid that it needs."""

import numpy as np

from phasewait.accuracy import Status
from phasewait.arrays import Flags, Floats, Integers
from phasewait.model.family import Batch
from phasewait.model.graph import Graph
from phasewait.solvers.compiled.fused import output_rows, solve_on_grid
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.compiled.layout import SUBSTEPS, distinct_edges, lay_out
from phasewait.solvers.compiled.sines import FAST
from phasewait.solvers.error_control import Results, judge
from phasewait.solvers.state_results import EDGES_OF, unsolved, with_currents

# Phases a period. The sizes are prime, so that two grids cannot alias the same harmonic.
GRIDS = np.array([7, 11, 17, 23, 31, 43, 59, 79, 107, 149, 199, 269, 367, 499])
_PROBES = 48
_SAMPLES_AT_ONCE = 16_000  # keeps NumPy's temporaries in the cache
_MOST_LANE_NUMBERS = 1_000_000  # in one work array of the kernel


def solve_smooth(batch: Batch, rtol: float, resolved: bool) -> Results:
    """Refine each network's grid until two successive results agree, or no grid is left."""
    graph, layout = batch.graph, lay_out(batch.graph)
    numbers_per_phase = len(graph.states) ** 2 * max(2 * SUBSTEPS, len(layout.pairs))
    grids = GRIDS[GRIDS * numbers_per_phase <= _MOST_LANE_NUMBERS]
    results = unsolved(graph, (len(batch),), Status.UNRESOLVED)

    next_grid = np.searchsorted(GRIDS, _guess_grid(batch, rtol))
    next_grid[next_grid >= len(grids) - 1] = len(grids)
    previous = np.full((len(batch), output_rows(layout).tails), np.nan)
    for grid, phases in enumerate(grids):
        rows = np.flatnonzero(next_grid == grid)
        if not len(rows):
            continue
        terms = _terms(batch, rows, int(phases), rtol, resolved)
        found, hopeless = _compare(graph, terms, previous[rows], rtol, resolved)
        results.put(rows, found)
        previous[rows] = terms
        finished = (found.status == Status.CONVERGED) | hopeless
        next_grid[rows] = np.where(finished, len(grids), grid + 1)
    return results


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


def _compare(
    graph: Graph, fine: Floats, coarse: Floats, rtol: float, resolved: bool
) -> tuple[Results, Flags]:
    """The results on the fine grid, with errors from the change since the coarse one.

    Each term counts with its absolute change, and the changes of the fluxes and of a Fourier
    coefficient are added. Two grids may agree in one sum by chance, but not in all of these.
    Also returns the networks that a finer grid will not help.
    """
    output = output_rows(lay_out(graph))
    terms, changes = (
        dict(zip(output._fields, np.split(array.T, output[:-1]), strict=True))
        for array in (fine, np.abs(fine - coarse))
    )

    def total(rows: Floats) -> Floats:
        # Row by row, so that the order of the sum never depends on the batch.
        return sum(rows, np.zeros(len(fine)))

    def add_up(parts: dict[str, Floats]) -> dict[str, Floats]:
        uses = distinct_edges(graph).values()
        added = {name: total(parts["entropy"][[name in u for u in uses]]) for name in EDGES_OF}
        added["boundary_probability"] = total(parts["occupations"][graph.boundary])
        added["sigma_psi_averaged"] = total(parts["averaged"])
        return added | ({"sigma_psi_resolved": total(parts["resolved"])} if resolved else {})

    values, errors = add_up(terms), add_up(changes)
    event_rates = terms["fluxes"][graph.observed]
    all_jumps, events = total(terms["fluxes"]), total(event_rates)
    tails = dict(zip(("sigma_psi_resolved", "sigma_psi_averaged"), terms["tails"], strict=True))
    # If the state is resolved and the sum over periods has not settled, the grid is not at fault.
    unsettled = terms["tails"].max(axis=0) > 10 * rtol * all_jumps
    drift = np.maximum(total(changes["fluxes"]) / all_jumps, total(changes["masses"]) / events)

    sums = {}
    for name, value in values.items():
        flux = all_jumps if name in EDGES_OF else events if name in tails else 0 * events
        # Pinsker's inequality bounds Σ|Φ − Q|, which the kernel does not sum.
        sums[name] = np.stack([value, 2 * np.sqrt(np.abs(value) * flux), flux], axis=1)
        errors[name] += drift * np.abs(value)
        if name in tails:
            errors[name] += tails[name] + (value != 0) * total(changes["harmonic"]) / 2
    rate_errors = changes["fluxes"][graph.observed] + drift * event_rates
    results = with_currents(judge(sums, errors, rtol), graph, event_rates.T, rate_errors.T)
    return results, unsettled & (errors["boundary_probability"] < 1e-4)
