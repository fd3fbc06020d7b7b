"""Running the workflow again after every edit."""

import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from watchfiles import Change, DefaultFilter, watch

from phasewait.support.errors import InputError
from phasewait.support.fingerprint import PACKAGE
from phasewait.support.text import matching_files
from phasewait.workflow.layout import BUNDLE
from phasewait.workflow.running.launch import run_workflow

_PROMPT = "Watching for edits; Ctrl-C stops."
# Files that the config names are always watched. We cannot know what the user's own rules read, so
# files with these suffixes are watched too.
_CODE_SUFFIXES = (".py", ".smk", ".rst", ".r", ".sh", ".jl", ".yaml", ".yml", ".json")
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz", ".xlsx", ".npy", ".h5")


def watch_workflow(directory: Path, arguments: list[str]) -> None:
    """Run now, and again whenever a file of the project is saved. Go on if a run fails."""
    directory.mkdir(parents=True, exist_ok=True)
    roots = [directory.resolve(), PACKAGE, BUNDLE / "workflow", BUNDLE / "scripts"]

    def is_edit(change: Change, name: str) -> bool:
        """Whether a changed file is one that the workflow may read, and not one that it wrote."""
        path = Path(name)
        parts = next(path.relative_to(root).parts for root in roots if path.is_relative_to(root))
        is_generated = parts[:1] == ("results",) or any(part.startswith(".") for part in parts)
        is_input = (
            path.suffix.lower() in _CODE_SUFFIXES + _DATA_SUFFIXES or path.name == "Snakefile"
        )
        return is_input and not is_generated and ordinary(change, name) and not _is_our_output(path)

    ordinary = DefaultFilter()
    sources, seen = list[Path](), None
    # The `watch` of watchfiles yields at each timeout. So the first run starts once watching has
    # begun, and no edit during that run is missed.
    for edits in watch(*roots, watch_filter=is_edit, rust_timeout=200, yield_on_timeout=True):
        if edits or _last_changes(sources) != seen:
            started, status = time.time_ns(), 1
            try:
                status, sources = run_workflow(directory, arguments, out=sys.stderr)
            except InputError as error:
                print(f"Error: {error}", file=sys.stderr)
            seen = _last_changes(sources)
            if any(started < changed <= time.time_ns() for changed in seen.values()):
                seen = None  # an edit came during the run
            outcome = "failed" if status else "is up to date"
            print(f"The workflow {outcome}. {_PROMPT}", file=sys.stderr, flush=True)


def _last_changes(patterns: Iterable[Path]) -> dict[Path, int]:
    """When each matching file last changed, in ns. Such files may lie outside watched folders."""
    found: dict[Path, int] = {}
    for pattern in patterns:
        with suppress(InputError, OSError):
            found |= {path: path.stat().st_ctime_ns for path in matching_files(pattern)}
    return found


def _is_our_output(path: Path) -> bool:
    """Whether our own messages are redirected to this file, which must then start no new run.

    After a run, such a file ends with our prompt, even if it is written through `tee`.
    """
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2 * len(_PROMPT)))
        return file.read().rstrip().endswith(_PROMPT.encode())
    return False
