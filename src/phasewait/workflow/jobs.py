"""What every script of the workflow shares."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from phasewait.errors import exit_on_error
from phasewait.io.atomic import write_text


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Run a job. An error goes to the job's log, and to the screen without a traceback."""
    log = Path(snakemake.log[0])
    with exit_on_error():
        try:
            yield
        except Exception as error:
            with suppress(OSError):  # a full disk must not hide the message
                log.write_text(f"{type(error).__name__}: {error}\n", encoding="utf-8")
            raise
        write_text(log, "finished\n")


def write_json(path: str, data: Any) -> None:
    write_text(path, json.dumps(data, indent=1, ensure_ascii=False, default=lambda x: x.tolist()))


def read_json(path: str) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def row_range(rows: str) -> range:
    """The rows of a shard's name.

    >>> row_range("100-199")
    range(100, 200)
    """
    first, last = map(int, rows.split("-"))
    return range(first, last + 1)
