"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from phasewait.support.errors import InputError

NetworkFile = Annotated[Path, Argument(metavar="NETWORK", help="A network file.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Fix a parameter. May be given several times."),
]
CustomOption = Annotated[
    list[str] | None,
    Option(
        "--custom",
        metavar="NAME=FILE.py:FUNCTION",
        help="Also compute your own function of the Solution. May be given several times.",
    ),
]
Quantities = Annotated[
    list[str] | None,
    Option(
        "--quantities",
        metavar="NAME,NAME",
        help="What to compute, such as sigma, or variances,responses, or all. "
        "σ, σ̂_pk, σ̂_esc and the currents need no waiting times, and always come along.",
    ),
]
Rtol = Annotated[float, Option(help="The relative error to reach.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same result.")]


def count(text: str) -> int:
    """A positive whole number, which may be written as 1e6."""
    number = float(text)
    if not (number >= 1 and number.is_integer()):
        raise BadParameter(f"{text} is not a positive whole number")
    return int(number)


def parameters(assignments: list[str] | None) -> dict[str, str]:
    """The text of each parameter's value by its name, from the options --set NAME=VALUE."""
    return _parse_assignments(assignments, "--set takes NAME=VALUE")


def custom_places(assignments: list[str] | None) -> dict[str, str]:
    """The FILE.py:FUNCTION of each user's function by its name, from the options --custom."""
    places = _parse_assignments(assignments, "--custom takes NAME=FILE.py:FUNCTION")
    if len(places) < len(assignments or ()):
        raise InputError("two --custom functions have the same name")
    return places


def _parse_assignments(assignments: list[str] | None, usage: str) -> dict[str, str]:
    """The value of each name, from texts NAME=VALUE. `usage` starts the error for a bad text."""
    for assignment in assignments or ():
        if "=" not in assignment:
            raise InputError(f"{usage}, but got {assignment!r}")
    pairs = (assignment.split("=", 1) for assignment in assignments or ())
    return {name.strip(): value for name, value in pairs}
