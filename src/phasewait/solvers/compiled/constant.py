"""Constant rates: the integral of `steady._integrate_waits`, eight networks at a time.

Eq. 14 integrates over all waits t, with ψ from U = exp(Kt). Each octave of t gets a Gauss–Kronrod
rule. A Taylor series gives U in the first octave, and U(2t) = U(t)² in each further one.
"""

from typing import NamedTuple

import numpy as np

from phasewait.model.graph import Graph
from phasewait.solvers.compiled.lane_arrays import LaneArray, lane_tuple, whole_blocks
from phasewait.solvers.compiled.lanes import (
    WIDTH,
    any_positive,
    broadcast,
    divergence,
    if_less,
    maximum,
)
from phasewait.solvers.compiled.layout import JUMP, SOURCE, TARGET, lay_out
from phasewait.solvers.compiled.matrices import (
    TAYLOR_TERMS,
    clear,
    make_stochastic,
    multiply,
    set_identity,
    taylor_sum,
)
from phasewait.solvers.error_control import IMBALANCE, TOTAL_FLUX, VALUE
from phasewait.solvers.general.steady import (
    HALVINGS_PER_REFINEMENT,
    NEGLIGIBLE_SURVIVAL,
    UNKNOWN_LOGARITHM,
)
from phasewait.solvers.powers import MOST_OCTAVES
from phasewait.solvers.quadrature import GAUSS_WEIGHTS, KRONROD_WEIGHTS, POINTS
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel
from phasewait.theory import FLOOR

_ERROR = 3  # The kernel's output has the three sums of `error_control`, and then the error.
_RULE = np.stack([POINTS, KRONROD_WEIGHTS, KRONROD_WEIGHTS - GAUSS_WEIGHTS], axis=1)
_POINT, _WEIGHT, _WEIGHT_OF_ERROR = range(3)  # the columns of `_RULE`


@lane_tuple
class _Blocks(NamedTuple):
    """Blocks of eight networks. The time unit of `rates` makes the first octave run from 1 to 2."""

    rates: LaneArray  # (block, jump)
    event_rates: LaneArray  # (block, I): the mean rate ⟨n_I⟩ of each observed transition
    sums: LaneArray  # (block, 4): the three sums and the error, which the kernel fills


def integrate_waits(
    graph: Graph, rates: Floats, event_rates: Floats, refinement: int
) -> tuple[Floats, Floats]:
    """The sums of eq. 14 (network, 3) and its error, from rates (network, jump) and ⟨n_I⟩.

    The three sums are the integrals of Φ ln(Φ/Q) − Φ + Q, of |Φ − Q|, and of the wait flux Φ.
    """
    layout, size = lay_out(graph), len(graph.states) + 1
    rows = whole_blocks(np.arange(len(rates)))
    # The first octave ends within half of the shortest mean dwell, as the Taylor series needs.
    widths = 2.0 ** -(2 + HALVINGS_PER_REFINEMENT * refinement) / layout.exit_rates(rates.T).max(
        axis=0
    )

    def in_blocks(values: Floats) -> LaneArray:
        """Regroup `values` (network, entry) into blocks of eight networks; (block, entry)."""
        return LaneArray.of(values[rows].reshape(-1, WIDTH, values.shape[1]).mT)

    out = LaneArray.empty(len(rows) // WIDTH, 4)
    _integrate(
        _Blocks(in_blocks(rates * widths[:, None]), in_blocks(event_rates), out),
        layout.generator_indices(size, absorbing=True),
        layout.transitions,
        2**refinement,
        LaneArray.empty(TAYLOR_TERMS + 1, size, size),
        LaneArray.empty(len(POINTS), size, size),
    )
    found = out.numbers.mT.reshape(-1, 4)[: len(rates)]
    return found[:, :_ERROR], found[:, _ERROR]


@kernel
def _integrate(
    blocks: _Blocks,
    generator_indices: Integers,
    transitions: Integers,
    panels: int,
    work: LaneArray,
    propagators: LaneArray,
) -> None:
    """Integrate eq. 14 into `blocks.sums`. Each octave of waits is cut into `panels` equal parts.

    `work` (term + 1, size, size) takes the Taylor series, and `propagators` (point, size, size)
    takes U at the points of one panel. The size counts the absorbing state.
    """
    spare, states, rule = work[TAYLOR_TERMS], work.shape[1] - 1, _RULE
    for block in range(len(blocks.sums)):
        rates, event_rates, sums = (
            blocks.rates[block],
            blocks.event_rates[block],
            blocks.sums[block],
        )
        clear(sums)
        set_identity(work[0])
        for degree in range(1, TAYLOR_TERMS):
            clear(spare.flat)
            for jump in range(len(generator_indices)):
                spare.flat[generator_indices[jump, 0]] -= rates[jump] * (1 / degree)
                spare.flat[generator_indices[jump, 1]] += rates[jump] * (1 / degree)
            multiply(work[degree - 1], spare, work[degree])

        for panel in range(panels):
            width = broadcast(1 / panels)  # It is set to 0 in a lane once all its waits have ended.
            for octave in range(MOST_OCTAVES):  # Octave 0 stands for the times from 0 to 1.
                difference = broadcast(0.0)
                for point in range(len(rule)):
                    u = propagators[point]
                    if octave < 2:
                        time = octave + (panel + rule[point, _POINT]) / panels
                        taylor_sum(work, broadcast(time), spare)
                    else:
                        multiply(u, u, spare)
                    make_stochastic(spare, u)
                    value = imbalance = total = unknown = broadcast(0.0)
                    for i in range(len(transitions)):
                        for j in range(len(transitions)):
                            a, b = transitions[i, TARGET], transitions[j, SOURCE]
                            flux = event_rates[i] * u[a, b] * rates[transitions[j, JUMP]]
                            # Q of `error_control.reverse_wait_fluxes`; i ^ 1 is the reverse of i
                            ratio = event_rates[i] / maximum(event_rates[i ^ 1], FLOOR)
                            back = u[b, a] * rates[transitions[i ^ 1, JUMP]]
                            reverse_flux = event_rates[j ^ 1] * back * ratio
                            value += divergence(flux, reverse_flux, FLOOR)
                            imbalance += maximum(flux - reverse_flux, reverse_flux - flux)
                            total += flux
                            unknown += if_less(reverse_flux, FLOOR, flux, 0.0)
                    weight = width * rule[point, _WEIGHT]
                    sums[VALUE] += weight * value
                    sums[IMBALANCE] += weight * imbalance
                    sums[TOTAL_FLUX] += weight * total
                    sums[_ERROR] += weight * unknown * UNKNOWN_LOGARITHM
                    difference += width * rule[point, _WEIGHT_OF_ERROR] * value
                sums[_ERROR] += maximum(difference, 0.0 - difference)

                survival = broadcast(0.0)
                for a in range(states):
                    for b in range(states):
                        survival = maximum(propagators[len(rule) - 1, a, b], survival)
                width = if_less(
                    survival, NEGLIGIBLE_SURVIVAL, 0.0, width * (2.0 if octave else 1.0)
                )
                if not any_positive(width):
                    break
            sums[VALUE] += if_less(0.0, width, np.nan, 0.0)
