"""Joining the shards of an ensemble into one file."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from phasewait.accuracy import SAFETY
from phasewait.errors import Contradiction
from phasewait.io.hdf5_distributions import read_distributions, stored_rows, write_distributions
from phasewait.io.hdf5_files import create, open_results, read_provenance, removing_damage
from phasewait.io.hdf5_tables import read_results, stream_results, write_tables
from phasewait.solvers.distributions import Distributions


def merge(output: str, shards: Sequence[str], staged: Sequence[tuple[str, str]], rows: int) -> None:
    """Take the table from the shards, and the distributions from the networks solved in stages.

    `staged` pairs their files of estimators and of waiting times. They went through both solvers,
    which must agree.
    """
    with removing_damage(), create(output, read_provenance(shards[0])) as file:
        write_tables(file, (table for path in shards for table in stream_results(path)), rows)
        for estimators, waiting_times in staged:
            _check_agreement(file, estimators)
            for row, samples in _stream_distributions(waiting_times):
                write_distributions(file, row, samples)


def _stream_distributions(path: str) -> Iterator[tuple[int, Distributions]]:
    with open_results(path) as file:
        for row in stored_rows(file):
            yield row, read_distributions(file, row)


def _check_agreement(merged: Any, path: str) -> None:
    staged, first = read_results(path), read_provenance(path)["first_row"]
    rows = slice(first, first + len(staged))
    converged = (staged.status == 0) & (merged["status"][rows] == 0)
    for name, values in staged.values.items():
        allowed = SAFETY * (staged.errors[name] + merged["errors"][name][rows])
        if (apart := converged & (np.abs(values - merged[name][rows]) > allowed)).any():
            raise Contradiction(
                f"the two solvers differ in {name} of row {first + apart.argmax()} ({path})"
            )
