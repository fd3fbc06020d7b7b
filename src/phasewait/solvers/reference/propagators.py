"""Initial value problems for the master equation, and powers of their solutions.

A propagator P[i, j] is the probability to be in j, having started in i. In the absorbing network,
observed jumps lead to one more state, the sink, so every row still sums to 1. Restoring that sum
after each product keeps a tiny loss per period accurate over any number of periods.

The reversed protocol runs through the same stretch of time backwards. The transpose Q of its
propagator obeys Q' = Q Wᵀ where P' = P W, and composes in the same order as P. Arrays hold P, or P
and Q, along a first axis of length D.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp

from phasewait.model.network import Network
from phasewait.solvers.reference.effort import Budget, OutOfReachError, Resolution, check_memory
from phasewait.solvers.reference.quadrature import sum_rule
from phasewait.solvers.reference.rates import tabulate_rates
from phasewait.support.arrays import Floats

_DOUBLINGS = 300  # no process may be slower than 2**300 periods


def propagate(
    network: Network,
    starts: Floats,
    spans: Floats,
    fractions: Floats,
    resolution: Resolution,
    budget: Budget,
    *,
    absorbing: bool,
    both: bool = False,
) -> Floats:
    """Propagators from N start times to X `fractions` of their `spans`; (D, X, N, size, size).

    All are one system of ODEs. A negative span runs the protocol backwards. `both` adds Q to P.
    """
    graph = network.graph
    size = len(graph.states) + absorbing
    leaves = np.eye(size)[graph.sources]
    joins = graph.sources * size + graph.targets  # each jump's place in a flattened matrix
    places = (np.arange(len(starts))[:, None] * size**2 + joins).ravel()
    shape = (1 + both, len(starts), size, size)
    check_memory(math.prod(shape) * (len(fractions) + 10))
    rates_at = tabulate_rates(network, 64 + 4 * resolution.phases)
    lengths = np.abs(spans)[:, None]

    @lru_cache(maxsize=1)  # an implicit step asks for the same time again and again
    def generators(fraction: float) -> Floats:
        """The rate matrices W (and Wᵀ) at this fraction of each span, times the span's length."""
        budget.check()
        rates = rates_at(starts + fraction * spans) * lengths
        matrices = np.zeros(shape)
        matrices[0].reshape(len(starts), -1)[:, :: size + 1] = -rates @ leaves
        if absorbing:
            matrices[0, :, :, -1] = rates[:, graph.observed] @ leaves[graph.observed]
            rates[:, graph.observed] = 0
        matrices[0] += np.bincount(places, rates.ravel(), matrices[0].size).reshape(shape[1:])
        matrices[1:] = matrices[0].mT
        return matrices

    integrate = _lsoda if resolution.stiff else _dop853
    solution = integrate(generators, np.broadcast_to(np.eye(size), shape), fractions, resolution)
    return _normalise(solution.reshape(-1, *shape).swapaxes(0, 1))


def _dop853(
    generators: Callable[[float], Floats], initial: Floats, times: Floats, resolution: Resolution
) -> Floats:
    """Solve dP/dt = P W(t) with SciPy's explicit Runge-Kutta method; (time, flattened P)."""
    solution = solve_ivp(
        lambda t, y: (y.reshape(initial.shape) @ generators(t)).ravel(),
        (0, times[-1]),
        initial.ravel(),
        method="DOP853",
        t_eval=times,
        rtol=resolution.rtol,
        atol=resolution.atol,
    )
    if not solution.success:
        raise OutOfReachError(f"DOP853 failed: {solution.message}")
    return np.ascontiguousarray(solution.y.T)


