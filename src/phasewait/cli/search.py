"""`phasewait search`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option, echo

from phasewait.cli.options import Assignments, NetworkFile, Seed, parameters
from phasewait.errors import NOT_ACCURATE
from phasewait.io.atomic import protect_input, write_text


def search(
    network: NetworkFile,
    seed: Seed = 0,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Where to write the network. Default: print it.")
    ] = None,
    assignments: Assignments = None,
    seconds: Annotated[
        float, Option(min=0, help="Start no further generation after this time.")
    ] = 30,
) -> None:
    """Find the parameters with the largest σ̂_Ψ/σ, and confirm that network independently.

    Each random parameter stays within its central 99.9% range.

    Example: phasewait search config/networks/triangle_weak.yaml --seed 1 -o worst.yaml
    """
    from phasewait.ensembles.counterexamples import search as maximise
    from phasewait.model.file import load_family

    protect_input(network, output)
    worst = maximise(load_family(network, parameters(assignments)), seed, seconds)
    if output:
        write_text(output, worst.network_file())
    echo(worst.verdict() if output else worst.network_file().rstrip())
    if not worst.confirmed:
        raise Exit(NOT_ACCURATE)
