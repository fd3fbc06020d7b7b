"""Taking Snakemake's config back to what the user typed.

Snakemake reads YAML by other rules than ours: `010` becomes 8, `off` becomes False, a repeated key
is dropped, and no line is known. So whatever came from a file is read from that file again.
`phasewait reproduce` never shows Snakemake these files, as Snakemake refuses UTF-16, for example.
"""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from phasewait.support.document import NULLS, Document
from phasewait.support.yaml import read_document
from phasewait.workflow.layout import OVERLAYS


def reread_config(
    config: Mapping[str, Any],
    files: Iterable[str | Path],
    command_line: Mapping[str, Any],
    is_module: bool,
) -> tuple[dict[str, Any], list[Document]]:
    """Split Snakemake's `config` into the values that came from no file, and the files themselves.

    If another workflow imports ours as a module, it may hand us its whole config, one section of
    it, or a dictionary. Then only the part of each file that reached us is returned.
    """
    paths = [path for path in map(Path, files) if path.is_file()]
    merged: dict[str, Any] = {}  # the files and the command line, merged as Snakemake does
    for layer in (*map(load_configfile, paths), command_line):
        update_config(merged, layer)
    section = [key for key, value in merged.items() if is_module and value == config][:1]
    for key in section:
        merged, command_line = merged[key], command_line.get(key, {})

    unchanged = [key for key, value in config.items() if key in merged and merged[key] == value]
    rest = {key: value for key, value in config.items() if key not in unchanged}
    rest |= {key: _with_nulls(command_line[key]) for key in unchanged if key in command_line}
    documents = [read_document(path) for path in paths if unchanged]
    if is_module:
        return rest, [document.part(section, unchanged) for document in documents]
    return rest, [*documents, *map(read_document, json.loads(os.environ.get(OVERLAYS, "[]")))]


def _with_nulls(value: Any) -> Any:
    """Turn the text `null`, as Snakemake's `--config` leaves it, into None at any depth."""
    if isinstance(value, Mapping):
        return {key: _with_nulls(entry) for key, entry in value.items()}
    return None if value in NULLS else value
