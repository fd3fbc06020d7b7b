"""Rates that jump at some switches, and are constant or smooth on the stretches between.

A wait starts on one stretch and ends on another. For a fixed length τ, the starts that do so form
an interval, whose ends move with τ. So the integrand is smooth in τ between the differences of
two switching times, which are its kinks. Between two kinks, τ and the start each get a Gauss rule.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from phasewait.model.family import Batch
from phasewait.solvers.compiled.lane_arrays import whole_blocks
from phasewait.solvers.compiled.lanes import WIDTH
from phasewait.solvers.compiled.layout import lay_out
from phasewait.solvers.compiled.refinement import Effort, Terms, by_group, joined, refine
from phasewait.solvers.compiled.sharpness import samples_needed
from phasewait.solvers.compiled.switched.constant_stretch import constant_stretches
from phasewait.solvers.compiled.switched.stretch_block import Stretch, StretchBlock
from phasewait.solvers.compiled.switched.stretch_sums import StretchSums, state_points
from phasewait.solvers.compiled.switched.varying_stretch import varying_stretches
from phasewait.solvers.error_control import Results
from phasewait.solvers.state_results import unsolved
from phasewait.solvers.stretches import SLIVER, inside, kinks, rates_between
from phasewait.solvers.wanted import Wanted
from phasewait.support.accuracy import DEFAULT_RTOL, Status
from phasewait.support.arrays import Floats, Integers

# The numbers of Chebyshev points that a `VaryingStretch` can have.
ORDERS = np.array([6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 48])

# A network that exceeds one of these limits is left to the general solver.
_RESOLUTIONS = 5  # A network is solved at most this many times, ever more finely.
_MOST_DOUBLINGS = 30  # A stretch lasts at most 2 to this power of the short steps.
_MOST_STRETCH_STATES = 400  # This limits stretches × states, as memory grows with its square.
_MOST_TABLE_ENTRIES = 4_000_000  # The tables of one block have at most this many entries: 256 MB.
_MOST_WORK = 1e11  # One block may take this many multiplications.

# These rules of thumb were fitted for speed at eight digits. No error estimate depends on them.
_PLAIN_POINTS = 7.5  # Slow rates need this many Gauss points a stretch. Each doubling adds two.
# Each refinement multiplies the number of Gauss points by this factor, without and with σ̂_ψ.
_GROWTH, _GROWTH_RESOLVED = 1.2, 1.5
_EXPONENTIALS = 6  # Each wait takes this many matrix exponentials for each starting time.
_SERIES_PRODUCTS = 5  # A Taylor sum costs as much as this many matrix products.

_WIDEST_GAP = np.pi / 2  # the widest gap between Chebyshev points, in units of their mean gap
_MAGNUS_HALVINGS = 3  # These shorten a Magnus step from 1/2 to 1/16 of the shortest mean dwell.


def solve_switched(
    batch: Batch, times: Floats, varying: bool, rtol: float, wanted: Wanted
) -> Results:
    """Refine all rules and tables until two successive results agree.

    `times` (stretch + 1, network) are the ends of the stretches. If `varying`, the rates change
    smoothly on each stretch. Otherwise they are constant there, in all networks.
    """
    layout, count = lay_out(batch.graph), len(times) - 1
    if count * layout.states > _MOST_STRETCH_STATES:
        return unsolved((len(batch),), Status.UNRESOLVED)
    doublings, degrees = _doublings_and_degrees(batch, times, varying, rtol)

    intervals = np.count_nonzero(np.diff(kinks(times), axis=0) > SLIVER * times[-1], axis=0)
    resolutions = np.zeros(len(batch), dtype=np.int64)
    for refinement in range(_RESOLUTIONS):
        points = _rule_size(doublings, degrees, Effort(rtol, wanted, refinement))
        products = _EXPONENTIALS * points**2.0 * (doublings + _SERIES_PRODUCTS)
        work = count * intervals * products * wanted.matrix_size**3
        feasible = (work < _MOST_WORK) & (doublings <= _MOST_DOUBLINGS)
        if wanted.needs_phi:
            feasible &= count * state_points(points) * wanted.matrix_size**2 < _MOST_TABLE_ENTRIES
        if varying:
            order, octaves = _table_size(doublings, degrees, refinement)
            vectors = count * (1 + wanted.resolved) * octaves * order**2 * len(layout.boundary)
            feasible &= (order > 0) & (vectors * layout.states < _MOST_TABLE_ENTRIES)
        resolutions += feasible

    def terms_of(rows: Integers, effort: Effort) -> Terms:
        """The terms of the networks `rows`, solved in groups with equal doublings and degree."""

        def solve(group: Integers, group_doublings: int, degree: int) -> Terms:
            padded = rows[whole_blocks(group)]
            return _terms(batch.take(padded), times[:, padded], group_doublings, degree, effort)

        return by_group(np.array([doublings[rows], degrees[rows]]), solve)

    return refine(resolutions, terms_of, rtol, wanted)


def _doublings_and_degrees(
    batch: Batch, times: Floats, varying: bool, rtol: float
) -> tuple[Integers, Integers]:
    """How fast the rates of each network are, and how much they vary.

    The doublings count how often a short step, at most half of the shortest mean dwell, must be
    doubled to cover a stretch. The degree is the first of `ORDERS` that fits the rates to `rtol`,
    and between whose points no pulse can hide. It is 0 for constant rates.
    """
    probes = chebyshev.chebpts1(ORDERS[-1] if varying else 1)
    rates = rates_between(batch, times[:-1], times[1:], (probes[:, None, None] + 1) / 2)
    jumps = (lay_out(batch.graph).exit_rates(rates) * np.diff(times, axis=0)).max(axis=(0, 1, 2))
    doublings = np.clip(np.frexp(2 * jumps)[1], 1, _MOST_DOUBLINGS + 1)
    if not varying:
        return doublings, np.zeros(len(batch), dtype=np.int64)
    basis = chebyshev.chebvander(probes, len(probes) - 1)
    series = np.abs(np.einsum("pd,jpsn->djsn", basis, rates))
    matters = (2 * series > rtol * series[0]).any(axis=(1, 2))
    terms = (matters * np.arange(1, len(probes) + 1)[:, None]).max(axis=0)
    starts, ends = inside(batch, times[:-1], times[1:], np.array([0, 1])[:, None, None])
    points = _WIDEST_GAP * samples_needed(batch, starts, ends, enough=terms / _WIDEST_GAP)
    return doublings, ORDERS.take(np.searchsorted(ORDERS, np.maximum(terms, points)), mode="clip")


def _rule_size(doublings: Integers, degrees: Integers, effort: Effort) -> Integers:
    """A guess of how many Gauss points a stretch needs, which grows with each refinement."""
    digits = max(np.log(effort.rtol) / np.log(DEFAULT_RTOL), 1 / 2)  # as a share of 8 digits
    first = digits * (_PLAIN_POINTS + 2 * doublings) + degrees / 2
    # No average over the phase smooths the logarithm of σ̂_ψ. It converges slowly and unevenly, so
    # two rules must differ more, or they could be wrong alike.
    growth = _GROWTH_RESOLVED if effort.resolved else _GROWTH
    return np.ceil(first * growth**effort.refinement + effort.refinement).astype(int)


def _table_size(
    doublings: Integers, degrees: Integers, refinement: int
) -> tuple[Integers, Integers]:
    """The Chebyshev points of a `VaryingStretch`, or 0 if `ORDERS` has too few, and its octaves.

    U holds products of rates, so it needs one order more than they do. The Magnus step must be
    short against both the mean dwell times and the time in which the rates change.
    """
    order = np.append(ORDERS, 0).take(
        np.searchsorted(ORDERS, degrees) + 1 + refinement, mode="clip"
    )
    return order, np.maximum(doublings + _MAGNUS_HALVINGS, np.frexp(2 * degrees)[1]) + refinement


def _terms(batch: Batch, times: Floats, doublings: int, degree: int, effort: Effort) -> Terms:
    """The terms of whole blocks of networks that share their `_doublings_and_degrees`."""
    protocols = effort.wanted.needs_waits + effort.resolved
    speed = (np.array(doublings), np.array(degree))
    blocks: Iterator[Sequence[Stretch]]
    if degree:
        order, octaves = map(int, _table_size(*speed, effort.refinement))
        blocks = varying_stretches(batch, times, order, octaves, protocols)
    else:
        blocks = constant_stretches(batch, times, doublings, protocols)
    sums = StretchSums(lay_out(batch.graph), int(_rule_size(*speed, effort)), doublings, effort)
    by_block = np.split(times, len(batch) // WIDTH, axis=1)
    return joined([sums.terms(block) for block in map(StretchBlock, by_block, blocks)])
