"""The record of what each result was made from.

Snakemake keeps its own in `.snakemake/`, which users delete and do not copy. So each output has a
small file in `results/made_from/`, which `running/staleness.py` writes, and reads at the next run.
"""

import dataclasses
import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

_HASHED_BYTES = 2**16  # `signature` hashes this many bytes at each end of a file
_KEYS = {"is_ours", "params", "code", "inputs", "signature"}


def record_path(output: str) -> Path:
    """The path of an output's record. It is in the output's `results/`, so both move together.

    >>> print(record_path("theirs/results/a/b.h5"), record_path("own/c.txt"))
    theirs/results/made_from/a/b.h5.json results/made_from/elsewhere/own%2Fc.txt.json
    """
    prefix, found, rest = f"/{output}".partition("/results/")
    if found and not Path(output).is_absolute():
        return Path(prefix.removeprefix("/"), "results/made_from", f"{rest}.json")
    return Path("results/made_from/elsewhere", f"{quote(output, safe='')[-200:]}.json")


def read_record(output: str) -> dict[str, Any] | None:
    """The job's `params`, `code` and `inputs`, and the output's `signature`; None if unknown."""
    try:
        record = json.loads(record_path(output).read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and record.keys() == _KEYS else None


def signature(path: str) -> str | None:
    """A file's size, and a hash of its two ends; None for a missing file or a pipe.

    Tables have gigabytes, too much to read at every start. Their settings stand at the front.
    Of a folder, only the names and sizes of its files count.
    """
    try:
        if Path(path).is_dir():
            return _folder_signature(Path(path))
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as file:
            front, size = file.read(_HASHED_BYTES), file.seek(0, 2)
            file.seek(max(0, size - _HASHED_BYTES))
            return f"{size} {hashlib.sha256(front + file.read()).hexdigest()[:16]}"
    except OSError:
        return None


def _folder_signature(folder: Path) -> str:
    """Hidden files are left out, since Snakemake and file managers write some."""
    entries = sorted(folder.glob("[!.]*"))
    listing = [(x.name, x.stat().st_size if x.is_file() else None) for x in entries]
    return f"folder {hashlib.sha256(json.dumps(listing).encode()).hexdigest()[:16]}"


def as_json(value: Any) -> Any:
    """One of a rule's `params` as data for JSON, less the parts whose change reruns no job."""
    if hasattr(value, "canonical_yaml"):  # a network file, without its comments and layout
        return value.canonical_yaml()
    if dataclasses.is_dataclass(value):
        counted = [field.name for field in dataclasses.fields(value) if field.compare]
        return {name: as_json(getattr(value, name)) for name in counted}
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json", exclude_defaults=True)
    if hasattr(value, "to_dict"):  # a table of pandas
        return as_json(value.to_dict())
    if hasattr(value, "tolist"):  # an array, whose `repr` would leave out digits and entries
        return as_json(value.tolist())
    if isinstance(value, dict):
        return {str(key): as_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(entry) for entry in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, str | int | float | None):
        return value
    return re.sub(r" at 0x\w+", "", repr(value))  # an address in memory differs from run to run


def fields_named(name: str, value: Any) -> Iterator[Any]:
    """The field `name` of each dataclass in `value`, which may be a nested list of `params`."""
    if dataclasses.is_dataclass(value) and hasattr(value, name):
        yield getattr(value, name)
    elif isinstance(value, list):
        for entry in value:
            yield from fields_named(name, entry)
