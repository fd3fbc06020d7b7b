"""Running the packaged workflow in any directory, by Snakemake's own command."""

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import NamedTuple, TextIO

import psutil

from phasewait.support.atomic import whole_file
from phasewait.support.errors import InputError
from phasewait.workflow.layout import BUNDLE, OVERLAYS, is_own_study
from phasewait.workflow.running import file_lists
from phasewait.workflow.running.closing import report_results

_OPTIONS_THAT_SET_CORES = ("--cores", "-c", "--jobs", "-j", "--profile")


class Outcome(NamedTuple):
    status: int  # the exit status
    sources: list[Path]  # the files and patterns that the run has read, or has tried to


def run_workflow(directory: Path, arguments: list[str], out: TextIO | None = None) -> Outcome:
    """Run Snakemake with further `arguments`, and print what it found, by default on stdout."""
    _, overlays = _take_overlays(arguments, directory)
    if not any(map(_is_own_study, overlays)):
        provide_config(directory)
    arguments, overlays = _take_overlays(arguments, directory)  # one may just have been copied
    command = [sys.executable, "-m", "snakemake", *_defaults(directory, arguments), *arguments]
    with tempfile.TemporaryDirectory(prefix="phasewait-") as scratch:
        listing = Path(scratch) / "file_lists"
        listing.touch()
        variables = {file_lists.VARIABLE: str(listing)}
        variables[OVERLAYS] = json.dumps(list(map(str, overlays)))
        status = _run_to_the_end(command, os.environ | variables, out)
        results = [directory / path for path in file_lists.listed_files(listing, "result")]
        sources = [directory / path for path in file_lists.listed_files(listing, "source")]
    return Outcome(status or report_results(results, out or sys.stdout), [*overlays, *sources])


def _is_own_study(overlay: Path) -> bool:
    """Whether this config file says `paper: false`."""
    from phasewait.support.yaml import read_document  # slow to import

    return overlay.is_file() and is_own_study(read_document(overlay).data)


def provide_config(directory: Path) -> None:
    """Copy the packaged config and the manual's examples, unless the directory has a config."""
    if not (directory / "config").exists():
        for name in ("examples", "config"):
            if (BUNDLE / name).is_dir() and not (directory / name).exists():
                _copy_writable(BUNDLE / name, directory / name)


def _copy_writable(source: Path, target: Path) -> None:
    """Copy a folder, whole or not at all, without its permissions, which may be read-only."""
    staging = target.with_name(f".partial-{os.urandom(4).hex()}~{target.name}")
    for path in source.rglob("*.*"):
        if {"__pycache__", "results", ".snakemake"} & set(path.relative_to(source).parts):
            continue
        with whole_file(staging / path.relative_to(source)) as copy:
            copy.write_bytes(path.read_bytes())
    try:
        staging.rename(target)
    except OSError as error:
        shutil.rmtree(staging, ignore_errors=True)
        if not target.is_dir():  # else another run has just made it
            raise InputError(f"cannot be created ({error.strerror})", target) from None


def _defaults(directory: Path, arguments: list[str]) -> Iterator[str]:
    """Our options for Snakemake. They come first, so the user's `arguments` can override them."""
    # A checkout has a Snakefile at its top, which plain Snakemake would take too.
    snakefiles = (BUNDLE / "Snakefile", BUNDLE / "workflow/Snakefile")
    yield f"--snakefile={next(filter(Path.exists, snakefiles))}"
    yield f"--directory={directory}"
    yield "--rerun-incomplete"
    yield "--scheduler=greedy"  # the default starts a linear solver for every job
    # Under `--touch` nothing is built, but our logger would list the files as if they were.
    if not any(argument.startswith(("--logger", "--touch")) for argument in arguments):
        yield "--logger=phasewait"
    if not any(argument.startswith(_OPTIONS_THAT_SET_CORES) for argument in arguments):
        yield "--cores=all"
    if "{" in str(directory.resolve()):
        # Snakemake would look for its lock files with a pattern, and take braces for wildcards.
        yield "--persistence-backend=db"


def _take_overlays(arguments: list[str], directory: Path) -> tuple[list[str], list[Path]]:
    """Return the other arguments, and the `--configfile`s (overlays), which we read ourselves.

    Snakemake reads only UTF-8, and would look for such a file, or a profile, only in the caller's
    folder. We also look in `directory`, and among the profiles of the package.
    """

    def locate(name: str, *more_places: Path) -> Path:
        """The first path of this name that exists: here, in `directory`, or in `more_places`."""
        paths = [place / name for place in (Path(), directory, *more_places)]
        return next(filter(Path.exists, paths), paths[0])

    parser = argparse.ArgumentParser("phasewait reproduce", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[])
    parser.add_argument("--profile", action="append", default=[])
    # In `--config a=1 --profile P TARGET`, the profile ends the list of settings. Once it is taken
    # out, TARGET would join that list. So a flag that we set anyway is left in its place.
    marked = []
    for argument in arguments:
        if argument.startswith(("--configfile", "--profile")):
            marked.append("--rerun-incomplete")
        marked.append(argument)
    files, others = parser.parse_known_args(marked)
    profiles = [f"--profile={locate(name, BUNDLE / 'workflow/profiles')}" for name in files.profile]
    return [*profiles, *others], [locate(name).absolute() for name in files.configfile]


def _run_to_the_end(command: list[str], environment: dict[str, str], out: TextIO | None) -> int:
    """Run Snakemake and return its exit status. On a signal, let it cancel its jobs and unlock."""

    def restore_ctrl_c() -> None:
        """A process that a shell starts in the background ignores SIGINT. Snakemake must not."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def stop(number: int, frame: FrameType | None) -> None:
        """Handle a signal: note it, and see that Snakemake is interrupted."""
        stopped_by.append(number)
        # The terminal sends Ctrl-C to Snakemake and its jobs by itself. Any other signal is passed
        # on as a Ctrl-C, since after a SIGTERM Snakemake would wait for its jobs to finish.
        if number != signal.SIGINT and len(stopped_by) == 1:
            _interrupt(process.pid)

    stopped_by: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = {n: signal.getsignal(n) for n in stops if signal.getsignal(n) != signal.SIG_IGN}
    with subprocess.Popen(
        command, env=environment, stdout=out, preexec_fn=restore_ctrl_c
    ) as process:
        for number in before:
            signal.signal(number, stop)
        status = process.wait()
    for number, handler in before.items():
        signal.signal(number, handler)
    if stopped_by:
        sys.exit(128 + stopped_by[0])  # as a shell reports it
    return status if status >= 0 else 128 - status


def _interrupt(snakemake: int) -> None:
    """Do what Ctrl-C does, to Snakemake and to its local jobs."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(snakemake)
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGINT)
