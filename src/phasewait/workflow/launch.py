"""Running the packaged workflow in any directory, once or after every edit."""

import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

from watchfiles import Change, DefaultFilter, watch

from phasewait.errors import NOT_ACCURATE, InputError, warn
from phasewait.io.atomic import whole_file
from phasewait.workflow.plan import BUNDLE

_CHOOSE_CORES = ("--cores", "-c", "--jobs", "-j", "--profile")
_WATCHED = (".yaml", ".yml", ".py", ".smk", ".rst", ".csv", ".tsv", ".txt", ".dwt", ".gz")


def run_workflow(directory: Path, arguments: list[str]) -> int:
    """Run Snakemake with further `arguments`, and return the exit status."""
    provide_config(directory)
    command = [sys.executable, "-m", "snakemake", "--rerun-incomplete"]
    command += [
        "--snakefile",
        str(BUNDLE / "workflow" / "Snakefile"),
        "--directory",
        str(directory),
    ]
    if not any(argument.startswith(_CHOOSE_CORES) for argument in arguments):
        command += ["--cores", "all"]
    command += [_locate(option, value, directory) for option, value in pairwise(["", *arguments])]
    started = time.time()
    return subprocess.run(command, check=False).returncode or _report_failures(directory, started)


def watch_workflow(directory: Path, arguments: list[str]) -> NoReturn:
    """Run now, and again whenever a file of the project is saved. A failed run ends nothing."""
    provide_config(directory)
    root, ordinary = directory.resolve(), DefaultFilter()

    def is_edit(change: Change, path: str) -> bool:
        parts = Path(path).relative_to(root).parts
        is_generated = parts[:1] == ("results",) or any(part.startswith(".") for part in parts)
        return not is_generated and ordinary(change, path) and Path(path).suffix in _WATCHED

    # The first, empty step comes once the watch is set up, so no edit during a run is missed.
    for step, edits in enumerate(
        watch(root, watch_filter=is_edit, rust_timeout=200, yield_on_timeout=True)
    ):
        if edits or not step:
            outcome = "failed" if run_workflow(directory, arguments) else "is up to date"
            print(f"The workflow {outcome}. Watching for edits; Ctrl-C stops.", file=sys.stderr)
    sys.exit()


def provide_config(directory: Path) -> None:
    """Copy the packaged config, writable, unless the directory has one."""
    target, source = directory / "config", BUNDLE / "config"
    if target.exists():
        return
    staging = directory / ".partial-config"
    for path in source.rglob("*.*"):
        with whole_file(staging / path.relative_to(source)) as copy:
            copy.write_bytes(path.read_bytes())
    try:
        staging.rename(target)
    except OSError as error:
        raise InputError(f"cannot be created ({error.strerror})", target) from None


def _locate(option: str, value: str, directory: Path) -> str:
    """Snakemake looks for these beside the caller, who may mean the directory's, or ours."""
    if option == "--profile" and not Path(value).exists():
        elsewhere = BUNDLE / "workflow" / "profiles" / value
    elif option in ("--configfile", "--configfiles") and not Path(value).exists():
        elsewhere = directory / value
    else:
        return value
    return str(elsewhere) if elsewhere.exists() else value


def _report_failures(directory: Path, since: float) -> int:
    """Networks that did not converge stop no job, but they do set the exit status."""
    from phasewait.io.hdf5_files import read_provenance
    from phasewait.io.hdf5_tables import failures

    status = 0
    for kind in ("ensembles", "sweeps", "maps"):
        for path in sorted((directory / "results" / kind).glob("[!.]*.h5")):
            for line in failures(read_provenance(path)) if path.stat().st_mtime >= since else ():
                warn(f"{path}: {line}")
                status = NOT_ACCURATE
    return status
