"""`phasewait infer`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from phasewait.cli.progress import working
from phasewait.errors import warn


def infer(
    events: Annotated[Path, Argument(help="An event file, a table of levels, or a QuB .dwt file.")],
    period: Annotated[
        float | None,
        Option(help="The period of the driving, in the record's unit. Left out: constant rates."),
    ] = None,
    reverse: Annotated[
        Path | None, Option("--reversed", help="A record taken under the rates k(period - t).")
    ] = None,
    symmetric_about: Annotated[
        float | None, Option(help="A time about which the driving is symmetric.")
    ] = None,
    dead_time: Annotated[float, Option(help="Leave out the waits that are shorter.")] = 0.0,
    decimal: Annotated[
        str | None, Option(help="The decimal mark, . or , where the file leaves it open.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print all results as JSON.")] = False,
    plot: Annotated[Path | None, Option(help="Draw the results (.pdf, .png or .svg).")] = None,
) -> None:
    """Infer kinetics and bounds on entropy production from a record, with 95% intervals.

    Example: phasewait infer events.csv --period 1 --plot events.png
    """
    from phasewait.inference.recorded import infer as analyse
    from phasewait.io.events_reader import read_events

    if plot:
        from phasewait.plotting.inference import draw_inference
        from phasewait.plotting.style import check_format, save

        check_format(plot)
    with working("Reading"):
        record = read_events(events, decimal)
        reversed_record = read_events(reverse, decimal) if reverse else None
    for path, given in ((events, record), (reverse, reversed_record)):
        for note in given.notes if given else ():
            warn(f"{path}, {note}")
    with working("Inferring"):
        inference = analyse(record, period, reversed_record, symmetric_about, dead_time)
    for warning in inference.warnings:
        warn(warning)
    if plot:
        save(draw_inference(inference), plot)
    echo(json.dumps(inference.to_json(), allow_nan=False) if as_json else inference.report())
