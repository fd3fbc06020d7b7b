"""Runs the examples of a page of the manual, for the tests and for the pictures.

A fenced `python` or `sh` block is run. A `text` block right after it is what it prints, where `...`
stands for anything. A block with a title, such as ```yaml title="ring.yaml", is a file: it is
written or, if it exists, must be part of it. `console` blocks are not run.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").glob("*.md"))]

_BLOCK = re.compile(
    r'^```(?P<language>\w+)(?: title="(?P<file>[^"]+)")?\n(?P<code>.*?)^```\n'
    r"(?:\s*^```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
_INTERPRETERS = {"python": [sys.executable, "-W", "error"], "sh": ["sh", "-e"]}


def examples(page: Path) -> list[re.Match[str]]:
    blocks = _BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block["file"] or block["language"] in _INTERPRETERS]


def run_examples(page: Path, folder: Path) -> None:
    """Raises AssertionError at the first one that fails, or prints something else."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for block in examples(page):
        code = block["code"]
        if block["file"]:
            file = folder / block["file"]
            if not file.exists():
                file.write_text(code, encoding="utf-8")
            assert code in file.read_text(encoding="utf-8"), f"{page.name} misquotes {file.name}"
            continue
        done = subprocess.run(
            [*_INTERPRETERS[block["language"]], "-c", code],
            cwd=folder,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        # A page may show the warnings too, which come first.
        printed = done.stdout, done.stderr + done.stdout
        if block["output"] and not any(matches(block["output"], text) for text in printed):
            raise AssertionError(f"{page.name}:\n{code}\nprints\n{printed[1]}")


def matches(shown: str, printed: str) -> bool:
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(shown, printed, options)
