"""`phasewait infer`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Option, echo

from phasewait.cli.progress import working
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
from phasewait.support.errors import InputError, warn


def infer(
    events: EventFiles,
    period: Annotated[
        str | None,
        Option(
            metavar="T|auto",
            help="The period of the driving, in the record's unit, or auto to search for it. "
            "Left out: constant rates.",
        ),
    ] = None,
    reverse: Annotated[
        Path | None, Option("--reversed", help="A record taken under the rates k(period - t).")
    ] = None,
    symmetric_about: Annotated[
        float | None, Option(metavar="TIME", help="A time about which the driving is symmetric.")
    ] = None,
    dead_time: Annotated[
        float | None,
        Option(
            metavar="TIME",
            help="The instrument shows every dwell longer than this, right to half of it, and "
            "invents none that long. 0 vouches for a perfect detector. Left out: a cautious guess, "
            "for a record of levels.",
        ),
    ] = None,
    single_edges: Annotated[
        bool, Option("--single-edges", help="You vouch that each change of level is one edge.")
    ] = False,
    decimal: DecimalMark = None,
    columns: ColumnNames = None,
    ignore_level: IgnoredLevels = None,
    frame_time: FrameTime = None,
    restart_clock: RestartClock = False,
    join_repeats: JoinRepeats = False,
    as_json: Annotated[bool, Option("--json", help="Print all results as JSON.")] = False,
    plot: Annotated[Path | None, Option(help="Draw the results (.pdf, .png or .svg).")] = None,
) -> None:
    """Find what a record proves about entropy production, and infer its kinetics.

    Example: phasewait infer events.csv --period 1 --plot events.png
    """
    from phasewait.inference.recorded import infer as analyse
    from phasewait.inference.report import as_text
    from phasewait.records.read.reader import read_events
    from phasewait.support.atomic import protect_input

    if plot:
        from phasewait.plotting.inference import draw_inference
        from phasewait.plotting.style import check_format, save

        check_format(plot)
    stated = _parse_period(period)
    reader = partial(
        read_events,
        decimal=decimal,
        columns=columns,
        ignore_level=ignore_level,
        frame_time=frame_time,
        restart_clock=restart_clock,
        join_repeats=join_repeats,
    )
    record = read_and_warn(reader, events)
    reversed_record = read_and_warn(reader, [reverse]) if reverse else None
    if plot:
        for given in filter(None, (record, reversed_record)):
            for file in given.files:
                protect_input(file, plot)
    with working("Inferring"):
        inference = analyse(
            record, stated, reversed_record, symmetric_about, dead_time, single_edges=single_edges
        )
    for warning in inference.warnings:
        warn(warning)
    if plot:
        save(draw_inference(inference), plot)
    echo(json.dumps(inference.to_json(), allow_nan=False) if as_json else as_text(inference))


def _parse_period(text: str | None) -> float | Literal["auto"] | None:
    if text is None:
        return None
    if text.lower() == "auto":
        return "auto"
    try:
        return float(text)
    except ValueError:
        raise InputError(f"the period must be a positive number or auto, not {text}") from None
