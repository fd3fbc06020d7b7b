"""Creating and opening our HDF5 files.

HDF5's own locks fail on cluster file systems. None are needed: each file has one writer, and gets
its name only when it is whole.
"""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import h5py

from phasewait import __version__
from phasewait.errors import InputError
from phasewait.io.atomic import whole_file

FORMAT_VERSION = 1


class DamagedFile(InputError):
    """A file of results that HDF5 cannot read, or whose checksums fail."""


class _Sink(io.FileIO):
    """Keeps a failed write from HDF5, which crashes the process when it cannot close a file."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._noting_failure():
            while rest:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def create(path: str | PathLike[str], provenance: Mapping[str, Any]) -> Iterator[Any]:
    """A new file. `provenance` holds the resolved `network` file, the `seed` and other settings.

    Whoever writes for long calls `file.check_writes()` now and then, to stop at a full disk.
    """
    with whole_file(path) as partial, _Sink(partial, "w+") as sink:
        try:
            with h5py.File(sink, "w", track_order=True, rdcc_nbytes=0) as file:
                file.check_writes = sink.check
                file.attrs.update(provenance)
                file.attrs.update(format_version=FORMAT_VERSION, phasewait_version=__version__)
                yield file
        finally:
            sink.check()


@contextmanager
def open_results(path: str | PathLike[str]) -> Iterator[Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = file.attrs.get("format_version")
            if version is None:
                raise InputError("is not a file of phasewait's: it has no format_version", path)
            if version > FORMAT_VERSION:
                raise InputError(f"has the newer format {version}; upgrade phasewait", path)
            yield file
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        cause = "does not exist" if isinstance(error, FileNotFoundError) else "cannot be opened"
        raise InputError(cause, path) from None
    except (OSError, KeyError, RuntimeError) as error:
        raise DamagedFile(f"is damaged, or is not HDF5 ({error})", path) from None


def read_provenance(path: str | PathLike[str]) -> dict[str, Any]:
    with open_results(path) as file:
        return dict(file.attrs)


@contextmanager
def removing_damage() -> Iterator[None]:
    """Delete a file of the workflow that proves damaged, so that the next run makes it again."""
    try:
        yield
    except DamagedFile as error:
        Path(str(error.file)).unlink(missing_ok=True)
        cause = f"{error.cause}. It has been removed: run the workflow again to rebuild it"
        raise InputError(cause, error.file) from None
