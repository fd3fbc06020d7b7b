"""Renews the manual's pictures, from the default run and the pages' examples: `make pictures`.

Given pages as arguments, it renews only theirs.
"""

import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from page_examples import PAGES, ROOT, run_examples
from PIL import Image

_RESULTS = ROOT / "results", ROOT / "examples/uncertainty/results"
_WIDTH = 1200  # pixels; with 256 colours, that keeps the repository small
_SUMMARY_HEADINGS = (
    "# Summary",
    "## The paper's claims",
    "## In brief",
    "## The atlas",
    "### In brief",
)


def shrink(source: Path, name: str) -> None:
    image = Image.open(source).convert("RGB")
    image.thumbnail((_WIDTH, 2 * _WIDTH), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(ROOT / "docs/images" / name, optimize=True)


def renew(page: Path, folder: Path) -> None:
    names = set(re.findall(r"images/([\w-]+\.png)", page.read_text(encoding="utf-8")))
    if names:
        for part in ("config", "examples"):
            shutil.copytree(ROOT / part, folder / part)
        run_examples(page, folder)
    for name in names:
        made = [path for place in (folder, *_RESULTS) for path in place.rglob(name)]
        if not made:
            raise SystemExit(f"{page.name} shows {name}, which no example and no run makes")
        shrink(made[0], name)


def excerpt(summary: str) -> str:
    """The claims and the main findings, without the tables for each ensemble and graph."""
    parts = re.split(r"^(?=#)", summary, flags=re.MULTILINE)
    kept = "".join(part for part in parts if part.partition("\n")[0] in _SUMMARY_HEADINGS)
    return kept + "`results/summary.md` also has each ensemble, and lists the counterexamples.\n"


for page in [Path(name) for name in sys.argv[1:]] or PAGES:
    with TemporaryDirectory() as folder:
        renew(page, Path(folder))
(ROOT / "docs/summary.md").write_text(
    excerpt((ROOT / "results/summary.md").read_text(encoding="utf-8")), encoding="utf-8"
)
