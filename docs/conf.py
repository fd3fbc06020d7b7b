"""How `make docs` turns the Markdown pages into a site.

The pages must also read well on a Git host, so they hold no Sphinx markup. What the site needs
beyond them is added here: its table of contents, and the reference from the docstrings.
"""

import re
import shutil
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer

import phasewait

project, release = "phasewait", phasewait.__version__
html_title, html_theme = project, "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
root_doc = "README"
include_patterns = ["README.md", "config/README.md", "docs/*.md"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"  # backticks in a docstring mark code, as in Markdown
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar, napoleon_use_rtype = True, False


def _contents(readme: str) -> str:
    """The sidebar is the README's table of pages: each row is a section."""
    rows = re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", readme.split("## Manual")[1], re.MULTILINE)
    trees = ""
    for caption, links in rows:
        pages = "\n".join(f"/{page}" for page in re.findall(r"\]\(([\w/-]+)\.md\)", links))
        trees += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n"
    return trees


def _reference() -> str:
    entries = [
        f".. autoclass:: phasewait.{name}()\n   :members:"
        if isinstance(getattr(phasewait, name), type)
        else f".. autofunction:: phasewait.{name}"
        for name in sorted(phasewait.__all__, key=str.swapcase)
    ]
    return "\n## Reference\n\n```{eval-rst}\n" + "\n\n".join(entries) + "\n```\n"


def _extend(app: Any, page: str, source: list[str]) -> None:
    source[0] = re.sub(
        r'^```(\w+) title="(.*)"$', r"```{code-block} \1\n:caption: \2", source[0], flags=re.M
    )
    if page == root_doc:
        source[0] += _contents(source[0])
    if page == "docs/api":
        source[0] += _reference()


def _keep_stars(app: Any, kind: str, name: str, *rest: Any) -> None:
    """In a shape such as (*t.shape, I), the star starts no italics."""
    lines = rest[-1]
    lines[:] = [re.sub(r"\*(?=[\w.]*shape\b)", r"\\*", line) for line in lines]


def _add_index(app: Any, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _extend)
    app.connect("autodoc-process-docstring", _keep_stars)
    app.connect("build-finished", _add_index)
