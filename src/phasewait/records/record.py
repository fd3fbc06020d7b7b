"""What an observer has written down."""

from dataclasses import dataclass

from phasewait.arrays import Floats, Integers


@dataclass(frozen=True)
class Record:
    """Observed transitions in order of time; each array has one entry an event.

    `names` come in pairs, so the reverse of transition I is I ^ 1, even if it was never seen.
    No waiting time spans two `segments`. `time_unit` is the unit of `times` where the file
    states one. `notes` are the reader's warnings, each with its line.
    """

    times: Floats
    transitions: Integers
    segments: Integers
    names: tuple[str, ...]
    time_unit: str | None = None
    notes: tuple[str, ...] = ()
