"""Where a user's own function is written. The workflow reads this, so it imports no NumPy."""

import re
from pathlib import Path
from typing import NamedTuple

from phasewait.quantities import NAMES
from phasewait.support.errors import InputError
from phasewait.support.text import quoted, read_text

_MOST_BYTES = 1_000_000


class CustomSource(NamedTuple):
    """The name of a function, and the path and whole text of its file."""

    function: str
    path: str
    text: str


def read_source(place: str) -> CustomSource:
    """Read the file of `FILE.py:FUNCTION`, without running it."""
    file, _, function = (part.strip() for part in place.rpartition(":"))
    if not file or not function.isidentifier():
        raise InputError(f"a custom function is named as FILE.py:FUNCTION, not as {quoted(place)}")
    path = str(Path(file).expanduser())
    return CustomSource(function, path, read_text(path, _MOST_BYTES))


def check_name(name: str) -> str:
    """Return the name of a user's result, if it suits an HDF5 path and is not one of our own."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w .+-]{0,99}", name):
        raise InputError(f"{quoted(name)} cannot name a custom result: use letters, digits and _")
    if name in NAMES:
        raise InputError(f"{quoted(name)} is a result of phasewait; give yours another name")
    return name
