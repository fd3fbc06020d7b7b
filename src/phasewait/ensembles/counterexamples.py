"""Networks that may violate the conjecture σ ≥ σ̂_Ψ: finding them, and confirming them."""

import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import ndtr, ndtri
from tqdm import tqdm

from phasewait.accuracy import SAFETY
from phasewait.arrays import Floats
from phasewait.ensembles.audit import sure_ratio
from phasewait.ensembles.batch import solve_batch
from phasewait.errors import InputError
from phasewait.model.family import Batch, Family
from phasewait.model.network import Network
from phasewait.solvers.reference.comparison import Comparison, Verdict, compare
from phasewait.solvers.reference.ivp import solve_by_integration
from phasewait.solvers.solution import Solution, solve, violates_conjecture

CENTRAL_RANGE = 0.999
_SEARCH_RTOL = 1e-5
_GENERATIONS = 80


@dataclass(frozen=True)
class Candidate:
    """A network solved by both solvers."""

    solution: Solution
    comparison: Comparison

    @property
    def confirmed(self) -> bool:
        return self.solution.converged and self.comparison.verdict == Verdict.AGREES

    @property
    def violates(self) -> bool:
        return violates_conjecture(self.solution)

    @property
    def ratio(self) -> str:
        """σ̂_Ψ/σ, in words where σ cannot be told from zero."""
        if self.solution.sigma > SAFETY * self.solution.errors["sigma"]:
            return f"{self.solution.sigma_psi_averaged / self.solution.sigma:.6g}"
        return "unbounded, as σ = 0" if self.violates else "undefined, as σ = σ̂_Ψ = 0"

    def verdict(self) -> str:
        finding = "Violation of σ ≥ σ̂_Ψ" if self.violates else "No violation of σ ≥ σ̂_Ψ"
        if not self.solution.converged:
            finding = f"Undecided ({self.solution.message})"
        return (
            f"{finding}: σ = {self.solution.sigma:.8g}, "
            f"σ̂_Ψ = {self.solution.sigma_psi_averaged:.8g}, "
            f"ratio {self.ratio}; {self.comparison.message}."
        )

    def network_file(self) -> str:
        return f"# {self.verdict()}\n{self.solution.network.to_yaml()}"


def confirm(network: Network) -> Candidate:
    solution = solve(network, resolved=False)
    check = solve_by_integration(network, resolved=False)
    return Candidate(solution, compare(solution.values, solution.errors, check))


def search(family: Family, seed: int, seconds: float) -> Candidate:
    """Maximise σ̂_Ψ/σ by differential evolution, with a whole generation in each batch.

    The coordinates are the normal scores of the random parameters, and the index on each grid
    axis. The ratio is lowered by its error, so that noise around σ = 0 attracts nothing.
    """
    randoms, shape = len(family.description.random), family.description.grid_shape
    reach = ndtri((1 + CENTRAL_RANGE) / 2)
    bounds = [(-reach, reach)] * randoms + [(0, count) for count in shape]
    if not bounds:
        return confirm(family.draw(seed, 0, 1)[0])

    def networks(points: Floats) -> Batch:
        indices = points[randoms:].astype(np.int64)
        grid = np.ravel_multi_index(tuple(indices), shape, mode="clip") if shape else 0
        return family.at_quantiles(ndtr(points[:randoms]), np.broadcast_to(grid, points.shape[1:]))

    def loss(points: Floats) -> Floats:
        table = solve_batch(networks(points), _SEARCH_RTOL)
        return np.where(table.status == 0, -sure_ratio(table), 1)

    def is_late(intermediate_result: object) -> bool:
        progress.update()
        return time.monotonic() > deadline

    population = 24 if family.description.switched else 256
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
        raise InputError("none of the networks that were tried could be solved", family.name)
    return confirm(networks(best.x[:, None])[0])
