"""Nested dictionaries and lists from Python, in the place of a YAML file."""

import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from phasewait.support.document import MAX_DEPTH, MAX_VALUES, Document, Keys, Node
from phasewait.support.errors import InputError
from phasewait.support.text import quoted


class DataDocument(Document):
    """Python data with each value turned into text, so that it passes the same checks as a file.

    There are no line numbers, so an error names the keys of the faulty value. `places` maps a path
    of keys to a name to show instead, such as the argument that the value came from.

    >>> document = DataDocument({"edges": [{"between": (1, 2.0), "observed": True}]}, "network")
    >>> document.data
    {'edges': [{'between': ['1', '2'], 'observed': 'true'}]}
    >>> print(document.error("is wrong", ["edges", 0, "between"]))
    network['edges'][0]['between']: is wrong
    """

    def __init__(
        self, data: Any, name: str, places: Mapping[tuple[str | int, ...], str] | None = None
    ) -> None:
        self.name, self._places, self._values = name, places or {}, 0
        self._root = self._node(data, ())  # the top of the tree that holds all the data

    def place(self, keys: Keys) -> str:
        """Where a value stands, as a message says it: its name in `places`, or else its keys."""
        for length in range(len(keys), 0, -1):
            if place := self._places.get(tuple(keys[:length])):
                return place
        return self.name + "".join(f"[{key!r}]" for key in keys)

    def error(self, cause: str, keys: Keys, subject: str = "") -> InputError:
        return InputError(f"{self.place(keys)}: {cause}")

    def _node(self, value: Any, keys: tuple[str | int, ...]) -> Node:
        """Turn the value under `keys` into a tree of nodes, and count its size in `_values`."""
        self._values += 1
        if len(keys) > MAX_DEPTH or self._values > MAX_VALUES:
            limit = f"{MAX_DEPTH} levels of nesting, or {MAX_VALUES:,} values"
            raise self.error(f"passes the limit of {limit}", keys[:1])
        value = _without_numpy(value)
        if isinstance(value, Mapping):
            entries: dict[str, Node] = {}
            for key, entry in value.items():
                if (name := self._text(key, keys)) in entries:
                    raise self.error(f"the key {quoted(name)} is repeated", keys)
                entries[name] = self._node(entry, (*keys, name))
            return Node(entries, line=0)
        if isinstance(value, Sequence) and not isinstance(value, str | bytes):
            return Node([self._node(x, (*keys, index)) for index, x in enumerate(value)], line=0)
        return Node(None if value is None else self._text(value, keys), line=0)

    def _text(self, value: Any, keys: Keys) -> str:
        """A single value as text. If it has no such form, the error names its `keys`."""
        try:
            return as_text(value)
        except InputError as error:
            raise self.error(error.cause, keys) from None


def as_text(value: Any) -> str:
    """A single value as one would type it in a file. Numbers keep all their digits.

    >>> as_text(0.1), as_text(2.0), as_text(False)
    ('0.1', '2', 'false')
    """
    value = _without_numpy(value)
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        # An array of floats may hold the names of states, and 2.0 is then the state 2.
        return repr(float(value)).removesuffix(".0")
    hint = ". Write a formula as text, such as '2*sin(t)'" if callable(value) else ""
    raise InputError(f"expected a real number or text, not {type(value).__name__}{hint}")


def _without_numpy(value: Any) -> Any:
    """Turn NumPy's arrays and scalars into lists and numbers, without importing NumPy."""
    return value.tolist() if hasattr(value, "tolist") else value
