"""The record of what each result was made from.

Snakemake remembers that in `.snakemake/`, which users delete and do not copy. So each output has a
small file in `results/made_from/`, which `running/staleness.py` writes, and reads at the next run.
"""

import dataclasses
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

_ENDS = 2**16  # bytes


def record_path(output: str) -> Path:
    """The record moves with the folder `results/` that holds the output.

    >>> print(record_path("theirs/results/a/b.h5"), record_path("own/c.txt"))
    theirs/results/made_from/a/b.h5.json results/made_from/elsewhere/own%2Fc.txt.json
    """
    prefix, found, rest = f"/{output}".partition("/results/")
    if found and not Path(output).is_absolute():
        return Path(prefix.removeprefix("/"), "results/made_from", f"{rest}.json")
    return Path("results/made_from/elsewhere", f"{quote(output, safe='')[-200:]}.json")


def read_record(output: str) -> dict[str, Any] | None:
    """It has the job's `params`, `code` and `inputs`, and the `signature` of the output."""
    try:
        record = json.loads(record_path(output).read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and "signature" in record else None


def signature(path: str) -> str | None:
    """A file's size, and a hash of its two ends; None for a folder or a missing file.

    Tables have gigabytes, too much to read at every start. Their settings stand at the front.
    """
    try:
        with Path(path).open("rb") as file:
            front, size = file.read(_ENDS), file.seek(0, 2)
            file.seek(max(0, size - _ENDS))
            return f"{size} {hashlib.sha256(front + file.read()).hexdigest()[:16]}"
    except OSError:
        return None


def as_json(value: Any) -> Any:
    """All that counts in one of a rule's `params`, as the plain data that JSON gives back."""
    if hasattr(value, "canonical_yaml"):  # a network file, without its comments and layout
        return value.canonical_yaml()
    if dataclasses.is_dataclass(value):
        counted = [field.name for field in dataclasses.fields(value) if field.compare]
        return {name: as_json(getattr(value, name)) for name in counted}
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, dict):
        return {str(key): as_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(entry) for entry in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return value if isinstance(value, str | int | float | None) else repr(value)


def fields_named(name: str, value: Any) -> Iterator[Any]:
    """That field of every dataclass among some `params`, also of those in a list."""
    if dataclasses.is_dataclass(value) and hasattr(value, name):
        yield getattr(value, name)
    elif isinstance(value, list):
        for entry in value:
            yield from fields_named(name, entry)
