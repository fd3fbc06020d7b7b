"""`phasewait sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option, echo

from phasewait.accuracy import DEFAULT_RTOL
from phasewait.cli.options import (
    Assignments,
    NetworkFile,
    Rtol,
    Seed,
    count,
    parameters,
)
from phasewait.errors import NOT_ACCURATE, warn


def sweep(
    network: NetworkFile,
    output: Annotated[Path, Option("--output", "-o", help="The HDF5 file to write.")],
    samples: Annotated[
        int, Option(parser=count, metavar="N", help="Random draws at each grid point.")
    ] = 1,
    seed: Seed = 0,
    jobs: Annotated[int, Option(min=1, help="Processes to use.")] = 1,
    assignments: Assignments = None,
    rtol: Rtol = DEFAULT_RTOL,
    resolved: Annotated[bool, Option("--resolved", help="Include σ̂_ψ, which costs more.")] = False,
) -> None:
    """Solve an ensemble or a grid on this machine.

    Example: phasewait sweep config/networks/triangle_weak.yaml --samples 1000 --seed 1 -o weak.h5
    """
    from phasewait.ensembles.sweep import sweep as run

    fixed = parameters(assignments)
    failures = run(
        network, output, samples, seed, parameters=fixed, rtol=rtol, resolved=resolved, jobs=jobs
    )
    for line in failures:
        warn(f"{output}: {line}")
    if failures:
        raise Exit(NOT_ACCURATE)
    echo(f"Wrote {output}. All networks converged.", err=True)
