"""All results under driving: raise the order of the polynomials until two orders agree.

The results fall into parts, by whether they need the periodic state alone, φ of `counting`, or the
waiting times. A part that exceeds a limit on work or memory stops, and the other parts go on.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from phasewait.model.network import Network
from phasewait.solvers.error_control import (
    TOTAL_FLUX,
    VALUE,
    Results,
    assess_convergence,
    error_target,
)
from phasewait.solvers.general.driven_waiting_times import DrivenWaits, refinements
from phasewait.solvers.general.integrands import Integrands
from phasewait.solvers.quadrature import POINTS, Integral, Integrand, integrate
from phasewait.solvers.state_results import (
    fluctuation_sums,
    state_sums,
    unsolved,
    with_currents,
)
from phasewait.solvers.waiting_times import in_chunks
from phasewait.solvers.wanted import Wanted
from phasewait.support.accuracy import OutOfReach, Status
from phasewait.support.arrays import Floats

ByName = dict[str, Floats]


def solve_driven(
    network: Network, period: float, rtol: float, wanted: Wanted
) -> tuple[Results, DrivenWaits | None]:
    """The wanted results, refined until they meet `rtol` or the solver reaches a limit.

    Also returns the periodic state and the waiting times behind the results, if there are any.
    """
    state, waits = _StatePart(wanted, rtol), _WaitsPart(wanted, rtol)
    parts: list[_Part] = [state]
    if wanted.needs_phi:
        parts.append(_FluctuationsPart(wanted, rtol))
    if wanted.needs_waits:
        parts.append(waits)
    try:
        for coarse, fine in pairwise(refinements(network, period, rtol)):
            finished = [part.refine(fine, coarse) for part in parts]
            if all(finished):
                break
    except OutOfReach as limit:
        for part in parts:
            part.limit = part.limit or limit.status

    limits = [part.limit for part in parts if part.limit and not part.converged]
    if state.source is None:
        return unsolved((), limits[0]), None
    sums = {name: found for part in parts for name, found in part.sums.items()}
    errors = {name: found for part in parts for name, found in part.errors.items()}
    results = assess_convergence(sums, errors, rtol)
    if limits:
        results = replace(results, status=np.array(limits[0]))
    event_rates, change = state.source.mean_event_rates, state.changes[state.source.order]
    return with_currents(results, network.graph, event_rates, change), waits.source or state.source


class _Part(ABC):
    """A group of results that are refined together, with their `sums` and `errors` by name.

    Each result has the three sums of `error_control`. `source` is the solution that gave them.
    """

    def __init__(self, wanted: Wanted, rtol: float) -> None:
        self.wanted, self.rtol = wanted, rtol
        self.sums, self.errors, self.converged = ByName(), ByName(), False
        self.source: DrivenWaits | None = None
        self.limit: Status | None = None  # the limit that stopped this part, if any did

    @abstractmethod
    def compare(self, fine: DrivenWaits, coarse: DrivenWaits) -> tuple[ByName, ByName]:
        """The three sums of each result at the fine order, and the change since the coarse one."""

    def refine(self, fine: DrivenWaits, coarse: DrivenWaits) -> bool:
        """Take the next order, and return whether this part is done: converged, or at a limit."""
        if self.limit:
            return True
        try:
            sums, errors = self.compare(fine, coarse)
        except OutOfReach as limit:
            self.limit = limit.status
            return True
        converged = bool(assess_convergence(sums, errors, self.rtol).status == Status.CONVERGED)
        if converged or not self.converged:
            self.sums, self.errors, self.converged, self.source = sums, errors, converged, fine
        return all(errors[name] <= error_target(sums[name], self.rtol, name) for name in sums)

    def tolerance(self, names: Sequence[str], components: Floats) -> Floats:
        """The absolute error allowed in the integral of each result's three sums; (name × 3,)."""
        found = components.reshape(-1, 3)
        allowed = np.full(found.shape, np.inf)
        for row, name in enumerate(names):
            allowed[row, VALUE] = error_target(found[row], self.rtol, name) / 3
        allowed[:, TOTAL_FLUX] = max(self.rtol, 1e-13) * found[:, TOTAL_FLUX]
        return allowed.ravel()

    def period_means(
        self,
        sums_at: Callable[[DrivenWaits, Floats], ByName],
        edges: Floats,
        fine: DrivenWaits,
        coarse: DrivenWaits,
    ) -> tuple[ByName, ByName]:
        """`compare` for results that are the period means of `sums_at(resolution, times)`."""

        def integrand(waits: DrivenWaits, times: Floats) -> Floats:
            """The sums of all results at `times`, divided by the period; (time, name × 3)."""
            sums = in_chunks(lambda part: np.hstack([*sums_at(waits, part).values()]), times)
            return sums / waits.cells.period

        names = list(sums_at(fine, edges[:1]))
        integral = integrate(partial(integrand, fine), edges, partial(self.tolerance, names))
        if not np.isfinite(integral.value).all():
            raise OutOfReach(Status.SILENT)
        return _by_name(names, integral, partial(integrand, coarse))


