"""σ and its estimators under driving: raise the order until two orders agree."""

from dataclasses import dataclass

import numpy as np

from phasewait.accuracy import OutOfReach, Status
from phasewait.arrays import Floats
from phasewait.model.network import Network
from phasewait.quantities import NAMES
from phasewait.solvers.driven_waiting_times import DrivenWaits, refinements
from phasewait.solvers.error_control import TRAFFIC, VALUE, judge, target
from phasewait.solvers.integrands import Integrands
from phasewait.solvers.quadrature import POINTS, integrate


@dataclass(frozen=True)
class Estimate:
    """Values and errors in the order of NAMES, and the finest waiting times that were built."""

    values: Floats
    errors: Floats
    status: Status
    waits: DrivenWaits | None


def estimate_driven(network: Network, period: float, rtol: float, resolved: bool) -> Estimate:
    """Climb the ladder until rtol is met, or a limit is. Without `resolved`, σ̂_ψ is NaN."""
    skipped = np.array([name == "sigma_psi_resolved" and not resolved for name in NAMES])
    unknown = np.full(len(NAMES), np.nan)
    best = Estimate(unknown, np.full(len(NAMES), np.inf), Status.UNRESOLVED, None)
    coarse = edges = None
    try:
        for finer in refinements(network, period, rtol):
            fine = Integrands(finer, resolved)
            if coarse is not None:
                tallies, errors, edges = _compare(fine, coarse, rtol, edges)
                stated, status = judge(tallies, errors, rtol)
                values = np.where(skipped, np.nan, tallies[:, VALUE])
                if status == Status.CONVERGED or best.status != Status.CONVERGED:
                    stated = np.where(skipped, np.nan, stated)
                    best = Estimate(values, stated, Status(int(status)), fine.waits)
                if np.all(errors <= target(tallies, rtol)):
                    break
            coarse = fine
    except OutOfReach as limit:
        if best.status != Status.CONVERGED:
            waits = best.waits or (coarse.waits if coarse else None)
            return Estimate(best.values, best.errors, limit.status, waits)
    return best


def _compare(
    fine: Integrands, coarse: Integrands, rtol: float, edges: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """The tallies at the fine order (name, 3), and their errors, which are the coarse order's.

    The panels in the waiting time start from `edges`, and are returned for the next order.
    """
    tallies, errors = np.zeros((len(NAMES), 3)), np.zeros(len(NAMES))
    breakpoints = fine.waits.breakpoints

    def tolerance(components: Floats) -> Floats:
        found = components.reshape(-1, 3)
        allowed = np.full(found.shape, np.inf)
        allowed[:, VALUE] = target(found, rtol) / 3
        allowed[:, TRAFFIC] = max(rtol, 1e-13) * found[:, TRAFFIC]
        return allowed.ravel()

    phases = integrate(fine.over_phases, breakpoints.ends, tolerance)
    tallies[[0, 3, 4]] = phases.value.reshape(-1, 3)
    errors[[0, 3, 4]] = phases.distance_to(coarse.over_phases)[VALUE::3]

    edges = breakpoints.of_waits() if edges is None else edges
    if len(edges) * len(POINTS) > fine.most_waits:
        raise OutOfReach(Status.TOO_LARGE)
    waits = integrate(fine.over_waits, edges, tolerance, fine.most_waits)
    tallies[1:3] = waits.value.reshape(-1, 3)
    errors[1:3] = waits.distance_to(coarse.over_waits)[VALUE::3]
    if fine.resolved:
        later, rough = (side.across_periods(waits.edges[1]) for side in (fine, coarse))
        tallies[1] += later.sum(axis=0)
        errors[1] += np.abs(later - rough)[:, VALUE].sum()

    # ψ is normalised, so the traffic is known. A peak that both orders missed shows up here.
    defects = np.abs(tallies[1:3, TRAFFIC] / fine.waits.mean_event_rates.sum() - 1)
    errors[1:3] += defects * tallies[1:3, VALUE]
    return tallies, errors, waits.edges
