"""Solving a batch of networks, each by the method that suits it."""

import numpy as np

from phasewait.accuracy import DEFAULT_RTOL, Status, check_rtol
from phasewait.arrays import numerics
from phasewait.ensembles.table import Table
from phasewait.errors import InputError
from phasewait.model.family import Batch
from phasewait.model.file import parse_family
from phasewait.quantities import computed
from phasewait.solvers.error_control import Results
from phasewait.solvers.solution import solve_network
from phasewait.solvers.state_results import current_names, unsolved
from phasewait.solvers.steady import solve_steady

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
    results = unsolved(batch.graph, (len(batch),), Status.UNRESOLVED)
    with numerics():
        plain = np.arange(0) if one_by_one else np.flatnonzero(~batch.suspect())
        if not batch.driven and len(plain):
            rates = batch.take(plain).rates(np.zeros((1, len(plain))))[:, 0].T
            valid = (np.isfinite(rates) & (rates > 0)).all(axis=1)
            plain, rates = plain[valid], np.ascontiguousarray(rates[valid])
            size = max(1, _STEADY_NUMBERS // len(batch.graph.states) ** 2)
            for first in range(0, len(plain), size):
                part = slice(first, first + size)
                results.put(plain[part], solve_steady(batch.graph, rates[part], rtol))
        elif not batch.switched and len(plain):
            from phasewait.solvers.compiled.refinement import solve_smooth  # Numba is slow to load

            found = solve_smooth(batch.take(plain), rtol, resolved)
            found.status[found.status != Status.CONVERGED] = Status.UNRESOLVED
            results.put(plain, found)

    for row in np.flatnonzero(results.status == Status.UNRESOLVED).tolist():
        results.put(row, _solve_alone(batch, row, rtol, resolved))
    names = [*computed(resolved), *current_names(batch.graph)]
    values, errors = ({name: d[name] for name in names} for d in (results.values, results.errors))
    return Table.of(dict(batch.parameters), values, errors, results.status)


def compile_kernels() -> None:
    """Fill the cache of machine code, so that workers which start together only read it."""
    solve_batch(parse_family(_SMALLEST_DRIVEN).draw(0, 0, 1))


def _solve_alone(batch: Batch, row: int, rtol: float, resolved: bool) -> Results:
    try:
        return solve_network(batch[row], rtol, resolved)[0]
    except InputError:
        return unsolved(batch.graph, (), Status.INVALID)
