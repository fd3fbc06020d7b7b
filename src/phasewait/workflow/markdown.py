"""The pieces of Markdown that the summaries are made of."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

FINDINGS = "In brief"  # the heading of the section that is printed at the end of a run


def page(title: str, lead: str, sections: Mapping[str, str]) -> str:
    """A Markdown page: a title, the opening paragraph `lead`, and each section that has text."""
    body = "".join(f"\n## {heading}\n\n{text}\n" for heading, text in sections.items() if text)
    return f"# {title}\n\n{lead}\n{body}"


def as_section(text: str) -> str:
    """A page with its headings one level lower, to be appended to another."""
    return "\n" + re.sub("^#", "##", text, flags=re.MULTILINE) if text else ""


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table in Markdown. A cell is text, or a truth value, which is shown as yes or no."""

    def cell(value: Any) -> str:
        return value if isinstance(value, str) else "yes" if value else "**no**"

    return "\n".join(
        f"| {' | '.join(map(cell, row))} |" for row in (header, ["---"] * len(header), *rows)
    )


def literal(text: str) -> str:
    """Keep a user's text from being read as Markdown or HTML."""
    # An underscore within a word is harmless. U+0302 is the hat of σ̂, and so part of a word.
    return re.sub(r"[\\`*$<>|&~\[\]]|(?<![\w\u0302])_|_\b", r"\\\g<0>", " ".join(text.split()))


def as_plain_text(markdown: str) -> str:
    """Remove the backslashes that `literal` added, to print the text in a terminal."""
    return re.sub(r"\\(.)", r"\1", markdown)


def safe_for_report(text: str) -> str:
    """Text for Snakemake's report, which pastes parameters and labels into a script element.

    A zero-width space after `<` keeps text such as `</script>` from closing that HTML element.
    """
    return re.sub("<(?=[/!])", "<\u200b", text)
