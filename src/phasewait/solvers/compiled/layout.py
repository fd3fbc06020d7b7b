"""The graph and the quadrature rules, as the arrays that the kernels read."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from phasewait.arrays import Flags, Floats, Integers
from phasewait.model.graph import Graph
from phasewait.solvers.state_results import EDGES_OF
from phasewait.theory import reverse_of

SUBSTEPS = 4  # fine steps of the propagator between two phases of the grid
HEAD = 5  # waits of up to so many grid steps are sampled at every fine step
STENCIL = 12  # samples of a rate that give its moments on one fine step


class Layout(NamedTuple):
    """A graph, with the pairs (I, J) that σ̂_Ψ needs, each followed by its reverse (J̃, Ĩ)."""

    sources: Integers
    targets: Integers
    hidden: Flags  # by jump
    observed: Integers
    lumped: Integers  # (edge, member): the jumps of each of `distinct_edges`, filled up with -1
    entered: Integers  # by transition
    left: Integers
    pairs: Integers
    part: Integers  # by state: the first state of its connected part of the hidden graph
    stencil: Floats
    head_weights: Floats


@cache
def lay_out(graph: Graph) -> Layout:
    observed = graph.observed
    pairs = [
        pair
        for first, second in np.argwhere(np.isfinite(graph.hidden_steps())).tolist()
        if first < reverse_of(second)  # a pair that is its own reverse adds nothing
        for pair in ((first, second), (reverse_of(second), reverse_of(first)))
    ]
    edges = distinct_edges(graph)
    members = max(map(len, edges))
    return Layout(
        graph.sources,
        graph.targets,
        ~np.isin(np.arange(len(graph.sources)), observed),
        observed,
        np.array([[*jumps, *[-1] * (members - len(jumps))] for jumps in edges]),
        graph.targets[observed],
        graph.sources[observed],
        np.array(pairs, dtype=np.int64).reshape(-1, 2),
        np.isfinite(graph.hidden_distances()).argmax(axis=1),
        magnus_stencil(),
        head_weights(),
    )


@cache
def distinct_edges(graph: Graph) -> dict[tuple[int, ...], list[str]]:
    """Each lumped edge once, with the results that it is a term of. They share most of them."""
    names: dict[tuple[int, ...], list[str]] = {}
    for name, edges in EDGES_OF.items():
        for jumps in edges(graph):
            either_way = min(tuple(jumps), tuple(map(reverse_of, jumps)))
            names.setdefault(either_way, []).append(name)
    return names


@cache
def magnus_stencil() -> Floats:
    """Weights that turn samples around a step into a rate's value, slope and half curvature.

    These are the coefficients of the parabola with the rate's first three moments on the step.
    Only the later half of the samples is listed, as the earlier half mirrors it; (3, STENCIL/2).
    """
    samples = np.arange(STENCIL) - (STENCIL - 1) / 2
    points, weights = (part / 2 for part in legendre.leggauss(STENCIL))
    others = [np.delete(samples, index) for index in range(STENCIL)]
    lagrange = np.array(
        [
            np.prod((points[:, None] - o) / (s - o), axis=1)
            for s, o in zip(samples, others, strict=True)
        ]
    )
    moments = (weights * points ** np.arange(3)[:, None]) @ lagrange.T
    parabola = np.array([[9 / 4, 0, -15], [0, 12, 0], [-15, 0, 180]]) @ moments
    return np.ascontiguousarray(parabola[:, STENCIL // 2 :])


@cache
def head_weights() -> Floats:
    """Weights at the first fine steps, which make the trapezoid rule exact at its end t = 0.

    Like Gregory's correction, but on the fine steps, and fitted to the exponentials e^(zt) that
    the grid can carry rather than to powers. That lets the grid be several times coarser.
    """
    times = np.arange(HEAD * SUBSTEPS) / SUBSTEPS
    radii, angles = np.linspace(0.05, 4.5, 90), np.linspace(np.pi / 2, np.pi, 7)
    z = np.outer(radii, np.exp(1j * angles)).ravel()
    missing = -1 / z + np.exp(z * HEAD) / np.expm1(z)
    importance = 1 / (1 + (np.abs(z) / 1.5) ** 10)
    system = np.exp(np.outer(z, times)) * importance[:, None]
    system, wanted = (np.concatenate([x.real, x.imag]) for x in (system, missing * importance))
    return np.linalg.lstsq(system, wanted, rcond=1e-12)[0]
