"""`phasewait sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option, echo

from phasewait.cli.options import (
    Assignments,
    CustomOption,
    NetworkFile,
    Quantities,
    Rtol,
    Seed,
    count,
    custom_places,
    parameters,
)
from phasewait.support.accuracy import DEFAULT_RTOL
from phasewait.support.atomic import protect_input
from phasewait.support.errors import NOT_ACCURATE, warn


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
    quantities: Quantities = None,
    custom: CustomOption = None,
    plot: Annotated[Path | None, Option(help="Draw the results (.pdf, .png or .svg).")] = None,
) -> None:
    """Solve an ensemble or a grid on this machine.

    Example: phasewait sweep config/networks/triangle_weak.yaml --samples 1000 --seed 1 -o weak.h5
    """
    from phasewait.storage.sweep import sweep as run

    if plot:
        from phasewait.plotting.style import check_format, save
        from phasewait.plotting.sweeps import draw_sweep

        check_format(plot)
        protect_input(network, plot)
    failures = run(
        network,
        output,
        samples,
        seed,
        parameters=parameters(assignments),
        rtol=rtol,
        resolved=resolved,
        quantities=quantities,
        jobs=jobs,
        custom=custom_places(custom),
    )
    if plot:
        save(draw_sweep(output, network.stem), plot)
    for line in failures:
        warn(f"{output}: {line}")
    if failures:
        raise Exit(NOT_ACCURATE)
    echo(f"Wrote {output}. All networks converged.", err=True)
