"""What the reader has to tell the user: its guesses, its warnings, and the rows it left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from phasewait.support.arrays import Integers
from phasewait.support.errors import InputError

_LINES = 2**32  # a row's "place" is one integer: (number of its file) × _LINES + its line number
_PLACES_SHOWN = 5  # a warning lists at most this many of the rows that it is about


@dataclass
class _Fault:
    """One kind of doubtful row: its first few places, and how many there are in all."""

    advice: str  # what the user can do about such rows, or an empty string
    places: list[int] = field(default_factory=list)
    count: int = 0


@dataclass
class Log:
    """Collects the messages about all files of a record.

    A guess is an interpretation that the file's content supports, and goes into the summary. A
    warning is about something that the user should look into.
    """

    files: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)  # the rows left out, counted by cause
    columns: Sequence[tuple[str, str]] = ()  # the (role, column) pairs of the table read last
    loss: str | None = None  # a sentence on the share of events lost, and the main cause
    idealised: bool = False  # a file is marked as written by `fit --idealised`
    _guesses: list[str] = field(default_factory=list)
    _faults: dict[str, _Fault] = field(default_factory=dict)  # the warnings about rows, by text
    _warnings: list[str] = field(default_factory=list)  # the warnings about the whole record

    def places(self, lines: Sequence[int] | NDArray) -> Integers:
        """The places of these lines in the file that is being read."""
        return np.asarray(lines, np.int64) + (len(self.files) - 1) * _LINES

    def guess(self, sentence: str) -> None:
        """Note how the reader has interpreted something that the file left open."""
        self._guesses.append(f"{sentence}.")

    def warn(self, text: str) -> None:
        """Warn about the record as a whole."""
        self._warnings.append(text)

    def warn_at(self, places: Sequence[int] | NDArray, text: str, advice: str = "") -> None:
        """Warn about the rows at these places, if any. All with one `text` make one warning."""
        if len(places):
            fault = self._faults.setdefault(text, _Fault(advice))
            fault.places += map(int, places[: _PLACES_SHOWN - len(fault.places)])
            fault.count += len(places)

    def leave_out(self, cause: str, rows: int | np.integer) -> None:
        """Count this many rows as left out for the `cause`."""
        if rows:
            self.left_out[cause] += int(rows)

    def error(self, place: int, cause: str) -> InputError:
        """An `InputError` that names the file and the line of the row at this place."""
        file, line = divmod(int(place), _LINES)
        return InputError(cause, self.files[file], line)

    def option(self, *added: tuple[str, str], **renamed: str) -> str:
        """The text of a `--columns` option for the last table, with roles added or renamed."""
        pairs = [(renamed.get(role, role), column) for role, column in self.columns]
        return columns_option([*pairs, *added])

    def guesses(self) -> tuple[str, ...]:
        """The sentences that `guess` has noted, in order and each only once."""
        return tuple(dict.fromkeys(self._guesses))

    def warnings(self) -> tuple[str, ...]:
        """The warnings about rows, in the order of the files, then those about the whole record."""
        faults = sorted(self._faults.items(), key=lambda item: item[1].places[0])
        about_rows = (self._fault_message(text, fault) for text, fault in faults)
        return (*about_rows, *dict.fromkeys(self._warnings))

    def _fault_message(self, text: str, fault: _Fault) -> str:
        """One warning for all rows with this fault: where they are, the `text`, and advice."""
        first, *others = map(self._file_and_line, fault.places)
        if more := fault.count - len(fault.places):
            others.append(f"and {more:,} more")
        also = f" (also {'; '.join(others)})" if others else ""
        return f"{first}: {text}{also}" + (f". {fault.advice}" if fault.advice else "")

    def _file_and_line(self, place: int) -> str:
        file, line = divmod(place, _LINES)
        return f"{self.files[file]}, line {line}" if len(self.files) > 1 else f"line {line}"


def columns_option(pairs: Sequence[tuple[str, str]]) -> str:
    """The option for these pairs of a role and a column, as it is typed in a shell."""
    typed = (f"{'molecule' if role == 'trace' else role}={column}" for role, column in pairs)
    return f"--columns {','.join(typed)}"
