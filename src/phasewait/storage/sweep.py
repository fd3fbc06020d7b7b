"""Solve the networks of a network file, and write their results to an HDF5 file."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from tqdm import tqdm

from phasewait.ensembles.custom import (
    CustomFunction,
    CustomFunctions,
    CustomResults,
    load_functions,
    protect_sources,
)
from phasewait.ensembles.rows import solve_rows
from phasewait.ensembles.table import Table
from phasewait.model.family import Family
from phasewait.model.file import FixedParameters, NetworkSource, load_family
from phasewait.quantities import computed
from phasewait.solvers.solution import Solution
from phasewait.storage.distributions import write_distributions
from phasewait.storage.files import create, read_provenance
from phasewait.storage.tables import failures, write_tables
from phasewait.support.accuracy import DEFAULT_RTOL, check_rtol
from phasewait.support.arguments import MOST_SEED, check_flags, check_path, whole_number
from phasewait.support.atomic import protect_input
from phasewait.support.errors import InputError, warn

MOST_ROWS = 10**10  # A sweep has at most this many networks.


def sweep(
    network: NetworkSource,
    output: str | PathLike[str],
    samples: int = 1,
    seed: int = 0,
    *,
    parameters: FixedParameters = None,
    rtol: float = DEFAULT_RTOL,
    resolved: bool = False,
    quantities: Iterable[str] | None = None,
    jobs: int = 1,
    custom: Mapping[str, CustomFunction | str] | None = None,
) -> list[str]:
    """Solve all networks of a file, and write σ, its estimators and the currents to HDF5.

    Parameters
    ----------
    network : path or dict
        The network file, or its content as `make_network` takes it.
    output : path
        The file to write, which `read_results` reads.
    samples : int
        The number of random draws at each grid point.
    seed : int
        The same seed gives the same draws.
    parameters : dict, optional
        Numbers or expressions that replace parameters of the file.
    rtol : float
        The relative error to reach.
    resolved : bool
        Whether to include σ̂_ψ, which costs more.
    quantities : list of str, optional
        What to compute, as for `solve`. It overrides `resolved`.
    jobs : int
        The number of processes. No result depends on it.
    custom : dict, optional
        Functions that take a `Solution` and return a number, or a number and its absolute error,
        by the name to store it under. Each is given itself, or as "FILE.py:FUNCTION".

    Returns
    -------
    list of str
        A line for each cause that kept networks from converging, or from a custom result.

    Examples
    --------
    >>> import phasewait
    >>> phasewait.sweep("config/networks/triangle_weak.yaml", "weak.h5", samples=100, seed=1)
    []
    >>> len(phasewait.read_results("weak.h5"))
    100
    """
    check_rtol(rtol)
    check_flags(resolved=resolved)
    check_path("output", output)
    chosen = computed(quantities, resolved)
    if isinstance(network, str | PathLike):
        protect_input(network, output)
    samples, jobs = whole_number("samples", samples), whole_number("jobs", jobs)
    seed = whole_number("seed", seed, 0, MOST_SEED)
    family = load_family(network, parameters)
    rows = range(family.description.rows(samples))
    if rows.stop > MOST_ROWS:
        cause = f"{rows.stop:,} networks are more than the limit of {MOST_ROWS:,}"
        raise InputError(cause, family.name)
    functions = load_functions(custom)
    protect_sources(functions, output)
    for note in family.description.notes:
        warn(f"{family.name}: {note}")
    write_rows(output, family, seed, rows, rtol, chosen, jobs, functions)
    return failures(read_provenance(output))


def write_rows(
    output: str | PathLike[str],
    family: Family,
    seed: int,
    rows: range,
    rtol: float,
    quantities: tuple[str, ...],
    jobs: int = 1,
    custom: CustomFunctions | None = None,
    origin: Mapping[str, Any] | None = None,
) -> None:
    """Solve and write the networks `rows` of a family. `origin` has further file attributes."""

    def with_progress(tables: Iterator[Table]) -> Iterator[Table]:
        """Yield the tables unchanged, while a progress bar counts their networks."""
        with tqdm(total=len(rows), unit=" networks", disable=None, delay=1, leave=False) as bar:
            for table in tables:
                yield table
                bar.update(len(table))

    with create(output, {**provenance(family, seed, rtol, rows.start), **(origin or {})}) as file:
        tables = solve_rows(family, seed, rows, rtol, quantities, jobs, custom)
        write_tables(file, with_progress(tables), len(rows))


def write_solution(
    output: str | PathLike[str], solution: Solution, rtol: float, custom: CustomResults
) -> None:
    """Write one network as a table of one row, with its distributions if σ̂_Ψ was computed."""
    network = solution.network
    parameters, values, errors, own, own_errors = (
        {name: np.array([value]) for name, value in numbers.items()}
        for numbers in (
            network.parameters,
            solution.all_values,
            solution.all_errors,
            custom.values,
            custom.errors,
        )
    )
    status = np.array([solution.status])
    table = replace(
        Table.of(parameters, values, errors, status), custom=own, custom_errors=own_errors
    )
    attributes = {"network": network.to_yaml(), "seed": 0, "rtol": rtol, "first_row": 0}
    with create(output, attributes) as file:
        write_tables(file, [table], 1)
        if np.isfinite(solution.sigma_psi_averaged):
            write_distributions(file, 0, solution.distributions())


def provenance(family: Family, seed: int, rtol: float, first_row: int) -> dict[str, Any]:
    """The attributes of a file that say how its networks were drawn and solved."""
    network = family.description.canonical_yaml()
    return {"network": network, "seed": seed, "rtol": rtol, "first_row": first_row}
