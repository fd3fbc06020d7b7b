"""`phasewait fit`."""

import json
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Annotated

from typer import Option, echo

from phasewait.cli.options import Assignments, NetworkFile, parameters
from phasewait.cli.record_options import (
    ColumnNames,
    DecimalMark,
    EventFiles,
    FrameTime,
    IgnoredLevels,
    JoinRepeats,
    RestartClock,
    read_and_warn,
)
from phasewait.support.atomic import protect_input, write_text
from phasewait.support.errors import InputError, warn


def fit(
    network: NetworkFile,
    events: EventFiles,
    dead_time: Annotated[
        float,
        Option(metavar="TIME", help="Shorter dwells were missed. The network needs `levels`."),
    ] = 0.0,
    t_crit: Annotated[
        str | None,
        Option(metavar="LEVEL=TIME", help="A longer dwell in this level ends a burst."),
    ] = None,
    start_in: Annotated[
        str | None, Option(metavar="STATE", help="Each trace starts here, as after a trigger.")
    ] = None,
    assignments: Assignments = None,
    each: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B,...", help="Fix a parameter, with one value for each of EVENTS."),
    ] = None,
    starts: Annotated[int, Option(min=1, help="The most starting points to try.")] = 8,
    sensitivity: Annotated[
        bool,
        Option("--sensitivity", help="Refit more coarsely and on each half, to show what stands."),
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print all results as JSON.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the fitted network file.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw data and model (.pdf, .png or .svg).")] = None,
    idealised: Annotated[
        Path | None, Option(help="For raw traces: write the likeliest levels, as an event file.")
    ] = None,
    decimal: DecimalMark = None,
    columns: ColumnNames = None,
    ignore_level: IgnoredLevels = None,
    frame_time: FrameTime = None,
    restart_clock: RestartClock = False,
    join_repeats: JoinRepeats = False,
) -> None:
    """Fit a network's unknown parameters to events or raw traces, and get its entropy production.

    Example: phasewait fit scheme.yaml events.csv --dead-time 5e-5 -o fitted.yaml --plot fit.png
    """
    from phasewait.fitting.fit import fit as fit_records
    from phasewait.model.schema import read_description
    from phasewait.records.read.reader import read_recording

    if plot:
        from phasewait.plotting.fit import draw_fit
        from phasewait.plotting.style import check_format, save

        check_format(plot)
    for one, other in combinations(filter(None, (output, plot, idealised)), 2):
        if one.resolve() == other.resolve():
            raise InputError("is named for two results; give each a file of its own", one)
    has_signal = read_description(network).content.signal is not None
    per_record, pause = _parse_each(each or []), None if t_crit is None else _parse_t_crit(t_crit)
    reader = partial(
        read_recording,
        decimal=decimal,
        columns=columns,
        ignore_level=ignore_level,
        frame_time=frame_time,
        restart_clock=restart_clock,
        join_repeats=join_repeats,
        prefer_signal=has_signal,
    )
    groups = [[path] for path in events] if per_record else [events]
    records = [read_and_warn(reader, paths) for paths in groups]
    for source in [str(network), *(file for record in records for file in record.files)]:
        protect_input(source, output, plot, idealised)
    result = fit_records(
        network,
        records,
        parameters(assignments),
        dead_time=dead_time,
        each=per_record,
        starts=starts,
        t_crit=pause,
        start_in=start_in,
        idealised=idealised,
        sensitivity=sensitivity,
    )
    for warning in result.warnings:
        warn(warning)
    echo(json.dumps(result.to_json(), allow_nan=False) if as_json else result.results_as_text())
    if output:
        write_text(output, result.to_yaml())
    if plot:
        save(draw_fit(result), plot)


def _parse_t_crit(assignment: str) -> dict[str, float]:
    """The level and its critical time, from the text LEVEL=TIME of the option --t-crit."""
    level, _, time = assignment.rpartition("=")
    with suppress(ValueError):
        if level.strip():
            return {level.strip(): float(time)}
    raise InputError(f"--t-crit takes LEVEL=TIME, as in shut=0.5, but got {assignment!r}")


def _parse_each(assignments: list[str]) -> dict[str, list[str]]:
    """The list of values for each name, from the texts NAME=A,B,... of the option --each."""
    values = {}
    for assignment in assignments:
        name, equals, listed = assignment.partition("=")
        if not equals:
            raise InputError(f"--each takes NAME=A,B,..., but got {assignment!r}")
        values[name.strip()] = listed.split(",")
    return values
