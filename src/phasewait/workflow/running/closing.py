"""The last lines of a run: the main findings, what did not converge, and where to look."""

from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from phasewait.support.errors import NOT_ACCURATE, warn
from phasewait.workflow.markdown import FINDINGS, as_plain_text


def report_results(results: Sequence[Path], out: TextIO) -> int:
    """Print the findings in `results`, whether new or not, and return the run's exit status."""
    results = list(filter(Path.exists, results))
    summaries = [path for path in results if path.name == "summary.md"]
    for summary in summaries:
        _, _, rest = summary.read_text(encoding="utf-8").partition(f"## {FINDINGS}")
        section, _, _ = rest.partition("\n## ")
        print(f"\n{as_plain_text(section.strip())}\n", file=out, flush=True)

    # Networks that did not converge stop no job, but they set the exit status of every run.
    failures = _failures([path for path in results if path.suffix == ".h5"])
    for line in failures:
        warn(line)

    folders = dict.fromkeys(path.parent for path in results if path.parent.name == "figures")
    places = [*(f"Summary: {path}" for path in summaries), *(f"Figures: {f}/" for f in folders)]
    if places:
        print(*places, sep="\n", file=out, flush=True)
    return NOT_ACCURATE if failures else 0


def _failures(tables: Sequence[Path]) -> list[str]:
    """Lines that say which of these HDF5 tables hold networks that did not converge."""
    if not tables:
        return []
    from phasewait.storage.files import read_provenance
    from phasewait.storage.tables import failures
    from phasewait.workflow.origin import setting_aside_damage

    with setting_aside_damage():
        return [f"{path}: {line}" for path in tables for line in failures(read_provenance(path))]
