"""Users' text in CSV cells, where a spreadsheet must not take it for a formula."""

import re

# An apostrophe in front guards a cell that starts like a formula. Text that already has such an
# apostrophe gets another, so that `original_text` is an exact inverse.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ | $')


def safe_cell(text: str) -> str:
    """The cell as it stands in the file: guarded by an apostrophe, and quoted where needed.

    >>> print(safe_cell("=A1"), safe_cell('a,"b"'), safe_cell("L+"))
    '=A1 "a,""b\"\"" L+
    """
    guarded = f"'{text}" if _FORMULA.match(text) else text
    return '"' + guarded.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else guarded


def original_text(cell: str) -> str:
    """Remove the apostrophe that `safe_cell` added, from a cell that a CSV parser has unquoted."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
