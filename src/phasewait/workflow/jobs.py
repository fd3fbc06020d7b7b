"""What every script of the workflow shares."""

import gc
import hashlib
import io
import json
import os
import re
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from phasewait.support.atomic import whole_file, write_text
from phasewait.support.errors import InputError, exit_on_error, print_warnings
from phasewait.support.fingerprint import code_fingerprint, source_fingerprint
from phasewait.workflow.layout import LOGS_ARE_SHOWN, SCRATCH
from phasewait.workflow.made_from import fields_named


def undated_copy(script: str | Path) -> Path:
    """A copy of one of our scripts for Snakemake to run, with the hash of its code in its name.

    Snakemake would rerun a job whose script is newer than its output, as after any reinstall. So
    the copy is dated 1970, and the hash says whether it has changed.
    """
    source = Path(script)
    copy = SCRATCH.absolute() / "scripts" / f"{source.stem}.{code_fingerprint(source)}.py"
    if not (copy.exists() and copy.stat().st_mtime == 1):
        with whole_file(copy) as partial:
            partial.write_bytes(source.read_bytes())
            os.utime(partial, (1, 1))
    return copy


def own_code() -> str:
    """The hash of the code that this job runs."""
    return code_fingerprint(Path(str(sys.modules["__main__"].__file__)))


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Run a job. Its warnings and its error go to its log, and to the screen without a traceback.

    The config and the network files reach a job as they were when the run started. Code and event
    files are read from disk, so the job stops if they have changed since. Otherwise its result
    would be recorded as made from the old code or files.
    """
    gc.freeze()  # so that the garbage collector need not search the imported modules
    print_warnings()
    messages = io.StringIO()
    try:
        with redirect_stderr(messages), _exit_on_any_error():
            _check_code()
            _check_files(snakemake.params)
            yield
            _check_files(snakemake.params)
    except BaseException:
        _write_log(snakemake.log[0], messages.getvalue())
        raise
    cost = f"finished in {time.process_time():.2f} s of CPU time{_peak_memory_text()}\n"
    _write_log(snakemake.log[0], messages.getvalue(), cost)
    gc.freeze()  # the garbage collection at exit would take a tenth of a short job's time


@contextmanager
def _exit_on_any_error() -> Iterator[None]:
    """Turn Ctrl-C or an exception into an exit status, and print the exception's message."""
    try:
        with exit_on_error():
            yield
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except Exception as error:  # a fault in the code, so the log needs the traceback
        traceback.print_exc()
        print(f"Error: {type(error).__name__}: {error}", file=sys.stderr)
        sys.exit(1)


def _write_log(log: str, messages: str, cost: str = "") -> None:
    """Write the job's log. Print the `messages` too, unless our logger shows them from the log."""
    is_shown = LOGS_ARE_SHOWN in os.environ
    try:
        Path(log).write_text(messages + cost, encoding="utf-8", errors="backslashreplace")
    except OSError:  # a full disk must not hide the message
        is_shown = False
    if not is_shown:
        sys.stderr.write(messages)


def _peak_memory_text() -> str:
    """The phrase that gives the job's peak memory in its log. It is empty except on Linux."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return f", with at most {int(found[1]) / 1000:.0f} MB of memory" if found else ""


def file_fingerprint(path: str | Path) -> str:
    """Hash a user's file. In Python code, comments and layout do not count."""
    try:
        with Path(path).open("rb") as file:
            if Path(path).suffix == ".py":
                return source_fingerprint(file.read())
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", path) from None


def _check_code() -> None:
    """Raise if the code no longer has the hash that `undated_copy` put into the script's name."""
    at_start = re.search(r"\.(\w{16})\.py$", str(sys.modules["__main__"].__file__))
    if at_start and at_start[1] != own_code():
        raise InputError("phasewait's code has changed since this run started; run again")


def _check_files(params: Any) -> None:
    """Raise if a user's file no longer has the hash that `params` holds from the run's start."""
    for fingerprints in fields_named("files", list(params)):
        for path, fingerprint in fingerprints.items():
            if file_fingerprint(path) != fingerprint:
                raise InputError("has changed since this run started; run again", path)


def write_json(path: str, data: Any) -> None:
    write_text(path, json.dumps(data, indent=1, ensure_ascii=False, default=lambda x: x.tolist()))


def read_json(path: str) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))
