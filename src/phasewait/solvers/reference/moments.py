"""The variances and the responses from equations that run forwards in time, and need no φ.

Let X be the count along an edge, d_ij its steps, and g_i = Σ_j k_ij d_ij. Let q_i be the covariance
of X with being in i, and r_i = dp_i/d ln c if all rates are multiplied by c. Then

    dq_j/dt = (q K)_j + Σ_i p_i k_ij d_ij − (p·g) p_j,    v = ⟨Σ_ij p_i k_ij d_ij² + 2 q·g⟩,
    dr/dt = r K + p K,                                    R = ⟨(p + r)·g⟩,

where q and r are periodic, and each sums to 0.
"""

from functools import reduce

import numpy as np
from scipy.integrate import solve_ivp

from phasewait.model.network import Network
from phasewait.solvers.reference.effort import Budget, OutOfReachError, Resolution
from phasewait.solvers.reference.propagators import periodic_response, periodic_state, propagate
from phasewait.solvers.reference.rates import fastest_escape, piece_edges, tabulate_rates
from phasewait.support.arrays import Floats
from phasewait.theory import steps_along

_MARGIN = 1e-14  # integration stays this share of the period away from each jump of the rates


def variances_and_responses(network: Network, resolution: Resolution, budget: Budget) -> Floats:
    """v and R of each observed edge; (2, edge)."""
    graph, states = network.graph, len(network.graph.states)
    # Constant rates are periodic with any period, so the shortest mean dwell time is used.
    edges = piece_edges(network) / (
        1 if network.period else fastest_escape(network, np.zeros(1))[0]
    )
    period, rates_at = edges[-1], tabulate_rates(network, 64 + 4 * resolution.phases)
    starts, ends = edges[:-1] + _MARGIN * period, edges[1:] - _MARGIN * period
    steps = steps_along(graph.observed, len(graph.sources)).T
    enters = np.eye(states)[graph.targets]
    moves = (enters - np.eye(states)[graph.sources])[0::2]
    sums = 2 * len(steps)

    def derivative(time: float, y: Floats) -> Floats:
        """`y` holds the integrals of v and of R, and then the rows p, r, and q of each edge."""
        budget.check()
        rows = y[sums:].reshape(-1, states)
        flows = rows[:, graph.sources] * rates_at(time)
        # Take each edge's net flow first, so that its rounding only moves probability along it.
        changes, counted = (flows[:, 0::2] - flows[:, 1::2]) @ moves, steps * flows[0]
        changes[1] += changes[0]
        changes[2:] += counted @ enters - np.outer(counted.sum(axis=1), rows[0])
        variances = (steps * (counted + 2 * flows[2:])).sum(axis=1)
        return np.concatenate([variances, steps @ (flows[0] + flows[1]), changes.ravel()])

    def one_period(rows: Floats) -> Floats:
        """The vector `y` of `derivative` after one period, from p, r and q at its start."""
        y = np.append(np.zeros(sums), rows)
        for start, end in zip(starts, ends, strict=True):
            # A tolerance holds for one step. Over a period, LSODA's errors add up to several times
            # that, while Radau's stay below it, as its estimate of them is of a lower order.
            solution = solve_ivp(
                derivative,
                (start, end),
                y,
                method="Radau" if resolution.stiff else "DOP853",
                t_eval=[end],
                max_step=(end - start) / resolution.phases,
                rtol=resolution.rtol,
                atol=resolution.atol,
            )
            if not solution.success:
                raise OutOfReachError(f"the moments were not found: {solution.message}")
            y = solution.y[:, -1]
        return y

    across = propagate(
        network, starts, ends - starts, np.array([0, 1]), resolution, budget, absorbing=False
    )[0]
    rows = np.zeros((2 + len(steps), states))
    rows[0] = periodic_state(across)[0, 0]

    # One period maps r or q from x to x M + b, with the propagator M. Starting at x = 0 gives b.
    gains = one_period(rows)[sums + states :].reshape(-1, states)
    rows[1:] = periodic_response(reduce(np.matmul, across[-1]), gains)
    return one_period(rows)[:sums].reshape(2, -1) / period
