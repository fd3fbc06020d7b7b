"""Solving a batch of networks, each by the method that suits it."""

import numpy as np

from phasewait.accuracy import DEFAULT_RTOL, Status, check_rtol
from phasewait.arrays import numerics
from phasewait.ensembles.table import Table
from phasewait.errors import InputError
from phasewait.model.family import Batch
from phasewait.model.file import parse_family
from phasewait.quantities import NAMES
from phasewait.solvers.solution import solve
from phasewait.solvers.steady import estimate_steady

_STEADY_NUMBERS = 10_000  # matrix entries of all the steady networks that are solved at once
_SMALLEST_DRIVEN = "{period: 2*pi, edges: [{between: [1, 2], force: sin(t), observed: true}]}"


def solve_batch(
    batch: Batch, rtol: float = DEFAULT_RTOL, resolved: bool = False, one_by_one: bool = False
) -> Table:
    """Solve every network. One that fails gets a status, and never stops the others.

    Smooth driving goes to the compiled kernel, and constant rates are solved side by side in
    NumPy. What those leave, such as stiff or switched driving, goes to `solve` one by one.
    σ̂_ψ is computed only if `resolved`.
    """
    check_rtol(rtol)
    values, errors = np.full((2, len(batch), len(NAMES)), np.nan)
    status = np.full(len(batch), Status.UNRESOLVED, dtype=np.int64)
    with numerics():
        plain = np.arange(0) if one_by_one else np.flatnonzero(~batch.suspect())
        if not batch.driven and len(plain):
            rates = batch.take(plain).rates(np.zeros((1, len(plain))))[:, 0].T
            valid = (np.isfinite(rates) & (rates > 0)).all(axis=1)
            plain, rates = plain[valid], np.ascontiguousarray(rates[valid])
            size = max(1, _STEADY_NUMBERS // len(batch.graph.states) ** 2)
            for first in range(0, len(plain), size):
                rows, found = plain[first : first + size], rates[first : first + size]
                values[rows], errors[rows], status[rows] = estimate_steady(batch.graph, found, rtol)
        elif not batch.switched and len(plain):
            from phasewait.solvers.compiled.refinement import (
                solve_smooth,  # Numba is slow to import
            )

            values[plain], errors[plain], converged = solve_smooth(
                batch.take(plain), rtol, resolved
            )
            status[plain[converged]] = Status.CONVERGED

    for row in np.flatnonzero(status == Status.UNRESOLVED):
        values[row], errors[row], status[row] = _solve_alone(batch, int(row), rtol, resolved)
    kept = [(i, name) for i, name in enumerate(NAMES) if resolved or name != "sigma_psi_resolved"]
    columns = ({name: array[:, i] for i, name in kept} for array in (values, errors))
    return Table(dict(batch.parameters), next(columns), next(columns), status)


def compile_kernels() -> None:
    """Fill the cache of machine code, so that workers which start together only read it."""
    solve_batch(parse_family(_SMALLEST_DRIVEN).draw(0, 0, 1))


def _solve_alone(
    batch: Batch, row: int, rtol: float, resolved: bool
) -> tuple[list[float], list[float], Status]:
    try:
        solution = solve(batch[row], rtol, resolved=resolved)
    except InputError:
        return [np.nan] * len(NAMES), [np.inf] * len(NAMES), Status.INVALID
    return list(solution.values.values()), list(solution.errors.values()), solution.status
