"""How Numba kernels are compiled and cached."""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite.binding import get_host_cpu_name
from platformdirs import user_cache_path

from phasewait.fingerprint import code_fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code between runs."""
    directory = _cache_directory(function.__module__)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, directory
    try:
        return numba.njit(cache=True, error_model="numpy", nogil=True)(function)
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, so its views cost nothing."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)


@cache
def _cache_directory(module: str) -> str:
    """Numba misses edits to the modules that a kernel imports, so their content names the folder.

    The processor is in the name too, which keeps unlike cluster nodes from sharing an index.
    """
    name = f"{get_host_cpu_name()}-{code_fingerprint(module)}"
    directory = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("phasewait")) / name
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return tempfile.mkdtemp(prefix="phasewait-")
    return str(directory)
