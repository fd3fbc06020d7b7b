"""The log ratio of forward and reversed waits, which σ̂_Ψ and σ̂_ψ both average.

Neither density is estimated. The waits are counted in cells, and logistic regression tells the
forward ones from the reversed ones. Its log odds are the log ratio.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import NDArray

from phasewait.inference.bounds.memory import PooledWaits
from phasewait.inference.calibration import LEFTOVER_MEMORY, ODDS_PENALTIES
from phasewait.inference.statistics.phases import PhaseBins, binning_loss, waves
from phasewait.inference.statistics.regression import Key, Regression, neighbours
from phasewait.support.arrays import Floats, Integers

# The highest orders among which the regression selects its terms.
_DEGREE, _DEGREE_WITH_PHASES, _HARMONICS = 12, 6, 12
_MIXED_DEGREE, _MIXED_HARMONICS, _JOINT_HARMONICS = 3, 4, 2  # in products of two coordinates
_SAMPLE = 100_000  # the quantiles of the waits are taken from a sample of about this size
_EMPTY = 0.1  # added to the moments of a bin, so that an empty one has the Poisson variance


def rank_bins(lengths: Floats, count: int) -> tuple[Floats, Floats]:
    """The edges of `count` quantile bins of waits, and the rank of each bin, from −1 to 1.

    Ranks spread the waits evenly, over however many decades they lie. Bins narrow towards both
    ends, where the log ratio changes fastest with the rank.
    """
    shares = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    sample = lengths[:: max(len(lengths) // _SAMPLE, 1)]
    return np.quantile(sample, shares[1:-1]), shares[1:] + shares[:-1] - 1


def occupied_cells(
    places: Sequence[tuple[NDArray, ...]], shape: tuple[int, ...]
) -> tuple[list[Integers], tuple[Integers, ...]]:
    """Number the cells of a table that hold any wait, as most hold none.

    `places` has the indices of the waits for each of several groups. Returns the cell of each wait
    by group, and the indices of each cell by axis.
    """
    flat = [np.ravel_multi_index(place, shape) for place in places]
    occupied = np.bincount(np.concatenate(flat), minlength=np.prod(shape)) > 0
    numbers = occupied.cumsum() - 1
    return [numbers[own] for own in flat], np.unravel_index(np.flatnonzero(occupied), shape)


def rank_polynomials(ranks: Floats, degree: int = _DEGREE) -> dict[Key, Floats]:
    """Orthonormal polynomials of the rank that level off at long waits, as the log ratio does."""

    def raw(rank: Floats) -> Floats:
        """The polynomials before they are made orthonormal; (rank, degree + 1)."""
        levelling = legvander(rank, degree - 1) * (1 - rank[:, None]) ** 2
        return np.column_stack([np.ones_like(rank), levelling])

    nodes, weights = leggauss(degree + 2)
    triangle = np.linalg.qr(raw(nodes) * np.sqrt(weights / 2)[:, None], mode="r")
    columns = raw(ranks) @ np.linalg.inv(triangle)
    return {("wait", order): columns[:, [order]] for order in range(1, degree + 1)}


def wait_terms(
    ranks: Floats, start: Integers, end: Integers, phases: PhaseBins
) -> dict[Key, Floats]:
    """Functions of a wait's rank, of the phase bins at its ends, and their simplest products."""
    if len(phases) == 1:
        return rank_polynomials(ranks)
    terms = rank_polynomials(ranks, _DEGREE_WITH_PHASES)
    for family, bins in (("start", start), ("end", end)):
        terms |= {key: columns[bins] for key, columns in phases.terms(family, _HARMONICS).items()}
        for degree in range(1, _MIXED_DEGREE + 1):
            for key, columns in phases.terms(f"{family}*wait {degree}", _MIXED_HARMONICS).items():
                terms[key] = columns[bins] * terms["wait", degree]
    turns = phases.centres / phases.period
    for order in range(1, _JOINT_HARMONICS + 1):
        terms["sum", order] = waves(turns[end] + turns[start], order)
        terms["difference", order] = waves(turns[end] - turns[start], order)
    return terms


