"""The one reader of records and raw traces, which runs the steps that `__init__.py` lists."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike

from phasewait.records.histogram import raw_trace_error
from phasewait.records.read.clock.dwells import time_dwells
from phasewait.records.read.clock.events import time_events
from phasewait.records.read.clock.samples import time_samples
from phasewait.records.read.clock.units import apply_frame_time, settle_unit, share_unit
from phasewait.records.read.columns.names import Names
from phasewait.records.read.columns.roles import ColumnsArgument
from phasewait.records.read.files import read_files
from phasewait.records.read.log import Log
from phasewait.records.read.options import LevelsArgument, Options, Wanted
from phasewait.records.read.rows import Rows
from phasewait.records.read.segments.hints import hints, sweeps_on_one_clock
from phasewait.records.read.segments.levels import cut_dwells
from phasewait.records.read.segments.records import cut_samples, record_of, traces_of
from phasewait.records.read.segments.transitions import Pair, cut_events
from phasewait.records.record import Record
from phasewait.records.traces import Traces
from phasewait.support.errors import InputError
from phasewait.support.text import OnePath, matching_files, quoted, suggestion

Paths = OnePath | Iterable[OnePath]


def read_events(
    path: Paths,
    decimal: str | None = None,
    *,
    columns: ColumnsArgument | None = None,
    ignore_level: LevelsArgument | None = None,
    frame_time: float | None = None,
    restart_clock: bool = False,
    join_repeats: bool = False,
) -> Record:
    """Read one or more files as one record. Their content tells the formats apart.

    Parameters
    ----------
    path : path, pattern, or a list of them
        No trace spans two files.
    decimal : "." or ",", optional
        Needed only where a number such as 1,234 could be read in two ways.
    columns : str or dict, optional
        Columns that lack a usual name, by name or by number from 1, as in
        `"level=Zustand,dwell=3"` or `{"level": "Zustand", "dwell": 3}`.
    ignore_level : level or list of levels, optional
        A dwell in such a level is a gap in the record, as after bleaching.
    frame_time : float, optional
        The length of a frame, for files that count time in frames.
    restart_clock : bool
        Whether each trace starts at time 0, which is phase 0 of the driving.
    join_repeats : bool
        Whether consecutive rows of one level are one dwell. Otherwise a segment ends between them.

    Returns
    -------
    Record
        Its times keep the unit of the first file. Its `notes` hold the warnings, and
        its `guesses` what the reader took the files to mean.

    Raises
    ------
    InputError
        For a bad file or option, with the file, the line and the cause. A raw trace is refused
        with what `fit` needs for it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "a.csv")
    ...     _ = path.write_text("state,dwell\\n1,1.5\\n2,0.5\\n1,1\\n0,7\\n")
    ...     record = read_events(f"{folder}/*.csv", ignore_level=0)
    >>> record.names, record.times, record.ends
    (('1→2', '2→1'), array([1.5, 2. ]), array([3.]))
    """
    options = Options(
        "events", decimal, columns, frame_time, restart_clock, ignore_level, join_repeats
    )
    record = _read(path, options)
    if isinstance(record, Traces):
        raise raw_trace_error(record)
    return record


def read_traces(
    path: Paths,
    decimal: str | None = None,
    *,
    columns: ColumnsArgument | None = None,
    frame_time: float | None = None,
    restart_clock: bool = False,
) -> Traces:
    """Read raw traces from tables with a column `signal`, from `.npy` files, or from ABF files.

    Parameters
    ----------
    path : path, pattern, or a list of them
        No trace spans two files.
    decimal : "." or ",", optional
        Needed only where a number such as 1,234 could be read in two ways.
    columns : str or dict, optional
        The `signal`, and any `time` or `molecule`, by name or by number from 1, as in
        `"signal=FRET E"`. It also chooses the channel of an ABF file.
    frame_time : float, optional
        The time from one sample to the next, for files that have no times or count frames.
    restart_clock : bool
        Whether each trace starts at time 0, which is phase 0 of the driving.

    Returns
    -------
    Traces
        A sample that is blank or not finite is a gap, and so is a frame that is missing.

    Raises
    ------
    InputError
        For a bad file or option, with the file, the line and the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "a.csv")
    ...     _ = path.write_text("time,current\\n0,0.1\\n0.5,0.9\\n1,NaN\\n1.5,1.1\\n")
    ...     traces = read_traces(path, columns="signal=current")
    >>> traces.samples, traces.frame_time, traces.starts
    (array([0.1, 0.9, 1.1]), 0.5, array([0. , 1.5]))
    """
    traces = _read(path, Options("signal", decimal, columns, frame_time, restart_clock))
    assert isinstance(traces, Traces)
    return traces


def read_recording(
    path: Paths,
    decimal: str | None = None,
    *,
    columns: ColumnsArgument | None = None,
    ignore_level: LevelsArgument | None = None,
    frame_time: float | None = None,
    restart_clock: bool = False,
    join_repeats: bool = False,
    prefer_signal: bool = False,
) -> Record | Traces:
    """Events or raw traces, whichever the files hold. The arguments are those of `read_events`.

    A table with both a signal and its levels gives the signal only with `prefer_signal`.
    """
    wanted: Wanted = "rather signal" if prefer_signal else "events"
    options = Options(
        wanted, decimal, columns, frame_time, restart_clock, ignore_level, join_repeats
    )
    return _read(path, options)


def _read(path: Paths, options: Options) -> Record | Traces:
    """The events or the raw traces in the files, with the reader's warnings and guesses."""
    paths = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not all(isinstance(one, str | PathLike) for one in paths):
        raise InputError(
            "files are named by a path, a pattern, or a list of them. For arrays, use "
            "`make_record`, `make_level_record` or `make_traces`"
        )
    files, log = matching_files(paths), Log()
    names = Names(log)
    try:
        groups = read_files(files, options, names, log)
        read: Record | Traces
        if "signal" in groups[0] or options.wanted == "signal":
            read = _make_traces(groups, options, log)
        else:
            read = _make_record(groups, names, options, log)
    except InputError as error:
        file = error.file or (files[0] if len(files) == 1 else f"{files[0]} and the other files")
        raise InputError(error.cause, file, error.line) from None
    return replace(
        read,
        notes=log.warnings(),
        files=tuple(map(str, files)),
        left_out=dict(log.left_out),
        guesses=log.guesses(),
    )


