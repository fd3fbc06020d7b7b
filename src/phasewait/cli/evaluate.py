"""`phasewait evaluate`."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, echo

from phasewait.cli.options import (
    Assignments,
    CustomOption,
    NetworkFile,
    Quantities,
    Rtol,
    custom_places,
    parameters,
)
from phasewait.cli.progress import working
from phasewait.quantities import CUSTOM, computed
from phasewait.support.accuracy import DEFAULT_RTOL
from phasewait.support.atomic import protect_input
from phasewait.support.errors import NOT_ACCURATE, warn


def evaluate(
    network: NetworkFile,
    assignments: Assignments = None,
    rtol: Rtol = DEFAULT_RTOL,
    as_json: Annotated[bool, Option("--json", help="Print the results as JSON.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the results, p(t), ψ and Ψ to HDF5.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw p(t), ψ and Ψ (.pdf, .png or .svg).")] = None,
    verify: Annotated[
        bool, Option("--verify", help="Check the results with the independent SciPy solver.")
    ] = False,
    quantities: Quantities = None,
    custom: CustomOption = None,
) -> None:
    """Solve one network: σ, its estimators and the currents, each with its error.

    Example: phasewait evaluate config/networks/figure1b.yaml --plot waits.png
    """
    from phasewait.ensembles.custom import evaluate_functions, load_functions, protect_sources
    from phasewait.model.file import load_network
    from phasewait.solvers.solution import solve

    protect_input(network, output, plot)
    chosen = computed(quantities, resolved=True)
    functions = load_functions(custom_places(custom))
    protect_sources(functions, output)
    if plot:
        from phasewait.plotting.distributions import draw_solution
        from phasewait.plotting.style import check_format, save

        check_format(plot)
    with working("Solving"):
        solution = solve(load_network(network, parameters(assignments)), rtol, quantities=chosen)
        own = evaluate_functions(functions, solution, rtol)
    for note in solution.network.notes:
        warn(f"{network}: {note}")
    report: dict[str, Any] = solution.values | {"errors": solution.errors}
    report |= {"currents": solution.currents, "current_errors": solution.current_errors}
    if "variances" in chosen:
        report |= {"variances": solution.variances, "variance_errors": solution.variance_errors}
    if "responses" in chosen:
        report |= {"responses": solution.responses, "response_errors": solution.response_errors}
    report |= {"custom": own.values, "custom_errors": own.errors} if functions else {}
    report |= {"status": int(solution.status), "message": solution.message}
    lines, accurate = [str(solution)], solution.converged
    for name, value in own.values.items():
        lines.append(f"{CUSTOM + name:<21}{value:>16.10g} ± {own.errors[name]:.1e}")

    if verify:
        from phasewait.solvers.reference.comparison import Verdict, compare
        from phasewait.solvers.reference.ivp import solve_by_integration

        with working("Verifying"):
            check = solve_by_integration(solution.network, max(rtol, 1e-9), chosen)
        comparison = compare(solution.all_values, solution.all_errors, check)
        report["verification"] = vars(comparison) | {"values": check.values, "errors": check.errors}
        widest = max(comparison.allowances.values(), default=math.inf)
        lines.append(f"Verification, with allowances up to {widest:.0e}: {comparison.message}.")
        accurate &= comparison.verdict == Verdict.AGREES

    if output:
        from phasewait.storage.sweep import write_solution

        with working("Sampling ψ and Ψ"):
            write_solution(output, solution, rtol, own)

    # The figure comes last: it needs the waiting times, whose computation may still fail.
    echo(json.dumps(_finite(report)) if as_json else "\n".join(lines))
    if plot and any(map(math.isnan, solution.all_values.values())):
        warn(f"{plot} is not drawn, as some results are missing")
    elif plot:
        save(draw_solution(solution), plot)
    for name, fault in own.faults.items():
        warn(f"there is no {CUSTOM}{name}: {fault}")
    if not accurate:
        cause = lines[-1] if solution.converged else solution.message
        warn(f"{network}: {cause}")
    if own.faults or not accurate:
        raise Exit(NOT_ACCURATE)


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by None, also within dictionaries."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
