"""Networks that violate a claim: finding them, and confirming them."""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import ndtr, ndtri
from tqdm import tqdm

from phasewait.ensembles.batch import solve_batch
from phasewait.ensembles.claims import Claim, in_symbols
from phasewait.ensembles.columns import columns_of, name_of
from phasewait.ensembles.custom import CustomFunctions, evaluate_functions
from phasewait.ensembles.table import Table
from phasewait.ensembles.verdicts import LEAST_SEVERITY, judge
from phasewait.model.expression import names_in
from phasewait.model.family import Batch, Family
from phasewait.model.network import Network
from phasewait.model.schema import Description, describe_text
from phasewait.quantities import CUSTOM, ESTIMATORS, QUANTITIES, computed
from phasewait.solvers.reference.comparison import Comparison, Verdict, compare
from phasewait.solvers.reference.ivp import solve_by_integration
from phasewait.solvers.solution import Solution, solve
from phasewait.support.accuracy import DEFAULT_RTOL
from phasewait.support.arrays import Floats
from phasewait.support.errors import Contradiction, InputError, warn
from phasewait.support.text import quoted, suggestion

CENTRAL_RANGE = 0.999  # A search stays in this central fraction of each parameter's distribution.
_SEARCH_RTOL = 1e-5
_GENERATIONS = 80


@dataclass(frozen=True)
class Candidate:
    """A possible counterexample: a network, solved by two independent solvers, and a claim.

    `table` has one row: the solution's results, and those of the user's functions.
    """

    solution: Solution
    comparison: Comparison  # how well the independent solver agrees with `solution`
    claim: Claim
    table: Table

    @property
    def confirmed(self) -> bool:
        """Whether the solution converged and both solvers agree, whatever the claim's outcome."""
        return self.solution.converged and self.comparison.verdict == Verdict.AGREES

    @property
    def violates(self) -> bool:
        """Whether the network breaks the claim by more than the errors explain."""
        return bool(judge(self.claim, self.table).violated[0])

    @property
    def is_undecided(self) -> bool:
        """Whether the claim cannot be tested: no convergence, or an undefined side."""
        return bool(judge(self.claim, self.table).undecided[0])

    @property
    def sides(self) -> tuple[float, float]:
        """The values of the side that should be larger, and of the other."""
        return self.table.evaluate(self.claim.larger)[0], self.table.evaluate(self.claim.smaller)[0]

    @property
    def ratio(self) -> str:
        """The side that should be smaller, divided by the other; or why that is not a number."""
        (low,), (high,) = self.table.bounds(self.claim.larger)
        larger, smaller = self.sides
        if smaller <= 0 or high <= 0:
            return "undefined, as a side is not positive"
        if low > 0:
            return f"{smaller / larger:.6g}"
        cause = f"as {in_symbols(self.claim.larger)} = 0"
        return f"unbounded, {cause}" if self.violates else f"undefined, {cause}"

    @property
    def independent_check(self) -> str:
        """The independent solver's verdict in a word, and the custom results that it leaves out."""
        if unchecked := ", ".join(self.table.custom):
            return f"{self.comparison.verdict} (it does not compute {unchecked})"
        return str(self.comparison.verdict)

    def verdict(self) -> str:
        """One sentence: whether the claim is violated, its two sides, and the independent check."""
        claim, (larger, smaller) = self.claim, self.sides
        finding = f"{'Violation' if self.violates else 'No violation'} of {claim.in_symbols}"
        if not self.violates and smaller > larger:
            finding += " beyond the errors"
        if self.is_undecided:
            cause = "a side is undefined" if self.solution.converged else self.solution.message
            finding = f"Undecided ({cause})"
        numbers = ", ".join(
            f"{in_symbols(side)} = {value:.8g}"
            for side, value in ((claim.larger, larger), (claim.smaller, smaller))
            if names_in(side)
        )
        scope = "".join(
            f"; it does not compute {name}, whose error we take to be {error[0]:.1e}"
            for name, error in self.table.custom_errors.items()
        )
        return f"{finding}: {numbers}, ratio {self.ratio}; {self.comparison.message}{scope}."

    def network_file(self) -> str:
        """The text of a network file for this network, with the verdict as a comment on top."""
        comment = " ".join(self.verdict().split())  # a label may hold a line break
        return f"# {comment}\n{self.solution.network.to_yaml()}"


def ratio_claim(ratio: str, custom: CustomFunctions) -> Claim:
    """The claim that σ is at least an estimator, or the result of one of the user's functions."""
    name = ratio.removeprefix(CUSTOM)
    if name not in (*ESTIMATORS, *custom):
        hint = suggestion(name, [*ESTIMATORS, *custom])
        raise InputError(f"the ratio {quoted(ratio)} is no estimator, and no --custom name{hint}")
    smaller = name_of(CUSTOM + name, []) if name in custom else f"results.{name}"
    return Claim(name, f"results.sigma >= {smaller}")


