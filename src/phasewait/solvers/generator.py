"""Generators of the master equation, and their exponentials."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from phasewait.model.graph import Graph
from phasewait.support.arrays import Floats, Integers

# A time is short if it is below 2^-SHORT of the mean dwell time. Each Taylor term of exp(Kt) is
# then about a hundred times smaller than the one before.
SHORT = 7
_SPARE_TERMS = 5  # the Taylor series has this many more terms than the longest path has jumps


@dataclass(frozen=True)
class Generator:
    """Builds K in dp/dt = p K, for a row vector p.

    In the absorbing network, every observed jump leads to one extra state, the last.
    """

    graph: Graph
    absorbing: bool

    @cached_property
    def size(self) -> int:
        """The number of rows of K: the states, plus the absorbing state if there is one."""
        return len(self.graph.states) + self.absorbing

    @cached_property
    def _targets(self) -> Integers:
        """The state that each jump enters, which may be the absorbing state; (jump,)."""
        targets = self.graph.targets.copy()
        if self.absorbing:
            targets[self.graph.observed] = self.size - 1
        return targets

    @property
    def series_terms(self) -> int:
        """The number of Taylor terms of exp(Kt) that gets even its tiniest entries right."""
        return _longest_path(self.graph, self.absorbing) + _SPARE_TERMS

    def matrix(self, rates: Floats) -> Floats:
        """K from the rates of all jumps: (jump, ...) gives (..., size, size)."""
        matrix = np.zeros((*rates.shape[1:], self.size, self.size))
        for source, target, rate in zip(self.graph.sources, self._targets, rates, strict=True):
            matrix[..., source, target] += rate
            matrix[..., source, source] -= rate
        return matrix

    def short_exponential(self, exponent: Floats, most_terms: float = np.inf) -> Floats:
        """exp(Kt) by its Taylor series, for matrices Kt whose entries are below 2^-`SHORT`."""
        identity = np.eye(self.size)
        terms = int(min(self.series_terms, most_terms))
        result = exponent / terms + identity
        for term in range(terms - 1, 0, -1):
            result = exponent @ result
            result *= 1 / term
            result += identity
        return stochastic(result)

    def exponential(self, exponent: Floats) -> Floats:
        """exp of matrices K t of any size, by scaling and squaring."""
        halvings = np.maximum(np.frexp(np.abs(exponent).max(axis=(-2, -1)))[1] + SHORT, 0)
        result = self.short_exponential(np.ldexp(exponent, -halvings[..., None, None]))
        for done in range(halvings.max(initial=0)):
            pending = halvings > done
            result[pending] = stochastic(result[pending] @ result[pending])
        return result


@lru_cache
def _longest_path(graph: Graph, absorbing: bool) -> int:
    """The most jumps that the shortest path between two states takes, plus one if `absorbing`."""
    distances = graph.hidden_distances() if absorbing else graph.distances()
    return int(distances[np.isfinite(distances)].max()) + absorbing


def stochastic(matrices: Floats) -> Floats:
    """Make each row non-negative with the sum 1, in place.

    Squaring doubles any error in a row's sum. With the sums held at one, rounding only changes
    each transition probability in its last digits, and slow rates survive next to fast ones.
    """
    np.maximum(matrices, 0, out=matrices)
    matrices /= np.einsum("...ij->...i", matrices)[..., None]
    return matrices
