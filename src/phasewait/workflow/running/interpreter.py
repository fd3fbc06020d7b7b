"""A path for Python that needs no quotes in a shell.

Snakemake starts each script and each cluster job with `sys.executable`, and does not quote it. So
nothing would run from an environment with a space in its path, not even the user's own rules.
"""

import hashlib
import os
import shlex

from phasewait.support.atomic import whole_file
from phasewait.support.caches import cache_folders
from phasewait.support.errors import InputError


def shell_safe_path(interpreter: str) -> str:
    """The path `interpreter` if it needs no quotes, or else the path of a script that runs it."""
    if _needs_no_quotes(interpreter) or os.name != "posix":
        return interpreter
    name = f"python-{hashlib.sha256(os.fsencode(interpreter)).hexdigest()[:16]}"
    for folder in cache_folders("interpreters"):
        if _needs_no_quotes(str(starter := folder.absolute() / name)):
            with whole_file(starter) as partial:
                partial.write_bytes(
                    os.fsencode(f'#!/bin/sh\nexec {shlex.quote(interpreter)} "$@"\n')
                )
                partial.chmod(0o755)
            if os.access(starter, os.X_OK):
                return str(starter)
    raise InputError(
        "Snakemake cannot start jobs from a path with spaces or special characters. "
        "Set NUMBA_CACHE_DIR to a folder without any, in which programs may run",
        interpreter,
    )


def _needs_no_quotes(path: str) -> bool:
    return all(letter.isalnum() or shlex.quote(letter) == letter for letter in path)
