"""`phasewait simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def simulate(
    network: Annotated[Path, Argument(help="A network file that describes one network.")],
    events: Annotated[int, Option(help="How many observed transitions to record.")],
    seed: Annotated[int, Option(help="The same seed gives the same record.")],
    output: Annotated[Path, Option("--output", "-o", help="The event file (.csv or .csv.gz).")],
    reverse: Annotated[bool, Option("--reversed", help="Use the rates k(period - t).")] = False,
) -> None:
    """Write a record of observed transitions, simulated exactly.

    Example: phasewait simulate config/networks/figure1b.yaml --events 100000 --seed 1 -o events.csv
    """
    from phasewait.network.file import load_network
    from phasewait.records.simulation import simulate as record_events
    from phasewait.records.writer import write_events

    write_events(record_events(load_network(network), events, seed, reverse), output)
