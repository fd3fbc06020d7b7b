"""Outputs that appear whole or not at all."""

import glob
import hashlib
import os
import platform
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from phasewait.support.errors import InputError

_PARTIAL = re.compile(r"\.partial-(?:(?P<machine>\w+)-(?P<process>\d+)-\w+|\d+)~(?P<name>.*)")
# A partial file from another machine is removed after this many seconds without a write.
_ABANDONED_AFTER = 7 * 24 * 3600


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary name with the suffix of `path`; rename it to `path` on success.

    Several writers may work on one output. Each has its own name, and the last to finish wins.
    """
    target = Path(path)
    partial = temporary_name(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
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


def temporary_name(target: Path) -> Path:
    """A unique temporary name beside `target`. Also removes files that killed writers left."""
    with suppress(OSError):
        _remove_abandoned(target)  # This comes first, as old files may be filling the disk.
    writer = f"{_machine_id()}-{os.getpid()}-{os.urandom(3).hex()}"
    return target.parent / f".partial-{writer}~{target.name}"


def protect_input(source: str | os.PathLike[str], *outputs: str | os.PathLike[str] | None) -> None:
    """Refuse an output that is the input, under any name, before the work starts."""
    for output in filter(None, outputs):
        if Path(output).exists() and Path(source).exists() and Path(output).samefile(source):
            raise InputError("is the input, and would be overwritten; name another output", output)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write a whole file as UTF-8."""
    with whole_file(path) as partial:
        partial.write_text(text, encoding="utf-8")


def _remove_abandoned(target: Path) -> None:
    """Remove the partial files of `target` whose writers were killed."""
    for path in target.parent.glob(f".partial-*~{glob.escape(target.name)}"):
        if (name := _PARTIAL.fullmatch(path.name)) and name["name"] == target.name:
            with suppress(OSError):
                if name["machine"] == _machine_id():
                    abandoned = not _is_running(int(name["process"]))
                else:
                    abandoned = time.time() - path.stat().st_mtime > _ABANDONED_AFTER
                if abandoned:
                    path.unlink()


@cache
def _machine_id() -> str:
    """A name for this host, and this container on it. Process numbers are unique only there."""
    container = Path("/proc/self/ns/pid")
    place = platform.node(), container.stat().st_ino if container.exists() else 0
    return hashlib.sha256(repr(place).encode()).hexdigest()[:8]


def _is_running(process: int) -> bool:
    import psutil  # slow to import, and seldom needed

    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
