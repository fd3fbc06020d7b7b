"""Finding files that only an earlier config made, which could be mistaken for current results."""

from collections.abc import Iterator
from pathlib import Path

from phasewait.support.text import counted
from phasewait.workflow.made_from import read_record, signature
from phasewait.workflow.plan import Plan

_RESULTS = Path("results")
_FIGURE_SUFFIXES = (".pdf", ".png", ".svg")


def leftovers(plan: Plan) -> list[Path]:
    """The results and shards that the plan no longer makes, except files that the user changed."""
    return [path for path in (*_unused_results(plan), *_unused_shards(plan)) if _is_ours(path)]


def _is_ours(path: Path) -> bool:
    """Whether one of our own rules wrote the file, and it is still as that rule left it."""
    record = read_record(str(path))
    return record is not None and record["is_ours"] and record["signature"] == signature(str(path))


def _unused_results(plan: Plan) -> Iterator[Path]:
    """The tables, figures, records and fits in `results/` that the plan does not make."""
    wanted = {run.path for run in plan.runs}
    wanted |= {f"figures/{name}" for name in (*plan.plots, *plan.paper_figures())}
    wanted |= {f"records/{name}" for name in plan.records}
    wanted |= {f"fits/{name}" for name in plan.fits}
    wanted |= {f"fits/{name}_idealised" for name, x in plan.fits.items() if x.settings["idealised"]}
    for folder in ("ensembles", "sweeps", "maps", "atlas", "figures", "records", "fits"):
        for path in sorted((_RESULTS / folder).glob("*")):
            is_wanted = bool(plan.atlas) if folder == "atlas" else f"{folder}/{path.stem}" in wanted
            if path.suffix in _FIGURE_SUFFIXES:
                is_wanted &= path.suffix[1:] in plan.formats
            if not is_wanted:
                yield path


def _unused_shards(plan: Plan) -> Iterator[Path]:
    """The files of single jobs (shards and their stages) whose rows the plan does not list."""
    wanted = {f"shards/{run.path}/{rows}" for run in plan.runs for rows in run.shards}
    wanted |= {f"stages/{run.path}/{rows}" for run in plan.runs for rows in run.staged_shards}
    for folder in ("shards", "stages"):
        for path in sorted((_RESULTS / folder).glob("*/*/[0-9]*.h5")):
            if path.relative_to(_RESULTS).as_posix().partition(".")[0] not in wanted:
                yield path


def leftovers_message(paths: list[Path]) -> str:
    names = ", ".join(map(str, paths[:3]))
    if len(paths) > 3:
        names += ", …"
    return (
        f"this config does not make {counted(len(paths), 'file')} that an earlier one left over, "
        f"which may be out of date: {names}. The target `remove_leftovers` deletes them"
    )
