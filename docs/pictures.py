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

_WIDTH = 1200  # pixels; with 256 colours, that keeps the repository small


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
        made = [*folder.rglob(name), *(ROOT / "results").rglob(name)]
        if not made:
            raise SystemExit(f"{page.name} shows {name}, which no example and no run makes")
        shrink(made[0], name)


for page in [Path(name) for name in sys.argv[1:]] or PAGES:
    with TemporaryDirectory() as folder:
        renew(page, Path(folder))
shutil.copy(ROOT / "results/summary.md", ROOT / "docs/summary.md")
