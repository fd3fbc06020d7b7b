"""What a run will cost, guessed from a few of its networks without solving them."""

from collections.abc import Sequence

import numpy as np

from phasewait.model.family import Family
from phasewait.model.schema import Description
from phasewait.solvers.stretches import find_stretches
from phasewait.support.arrays import numerics

# CPU seconds for a network of four states, without and with σ̂_ψ: for constant, smooth and switched
# rates in the compiled kernels, and in the general solver. See docs/performance.md.
_CONSTANT, _SMOOTH, _SWITCHED, _GENERAL = (
    (2e-5, 2e-5),
    (2e-4, 1.5e-3),
    (1.5e-3, 5e-3),
    (0.1, 0.3),
)
_CUSTOM_SECONDS = 0.005  # CPU time for a user's function, which may need the waiting times
_PROBES = 32  # the number of sample networks from which the cost is guessed


def seconds_per_network(
    description: Description, quantities: Sequence[str], has_custom: bool
) -> float:
    """A guess at the CPU time of one network, from the kind of its rates. Stiff ones take longer.

    The guess decides how a run is cut into jobs. So it uses no clock, to be equal on all machines.
    """
    family, resolved = Family(description), "sigma_psi_resolved" in quantities
    stride = -(-description.grid_size // _PROBES)
    points = np.arange(_PROBES) * stride % description.grid_size
    quantiles = np.random.default_rng(0).uniform(0.01, 0.99, (len(description.random), _PROBES))
    batch = family.at_quantiles(quantiles, points)
    with numerics():
        if not batch.driven:
            compiled, general_share = _CONSTANT, 0.0
        elif batch.switched:
            _, constant, varying = find_stretches(batch)
            compiled, general_share = _SWITCHED, 1 - (constant | varying).mean()
        else:
            compiled, general_share = _SMOOTH, batch.suspect().mean()
    # The networks that no compiled kernel can solve go to the slower, general solver.
    seconds = compiled[resolved] + general_share * _GENERAL[resolved]
    if has_custom:
        # If rates jump in time, a user's function gets its waiting times from the general solver.
        seconds += _GENERAL[0] if batch.switched else _CUSTOM_SECONDS
    return float(seconds * max(1, len(description.states) / 4) ** 2)
