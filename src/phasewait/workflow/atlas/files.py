"""The statistics (`Survey`) of each graph of the atlas, as JSON for jobs and as CSV for users."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from phasewait.ensembles.atlas.survey import Survey
from phasewait.ensembles.atlas.template import edges_as_text, on_graph
from phasewait.model.schema import Description
from phasewait.storage.files import DamagedFile
from phasewait.support.atomic import write_text
from phasewait.support.csv import safe_cell


def write_surveys(path: str, surveys: Iterable[Survey]) -> None:
    write_text(path, json.dumps(list(map(asdict, surveys))))


def read_surveys(path: str | Path) -> list[Survey]:
    """Read what `write_surveys` wrote. Raises DamagedFile if the file is not whole."""
    try:
        return list(map(Survey.from_json, json.loads(Path(path).read_bytes())))
    except (ValueError, KeyError, TypeError):
        raise DamagedFile("is damaged or cut short", path) from None


def write_graphs(folder: Path, template: Description, surveys: Sequence[Survey]) -> None:
    """A network file for each graph, for `phasewait sweep` and `phasewait search`."""
    for graph in surveys:
        write_text(
            folder / f"{graph.number}.yaml", on_graph(template, graph.edges).canonical_yaml()
        )


def write_table(path: str, surveys: Sequence[Survey]) -> None:
    """Write a CSV file with one line for each graph. A ratio that no network gave is empty."""
    rows = [_columns(graph) for graph in surveys]
    lines = [[safe_cell(name) for name in rows[0]]]
    lines += [["" if value is None else str(value) for value in row.values()] for row in rows]
    # The byte-order mark makes spreadsheets read the names of custom results as UTF-8.
    write_text(path, "\ufeff" + "".join(",".join(line) + "\n" for line in lines))


def _columns(graph: Survey) -> dict[str, Any]:
    """One graph's line of the CSV file, as values by the names of their columns."""
    columns: dict[str, Any] = {
        "graph": graph.number,
        "states": graph.states,
        "edges": edges_as_text(graph.edges),
        "observed": edges_as_text(graph.edges[:1]),
        "networks": graph.networks,
        "converged": graph.converged,
        "escape_proven_exact": graph.escape_proven_exact,
        "escape_found_exact": graph.escape_found_exact,
    }
    for name, share in graph.shares.items():
        columns[f"{name}_median"], columns[f"{name}_max"] = share.median, share.largest
        columns[f"{name}_violations"] = share.violations
    return columns
