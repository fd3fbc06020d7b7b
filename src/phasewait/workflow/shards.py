"""How a run is cut into jobs. A shard is named by its first and last row, as in 0-24999."""

STAGE_INPUTS = ("network", "seed", "rtol")  # all that the stored distributions depend on

_USUAL_SHARD = 25_000  # networks
# The first shards take between these two times, in seconds. Starting a job takes about one second.
_SHORTEST_FIRST, _LONGEST_FIRST = 2.5, 20
# Later ones double until they take this long, since Snakemake asks a cluster only every 40 s.
_LONG_ENOUGH = 180
_SHARDS_PER_DOUBLING = 4


def growing_shards(rows: int, seconds: float, most: int) -> list[str] | None:
    """Shards that start at seconds of work, and grow to minutes; None for more than `most`.

    So a small run still fills the cores, and a large one has few jobs. Where a shard starts does
    not depend on `rows`, so that more samples leave the finished shards as they are.

    >>> growing_shards(300_000, 2e-4, 100)[-3:]
    ['175000-199999', '200000-249999', '250000-299999']
    """
    size = _USUAL_SHARD
    while size * seconds < _SHORTEST_FIRST:
        size *= 2
    while size * seconds > _LONGEST_FIRST and size > 1:
        size //= 2
    shards, start = list[str](), 0
    while start < rows:
        if len(shards) == most:
            return None
        if start >= 2 * _SHARDS_PER_DOUBLING * size and size * seconds < _LONG_ENOUGH:
            size *= 2
        shards.append(f"{start}-{min(start + size, rows) - 1}")
        start += size
    return shards


def equal_shards(rows: int, size: int, most: int) -> list[str] | None:
    """Shards of one size; None for more than `most`."""
    starts = range(0, rows, size)
    return None if len(starts) > most else [f"{i}-{min(i + size, rows) - 1}" for i in starts]


def row_range(shard: str) -> range:
    """The rows of a shard.

    >>> row_range("100-199")
    range(100, 200)
    """
    first, last = map(int, shard.split("-"))
    return range(first, last + 1)
