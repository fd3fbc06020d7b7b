"""How a run is cut into jobs. A shard is named by its first and last row, as in 0-24999."""

STAGE_INPUTS = ("network", "seed", "rtol")  # all that the stored distributions depend on

_USUAL_SHARD = 25_000  # networks in a shard, before it is doubled or halved to suit their cost
# The first shards take between these two times, in seconds. Starting a job takes about one second.
_SHORTEST_FIRST, _LONGEST_FIRST = 2.5, 20
# Later shards double until they take this many seconds, as Snakemake polls a cluster every 40 s.
_LONG_ENOUGH = 180
_SHARDS_PER_DOUBLING = 4


def growing_shards(rows: int, seconds: float, most: int) -> list[str] | None:
    """Cut `rows` rows of `seconds` each into growing shards; None if that takes over `most`.

    Short first shards fill the cores in a small run, and long later ones keep a large run to few
    jobs. Where a shard starts does not depend on `rows`, so more samples keep finished shards.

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
    """Cut `rows` rows into shards of `size` rows; None if that takes over `most` shards."""
    starts = range(0, rows, size)
    return None if len(starts) > most else [f"{i}-{min(i + size, rows) - 1}" for i in starts]


def row_range(shard: str) -> range:
    """The rows of a shard.

    >>> row_range("100-199")
    range(100, 200)
    """
    first, last = map(int, shard.split("-"))
    return range(first, last + 1)
