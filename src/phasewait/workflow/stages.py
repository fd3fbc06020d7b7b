"""The method step by step: each stage computes from the file of the stage before it."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasewait.ensembles.table import Table
from phasewait.model.file import single_network
from phasewait.model.network import Network
from phasewait.model.rates import Formulas
from phasewait.model.schema import Description, describe
from phasewait.quantities import NAMES, QUANTITIES, SYMBOLS
from phasewait.solvers.stored.sampled import SUMS_RTOL, Distributions, coarse_sums, with_results
from phasewait.storage.distributions import read_distributions, stored_rows, write_distributions
from phasewait.storage.files import create, open_results, versions
from phasewait.storage.tables import read_parameters, write_tables
from phasewait.support.accuracy import Status
from phasewait.support.arrays import Floats, numerics
from phasewait.support.document import Document
from phasewait.support.errors import InputError, warn
from phasewait.workflow.origin import setting_aside_damage


@dataclass(frozen=True)
class Stage:
    """The networks of a stage. It reads the open HDF5 file `source`, and writes to `file`."""

    description: Description
    parameters: dict[str, Floats]
    rows: range
    rtol: float
    source: Any
    file: Any

    def write_from_networks(self, compute: Callable[[Network, float], Distributions]) -> None:
        """Store `compute(network, rtol)` for each row."""
        for row in self.rows:
            with _skipping_if_invalid(row):
                write_distributions(self.file, row, compute(self._network(row), self.rtol))

    def write_from_arrays(self, compute: Callable[..., Distributions]) -> None:
        """Store `compute(network, arrays, rtol)` for each row that has arrays."""
        for row in stored_rows(self.source):
            arrays = read_distributions(self.source, row)
            with _skipping_if_invalid(row):
                write_distributions(self.file, row, compute(self._network(row), arrays, self.rtol))

    def write_results(self) -> None:
        """Sum σ and the estimators from the arrays, into a table. A row without arrays is NaN."""
        values = {name: np.full(len(self.rows), np.nan) for name in NAMES}
        errors = {name: column.copy() for name, column in values.items()}
        status, coarse = np.full(len(self.rows), Status.INVALID), Counter[str]()
        graph = Formulas(self.description).graph
        for row in stored_rows(self.source):
            with numerics():
                found = with_results(read_distributions(self.source, row), graph)
            for name in NAMES:
                values[name][self.rows.index(row)] = found.arrays[name]
                errors[name][self.rows.index(row)] = found.errors[name]
            missed = coarse_sums(found, self.rtol)
            status[self.rows.index(row)] = Status.UNRESOLVED if missed else Status.CONVERGED
            coarse.update(missed)
        for name, count in coarse.items():
            hint = ", with `resolved: true`" if QUANTITIES[name].needs_reversal else ""
            warn(
                f"in {count} of the stored networks, the axes are too coarse to sum "
                f"{SYMBOLS[name]} to {max(self.rtol, SUMS_RTOL):g}. The attribute `error` of "
                f"networks/ROW/{name} says what they reach; take the value from the table{hint}"
            )
        write_tables(self.file, [Table({}, values, errors, status)], len(self.rows))

    def _network(self, row: int) -> Network:
        values = {name: column[self.rows.index(row)] for name, column in self.parameters.items()}
        return single_network(self.description.with_parameters(values))


@contextmanager
def next_stage(source: str, output: str, code: str) -> Iterator[Stage]:
    """Open the file of one stage, and create that of the next. `code` is the hash of its script."""
    with setting_aside_damage(), open_results(source) as before:
        provenance, parameters = dict(before.attrs), read_parameters(before)
        description = describe(Document(provenance["network"], source))
        rows = range(provenance["first_row"], provenance["last_row"] + 1)
        with create(output, provenance | versions() | {"code": code}) as file:
            write_parameters(file, parameters)
            yield Stage(description, parameters, rows, float(provenance["rtol"]), before, file)


def write_parameters(file: Any, parameters: dict[str, Floats]) -> None:
    """Store the parameters of a stage's networks, with one dataset for each name."""
    group = file.create_group("parameters", track_order=True)
    for name, values in parameters.items():
        group.create_dataset(name, data=values, fletcher32=True)


@contextmanager
def _skipping_if_invalid(row: int) -> Iterator[None]:
    """Turn the error of an invalid network into a warning, so that one draw cannot stop a run."""
    try:
        yield
    except InputError as error:
        warn(f"row {row} is not stored: {error.cause}")
