"""Users' own functions of a `Solution`, such as a conjectured bound."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout
from copy import copy
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from phasewait.ensembles.custom_module import at_users_line, run_source
from phasewait.ensembles.custom_source import CustomSource, check_name, read_source
from phasewait.model.family import Batch
from phasewait.solvers.error_control import Results
from phasewait.solvers.solution import Solution
from phasewait.solvers.stored.sampled import Distributions
from phasewait.solvers.wait_rule import RULE_ACCURACY
from phasewait.support.accuracy import CUSTOM_RTOL
from phasewait.support.arrays import Floats
from phasewait.support.atomic import protect_input
from phasewait.support.errors import InputError
from phasewait.support.text import quoted

CustomFunction = Callable[[Solution], float | tuple[float, float]]
CustomFunctions = Mapping[str, CustomFunction | CustomSource]

_ROUNDING = 1e-13  # A few hundred operations round a flux by this fraction of its rate.


class CustomResults(NamedTuple):
    """Values, errors and failure messages, by function name. A failed function's value is NaN."""

    values: dict[str, float]
    errors: dict[str, float]
    faults: dict[str, str]


def load_functions(
    given: Mapping[str, CustomFunction | CustomSource | str] | None,
) -> CustomFunctions:
    """Check all names and files, before any work starts. Text has the form FILE.py:FUNCTION."""
    if not isinstance(given or {}, Mapping):
        raise InputError(f"custom must be a dictionary of functions by name, not {given!r}")
    functions = {}
    for name, entry in (given or {}).items():
        function = read_source(entry) if isinstance(entry, str) else entry
        if not callable(_function_of(function)):
            raise InputError(f"custom {quoted(name)} must be a function, or FILE.py:FUNCTION")
        functions[check_name(name)] = function
    return functions


def protect_sources(functions: CustomFunctions, output: str | PathLike[str] | None) -> None:
    """Refuse an output path that would overwrite the file of one of the user's functions."""
    for file in filter(None, map(_file_of, functions.values())):
        protect_input(file, output)


def evaluate_functions(
    functions: CustomFunctions, solution: Solution, rtol: float
) -> CustomResults:
    """Call each function on a solution that was solved to `rtol`.

    A function returns a value, or as SciPy's `quad` does a value and its absolute error.
    """
    values, errors, faults = dict.fromkeys(functions, np.nan), dict.fromkeys(functions, np.nan), {}
    for (name, entry), own_copy in zip(functions.items(), _copies(solution), strict=False):
        function = _function_of(entry)
        try:
            with redirect_stdout(sys.stderr):  # a print must not spoil the output of --json
                returned = function(own_copy)
            numbers = _numbers(returned)
        except (Exception, SystemExit) as error:
            faults[name] = str(at_users_line(error, _file_of(entry)))
            continue
        match numbers:
            case [float(value)]:
                values[name], errors[name] = value, _total_error(value, None, solution, rtol)
            case [float(value), float(stated)] if stated >= 0:
                values[name], errors[name] = value, _total_error(value, stated, solution, rtol)
            case _:
                needed = "one real number is needed, or a tuple (value, error) with error ≥ 0"
                cause = f"the function returned {quoted(returned)}, where {needed}"
                faults[name] = str(InputError(cause, _file_of(entry)))
    return CustomResults(values, errors, faults)


def _copies(solution: Solution) -> Iterator[Solution]:
    """Yield copies of a solution, so that no user's function can change what the next one sees.

    Each copy takes over the costly results that the last copy cached in private attributes. Cached
    `Distributions` are dropped instead, since a function can get hold of them and change them.
    """
    latest = solution
    while True:
        earlier, latest = latest, copy(solution)
        for name, value in vars(solution).items():
            if isinstance(value, dict | np.ndarray):
                vars(latest)[name] = value.copy()
        for name, value in vars(earlier).items():
            if isinstance(value, Distributions):
                vars(latest).pop(name, None)
            elif name.startswith("_"):
                vars(latest)[name] = value
        yield latest


def _numbers(returned: Any) -> list[float | None]:
    """The entries of a tuple, or the one value; None for each that is no real number."""
    entries = returned if isinstance(returned, tuple) else [returned]
    entries = [None if np.ma.is_masked(x) else x for x in entries]
    entries = [x.item() if isinstance(x, np.ndarray) and x.size == 1 else x for x in entries]
    return [float(x) if isinstance(x, Real) else None for x in entries]


def _total_error(value: float, stated: float | None, solution: Solution, rtol: float) -> float:
    """The function's own error, plus what it inherits from the solution and from rounding.

    Rounding matters where fluxes cancel: in equilibrium, σ is 0 and a sum of fluxes is noise.
    """
    size = 0 if math.isinf(value) else abs(value)
    own = CUSTOM_RTOL * size if stated is None else stated
    rounding = _ROUNDING * float(solution.network.rates().sum())
    return own + max(rtol, RULE_ACCURACY) * size + rounding


def evaluate_on_batch(
    functions: CustomFunctions, batch: Batch, results: Results, rtol: float
) -> tuple[dict[str, Floats], dict[str, Floats], dict[str, str]]:
    """The functions' values and errors for each network with a σ, and the first fault of each."""
    values, errors = ({name: np.full(len(batch), np.nan) for name in functions} for _ in range(2))
    first_faults: dict[str, str] = {}
    load_functions(functions)  # Import the user's libraries first, so the thread limit covers them.
    # Threads slow small matrices down many times on a busy machine, and may change the last bits.
    with threadpool_limits(1):
        for row in np.flatnonzero(np.isfinite(results.values["sigma"])).tolist():
            found = evaluate_functions(functions, _solution_of_row(batch, results, row, rtol), rtol)
            first_faults = found.faults | first_faults
            for name in functions:
                values[name][row], errors[name][row] = found.values[name], found.errors[name]
    return values, errors, first_faults


def _solution_of_row(batch: Batch, results: Results, row: int, rtol: float) -> Solution:
    """The `Solution` that a user's function gets for one row, built from the batch's results."""
    network, grid = batch.valid_network(row), None
    if results.grids is not None and results.grids[row].any():
        from phasewait.solvers.compiled.grid_waits import GridWaits

        grid = GridWaits(network, *results.grids[row].tolist())
    return Solution(network, results.take(row), rtol, grid=grid)


def _function_of(entry: CustomFunction | CustomSource) -> Any:
    """The user's function itself. If it is given as a file, that file is run to define it."""
    return run_source(entry) if isinstance(entry, CustomSource) else entry


def _file_of(entry: CustomFunction | CustomSource) -> str | None:
    """The path of the file that defines a user's function, if it is known."""
    if isinstance(entry, CustomSource):
        return entry.path
    return getattr(getattr(entry, "__code__", None), "co_filename", None)
