"""Creating and opening our HDF5 files.

HDF5's own locks fail on cluster file systems. None are needed: each file has one writer, and gets
its name only when it is whole.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import h5py

from phasewait import __version__
from phasewait.errors import InputError
from phasewait.files.atomic import whole_file

FORMAT_VERSION = 1


class DamagedFile(InputError):
    """A file of results that HDF5 cannot read, or whose checksums fail."""


@contextmanager
def create(path: str | PathLike[str], provenance: Mapping[str, Any]) -> Iterator[Any]:
    """A new file. `provenance` holds the resolved `network` file, the `seed` and other settings."""
    with whole_file(path) as partial:
        try:
            with h5py.File(partial, "w", locking=False, track_order=True) as file:
                file.attrs.update(provenance)
                file.attrs.update(format_version=FORMAT_VERSION, phasewait_version=__version__)
                yield file
        except RuntimeError as error:  # how h5py reports a write that fails on closing
            raise OSError(str(error.__context__ or error)) from error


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
