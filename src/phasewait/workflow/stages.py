"""The method step by step: each stage computes from the file of the one before."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasewait.accuracy import Status
from phasewait.arrays import Floats, numerics
from phasewait.ensembles.table import Table
from phasewait.errors import InputError, warn
from phasewait.io.hdf5_distributions import read_distributions, stored_rows, write_distributions
from phasewait.io.hdf5_files import create, open_results, versions
from phasewait.io.hdf5_tables import read_parameters, write_tables
from phasewait.model.family import Batch
from phasewait.model.file import parse_family
from phasewait.model.network import Network
from phasewait.quantities import NAMES
from phasewait.solvers.sampled import Distributions, with_results
from phasewait.workflow.origin import setting_aside_damage


@dataclass(frozen=True)
class Stage:
    """The networks of a stage, the open file before it, and the open file that it writes."""

    batch: Batch
    rows: range
    rtol: float
    source: Any
    file: Any

    def write_each(self, compute: Callable[..., Distributions], first: bool = False) -> None:
        """Store what `compute` makes of each network and, unless it is the `first`, its arrays."""
        for row in self.rows if first else stored_rows(self.source):
            so_far = [] if first else [read_distributions(self.source, row)]
            try:
                samples = compute(self._network(row), *so_far, self.rtol)
            except InputError as error:
                warn(f"row {row} is not stored: {error.cause}")
            else:
                write_distributions(self.file, row, samples)

    def write_results(self) -> None:
        """Sum σ and the estimators from the arrays, into a table. A row that has none is NaN."""
        values, errors = ({name: np.full(len(self.rows), np.nan) for name in NAMES} for _ in "ve")
        for row in stored_rows(self.source):
            with numerics():
                found = with_results(read_distributions(self.source, row), self.batch.graph)
            for name in NAMES:
                values[name][self.rows.index(row)] = found.arrays[name]
                errors[name][self.rows.index(row)] = found.errors[name]
        met = np.all([errors[name] <= self.rtol * np.abs(values[name]) for name in NAMES], axis=0)
        status = np.where(met, Status.CONVERGED, Status.UNRESOLVED)
        write_tables(self.file, [Table({}, values, errors, status)], len(self.rows))

    def _network(self, row: int) -> Network:
        # A file without parameters describes one network, whatever the row.
        return self.batch[self.rows.index(row) % len(self.batch)]


@contextmanager
def next_stage(source: str, output: str, code: str) -> Iterator[Stage]:
    """Open the file of one stage, and create that of the next, which `code` is the hash of."""
    with setting_aside_damage(), open_results(source) as before:
        provenance, parameters = dict(before.attrs), read_parameters(before)
        batch = parse_family(provenance["network"], source).with_values(parameters)
        rows = range(provenance["first_row"], provenance["last_row"] + 1)
        with create(output, provenance | versions() | {"code": code}) as file:
            write_parameters(file, parameters)
            yield Stage(batch, rows, float(provenance["rtol"]), before, file)


def write_parameters(file: Any, parameters: dict[str, Floats]) -> None:
    """The parameters of a stage's networks, by name."""
    group = file.create_group("parameters", track_order=True)
    for name, values in parameters.items():
        group.create_dataset(name, data=values, fletcher32=True)
