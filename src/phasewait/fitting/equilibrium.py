"""Whether a scheme must be at equilibrium, and whether a record allows it to be."""

import numpy as np
from scipy.special import chdtrc

from phasewait.fitting.likelihoods.base import RecordLikelihood
from phasewait.fitting.likelihoods.goodness import RISK
from phasewait.fitting.optimisers import Maximum, Point, maximise_nearby
from phasewait.fitting.profile import Profile
from phasewait.support.arrays import Floats

# A driving force, or its derivative by x, that is below these limits is only rounding error.
_NO_FORCE, _NO_SLOPE = 1e-12, 1e-7
# Equilibrium is imposed by a quadratic penalty on the forces, with this weight for each wait or
# sample. Each wait or sample has a Fisher information of about 1 on a force, so the penalty shrinks
# any force to under 1%.
_PENALTY = 100.0
# The penalised likelihood is maximised this many times. The second pass takes the curvature of the
# penalty at equilibrium, where the first takes it at the best fit.
_PASSES = 2
# If Wald's approximate p-value is below this, the slow exact test is skipped.
_SURELY_REJECTED = 1e-12


def driving_forces(record: RecordLikelihood, x: Floats) -> tuple[Floats, Floats]:
    """The part of ln(k_ij/k_ji) that no constant energies explain. σ = 0 exactly if it is 0.

    The forces are (time × edge,), scaled so that their norm is their root mean square, and their
    derivatives are (time × edge, unknown).
    """
    rates, slopes = record.model.rates(x, record.rate_times)
    graph = record.model.graph
    rates, slopes = rates.reshape(-1, 2), slopes.reshape(rates.size // 2, 2, len(x))
    is_open = (rates > 0).all(axis=1)
    # The last axis holds ln k, and then its derivatives: both pass through the same linear steps.
    logarithms = np.dstack([np.log(rates), slopes / rates[..., None]])[is_open]
    forces = (logarithms[:, 0] - logarithms[:, 1]) / np.sqrt(len(rates))
    # This matrix takes the energies of the states to the energy drop along each edge, at each time.
    states = np.eye(len(graph.states))
    drops = states[graph.sources[::2]] - states[graph.targets[::2]]
    drops = np.tile(drops, (len(rates) // len(graph.edges), 1))[is_open]
    unexplained = np.zeros((len(rates), 1 + len(x)))
    unexplained[is_open] = forces - drops @ np.linalg.lstsq(drops, forces)[0]
    return unexplained[:, 0], unexplained[:, 1:]


def forces_equilibrium(record: RecordLikelihood, x: Floats) -> bool:
    """Whether the network obeys detailed balance at x, and no unknown can change that.

    An unknown that has run into its limit changes nothing there, so the start is checked too.
    """

    def is_balanced(x: Floats) -> bool:
        """Whether the driving forces at x vanish, and so do their derivatives by x."""
        forces, slopes = driving_forces(record, x)
        return bool(np.abs(forces).max() < _NO_FORCE and np.abs(slopes).max(initial=0) < _NO_SLOPE)

    return is_balanced(x) and is_balanced(record.model.unknowns.start)


def allows_equilibrium(profile: Profile, record: RecordLikelihood, distance: float) -> bool:
    """Whether a likelihood-ratio test at the 5% level does not reject σ = 0.

    σ = 0 imposes one condition for each cycle and each mode of driving, and the test has a degree
    of freedom for each. With only one, as in a profile, it would reject equilibrium too often.
    `distance` is roughly how many standard errors the best fit lies from equilibrium.
    """
    best, weight = profile.best, _PENALTY * record.size
    freedom = max(int(np.linalg.matrix_rank(driving_forces(record, best.x)[1], _NO_SLOPE)), 1)
    if chdtrc(freedom, distance**2) < _SURELY_REJECTED:
        return False

    def held_at_equilibrium(x: Floats) -> tuple[float, Floats]:
        """The log-likelihood minus the penalty on the driving forces, and its gradient."""
        value, slope = profile.likelihood(x)
        if not np.isfinite(value):
            return value, slope
        forces, slopes = driving_forces(record, x)
        return value - weight * float(forces @ forces), slope - 2 * weight * forces @ slopes

    point = Point(best.x, held_at_equilibrium(best.x)[0])
    for _ in range(_PASSES):
        slopes = driving_forces(record, point.x)[1]
        near = Maximum(*point, best.information + 2 * weight * slopes.T @ slopes)
        point = maximise_nearby(held_at_equilibrium, near, profile.box)
    return bool(chdtrc(freedom, 2 * max(best.log_likelihood - point.log_likelihood, 0)) > RISK)
