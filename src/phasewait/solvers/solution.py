"""Solving one network."""

from functools import partial
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasewait.accuracy import DEFAULT_RTOL, Status, check_rtol, exceeds
from phasewait.arrays import Floats, numerics
from phasewait.errors import InputError
from phasewait.model.network import Network
from phasewait.quantities import NAMES, SYMBOLS
from phasewait.solvers.distributions import in_chunks
from phasewait.solvers.driven import estimate_driven
from phasewait.solvers.driven_waiting_times import DrivenWaits
from phasewait.solvers.steady import estimate_steady
from phasewait.solvers.steady_waiting_times import SteadyWaits

_MEANINGS = {
    "sigma": "entropy production rate",
    "sigma_psi_resolved": "lower bound; needs the reversed protocol",
    "sigma_psi_averaged": "lower bound for constant rates only",
    "sigma_pk": "lower bound",
    "boundary_probability": "mean probability of the boundary states",
}


class Solution:
    """The periodic state of a network, its waiting times, σ and the estimators. `solve` makes it.

    `errors` holds the absolute error of each of the five numbers. Unless `converged`, `message`
    gives the cause and a remedy. Axes I and J follow `transitions`, and states follow `states`.
    """

    def __init__(
        self,
        network: Network,
        values: Floats,
        errors: Floats,
        status: Status,
        waits: DrivenWaits | SteadyWaits | None,
    ) -> None:
        self.network = network
        self.states, self.transitions = network.graph.states, network.graph.transitions
        self.values: dict[str, float] = dict(zip(NAMES, values.tolist(), strict=True))
        self.errors: dict[str, float] = dict(zip(NAMES, errors.tolist(), strict=True))
        self.sigma = self.values["sigma"]
        self.sigma_psi_resolved = self.values["sigma_psi_resolved"]
        self.sigma_psi_averaged = self.values["sigma_psi_averaged"]
        self.sigma_pk = self.values["sigma_pk"]
        self.boundary_probability = self.values["boundary_probability"]
        self.status, self.message = status, status.message
        self.converged = status == Status.CONVERGED
        self._found = waits

    def occupations(self, t: ArrayLike) -> Floats:
        """p_i(t) in the periodic state (eq. 2); (*t.shape, state)."""
        return in_chunks(self._waits.occupations, t)

    def event_rates(self, t: ArrayLike) -> Floats:
        """n_I(t) = p_i(t) k_ij(t) (eq. 10); (*t.shape, I)."""
        return in_chunks(self._waits.event_rates, t)

    def psi(self, t: ArrayLike, t0: ArrayLike = 0.0) -> Floats:
        """ψ_{I→J}(t|t0) (eq. 4), with t and t0 broadcast together; (*shape, I, J)."""
        return in_chunks(self._waits.psi, _waits(t), t0)

    def psi_reversed(self, t: ArrayLike, t0: ArrayLike = 0.0) -> Floats:
        """The same under the rates k(period - t), with t0 on that protocol's own clock."""
        return in_chunks(partial(self._waits.psi, reverse=True), _waits(t), t0)

    def psi_averaged(self, t: ArrayLike) -> Floats:
        """Ψ_{I→J}(t) = ∫ p(t0|I) ψ_{I→J}(t|t0) dt0 (eq. 5); (*t.shape, I, J)."""
        return in_chunks(self._waits.psi_averaged, _waits(t), chunk=self._waits.waits_per_chunk)

    @property
    def _waits(self) -> DrivenWaits | SteadyWaits:
        if self._found is None:
            raise InputError(f"the network was not solved: {self.message}", self.network.name)
        return self._found

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (
                name,
                f"{value:.10g}",
                f"± {self.errors[name]:.1e}",
                f"{SYMBOLS[name]}: {_MEANINGS[name]}",
            )
            for name, value in self.values.items()
        ]

    def _remarks(self) -> list[str]:
        if not self.converged:
            return [f"Not converged: {self.message}."]
        if violates_conjecture(self):
            return ["σ̂_Ψ exceeds σ. That is no fault: under driving, σ̂_Ψ is not a bound."]
        return []

    def __repr__(self) -> str:
        rows = ["{:<21}{:>16} {}   {}".format(*row) for row in self._rows()]
        return "\n".join(rows + self._remarks())

    def _repr_html_(self) -> str:
        rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in self._rows())
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{table}</table>" + "".join(f"<p>{escape(r)}</p>" for r in self._remarks())


def solve(network: Network, rtol: float = DEFAULT_RTOL, *, resolved: bool = True) -> Solution:
    """Solve a network, refining until the relative error of each number is below `rtol`.

    With `resolved=False`, a driven network is solved faster, and its σ̂_ψ is NaN.

    >>> import phasewait
    >>> solution = phasewait.solve(phasewait.load_network("config/networks/figure1a.yaml"))
    >>> solution.converged, solution.sigma_pk < solution.sigma_psi_resolved < solution.sigma
    (True, True)
    >>> solution.psi([0.1, 0.2, 0.3], t0=0.5).shape
    (3, 2, 2)
    """
    check_rtol(rtol)
    with numerics():
        if network.period is None:
            values, errors, status = estimate_steady(
                network.graph, network.rates(np.zeros(1)).T, rtol
            )
            return Solution(network, values[0], errors[0], Status(status[0]), SteadyWaits(network))
        found = estimate_driven(network, network.period, rtol, resolved)
    return Solution(network, found.values, found.errors, found.status, found.waits)


def violates_conjecture(solution: Solution) -> bool:
    """Whether σ̂_Ψ lies above σ by more than their errors explain."""
    above = exceeds(solution.values, solution.errors, "sigma_psi_averaged", "sigma")
    return solution.converged and above


def _waits(t: Any) -> Floats:
    waits = np.asarray(t, dtype=float)
    if np.any(waits < 0):
        raise InputError("a waiting time cannot be negative")
    return waits
