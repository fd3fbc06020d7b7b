"""The method step by step: each stage reads the file of the one before, and writes its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from phasewait.arrays import Floats
from phasewait.errors import InputError
from phasewait.io.hdf5_distributions import read_distributions, stored_rows, write_distributions
from phasewait.io.hdf5_files import create, open_results, removing_damage
from phasewait.io.hdf5_tables import read_parameters
from phasewait.model.family import Batch
from phasewait.model.file import parse_family
from phasewait.model.network import Network
from phasewait.solvers.distributions import Distributions


@dataclass(frozen=True)
class Stage:
    """The networks of a stage, the file before it, and the file that it writes."""

    batch: Batch
    first_row: int
    rtol: float
    source: str
    file: Any

    def write_each(
        self, compute: Callable[[Network, Distributions | None], Distributions | None]
    ) -> None:
        """Store what `compute` makes of each network and of its samples so far."""
        for index, row in enumerate(range(self.first_row, self.first_row + len(self.batch))):
            with open_results(self.source) as before:
                so_far = read_distributions(before, row) if row in stored_rows(before) else None
            try:
                samples = compute(self.batch[index], so_far)
            except InputError:
                continue  # this row's status in the table gives the cause
            if samples:
                write_distributions(self.file, row, samples)


@contextmanager
def next_stage(source: str, output: str) -> Iterator[Stage]:
    with removing_damage():
        with open_results(source) as before:
            provenance, parameters = dict(before.attrs), read_parameters(before)
        batch = parse_family(provenance["network"], source).with_values(parameters)
        with create(output, provenance) as file:
            write_parameters(file, parameters)
            yield Stage(
                batch, int(provenance["first_row"]), float(provenance["rtol"]), source, file
            )


def write_parameters(file: Any, parameters: dict[str, Floats]) -> None:
    file.create_group("parameters", track_order=True).update(parameters)
