"""The list of subcommands, and how errors become exit statuses."""

import io
import sys
from typing import Annotated

from typer import Exit, Option, Typer, echo

from phasewait import __version__
from phasewait.cli.evaluate import evaluate
from phasewait.cli.fit import fit
from phasewait.cli.infer import infer
from phasewait.cli.reproduce import reproduce
from phasewait.cli.search import search
from phasewait.cli.simulate import simulate
from phasewait.cli.sweep import sweep
from phasewait.support.errors import exit_on_error, print_warnings

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(reproduce)
for command in (evaluate, sweep, search, simulate, infer, fit):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        echo(f"phasewait {__version__}")
        raise Exit


@app.callback()
def phasewait(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Kinetics and entropy production from waiting times in periodically driven Markov networks.

    Exit status: 0 for success, 2 for bad input, 3 where the asked accuracy was not reached.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal without Greek must not end a run
        sys.stdout.reconfigure(errors="backslashreplace")
    print_warnings()
    with exit_on_error():
        app(prog_name="phasewait")
