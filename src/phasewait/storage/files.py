"""Creating and opening our HDF5 files.

HDF5's own locks fail on cluster file systems. No lock is needed: each file has one writer, and gets
its name only when it is whole.
"""

import io
import os
import platform
import re
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from os import PathLike
from typing import Any

import h5py
import numpy as np

from phasewait import __version__
from phasewait.support.atomic import whole_file
from phasewait.support.errors import InputError

FORMAT_VERSION = 2


class DamagedFile(InputError):
    """A file of results that HDF5 cannot read, or whose checksums fail."""


class _FileWithDeferredErrors(io.FileIO):
    """A file that hides failed writes until `check`, since HDF5 crashes if it cannot close one."""

    failure: OSError | None = None  # the first error in writing, if there was one

    def write(self, data: Any) -> int:
        """Write all of `data` and return its size in bytes, even if the write failed."""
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
        """Catch an OSError, and keep the first one in `failure`."""
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error

    def check(self) -> None:
        """Raise the error of the first failed write, if there was one."""
        if self.failure:
            raise self.failure


@contextmanager
def create(path: str | PathLike[str], provenance: Mapping[str, Any]) -> Iterator[Any]:
    """Create an HDF5 file, with `provenance` (the network file, the seed, …) as its attributes.

    A long job should call `file.check_writes()` now and then, to stop at a full disk.
    """
    with whole_file(path) as partial, _FileWithDeferredErrors(partial, "w+") as sink:
        try:
            with h5py.File(sink, "w", track_order=True, rdcc_nbytes=0) as file:
                file.check_writes = sink.check
                file.attrs.update({**versions(), **provenance, "format_version": FORMAT_VERSION})
                yield file
                if "status" in file:
                    _label_rows(file)
        finally:
            sink.check()


def _label_rows(file: Any) -> None:
    """Give the columns of the table the axis `row`. xarray warns of any axis that has no scale."""
    count, first = len(file["status"]), file.attrs.get("first_row", 0)
    packing = {"chunks": (min(count, 2**16),), "shuffle": True, "compression": 1}
    items = [item for name, item in file.items() if name != "networks"]
    rows = file.create_dataset("row", (count,), np.int64, fletcher32=True, **packing)
    for (part,) in rows.iter_chunks():
        rows[part] = first + np.arange(part.start, part.stop)
    rows.make_scale("row")
    for item in items:  # the list grows by the members of each group
        if isinstance(item, h5py.Group):
            items.extend(item.values())
        else:
            item.dims[0].attach_scale(rows)


@contextmanager
def open_results(path: str | PathLike[str]) -> Iterator[Any]:
    """Open a file of any format up to ours. Raises DamagedFile if its content is damaged."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = file.attrs.get("format_version")
            if version is None:
                raise InputError("is not a file of phasewait's: it has no format_version", path)
            if version > FORMAT_VERSION:
                raise InputError(f"has the newer format {version}; upgrade phasewait", path)
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        # h5py raises these for damage, but so do a busy file system and the caller's own code.
        if not _comes_from_h5py(error):
            raise
        check_whole(path)
        if isinstance(error, KeyError):
            raise InputError(f"lacks a part of our layout ({error.args[0]})", path) from None
        raise InputError(f"could not be read just now ({error}); try again", path) from None


def check_whole(path: str | PathLike[str]) -> None:
    """Read every attribute and dataset, which tests their checksums. Raises DamagedFile."""

    def read(name: str, item: Any) -> None:
        """Read all of one group or dataset and discard it, so that HDF5 tests its checksums."""
        dict(item.attrs)
        if isinstance(item, h5py.Dataset):
            for chunk in item.iter_chunks() if item.chunks else [()]:
                item[chunk]

    try:
        with h5py.File(path, "r", locking=False) as file:
            read("/", file)
            file.visititems(read)
    except FileNotFoundError:
        raise InputError("does not exist", path) from None
    except (OSError, KeyError, RuntimeError) as error:
        # HDF5 quotes the system's error number if the fault lies outside of the file's content.
        if number := re.search(r"errno = ([1-9]\d*)", str(error)):
            raise InputError(f"cannot be opened ({os.strerror(int(number[1]))})", path) from None
        raise DamagedFile(f"is damaged, or is not HDF5 ({error})", path) from None


def read_provenance(path: str | PathLike[str]) -> dict[str, Any]:
    """The attributes of a file: how it was made, and how many of its rows have each status."""
    with open_results(path) as file:
        return dict(file.attrs)


@cache
def versions() -> dict[str, str]:
    """The software on which the last bits of a result depend, as attributes of a file."""
    found = {"phasewait": __version__, "python": platform.python_version()}
    found |= {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "llvmlite")}
    found |= {"h5py": h5py.__version__, "hdf5": h5py.version.hdf5_version}
    return {f"{name}_version": version for name, version in found.items()}


def _comes_from_h5py(error: BaseException) -> bool:
    innermost, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    return innermost.f_globals.get("__name__", "").startswith("h5py")