class _StatePart(_Part):
    """The results of the fluxes alone. `changes[order]` is how far ⟨n_I⟩ moved at that order."""

    def __init__(self, wanted: Wanted, rtol: float) -> None:
        super().__init__(wanted, rtol)
        self.changes: dict[int, Floats] = {}

    def compare(self, fine: DrivenWaits, coarse: DrivenWaits) -> tuple[ByName, ByName]:
        def sums_at(waits: DrivenWaits, times: Floats) -> ByName:
            """The three sums (time, 3) of σ and the other results of the fluxes, by name."""
            return state_sums(self.wanted, waits.state(times), waits.network.rates(times).T)

        self.changes[fine.order] = np.abs(fine.mean_event_rates - coarse.mean_event_rates)
        return self.period_means(sums_at, fine.breakpoints.ends, fine, coarse)


class _FluctuationsPart(_Part):
    """The variances and the responses."""

    def compare(self, fine: DrivenWaits, coarse: DrivenWaits) -> tuple[ByName, ByName]:
        def sums_at(waits: DrivenWaits, times: Floats) -> ByName:
            """The three sums (time, 3) of each variance and response, by name."""
            fluxes = waits.state(times)[:, self.wanted.graph.sources] * waits.network.rates(times).T
            return fluctuation_sums(self.wanted, fluxes, waits.phi(times))

        # φ runs backwards in time, so it relaxes before a switch, as the start of a wait does.
        return self.period_means(sums_at, fine.breakpoints.starts, fine, coarse)


class _WaitsPart(_Part):
    """σ̂_Ψ and σ̂_ψ. The panels in the waiting time start from the `edges` of the order before."""

    edges: Floats | None = None

    def compare(self, fine: DrivenWaits, coarse: DrivenWaits) -> tuple[ByName, ByName]:
        sharp, rough = Integrands(fine, self.wanted), Integrands(coarse, self.wanted)
        edges = fine.breakpoints.of_waits() if self.edges is None else self.edges
        if len(edges) * len(POINTS) > sharp.most_waits:
            raise OutOfReach(Status.TOO_LARGE)
        tolerance = partial(self.tolerance, sharp.names)
        integral = integrate(sharp.over_waits, edges, tolerance, sharp.most_waits)
        self.edges = integral.edges
        sums, errors = _by_name(sharp.names, integral, rough.over_waits)
        if self.wanted.resolved:
            later, before = (side.across_periods(self.edges[1]) for side in (sharp, rough))
            sums["sigma_psi_resolved"] += later.sum(axis=0)
            errors["sigma_psi_resolved"] += np.abs(later - before)[:, VALUE].sum()

        # ψ is normalised, so the total flux is known. A peak that both orders missed shows up here.
        for name, found in sums.items():
            norm_error = abs(found[TOTAL_FLUX] / fine.mean_event_rates.sum() - 1)
            errors[name] += norm_error * found[VALUE]
        return sums, errors


def _by_name(names: Sequence[str], integral: Integral, coarse: Integrand) -> tuple[ByName, ByName]:
    """The three sums of each result, and its error against the `coarse` integrand, by name."""
    sums = dict(zip(names, integral.value.reshape(-1, 3), strict=True))
    return sums, dict(zip(names, integral.distance_to(coarse)[VALUE::3], strict=True))
