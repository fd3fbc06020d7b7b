"""Solving a range of a family's rows, piece by piece, in one or several processes."""

import pickle
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from functools import lru_cache, partial

from phasewait.ensembles.batch import compile_kernels, solve_batch
from phasewait.ensembles.custom import CustomFunctions, with_custom
from phasewait.ensembles.table import Table
from phasewait.errors import InputError
from phasewait.model.family import Family
from phasewait.model.file import parse_family

_LARGEST_PIECE = 8192  # enough networks on each grid to fill the kernel's lanes
_CUSTOM_PIECE = 64  # a user's function takes the networks one by one

_parse_once = lru_cache(maxsize=1)(parse_family)


def solve_rows(
    family: Family,
    seed: int,
    rows: range,
    rtol: float,
    resolved: bool,
    jobs: int = 1,
    custom: CustomFunctions | None = None,
) -> Iterator[Table]:
    """Tables for consecutive pieces of `rows`. No bit depends on the pieces or on `jobs`."""
    switched = family.description.switched
    largest = 4 if switched else _LARGEST_PIECE // (8 if resolved else 1)
    size = min(largest, _CUSTOM_PIECE if custom else largest, -(-len(rows) // jobs))
    pieces = (rows[first : first + size] for first in range(0, len(rows), size))
    text = family.description.canonical_yaml()
    solve_piece = partial(_solve_piece, text, seed, rtol, resolved, custom or {})
    if jobs == 1 or size == len(rows):
        yield from map(solve_piece, pieces)
        return
    try:
        pickle.dumps(custom)
    except (pickle.PicklingError, AttributeError, TypeError):
        cause = "with several jobs, a custom function must be defined by `def` at the top of a file"
        raise InputError(cause) from None
    if family.description.driven and not switched:
        compile_kernels()
    pool = ProcessPoolExecutor(jobs)
    try:
        waiting: deque[Future[Table]] = deque()
        for piece in pieces:
            waiting.append(pool.submit(solve_piece, piece))
            if len(waiting) > 4 * jobs:  # `map` would hold all results at once
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
    finally:
        pool.shutdown(cancel_futures=True)


def _solve_piece(
    text: str, seed: int, rtol: float, resolved: bool, custom: CustomFunctions, rows: range
) -> Table:
    batch = _parse_once(text).draw(seed, rows.start, rows.stop)
    return with_custom(solve_batch(batch, rtol, resolved), batch, rtol, custom)
