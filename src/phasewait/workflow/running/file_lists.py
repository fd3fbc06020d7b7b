"""Two lists of files that the Snakefile passes to `phasewait reproduce`, in another process.

Snakemake reports only the jobs that it runs. The command must also know the results that were up
to date already, and the files to watch. So the Snakefile writes both to a temporary file.
"""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

VARIABLE = "PHASEWAIT_FILE_LISTS"  # this environment variable names the temporary file

Kind = Literal["result", "source"]

_INTERMEDIATE = ("shards", "stages", "kernels", "audit", "inference", "made_from")


def is_intermediate(path: str) -> bool:
    """Whether only other jobs read this output.

    >>> is_intermediate("results/audit/mine.json"), is_intermediate("results/ensembles/audit.h5")
    (True, False)
    """
    return any(f"/results/{folder}/" in f"/{path}" for folder in _INTERMEDIATE)


def list_files(kind: Kind, paths: Iterable[str | Path]) -> None:
    """Append to a list: results that the targets need, or source files that the run reads."""
    lines = [json.dumps([kind, str(path)]) + "\n" for path in paths]
    if lines and (listing := os.environ.get(VARIABLE)):
        with Path(listing).open("a") as file:
            file.writelines(lines)


def listed_files(listing: Path, kind: Kind) -> list[str]:
    """Read one list back from the file `listing`, in order and without repeats."""
    entries = map(json.loads, listing.read_text().splitlines())
    return list(dict.fromkeys(path for its_kind, path in entries if its_kind == kind))
