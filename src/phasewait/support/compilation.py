"""How Numba kernels are compiled and cached."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite.binding import get_host_cpu_name

from phasewait.support.caches import cache_folder, preferred_cache
from phasewait.support.errors import warn
from phasewait.support.fingerprint import code_fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# The solver's kernels hold machine instructions, so they cannot run as plain Python.
JIT_DISABLED = bool(numba.config.DISABLE_JIT)
if JIT_DISABLED:
    warn("NUMBA_DISABLE_JIT is set, so sweeps and simulations take hundreds of times longer")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code between runs."""
    directory = None if JIT_DISABLED else _cache_directory(function.__module__)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        return numba.njit(cache=bool(directory), error_model="numpy", nogil=True)(function)
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Compile a function that only kernels call.

    Numba's memory management (`_nrt`) is off: the function cannot allocate, but slices are free.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)


@cache
def _cache_directory(module: str) -> Path | None:
    """The folder for the machine code of a module's kernels.

    Numba misses edits to the modules that a kernel imports, so the folder's name has their hash. It
    also has the type of processor, so that cluster nodes of different types share no files.
    """
    directory = cache_folder(f"{get_host_cpu_name()}-{code_fingerprint(module)}")
    if directory is None or directory.parent != preferred_cache():
        _warn_of_spare_cache(directory and directory.parent)
    return directory


@cache
def _warn_of_spare_cache(spare: Path | None) -> None:
    """Warn once that the machine code goes to the fallback folder `spare`, or is not kept."""
    outcome = f"are kept in {spare}" if spare else "are compiled anew in every process"
    warn(
        f"{preferred_cache()} cannot be written, so the kernels {outcome}. "
        "Set NUMBA_CACHE_DIR to a folder that you can write"
    )
