"""`phasewait search`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option, echo

from phasewait.cli.options import (
    Assignments,
    CustomOption,
    NetworkFile,
    Seed,
    custom_places,
    parameters,
)
from phasewait.support.atomic import protect_input, write_text
from phasewait.support.errors import NOT_ACCURATE, InputError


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
    claim: Annotated[
        str | None,
        Option(metavar="TEXT", help="The inequality to attack. Default: the paper's conjecture."),
    ] = None,
    ratio: Annotated[
        str | None, Option(metavar="NAME", help="Attack σ ≥ this estimator or --custom name.")
    ] = None,
    custom: CustomOption = None,
) -> None:
    """Find the parameters at which a claim comes closest to failing, and confirm that network.

    Each random parameter stays within its central 99.9% range.

    Example: phasewait search config/networks/triangle_weak.yaml --seed 1 -o worst.yaml
    """
    from phasewait.ensembles.claims import Claim
    from phasewait.ensembles.counterexamples import ratio_claim
    from phasewait.ensembles.counterexamples import search as maximise
    from phasewait.ensembles.custom import load_functions, protect_sources
    from phasewait.model.file import load_family

    if claim is not None and ratio is not None:
        raise InputError("give either --claim or --ratio")
    protect_input(network, output)
    functions = load_functions(custom_places(custom))
    protect_sources(functions, output)
    if claim is None:
        attacked = ratio_claim(ratio or "sigma_psi_averaged", functions)
    else:
        attacked = Claim("claim", claim)
    family = load_family(network, parameters(assignments))
    worst = maximise(family, attacked, seed, seconds, functions)
    if output:
        write_text(output, worst.network_file())
    echo(worst.verdict() if output else worst.network_file().rstrip())
    if not worst.confirmed:
        raise Exit(NOT_ACCURATE)
