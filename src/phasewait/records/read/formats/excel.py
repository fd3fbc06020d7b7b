"""Excel's `.xlsx` workbook, whose sheets are turned into text."""

import csv
import io
import warnings
import zipfile
from pathlib import Path

from phasewait.support.errors import InputError


def is_workbook(start: bytes) -> bool:
    """Whether a file's first bytes are those of a zip archive, which an `.xlsx` file is."""
    return start.startswith(b"PK\x03\x04")


def read_sheets(path: Path, decimal: str | None, limit_bytes: int) -> dict[str, str]:
    """The sheets of an `.xlsx` file that are not empty, by name, as text with tabs."""
    import openpyxl

    sheets = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and the like, which are not read
            parts = zipfile.ZipFile(file).infolist()
            if all(part.filename.endswith(".npy") for part in parts):
                raise InputError("is a NumPy archive; save the array of samples with `np.save`")
            if sum(part.file_size for part in parts) > limit_bytes:
                raise ValueError(f"it is larger than the limit of {limit_bytes / 1e6:,g} MB")
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = [[_as_text(cell, decimal) for cell in row] for row in sheet.values]
                if any(map(any, rows)):
                    width, text = max(map(len, rows)), io.StringIO()
                    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                    writer.writerows(row + [""] * (width - len(row)) for row in rows)
                    sheets[sheet.title] = text.getvalue()
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, the XML or openpyxl itself
        raise InputError(f"cannot be read as an Excel workbook ({error})") from None
    return sheets


def _as_text(cell: object, decimal: str | None) -> str:
    """The cell as one line of text. A number gets the decimal mark `decimal`, or a point."""
    if isinstance(cell, float):
        return repr(cell).replace(".", decimal or ".")
    return "" if cell is None else " ".join(str(cell).split())
