"""The cache folders, which hold compiled kernels and the hashes of source files."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path


def preferred_cache() -> Path:
    """`NUMBA_CACHE_DIR`, or else the user's cache folder."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("phasewait"))


def cache_folder(name: str) -> Path | None:
    """A writable folder of this name in the preferred cache, or else among the temporary files."""
    return next(cache_folders(name), None)


def cache_folders(name: str) -> Iterator[Path]:
    """All writable folders of this name, with the preferred one first."""
    for parent in _cache_roots():
        with suppress(OSError):
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
            yield parent / name


def _cache_roots() -> Iterator[Path]:
    """The folders that may hold caches: the preferred one, then a private temporary one."""
    yield preferred_cache()
    # The spare folder has a fixed name, so that later processes find it. Machine code is loaded
    # from it, so it is used only if it belongs to this user and nobody else has access.
    with suppress(OSError, AttributeError):  # Windows has no user numbers
        spare = Path(tempfile.gettempdir()) / f"phasewait-cache-{os.getuid()}"
        spare.mkdir(mode=0o700, exist_ok=True)
        if spare.lstat().st_uid == os.getuid() and not spare.lstat().st_mode & 0o077:
            yield spare
