"""Solving a batch of networks, each by the method that suits it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from phasewait.ensembles.custom import CustomFunctions, evaluate_on_batch
from phasewait.ensembles.table import Table
from phasewait.model.family import Batch
from phasewait.model.file import parse_family
from phasewait.model.schema import Description
from phasewait.quantities import DEFAULT_QUANTITIES
from phasewait.solvers.error_control import Results
from phasewait.solvers.general.steady import WaitIntegral, solve_steady
from phasewait.solvers.solution import solve_network
from phasewait.solvers.state_results import unsolved
from phasewait.solvers.stretches import find_stretches
from phasewait.solvers.wanted import Wanted
from phasewait.support.accuracy import DEFAULT_RTOL, Status, check_rtol
from phasewait.support.arrays import numerics
from phasewait.support.errors import InputError

_ROUGH_RTOL = 1e-3  # This tolerance is for networks that are solved only to compile the kernels.
_STEADY_NUMBERS = 100_000  # Constant-rate networks are solved this many matrix entries at a time.

# A kernel is a function that Numba compiles. Solving a two-state network with this driving and
# this force compiles the kernels of each kind.
_SMALLEST_NETWORKS = {
    "constant": ("", "1"),
    "smooth": ("period: 2*pi,", "sin(t)"),
    "waits": ("period: 2*pi,", "sin(t)"),  # A user's function that calls ψ needs these kernels.
    "stiff": ("period: 2000*pi,", "sin(t/1000)"),
    "square": ("period: 2, switches: [1],", "floor(t)"),
    "ramp": ("period: 2, switches: [],", "t"),
}


def solve_batch(
    batch: Batch,
    rtol: float = DEFAULT_RTOL,
    quantities: tuple[str, ...] = DEFAULT_QUANTITIES,
    custom: CustomFunctions | None = None,
) -> Table:
    """Solve every network. One that fails gets a status, and never stops the others.

    The compiled solver goes first. What it leaves, such as a rate that touches zero, goes to the
    general solver of `solve`. `quantities` is from `quantities.computed`.
    """
    check_rtol(rtol)
    results = solve_compiled(batch, rtol, quantities)
    if batch.driven:  # The general solver bounds rounding more tightly, so it retries failures.
        results.status[results.status != Status.CONVERGED] = Status.UNRESOLVED
    for row in np.flatnonzero(results.status == Status.UNRESOLVED).tolist():
        results.put(row, _solve_with_general_solver(batch, row, rtol, quantities))
    table = Table.of(dict(batch.parameters), results.values, results.errors, results.status)
    if not custom:
        return table
    own, own_errors, faults = evaluate_on_batch(custom, batch, results, rtol)
    return replace(table, custom=own, custom_errors=own_errors, custom_faults=faults)


def solve_compiled(
    batch: Batch, rtol: float, quantities: tuple[str, ...] = DEFAULT_QUANTITIES
) -> Results:
    """The results of the compiled solver alone. What it cannot take is `UNRESOLVED`."""
    # Numba is slow to load, so the kernels are imported only once they are needed.
    from phasewait.support.compilation import JIT_DISABLED

    wanted = _wanted(batch, quantities)
    results = unsolved((len(batch),), Status.UNRESOLVED)
    with numerics():
        if not batch.driven:
            _solve_constant(batch, wanted, rtol, not JIT_DISABLED, results)
        elif JIT_DISABLED or wanted.lumping is not None:  # No kernel computes `sigma_lumped`.
            pass
        elif batch.switched:
            _solve_switched(batch, wanted, rtol, results)
        else:
            _solve_smooth(batch, wanted, rtol, results)
    return wanted.select(results)


def _wanted(batch: Batch, quantities: tuple[str, ...]) -> Wanted:
    """What the solvers are to compute: these quantities, for the batch's graph and levels."""
    return Wanted(batch.graph, batch.kinetics.formulas.description.level_of, quantities)


def _solve_smooth(batch: Batch, wanted: Wanted, rtol: float, results: Results) -> None:
    """Fill in `results` for the networks whose rates are surely smooth and positive."""
    from phasewait.solvers.compiled.smooth import solve_smooth

    rows = np.flatnonzero(~batch.suspect())
    # Eight networks are solved at once, at the pace of the slowest, so group similar periods.
    rows = rows[np.argsort(batch.periods[rows])]
    results.put(rows, solve_smooth(batch.take(rows), rtol, wanted))


def _solve_switched(batch: Batch, wanted: Wanted, rtol: float, results: Results) -> None:
    """Fill in `results` for the networks with jumping rates that the compiled solver can take."""
    from phasewait.solvers.compiled.switched.solver import solve_switched

    stretches = find_stretches(batch)
    for varying, is_chosen in ((False, stretches.constant), (True, stretches.varying)):
        if len(rows := np.flatnonzero(is_chosen)):
            times = stretches.times[:, rows]
            results.put(rows, solve_switched(batch.take(rows), times, varying, rtol, wanted))


def _solve_constant(
    batch: Batch, wanted: Wanted, rtol: float, compiled: bool, results: Results
) -> None:
    """Fill in `results` for the networks whose constant rates are all positive and finite."""
    integrate_waits: WaitIntegral | None = None
    if compiled:
        from phasewait.solvers.compiled import constant

        integrate_waits = constant.integrate_waits

    rates = batch.rates(np.zeros((1, len(batch))))[:, 0].T
    valid = np.flatnonzero(~batch.suspect() & (np.isfinite(rates) & (rates > 0)).all(axis=1))
    # NumPy's integration holds a matrix for each quadrature point. The kernel holds only one.
    matrices = 1 if compiled and wanted.lumping is None else 10
    size = max(8, _STEADY_NUMBERS // (matrices * len(batch.graph.states) ** 2))
    for first in range(0, len(valid), size):
        rows = valid[first : first + size]
        results.put(rows, solve_steady(wanted, rates[rows], rtol, integrate_waits))


def kinds_of(description: Description, has_custom: bool = False) -> list[str]:
    """The kinds of kernels that a sweep of this file may need."""
    if not description.driven:
        return ["constant"]
    if description.switched:
        return ["square", "ramp"]
    return ["smooth", "stiff", *["waits"] * has_custom]


def compile_kernels(kinds: Iterable[str], quantities: tuple[str, ...]) -> None:
    """Fill the cache of machine code, so that workers which start together only read it."""
    for kind in kinds:
        driving, force = _SMALLEST_NETWORKS[kind]
        text = f"{{{driving} edges: [{{between: [1, 2], force: {force}, observed: true}}]}}"
        custom = {"psi": lambda solution: solution.psi(1).sum()} if kind == "waits" else None
        solve_batch(parse_family(text).draw(0, 0, 1), _ROUGH_RTOL, quantities, custom=custom)


def _solve_with_general_solver(
    batch: Batch, row: int, rtol: float, quantities: tuple[str, ...]
) -> Results:
    try:
        return solve_network(batch[row], rtol, quantities)[0]
    except InputError:
        return _wanted(batch, quantities).select(unsolved((), Status.INVALID))
