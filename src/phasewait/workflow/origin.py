"""Whether an intermediate file belongs to this run, and renaming a file that does not."""

import itertools
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from phasewait.storage.files import DamagedFile, read_provenance
from phasewait.support.errors import InputError


class ForeignFile(InputError):
    """A file that is whole, but was made from other inputs or by other code than this run's."""


def origin(inputs: Mapping[str, Any], rows: range, code: str | None) -> dict[str, Any]:
    """The HDF5 attributes that say what a file's numbers depend on: inputs, rows and code."""
    found = {k: json.dumps(v) if isinstance(v, dict | tuple) else v for k, v in inputs.items()}
    found |= {"first_row": rows.start, "last_row": rows.stop - 1}
    return found | ({"code": code} if code else {})


def check_origins(expected: Mapping[str, Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Check that each file has the `origin` that is expected of it, and return their attributes.

    All wrong or damaged files are renamed before the error is raised, so one rerun rebuilds them.
    """
    found, faults = [], []
    for path, attributes in expected.items():
        try:
            found.append(read_provenance(path))
            if differing := [k for k, value in attributes.items() if found[-1].get(k) != value]:
                cause = f"is of another origin than this run: it differs in {', '.join(differing)}"
                raise ForeignFile(cause, path)
        except (DamagedFile, ForeignFile) as fault:
            faults.append(_set_aside(fault))
    if faults:
        others = f" and {len(faults) - 1:,} more like it" if len(faults) > 1 else ""
        raise InputError(faults[0].cause + others, faults[0].file)
    return found


@contextmanager
def setting_aside_damage() -> Iterator[None]:
    """Rename a file of the workflow that proves damaged, so that the next run makes it again."""
    try:
        yield
    except DamagedFile as fault:
        raise _set_aside(fault) from None


def _set_aside(fault: InputError) -> InputError:
    """Rename the file at fault to NAME.rejected-N, and return the error that says so."""
    path = Path(str(fault.file))
    names = (path.with_name(f"{path.name}.rejected-{count}") for count in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    try:
        path.rename(aside)
    except OSError as error:
        return InputError(f"{fault.cause}, and cannot be renamed ({error.strerror})", path)
    cause = f"{fault.cause}. It is now {aside.name}; run the workflow again to rebuild it"
    return InputError(cause, path)
