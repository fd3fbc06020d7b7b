"""Generators of the master equation, and their exponentials."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from phasewait.model.graph import Graph
from phasewait.support.arrays import Floats, Integers

SHORT = 7  # over 2^-7 of a mean dwell, each Taylor term of exp(Kt) is a hundredth of the last
_SPARE_TERMS = 5


@dataclass(frozen=True)
class Generator:
    """Builds K in dp/dt = p K, for a row vector p.

    In the absorbing network, every observed jump leads to one extra state, the last.
    """

    graph: Graph
    absorbing: bool

    @cached_property
    def size(self) -> int:
        return len(self.graph.states) + self.absorbing

    @cached_property
    def _targets(self) -> Integers:
        targets = self.graph.targets.copy()
        if self.absorbing:
            targets[self.graph.observed] = self.size - 1
        return targets

    @property
    def series_terms(self) -> int:
        """More Taylor terms than the longest path has jumps, so that tiny entries are right too."""
        return _longest_path(self.graph, self.absorbing) + _SPARE_TERMS

    def matrix(self, rates: Floats) -> Floats:
        """K from the rates of all jumps: (jump, ...) gives (..., size, size)."""
        matrix = np.zeros((*rates.shape[1:], self.size, self.size))
        for source, target, rate in zip(self.graph.sources, self._targets, rates, strict=True):
            matrix[..., source, target] += rate
            matrix[..., source, source] -= rate
        return matrix

    def short_exponential(self, exponent: Floats, most_terms: float = np.inf) -> Floats:
        """exp of matrices whose rates times the time stay below 2^-`SHORT`."""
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
    distances = graph.hidden_distances() if absorbing else graph.distances()
    return int(distances[np.isfinite(distances)].max()) + absorbing


def stochastic(matrices: Floats) -> Floats:
    """Make each row a distribution again, in place.

    Squaring doubles any error in a row's sum. With the sums held at one, rounding only changes
    each transition probability in its last digits, and slow rates survive next to fast ones.
    """
    np.maximum(matrices, 0, out=matrices)
    matrices /= np.einsum("...ij->...i", matrices)[..., None]
    return matrices
