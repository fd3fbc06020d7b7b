"""The one reader of YAML files: validates them against a pydantic model, and names the line."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from os import PathLike
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from phasewait.support.document import Document, Keys, fold
from phasewait.support.errors import InputError
from phasewait.support.text import MINUS_SIGNS, quoted, read_text, suggestion

MAX_BYTES = 1_000_000

Model = TypeVar("Model", bound=BaseModel)

_NUMBER = re.compile(r"[+-]?([0-9][0-9_]{0,40}\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_EXPECTED = {
    "model_type": "a mapping of `key: value` entries",
    "dict_type": "a mapping of `key: value` entries",
    "list_type": "a list, such as [a, b]",
    "tuple_type": "a list, such as [a, b]",
    "string_type": "a single value",
}


class Section(BaseModel):
    """A part of the config. The docstring of each key is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
    )


def read_document(path: str | PathLike[str]) -> Document:
    """Read a file. Its `.data` is plain nested data, with each scalar as the text typed."""
    return Document(read_text(path, MAX_BYTES), str(path))


def validate(data: Any, model: type[Model], sources: Sequence[Document] = ()) -> Model:
    """Validate plain data. A fault is located in the last of the `sources` that holds its key."""
    data = conform(data, model, sources)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # For a type such as `str | list`, pydantic reports one error for each alternative. Prefer
        # an error about the value to one that only says that the alternative has another type.
        fault = min(error.errors(), key=lambda fault: fault["type"].endswith("_type"))
        keys = _existing_keys(data, fault["loc"])
        raise _located_error(_message_for(fault), keys, sources) from None


def conform(data: Any, annotation: Any, sources: Sequence[Document] = (), keys: Keys = ()) -> Any:
    """Spell the keys and numbers of `data` as the model does; refuse unknown and repeated keys.

    The model is the type `annotation`. Missing keys are allowed, so partial files can be merged.

    >>> class Run(BaseModel):
    ...     samples: dict[str, int]
    >>> conform({"Samples": {"Ring": "1e5"}}, Run)
    {'samples': {'Ring': 100000}}
    """
    options = _allowed_types(annotation)
    for option in options:
        origin, arguments = get_origin(option), get_args(option)
        if isinstance(data, Mapping) and isinstance(option, type) and issubclass(option, BaseModel):
            return _conform_fields(data, option, sources, keys)
        if isinstance(data, Mapping) and origin in (dict, Mapping):
            return {
                str(key): conform(value, arguments[1], sources, [*keys, str(key)])
                for key, value in data.items()
            }
        if isinstance(data, list | tuple) and origin in (list, tuple, Sequence):
            if origin is not tuple or ... in arguments:
                arguments = arguments[:1] * len(data)
            if len(arguments) != len(data):
                cause = f"needs {len(arguments)} entries, but has {len(data)}"
                raise _located_error(cause, keys, sources)
            return [conform(x, arguments[i], sources, [*keys, i]) for i, x in enumerate(data)]
        if isinstance(data, str) and origin is Literal:
            data = next((word for word in arguments if fold(str(word)) == fold(data)), data)
    if isinstance(data, str) and str not in options and (int in options or float in options):
        text = data.translate(MINUS_SIGNS).strip()
        if _NUMBER.fullmatch(text):
            number = Decimal(text.replace("_", ""))
            return int(number) if int in options and number == int(number) else float(number)
    return data


def _conform_fields(
    data: Mapping[Any, Any], model: type[BaseModel], sources: Sequence[Document], keys: Keys
) -> dict[str, Any]:
    """`conform` for one mapping: the data with its keys spelled as the fields of `model`."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    names = {fold(name): name for name in fields}
    conformed, seen = {}, set()
    for key, value in data.items():
        name, place = names.get(fold(str(key))), [*keys, str(key)]
        if name is None and model.model_config.get("extra") in ("allow", "ignore"):
            conformed[key] = value
        elif name is None:
            cause = f"unknown key {quoted(key)}{suggestion(str(key), fields)}"
            raise _located_error(cause, place, sources, shown=keys)
        elif name in seen:
            raise _located_error(f"the key {quoted(key)} is repeated", place, sources, shown=keys)
        elif value is not None or not _is_optional_section(fields[name]):
            conformed[name] = conform(value, fields[name].annotation, sources, place)
        seen.add(name)
    return conformed


def _is_optional_section(field: Any) -> bool:
    """Whether an empty value means the default, as when a section's entries are commented out."""
    options = _allowed_types(field.annotation)
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return NoneType not in options and isinstance(default, dict | list | tuple | BaseModel)


def _allowed_types(annotation: Any) -> list[Any]:
    """The plain types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return _allowed_types(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _allowed_types(member)]
    return [annotation]


def _existing_keys(data: Any, location: Keys) -> Keys:
    """The path of keys to an error, without the names of types that pydantic puts into it."""
    keys = []
    for key in location:
        is_index = isinstance(data, list) and key in range(len(data))
        if is_index or (type(data) is dict and key in data):
            keys.append(key)
            data = data[key]
    return keys


def _message_for(fault: Any) -> str:
    """A plain message for one of pydantic's validation errors."""
    kind, given = fault["type"], fault["input"]
    if kind == "missing":
        return f"the key '{fault['loc'][-1]}' is missing"
    if kind in ("value_error", "assertion_error"):
        return str(fault["ctx"]["error"])
    if given is None:
        return "the value is missing"
    cause = f"expected {_EXPECTED[kind]}" if kind in _EXPECTED else fault["msg"]
    cause = cause[0].lower() + cause[1:]
    return cause if isinstance(given, dict | list) else f"{cause}; found {quoted(given)}"


def _located_error(
    cause: str, keys: Keys, sources: Sequence[Document], shown: Keys | None = None
) -> InputError:
    """An InputError at the line of `keys`. Its message names the keys `shown`, or else `keys`."""
    path = ".".join(key for key in (keys if shown is None else shown) if isinstance(key, str))
    if holders := [source for source in sources if source.find(keys)[0] == len(keys)]:
        return holders[-1].error(cause, keys, subject=path)
    return InputError(f"{path}: {cause}" if path else cause)