def _lsoda(
    generators: Callable[[float], Floats], initial: Floats, times: Floats, resolution: Resolution
) -> Floats:
    """Solve dP/dt = P W(t) for stiff rates. Rows evolve separately, so the Jacobian is banded."""
    size = initial.shape[-1]
    check_memory(3 * size * initial.size)
    i, j = np.indices((size, size))

    def jacobian(y: Floats, t: float) -> Floats:
        """The derivative of P W with respect to P, in the banded form that `odeint` takes."""
        bands = np.zeros((*initial.shape[:2], size, 2 * size - 1))
        bands[..., i, j - i + size - 1] = generators(t)
        return np.repeat(bands[:, :, None], size, axis=2).reshape(initial.size, -1).T

    with warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            return odeint(
                lambda y, t: (y.reshape(initial.shape) @ generators(t)).ravel(),
                initial.ravel(),
                np.r_[0, times],
                Dfun=jacobian,
                ml=size - 1,
                mu=size - 1,
                rtol=resolution.rtol,
                atol=resolution.atol,
                tcrit=times[-1:],
                mxstep=10**6,
            )[1:]
        except ODEintWarning as failure:
            raise OutOfReachError(f"LSODA failed: {str(failure).partition('.')[0]}") from None


def _normalise(propagators: Floats) -> Floats:
    """Make the rows of P and the columns of Q probabilities again, in place."""
    np.maximum(propagators, 0, out=propagators)
    for matrices, axis in zip(propagators, (-1, -2), strict=False):
        matrices /= matrices.sum(axis=axis, keepdims=True)
    return propagators


def periodic_state(full: Floats) -> Floats:
    """Occupations (X, N, n) from propagators (X, N, n, n) over N stretches that make a period."""
    states = [_fixed_point(reduce(np.matmul, full[-1]))]
    for across in full[-1, :-1]:
        states.append(states[-1] @ across)
    return np.einsum("ni,xnij->xnj", states, full)


def _fixed_point(monodromy: Floats) -> Floats:
    """The distribution that a propagator leaves unchanged: any row of a very high power."""
    power = monodromy[None]
    for _ in range(_DOUBLINGS):
        power = _normalise(power @ power)
        if np.allclose(power[0], power[0, 0], rtol=1e-14, atol=0):
            return power[0, 0]
    raise OutOfReachError("the periodic state does not settle")


def periodic_response(monodromy: Floats, gains: Floats) -> Floats:
    """Solve x = x M + b for the rows b of `gains`, which sum to 0, as b (1 + M)(1 + M²)(1 + M⁴)…

    A linear solver would lose the slow rates beside the fast ones.
    """
    power, total = monodromy[None], gains
    for _ in range(_DOUBLINGS):
        # Each row must sum to 0, so its rounding error is removed, mostly from the large entries.
        # In a state with slow exits, that error would pile up over many periods.
        sizes = np.abs(total) + np.finfo(float).tiny
        total = total - total.sum(axis=-1, keepdims=True) * sizes / sizes.sum(
            axis=-1, keepdims=True
        )
        if np.allclose(power[0], power[0, 0], rtol=1e-14, atol=0):
            break
        total, power = total + total @ power[0], _normalise(power @ power)
    return total


def whole_periods(monodromy: Floats, resolution: Resolution) -> Iterator[Floats]:
    """Weighted powers of the absorbing monodromy M (D, ..., size, size), to sum over all M^m.

    A sum over the periods 2^k to 2^(k+1) takes a few of them, as an integral would, so the cost
    grows with the logarithm of the longest wait. The powers end once nothing is left to absorb.
    """
    power, exponent = np.broadcast_to(np.eye(monodromy.shape[-1]), monodromy.shape), 0
    yield power
    squares = [monodromy]
    for octave in range(_DOUBLINGS):
        check_memory(monodromy.size * len(squares))
        for offset, weight in zip(*sum_rule(2**octave, resolution.order + 4), strict=True):
            gap = 2**octave + offset - exponent
            for bit in range(gap.bit_length()):
                if gap >> bit & 1:
                    power = power @ squares[bit]
            exponent += gap
            if power[0, ..., :-1, :-1].sum(axis=-1).max() < resolution.rtol / 100:
                return
            yield weight * power
        squares.append(_normalise(squares[-1] @ squares[-1]))
    raise OutOfReachError("the waiting times have no end")
