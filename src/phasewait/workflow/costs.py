"""What a run will cost, guessed from a few of its networks without solving them."""

from collections.abc import Sequence

import numpy as np

from phasewait.model.family import Family
from phasewait.model.schema import Description
from phasewait.solvers.stretches import find_stretches
from phasewait.support.arrays import numerics

# CPU seconds for a network of four states, without and with σ̂_ψ. See docs/performance.md.
_CONSTANT, _SMOOTH, _SWITCHED, _GENERAL = (
    (2e-5, 2e-5),
    (2e-4, 1.5e-3),
    (1.5e-3, 5e-3),
    (0.1, 0.3),
)
_CUSTOM = 0.005  # a user's function, which may ask for the waiting times
_PROBES = 32  # networks whose rates are looked at


def seconds_per_network(
    description: Description, quantities: Sequence[str], has_custom: bool
) -> float:
    """A guess at the CPU time of one network, from the kind of its rates. Stiff ones take longer.

    It decides where shards start, so it must be the same on every machine, and times nothing.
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
    # The networks that no kernel takes go to the general solver.
    seconds = compiled[resolved] + general_share * _GENERAL[resolved]
    if has_custom:
        # Under switches, the general solver also gives the waiting times that a function asks for.
        seconds += _GENERAL[0] if batch.switched else _CUSTOM
    return float(seconds * max(1, len(description.states) / 4) ** 2)
