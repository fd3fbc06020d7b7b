"""Networks in which a conjectured bound exceeds σ: finding them, and confirming them."""

import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import ndtr, ndtri
from tqdm import tqdm

from phasewait.ensembles.audit import CONJECTURE, sure_ratio
from phasewait.ensembles.batch import solve_batch
from phasewait.ensembles.custom import CustomFunctions, evaluate_functions
from phasewait.model.family import Batch, Family
from phasewait.model.network import Network
from phasewait.quantities import CUSTOM, ESTIMATORS, NAMES, QUANTITIES, SYMBOLS, computed
from phasewait.solvers.reference.comparison import Comparison, Verdict, compare
from phasewait.solvers.reference.ivp import solve_by_integration
from phasewait.solvers.solution import Solution, solve
from phasewait.support.accuracy import DEFAULT_RTOL, SAFETY, exceeds
from phasewait.support.arrays import Floats
from phasewait.support.errors import InputError, warn
from phasewait.support.text import quoted, suggestion

CENTRAL_RANGE = 0.999
_SEARCH_RTOL = 1e-5
_GENERATIONS = 80


@dataclass(frozen=True)
class Candidate:
    """A network solved by both solvers, and the result `name` that is set against its σ.

    `values` and `errors` are the solution's, with those of the user's functions added.
    """

    solution: Solution
    comparison: Comparison
    name: str
    values: dict[str, float]
    errors: dict[str, float]

    @property
    def confirmed(self) -> bool:
        return self.solution.converged and self.comparison.verdict == Verdict.AGREES

    @property
    def violates(self) -> bool:
        return self.solution.converged and exceeds(self.values, self.errors, self.name, "sigma")

    @property
    def ratio(self) -> str:
        """The result over σ, in words where σ cannot be told from zero."""
        if self.solution.sigma > SAFETY * self.errors["sigma"]:
            return f"{self.values[self.name] / self.solution.sigma:.6g}"
        return "unbounded, as σ = 0" if self.violates else "undefined, as σ = 0"

    def verdict(self) -> str:
        symbol = SYMBOLS[self.name] if self.name in NAMES else self.name
        finding = f"{'Violation' if self.violates else 'No violation'} of σ ≥ {symbol}"
        if not self.violates and self.values[self.name] > self.solution.sigma:
            finding += " beyond the errors"
        if not self.solution.converged:
            finding = f"Undecided ({self.solution.message})"
        others = [name for name in self.values if name not in (*NAMES, self.name)]
        numbers = ", ".join(
            f"{SYMBOLS[name] if name in NAMES else name} = {self.values[name]:.8g}"
            for name in ("sigma", *others, self.name)
        )
        scope = ""
        if self.name not in NAMES:
            error = self.errors[self.name]
            scope = f"; it does not compute {symbol}, whose error we take to be {error:.1e}"
        return f"{finding}: {numbers}, ratio {self.ratio}; {self.comparison.message}{scope}."

    def network_file(self) -> str:
        return f"# {self.verdict()}\n{self.solution.network.to_yaml()}"


def confirm(
    network: Network, name: str = CONJECTURE, custom: CustomFunctions | None = None
) -> Candidate:
    """Solve one network at full accuracy, and with the independent solver."""
    resolved = _needs_reversal(name)
    solution = solve(network, resolved=resolved)
    values, errors = dict(solution.values), dict(solution.errors)
    if custom:
        found = evaluate_functions(custom, solution, DEFAULT_RTOL)
        if name in found.faults:
            raise InputError(f"{CUSTOM}{name} failed: {found.faults[name]}")
        # A function may magnify the solution's errors, which shows at a coarser resolution.
        coarse = solve(network, _SEARCH_RTOL, resolved=resolved)
        rough = evaluate_functions(custom, coarse, _SEARCH_RTOL).values
        values |= found.values
        errors |= {key: found.errors[key] + abs(x - rough[key]) for key, x in found.values.items()}
    check = solve_by_integration(network, quantities=computed(resolved=resolved))
    return Candidate(solution, compare(values, errors, check), name, values, errors)


def search(
    family: Family,
    seed: int,
    seconds: float,
    ratio: str = CONJECTURE,
    custom: CustomFunctions | None = None,
) -> Candidate:
    """Maximise the result `ratio` over σ by differential evolution, a whole generation a batch.

    The coordinates are the normal scores of the random parameters, and the index on each grid
    axis. The ratio is lowered by its error, so that noise around σ = 0 attracts nothing.
    """
    name, custom = ratio.removeprefix(CUSTOM), custom or {}
    if name not in (*ESTIMATORS, *custom):
        hint = suggestion(name, [*ESTIMATORS, *custom])
        raise InputError(f"the ratio {quoted(ratio)} is no estimator, and no --custom name{hint}")
    wanted = {name: custom[name]} if name in custom else {}
    randoms, shape = len(family.description.random), family.description.grid_shape
    reach = ndtri((1 + CENTRAL_RANGE) / 2)
    bounds = [(-reach, reach)] * randoms + [(0, count) for count in shape]
    if not bounds:
        return confirm(family.draw(seed, 0, 1)[0], name, custom)
    faults: dict[str, str] = {}

    def networks(points: Floats) -> Batch:
        indices = points[randoms:].astype(np.int64)
        grid = np.ravel_multi_index(tuple(indices), shape, mode="clip") if shape else 0
        return family.at_quantiles(ndtr(points[:randoms]), np.broadcast_to(grid, points.shape[1:]))

    def loss(points: Floats) -> Floats:
        batch = networks(points)
        table = solve_batch(
            batch, _SEARCH_RTOL, computed(resolved=_needs_reversal(name)), custom=wanted
        )
        faults.update(table.custom_faults)
        column = CUSTOM + name if wanted else name
        usable = (table.status == 0) & np.isfinite(table.all_values[column])
        return np.where(usable, -sure_ratio(table, column), 1)

    def is_late(intermediate_result: object) -> bool:
        progress.update()
        return time.monotonic() > deadline

    # Where each network takes milliseconds, many small generations get further than a few large.
    population = 24 if wanted or family.description.switched else 256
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
    if best.fun > 0:
        cause = f": {faults[name]}" if faults else ""
        raise InputError(f"none of the networks that were tried gave {name}{cause}", family.name)
    if faults:
        warn(f"{CUSTOM}{name} failed for some networks, which were left out: {faults[name]}")
    return confirm(networks(best.x[:, None])[0], name, custom)


def _needs_reversal(name: str) -> bool:
    return name in QUANTITIES and QUANTITIES[name].needs_reversal
