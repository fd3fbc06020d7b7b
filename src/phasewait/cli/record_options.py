"""The options that say how to read a record, which `infer` and `fit` share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from phasewait.cli.progress import working
from phasewait.support.errors import warn

if TYPE_CHECKING:
    from phasewait.records.record import Record
    from phasewait.records.traces import Traces

Recording = TypeVar("Recording", bound="Record | Traces")
EventFiles = Annotated[
    list[Path],
    Argument(metavar="EVENTS...", help="Event files or patterns. No two files share a molecule."),
]
DecimalMark = Annotated[
    str | None, Option("--decimal", help="The decimal mark, . or , where the file leaves it open.")
]
ColumnNames = Annotated[
    str | None,
    Option(
        "--columns",
        metavar="ROLE=COLUMN,...",
        help="Name the columns, or number them from 1, as in level=Zustand,dwell=3 or signal=5.",
    ),
]
IgnoredLevels = Annotated[
    list[str] | None,
    Option(
        "--ignore-level",
        metavar="LEVEL",
        help="A dwell in this level is a gap, as after bleaching. May be given several times.",
    ),
]
FrameTime = Annotated[
    float | None,
    Option("--frame-time", help="Rows, or times, are counted in frames of this length."),
]
RestartClock = Annotated[
    bool, Option("--restart-clock", help="Each sweep starts at phase 0 of the driving.")
]
JoinRepeats = Annotated[
    bool, Option("--join-repeats", help="Consecutive rows of one level are one dwell.")
]


def read_and_warn(
    reader: Callable[[Sequence[Path]], Recording], paths: Sequence[Path]
) -> Recording:
    """Read the files with a `reader` such as `read_events`, and print its warnings."""
    with working("Reading"):
        read = reader(paths)
    for note in read.notes:
        warn(f"{read.files[0]}, {note}" if len(read.files) == 1 else note)
    return read