def confirm(network: Network, claim: Claim, custom: CustomFunctions | None = None) -> Candidate:
    """Solve one network at full accuracy, and with the independent solver."""
    text = network.to_yaml()
    quantities, custom = _results_needed_for(claim, describe_text(text), custom or {})
    solution = solve(network, quantities=quantities)
    values, errors = dict(solution.all_values), dict(solution.all_errors)
    comparison = compare(values, errors, solve_by_integration(network, quantities=quantities))
    if custom:
        found = evaluate_functions(custom, solution, DEFAULT_RTOL)
        for name, fault in found.faults.items():
            raise InputError(f"{CUSTOM}{name} failed: {fault}")
        # A function may magnify the solution's errors, which shows at a coarser resolution.
        coarse = solve(network, _SEARCH_RTOL, quantities=quantities)
        rough = evaluate_functions(custom, coarse, _SEARCH_RTOL).values
        for name, value in found.values.items():
            values[CUSTOM + name] = value
            errors[CUSTOM + name] = found.errors[name] + abs(value - rough[name])
    parameters, results, result_errors = (
        {name: np.array([value]) for name, value in numbers.items()}
        for numbers in (network.parameters, values, errors)
    )
    table = Table.of(parameters, results, result_errors, np.array([solution.status]))
    return Candidate(solution, comparison, claim, replace(table, network=text))


def confirm_violator(
    network: Network, claim: Claim, custom: CustomFunctions, place: str
) -> Candidate:
    """`confirm` for a network that a run found to violate the claim. `place` names its row.

    Raises Contradiction if the violation vanishes, or if the two solvers disagree.
    """
    found = confirm(network, claim, custom)
    # The error of a user's function is only assumed, so a violation by one may well vanish.
    has_vanished = not (found.violates or found.is_undecided or found.table.custom)
    if has_vanished or found.comparison.verdict == Verdict.DISAGREES:
        raise Contradiction(f"{place}: {found.verdict()}")
    return found


def search(
    family: Family, claim: Claim, seed: int, seconds: float, custom: CustomFunctions | None = None
) -> Candidate:
    """Find the network that violates a claim most, by differential evolution.

    It maximises the `severity` of `verdicts.judge`, and solves each generation as one batch. The
    coordinates are the index on each grid axis, and for each random parameter the standard normal
    variable with the same quantile.
    The severity allows for the errors, so the search is not drawn to rounding noise near σ = 0.
    """
    quantities, custom = _results_needed_for(claim, family.description, custom or {})
    randoms, shape = len(family.description.random), family.description.grid_shape
    largest_score = ndtri((1 + CENTRAL_RANGE) / 2)
    bounds = [(-largest_score, largest_score)] * randoms + [(0, count) for count in shape]
    if not bounds:
        return confirm(family.draw(seed, 0, 1)[0], claim, custom)
    text, faults = family.description.canonical_yaml(), dict[str, str]()

    def networks(points: Floats) -> Batch:
        """The networks at these points of the search; `points` is (coordinate, network)."""
        indices = points[randoms:].astype(np.int64)
        grid = np.ravel_multi_index(tuple(indices), shape, mode="clip") if shape else 0
        return family.at_quantiles(ndtr(points[:randoms]), np.broadcast_to(grid, points.shape[1:]))

    def loss(points: Floats) -> Floats:
        """What the search minimises: minus the severity of each network's violation."""
        table = solve_batch(networks(points), _SEARCH_RTOL, quantities, custom=custom)
        faults.update(table.custom_faults)
        verdicts = judge(claim, replace(table, network=text))
        return -np.maximum(verdicts.severity, LEAST_SEVERITY)

    def is_late(intermediate_result: object) -> bool:
        """Advance the progress bar, and return True, which stops SciPy, once the time is up."""
        progress.update()
        return time.monotonic() > deadline

    # Where each network takes milliseconds, many small generations get further than a few large.
    population = 24 if custom or family.description.switched else 256
    deadline = time.monotonic() + seconds
    with tqdm(total=_GENERATIONS, unit=" generations", disable=None, leave=False) as progress:
        best = differential_evolution(
            loss,
            bounds,
            maxiter=_GENERATIONS,
            popsize=-(-population // len(bounds)),
            tol=1e-6,
            seed=np.random.default_rng(seed),
            callback=is_late,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
    if best.fun == -LEAST_SEVERITY:  # The claim could be decided for no network.
        cause = "".join(f": {fault}" for fault in faults.values())
        tried = f"none of the networks that were tried gave both sides of {claim.in_symbols}"
        raise InputError(tried + cause, family.name)
    for name, fault in faults.items():
        warn(f"{CUSTOM}{name} failed for some networks, which were left out: {fault}")
    return confirm(networks(best.x[:, None])[0], claim, custom)


def _results_needed_for(
    claim: Claim, description: Description, custom: CustomFunctions
) -> tuple[tuple[str, ...], CustomFunctions]:
    """The quantities, and the user's functions, that a claim names."""
    columns = claim.columns(columns_of(description, computed("all"), custom))
    functions = {name: custom[name] for name in custom if CUSTOM + name in columns}
    groups = [column.partition("/")[0] for column in columns]
    return computed([name for name in groups if name in QUANTITIES]), functions
