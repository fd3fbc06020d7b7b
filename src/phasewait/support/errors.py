"""The errors and warnings that reach users."""

import inspect
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

BAD_INPUT, NOT_ACCURATE = 2, 3  # A command exits with these statuses when it fails.


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the line and the cause.

    Attributes
    ----------
    cause : str
        What is wrong, and often what to do.
    file : str, path or None
    line : int or None
        Counted from 1.

    Examples
    --------
    >>> print(InputError("the variance is negative", "ring.yaml", 3))
    ring.yaml, line 3: the variance is negative
    """

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = [str(self.file)] if self.file else []
        if self.line:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class Contradiction(Exception):
    """Results that cannot all be right: a broken proven bound, or two solvers that disagree."""

    def __str__(self) -> str:
        return f"{self.args[0]}. This is a fault in phasewait, not in your input; please report it"


class PhasewaitWarning(UserWarning):
    """Something about the input or a result that you should know, but that stops nothing.

    Attributes
    ----------
    args : tuple
        Holds the message.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=PhasewaitWarning):
    ...     warn("this is not shown")
    """


def warn(message: str) -> None:
    """Issue a `PhasewaitWarning`, at the line of the user's code that led to it."""
    package, level = str(Path(__file__).parents[1]), 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        # Python would drop a warning at a line whose `__name__` is None, as in a Snakefile.
        is_nameless = frame.f_globals.get("__name__", "") is None
        if not (frame.f_code.co_filename.startswith(package) or is_nameless):
            break
        level += 1
    warnings.warn(message, PhasewaitWarning, stacklevel=level)


def print_warnings() -> None:
    """From now on, print each of our warnings as a plain line, as the commands do."""
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        """Print one of our warnings as a plain line, and leave any other to Python."""
        if issubclass(category, PhasewaitWarning):
            print(f"Warning: {message}", file=sys.stderr)
        else:
            show_others(message, category, *place, **more)

    warnings.showwarning = show
    warnings.simplefilter("always", PhasewaitWarning)


@contextmanager
def exit_on_error() -> Iterator[None]:
    """End the process with the message and an exit status, in place of a traceback."""
    try:
        yield
    except (InputError, Contradiction) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else NOT_ACCURATE)
