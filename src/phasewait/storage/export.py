"""The table of an ensemble as CSV."""

from os import PathLike

from phasewait.storage.tables import columns, stream_results
from phasewait.support.atomic import whole_file
from phasewait.support.csv import safe_cell

_ROWS_AT_ONCE = 4096


def export_csv(results: str | PathLike[str], path: str | PathLike[str], name: str) -> None:
    """Write a line for each network, at full precision, with the sweep's `name` in column 1."""
    # The byte-order mark makes spreadsheets read Greek parameter names as UTF-8.
    with whole_file(path) as partial, partial.open("w", encoding="utf-8-sig") as out:
        for piece, table in enumerate(stream_results(results)):
            named, first_cell = columns(table), safe_cell(name)
            if not piece:
                print("sweep", *map(safe_cell, named), sep=",", file=out)
            for start in range(0, len(table), _ROWS_AT_ONCE):
                lists = (
                    column[start : start + _ROWS_AT_ONCE].tolist() for column in named.values()
                )
                out.writelines(
                    f"{first_cell},{','.join(map(repr, row))}\n" for row in zip(*lists, strict=True)
                )