def _make_record(groups: list[Rows], names: Names, options: Options, log: Log) -> Record:
    """Give the rows their times, cut them into segments, and join all groups into one record."""
    pairs: list[Pair] = []
    for rows in groups:
        factor = settle_unit(rows, options.frame_time, log)
        if rows.holds_dwells:
            borders = time_dwells(rows, options.restart_clock, log)
            cut_dwells(rows, borders, names.find_all(options.ignored), options.join_repeats, log)
        else:
            time_events(rows, options.restart_clock, log)
            own = cut_events(rows, names, options, log)
            rows["transition"] = rows["transition"] + len(pairs)
            rows.pop("place")
            pairs += own
        apply_frame_time(rows, factor, log)
    record = record_of(share_unit(groups, log), pairs, names, log)
    for level in options.ignored:
        if not names.was_met(level):
            close = suggestion(level, record.levels)
            log.warn(f"there is no level {quoted(level)} to ignore{close}")
    for hint in hints(record, names, log):
        log.warn(hint)
    return record


def _make_traces(groups: list[Rows], options: Options, log: Log) -> Traces:
    """Give the samples their times, cut them at gaps, and join all groups into one `Traces`."""
    if "signal" not in groups[0]:
        raise InputError("holds events and no raw signal; `read_events` reads it")
    if options.ignored or options.join_repeats:
        log.warn("a raw trace has no levels, so --ignore-level and --join-repeats do nothing")
    for rows in groups:
        factor = settle_unit(rows, options.frame_time, log)
        dropped = time_samples(rows, options.restart_clock, log)
        cut_samples(rows, dropped, log)
        apply_frame_time(rows, factor, log)
    traces = traces_of(share_unit(groups, log), log)
    for hint in sweeps_on_one_clock(traces):
        log.warn(hint)
    return traces
