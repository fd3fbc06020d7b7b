"""`phasewait reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option


def reproduce(
    context: Context,
    directory: Annotated[
        Path,
        Option("--directory", "-d", help="Where config/ is, or is put, and where results/ goes."),
    ] = Path(),
    watch: Annotated[bool, Option("--watch", help="Run again after each saved edit.")] = False,
) -> None:
    """Run the workflow that reproduces the paper. Further options and targets go to Snakemake.

    `--profile slurm` picks the profile that comes with the package.

    Example: phasewait reproduce --directory paper --cores 2
    """
    from phasewait.workflow.running.launch import run_workflow

    if watch:
        from phasewait.workflow.running.watching import watch_workflow

        watch_workflow(directory, context.args)
    else:
        raise Exit(run_workflow(directory, context.args).status)
