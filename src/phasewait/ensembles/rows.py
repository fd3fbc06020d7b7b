"""Solving a range of a family's networks (its rows) in pieces, in one or several processes."""

import pickle
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import lru_cache, partial

import numpy as np

from phasewait.ensembles.batch import compile_kernels, kinds_of, solve_batch
from phasewait.ensembles.custom import CustomFunctions
from phasewait.ensembles.table import Table
from phasewait.model.family import Family
from phasewait.model.file import parse_family
from phasewait.solvers.stretches import find_stretches
from phasewait.support.arrays import numerics
from phasewait.support.errors import InputError

# With smooth or constant rates, the networks of one piece have this many rates in all. That bounds
# the memory, and leaves enough networks for the compiled solver, which takes eight at a time.
_PIECE_JUMPS = 250_000
_SWITCHED_PIECE = 1024  # A piece has this many networks if the rates have switches.
_GENERAL_PIECE = 4  # The slow general solver gets this many networks, so the progress bar moves.
_CUSTOM_PIECE = 1024  # A piece has at most this many networks if a user's function is called.

_parse_once = lru_cache(maxsize=1)(parse_family)


def solve_rows(
    family: Family,
    seed: int,
    rows: range,
    rtol: float,
    quantities: tuple[str, ...],
    jobs: int = 1,
    custom: CustomFunctions | None = None,
) -> Iterator[Table]:
    """Tables for consecutive pieces of `rows`. Results do not depend on the pieces or `jobs`."""
    size = min(_piece_size(family, seed), -(-len(rows) // jobs))
    size = min(size, _CUSTOM_PIECE) if custom else size
    pieces = (rows[first : first + size] for first in range(0, len(rows), size))
    if jobs == 1 or size == len(rows):
        for piece in pieces:
            batch = family.draw(seed, piece.start, piece.stop)
            yield solve_batch(batch, rtol, quantities, custom=custom)
        return
    text = family.description.canonical_yaml()
    solve_piece = partial(_solve_piece, text, seed, rtol, quantities, custom or {})
    try:
        pickle.dumps(custom)
    except (pickle.PicklingError, AttributeError, TypeError):
        cause = "with several jobs, a custom function must be defined by `def` at the top of a file"
        raise InputError(cause) from None
    compile_kernels(kinds_of(family.description, bool(custom)), quantities)
    pool = ProcessPoolExecutor(jobs)
    try:
        waiting: deque[Future[Table]] = deque()
        for piece in pieces:
            waiting.append(pool.submit(solve_piece, piece))
            if len(waiting) > 4 * jobs:  # `map` would hold all results at once
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
    except (BrokenProcessPool, ConnectionError, EOFError) as error:
        raise InputError(
            "a process of the sweep ended early. Unless memory ran out, your script lacks a guard: "
            "where Python starts its processes afresh, each runs the script again, so call `sweep` "
            'under `if __name__ == "__main__":`'
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _piece_size(family: Family, seed: int) -> int:
    """How many networks to solve at a time, which depends on the solver that they need."""
    if not family.description.switched:
        return max(64, _PIECE_JUMPS // len(family.graph.sources))
    with numerics():
        stretches = find_stretches(family.draw(seed, 0, 16))
    return _SWITCHED_PIECE if np.any(stretches.constant | stretches.varying) else _GENERAL_PIECE


def _solve_piece(
    text: str,
    seed: int,
    rtol: float,
    quantities: tuple[str, ...],
    custom: CustomFunctions,
    rows: range,
) -> Table:
    """Draw and solve some rows in another process, to which the family is sent as its `text`."""
    batch = _parse_once(text).draw(seed, rows.start, rows.stop)
    return solve_batch(batch, rtol, quantities, custom=custom)