class LogOdds(NamedTuple):
    """Replicates (2, 1 + BLOCKS, cells) of the fitted log odds, and the number of their terms."""

    replicates: Floats
    terms: int


class WaitTable:
    """Forward and reversed waits, binned by rank (the quantile of their length) and other indices.

    `indices` gives the other indices, such as phase bins, and `sizes` the length of every axis.
    `counts` is (2, BLOCKS, cells); `ranks` and `coordinates` say where each cell lies. `seen` holds
    the numbers of forward and reversed waits above the dead time; only those waits are fitted.
    """

    def __init__(
        self,
        kinds: tuple[PooledWaits, PooledWaits],
        dead_time: float,
        indices: Callable[[PooledWaits], list[NDArray]],
        sizes: tuple[int, ...],
    ) -> None:
        resolved = [kind.seen[kind.seen >= dead_time] for kind in kinds]
        # `_shape` counts the bins along each axis.
        self.seen, self._shape = [len(lengths) for lengths in resolved], sizes
        edges, centres = rank_bins(np.concatenate(resolved), sizes[0])
        places = [(edges.searchsorted(kind.length), *indices(kind)) for kind in kinds]
        # `_cells` says where each occupied cell lies.
        cells, self._cells = occupied_cells(places, sizes)
        rank, *self.coordinates = self._cells
        self.ranks = centres[rank]

        def count(shortest: float) -> Floats:
            """The forward and reversed waits that last `shortest` or more; (2, BLOCKS, cells)."""
            pairs = zip(kinds, cells, strict=True)
            return np.stack([kind.count(cell, len(rank), shortest) for kind, cell in pairs])

        self.counts = count(0)
        self._fitted = count(dead_time) if dead_time else self.counts  # the counts that are fitted
        # Pooled counts have less than the Poisson variance. The variance of the odds comes mostly
        # from the rarer kind, so that kind has the larger weight.
        moments = [kind.moments(own[0], sizes[0]) for kind, own in zip(kinds, places, strict=True)]
        means, variances = np.stack(moments, axis=1) + _EMPTY
        # The variance of each cell's count, divided by the Poisson variance.
        self._scatter = np.average(variances / means, axis=0, weights=1 / means)[rank]

    def fit(
        self,
        terms: dict[Key, Floats],
        prior_width: float,
        *,
        offset: Floats | None = None,
        likely: Callable[[set[Key]], set[Key]] = lambda selected: set(),
        discount: float = 0.0,
        copies: int = 1,
    ) -> LogOdds:
        """The log odds of a forward wait in each cell, less the known `offset`.

        `prior_width` is the size that a term is expected to have; too small a one biases low. The
        extended model adds the next polynomials of the rank, and the terms that are `likely` given
        the selected ones. Pooled cells weigh more than others, but less so as `discount` rises from
        0 to 1. The table holds each wait `copies` times.
        """
        weight = 1 / (self._scatter + max(discount, LEFTOVER_MEMORY) * (1 - self._scatter))
        hits, trials = weight * self._fitted[0], weight * self._fitted.sum(axis=0)
        model = Regression(
            terms, hits, trials, prior_width=prior_width, offset=offset, logistic=True
        )
        selected = model.select(penalties=ODDS_PENALTIES, dispersion=copies)
        extended = selected | neighbours(selected, "wait") | likely(selected)
        return LogOdds(model.replicates(selected, extended) @ model.design.T, len(selected))

    def binning_loss(self, odds: Floats) -> Floats:
        """What binning the coordinates takes from each cell's mean log ratio; (cells,)."""
        grid = np.full(self._shape, np.nan)
        grid[self._cells] = odds
        return np.nansum([binning_loss(grid, axis)[self._cells] for axis in range(1, grid.ndim)], 0)

    def overlooked(self, chi_square: float) -> float:
        """What terms too weak to be chosen, worth `chi_square` in all, add to the mean log ratio.

        A term of variance v adds v/2 to it, and has χ² = v f b/(f + b) with f forward and b
        reversed waits. Two more waits keep the result finite where one kind was never seen.
        """
        forward, backward = self._fitted.sum(axis=(1, 2))
        return chi_square / 2 / (forward * backward / (forward + backward) + 2)
