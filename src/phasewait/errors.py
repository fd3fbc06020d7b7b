"""The one exception that bad input raises."""

from os import PathLike


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the line and the cause.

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
