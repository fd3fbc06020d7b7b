"""The results for constant rates, from an eigendecomposition at 100 digits."""

from functools import cache
from itertools import product

import numpy as np
from mpmath import mp

from phasewait.model.network import Network
from phasewait.solvers.reference.ivp import Check
from phasewait.theory import LumpedEdges, reverse_of

STEPS = [2.0**-k for k in range(3, 9)]  # of the trapezoid rule in ln t


@mp.workdps(100)
def solve_exactly(network: Network) -> Check:
    """Meant for up to ten states or so, and for rates that make no eigenvalue repeat."""
    graph = network.graph
    size, sources, targets = len(graph.states), graph.sources.tolist(), graph.targets.tolist()
    rates = [mp.mpf(rate) for rate in network.rates(np.zeros(1))[:, 0]]
    absorbing, observed = mp.zeros(size), mp.zeros(size)
    for jump, (i, j, rate) in enumerate(zip(sources, targets, rates, strict=True)):
        (observed if jump in graph.observed else absorbing)[i, j] += rate
        absorbing[i, i] -= rate

    balance = (absorbing + observed).T
    balance[0, :] = mp.ones(1, size)
    state = mp.lu_solve(balance, mp.eye(size)[:, 0])
    fluxes = np.array([state[i] * rate for i, rate in zip(sources, rates, strict=True)])

    decays, right = mp.eig(absorbing)
    left = right**-1
    jumps, modes = graph.observed.tolist(), range(size)
    amplitudes = {
        (a, b): [right[targets[a], m] * left[m, sources[b]] * rates[b] for m in modes]
        for (a, b), steps in zip(product(jumps, jumps), graph.hidden_steps().flat, strict=True)
        if np.isfinite(steps) and b != reverse_of(a)  # I → Ĩ is its own reverse, and adds nothing
    }
    fastest, slowest = (extreme(-decay.real for decay in decays) for extreme in (max, min))

    @cache
    def integrand(x: float) -> mp.mpf:
        t = mp.exp(x - mp.exp(-x)) / fastest  # dies doubly exponentially towards t = 0
        factors = [mp.exp(decay * t) if decay.real * t > -400 else 0 for decay in decays]
        psi = {pair: abs(mp.fdot(row, factors)) for pair, row in amplitudes.items()}
        divergence = mp.fsum(
            fluxes[a] * value * mp.log(value / psi[reverse_of(b), reverse_of(a)])
            for (a, b), value in psi.items()
            if value and psi[reverse_of(b), reverse_of(a)]
        )
        return t * (1 + mp.exp(-x)) * divergence

    noise, last = 1e-30 * fluxes[graph.observed].sum(), float(mp.log(100 * fastest / slowest))
    for step in STEPS:
        terms = [step * integrand(x) for x in np.arange(-3.5, last, step).tolist()]
        waiting, change = mp.fsum(terms), abs(mp.fsum(terms[::2]) - mp.fsum(terms[1::2]))
        if converged := bool(change <= 1e-14 * abs(waiting) + noise):
            break

    def lumped(edges: LumpedEdges) -> mp.mpf:
        pairs = [(sum(fluxes[j] for j in e), sum(fluxes[reverse_of(j)] for j in e)) for e in edges]
        return mp.fsum((a - b) * mp.log(a / b) for a, b in pairs)

    exact = {
        "sigma": lumped(graph.all_edges),
        "sigma_psi_resolved": waiting,
        "sigma_psi_averaged": waiting,
        "sigma_pk": lumped(graph.inferable_edges),
        "sigma_escape": lumped(graph.inferable_edges) + lumped(graph.escapes),
        "boundary_probability": mp.fsum(state[i] for i in graph.boundary.tolist()),
        "activity": mp.fsum(fluxes),
        "sigma_n": lumped([[jump] for jump in jumps[::2]]),
    }
    for label, jump in zip(filter(None, graph.labels), jumps[::2], strict=True):
        current = fluxes[jump] - fluxes[jump + 1]
        generator, excess = absorbing + observed, current * mp.ones(size, 1)
        excess[sources[jump]] -= rates[jump]
        excess[targets[jump]] += rates[jump + 1]
        generator[0, :], excess[0] = mp.eye(size)[0, :], 0
        phi = mp.lu_solve(generator, excess)
        increments = np.array([phi[j] - phi[i] for i, j in zip(sources, targets, strict=True)])
        increments[[jump, jump + 1]] += [1, -1]
        exact[f"currents/{label}"] = exact[f"responses/{label}"] = current
        exact[f"variances/{label}"] = mp.fsum(fluxes * increments**2)
    values = {name: float(value) for name, value in exact.items()}
    errors = {
        name: float(2**-52 * abs(value) + noise + change * ("psi" in name))
        for name, value in values.items()
    }
    return Check(values, errors, converged, "" if converged else "the integral did not settle")
