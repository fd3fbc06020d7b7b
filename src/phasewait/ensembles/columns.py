"""The columns of a run, and their names in an expression over results. Imports no NumPy.

A column is named by its path in the HDF5 file: `parameters/omega`, `sigma`, `currents/A` or
`custom/mine`. An expression calls these `omega`, `sigma`, `currents.A` and `custom.mine`, since a
slash would mean division. `period` is also a column.
"""

import unicodedata
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from phasewait.model.expression import names_in
from phasewait.quantities import CUSTOM, PER_EDGE, QUANTITIES
from phasewait.support.errors import InputError
from phasewait.support.text import quoted, suggestion

if TYPE_CHECKING:
    from phasewait.model.schema import Description

PARAMETER = "parameters/"


class MissingColumn(InputError):
    """An expression names a column that the run does not have."""


def columns_of(
    description: "Description", quantities: Iterable[str], custom: Iterable[str] = ()
) -> list[str]:
    """The columns that a run of this network file will have."""
    columns = [*(PARAMETER + name for name in description.content.parameters), "period"]
    labels = [label for label in description.labels if label]
    for name in quantities:
        columns += [f"{name}/{label}" for label in labels] if name in PER_EDGE else [name]
    return columns + [CUSTOM + name for name in custom]


def columns_in(expression: str, columns: Collection[str]) -> dict[str, str]:
    """The column that each name of an expression stands for.

    >>> columns_in("currents.A/omega", ["parameters/omega", "sigma", "currents/A"])
    {'currents.A': 'currents/A', 'omega': 'parameters/omega'}
    """
    return {name: _column_called(name, columns) for name in names_in(expression)}


def name_of(column: str, columns: Collection[str]) -> str:
    """The shortest name of a column in an expression.

    >>> columns = ["parameters/sigma", "sigma", "currents/bind 1"]
    >>> [name_of(column, columns) for column in columns]
    ['parameters.sigma', 'results.sigma', 'currents["bind 1"]']
    """
    group, slash, label = column.partition("/")
    if not slash:
        return f"results.{column}" if PARAMETER + column in columns else column
    if column.startswith(PARAMETER) and (label == "period" or label not in columns):
        return label
    quote = "'" if '"' in label else '"'
    return f"{group}.{label}" if label.isidentifier() else f"{group}[{quote}{label}{quote}]"


def _column_called(name: str, columns: Collection[str]) -> str:
    """The column that a name in an expression means; raises unless there is exactly one."""
    group, dot, label = name.partition(".")
    if not dot:
        candidates = [PARAMETER + name, name]
    else:
        candidates = [label if group == "results" else f"{group}/{label}"]
    # The parser makes one letter of look-alikes such as µ and μ, but a label stays as it was typed.
    spellings = {unicodedata.normalize("NFKC", column): column for column in columns}
    spellings |= {column: column for column in columns}
    found = [spellings[column] for column in candidates if column in spellings]
    if len(found) > 1 and name != "period":
        raise InputError(
            f"{quoted(name)} is both a parameter and a result; "
            f"write parameters.{name} or results.{name}"
        )
    if found:
        return found[0]
    quantity = candidates[-1].partition("/")[0]
    if quantity in QUANTITIES and not any(x.partition("/")[0] == quantity for x in columns):
        raise MissingColumn(f"{quantity} is not computed; add it to `quantities`")
    hint = suggestion(name, [name_of(column, columns) for column in columns])
    raise MissingColumn(f"there is no column {quoted(name)}{hint}")
