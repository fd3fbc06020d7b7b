"""Renews the tables of keys in config/README.md, from the schema: `make schemas`."""

import json
from pathlib import Path
from typing import Any

from phasewait.workflow.settings import json_schema

PAGE = Path(__file__).parents[1] / "config/README.md"
MARK = "<!-- `make schemas` writes the rest of this page. -->\n"

Schema = dict[str, Any]


def _section_of(entry: Any) -> str | None:
    """The name of the section that a key's value is, or that it holds by name or in a list."""
    if isinstance(entry, dict) and "$ref" in entry:
        return str(entry["$ref"].rpartition("/")[2])
    parts = entry.values() if isinstance(entry, dict) else entry if isinstance(entry, list) else ()
    return next(filter(None, map(_section_of, parts)), None)


def _row(key: str, entry: Schema) -> str:
    default = entry.get("default")
    is_simple = isinstance(default, str | float | int)
    shown = "`{}`".format(json.dumps(default).strip('"')) if is_simple else ""
    meaning = " ".join(entry.get("description", "").split()).replace("*", r"\*").replace("|", r"\|")
    return f"| `{key}` | {shown} | {meaning} |\n"


def tables() -> str:
    """One table for the top level, and one for each kind of section that it leads to."""
    schema = json_schema()
    sections = {"": schema} | schema["$defs"]
    holders: dict[str, list[str]] = {"": []}
    order, rows = [""], dict[str, list[str]]()
    for name in order:  # grows as sections are found
        rows[name] = []
        for key, entry in sections[name]["properties"].items():
            if inner := _section_of(entry):
                holders.setdefault(inner, []).append(f"`{key}`")
                if inner not in order:
                    order.append(inner)
                entry.setdefault("description", sections[inner]["description"])
            rows[name].append(_row(key, entry))

    # Records and fits are read alike, so those keys get one table.
    readers = "Recording", "FitSettings"
    rows["Events"] = [row for row in rows[readers[0]] if row in rows[readers[1]]]
    holders["Events"] = [key for name in readers for key in holders[name]]
    order.insert(order.index(readers[0]), "Events")
    for name in readers:
        rows[name] = [row for row in rows[name] if row not in rows["Events"]]
    # A plot takes the keys of a panel, and `panels`.
    holders["PlotEntry"] += holders["Panel"]
    order.remove("Panel")
    return "".join(
        f"\n## {'In ' + ', '.join(dict.fromkeys(holders[name])) if name else 'Top-level keys'}\n\n"
        f"| Key | Default | Meaning |\n| --- | --- | --- |\n{''.join(rows[name])}"
        for name in order
    )


def renewed_page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + tables()


if __name__ == "__main__":
    PAGE.write_text(renewed_page(), encoding="utf-8")
