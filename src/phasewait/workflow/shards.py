"""How a run is cut into jobs, and how long each may take."""

import math
from collections.abc import Mapping
from typing import Any

from phasewait.model.schema import Description

# CPU seconds a network of four states, from docs/performance.md.
_SMOOTH, _SMOOTH_RESOLVED, _STEADY, _SWITCHED, _STAGED = 1.4e-4, 5e-3, 2e-4, 7e-2, 1.0
_CUSTOM = 0.05  # a user's function, which may ask for the waiting times
_FIRST_SHARD = (
    25_000  # networks like the paper's: a few seconds, about twice what a job's start takes
)
_LARGEST_SHARD = 64  # times the first: about four minutes, against a scheduler's 40 s between polls
_SHARDS_PER_DOUBLING = 4
_STAGED_SHARD = 250


def seconds_a_network(
    description: Description, inputs: Mapping[str, Any], staged: bool = False
) -> float:
    """A guess from the network file alone. Stiff or very slow driving takes longer."""
    if staged:
        seconds = _STAGED
    elif description.switched:
        seconds = _SWITCHED
    elif description.driven:
        seconds = _SMOOTH_RESOLVED if inputs["resolved"] else _SMOOTH
    else:
        seconds = _STEADY
    seconds += _CUSTOM * bool(inputs["custom"])
    return seconds * max(1, len(description.states) / 4) ** 2


def time_limit(rows: int, seconds: float) -> float:
    """The minutes to ask of a scheduler, for networks that may be far harder than was guessed."""
    return 10 + 20 * rows * seconds / 60


def growing_shards(rows: int, seconds: float, most: int) -> list[str] | None:
    """Shards that start at seconds of work, and grow to minutes; None for more than `most`.

    So a small run still fills the cores, and a large one has few jobs. Where a shard starts does
    not depend on `rows`, so that more samples leave the finished shards as they are.

    >>> growing_shards(300_000, 1.4e-4, 100)[-3:]
    ['175000-199999', '200000-249999', '250000-299999']
    """
    first_size = max(1, _FIRST_SHARD >> max(0, round(math.log2(seconds / _SMOOTH))))
    shards, start, size = list[str](), 0, first_size
    while start < rows:
        if len(shards) == most:
            return None
        if start >= 2 * _SHARDS_PER_DOUBLING * size and size < _LARGEST_SHARD * first_size:
            size *= 2
        shards.append(f"{start}-{min(start + size, rows) - 1}")
        start += size
    return shards


def equal_shards(rows: int, most: int, size: int = _STAGED_SHARD) -> list[str] | None:
    """Shards of one size, named by their first and last rows; None for more than `most`."""
    starts = range(0, rows, size)
    return None if len(starts) > most else [f"{i}-{min(i + size, rows) - 1}" for i in starts]
