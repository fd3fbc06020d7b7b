"""Whether two passes (solutions) of the independent check agree only because both miss a pulse."""

import numpy as np
from scipy.special import roots_legendre

from phasewait.model.network import Network
from phasewait.solvers.reference.rates import piece_edges
from phasewait.support.arrays import Floats

Rule = tuple[Floats, Floats]  # phases, and weights that sum to 1

MISSED_PULSE = (
    "a pulse of the rates is too short for its phases. List a time just before the pulse, and one "
    "just after it, under `switches`"
)
_NODES = 20  # the number of Gauss nodes between two neighbouring times of `network.probes`


def misses_pulse(network: Network, previous: Rule, latest: Rule, rtol: float) -> bool:
    """Whether the latest rule's error in ⟨k⟩ or ⟨k²⟩ exceeds the change from the previous rule.

    The true means use the network's probes: times so dense that no pulse hides between them.
    ⟨k²⟩ shows a pulse that goes both up and down.
    """
    if network.period is None:
        return False

    def means(phases: Floats, weights: Floats) -> Floats:
        """⟨k⟩ and ⟨k²⟩ of each rate, as weighted sums over `phases`; (2, jump)."""
        rates = network.rates(phases)
        return np.array([rates @ weights, rates**2 @ weights])

    edges = np.union1d(network.probes.times, piece_edges(network))
    halves, (nodes, weights) = np.diff(edges) / 2, roots_legendre(_NODES)
    true = sum(
        means(edges[:-1] + halves * (1 + node), halves * weight / network.period)
        for node, weight in zip(nodes, weights, strict=True)
    )
    before, now = means(*previous), means(*latest)
    is_off = np.abs(now - true) > np.abs(now - before) + rtol * true
    return bool(is_off.any()) or not network.probes.complete
