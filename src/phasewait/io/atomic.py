"""Outputs that appear whole or not at all."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from phasewait.errors import InputError


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary name with the suffix of `path`; rename it to `path` on success."""
    target = Path(path)
    partial = target.with_name(f".partial-{os.getpid()}~{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
        for abandoned in target.parent.glob(f".partial-*~{glob.escape(target.name)}"):
            abandoned.unlink(missing_ok=True)  # left by a writer that was killed
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"cannot be written ({cause}). Check the path, the permissions and the free space, "
            "then run again",
            target,
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def protect_input(source: str | os.PathLike[str], *outputs: str | os.PathLike[str] | None) -> None:
    """Refuse an output that is the input, under any name, before the work starts."""
    for output in filter(None, outputs):
        if Path(output).exists() and Path(source).exists() and Path(output).samefile(source):
            raise InputError("is the input, and would be overwritten; name another output", output)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with whole_file(path) as partial:
        partial.write_text(text, encoding="utf-8")
