"""What the estimators of entropy production share: their intervals, and when they have none."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from phasewait.inference.calibration import ONE_WAY, UNKNOWN_LOG_RATIO
from phasewait.inference.statistics.jackknife import Estimate, Undetermined, leave_out, summarise
from phasewait.inference.statistics.waits import Waits
from phasewait.support.arrays import Floats
from phasewait.theory import reverse_of

# Waits whose log ratio is unknown spoil a result if, at 1 k_B each, they make up this share of it.
_MOST_UNKNOWN_SHARE = 0.05
# This share of a kind of wait must outlast the dead time, for its log ratio to be extrapolated to
# the shorter ones.
_RESOLVED_SHARE = 0.2


@dataclass(frozen=True)
class Divergence:
    """An estimator's jackknife replicates, and the numbers of waits with no measured log ratio.

    `one_way` counts the waits I → J whose reverse was never seen. `too_short` counts the waits left
    out because too few of their kind outlast the dead time, and `extrapolated` other short waits.
    """

    replicates: Floats
    one_way: dict[tuple[int, int], int] = field(default_factory=dict)
    too_short: int = 0
    extrapolated: int = 0

    def estimate(self, waits: Waits, names: Sequence[str]) -> Estimate:
        """The value and its interval. Raises Undetermined if too many log ratios are unknown."""
        duration = waits.length.sum()
        # A wait with no reverse has an unknown log ratio. The 1 allows for one more such wait,
        # which happened not to occur.
        unknown = sum(self.one_way.values()) + self.too_short
        least_error = (1 + UNKNOWN_LOG_RATIO * unknown + self.extrapolated / 2) / duration
        estimate = summarise(self.replicates, least=0, least_error=least_error)
        tolerated = max(_MOST_UNKNOWN_SHARE * estimate.value * duration, ONE_WAY)
        if self.too_short >= tolerated:
            raise Undetermined("the dead time leaves out most of the waits that it rests on")
        for (i, j), count in self.one_way.items():
            if count >= tolerated:
                raise Undetermined(
                    f"{names[i]} then {names[j]} was seen {count} times, but its reverse, "
                    f"{names[reverse_of(j)]} then {names[reverse_of(i)]}, never. The record sets "
                    "no upper limit"
                )
        return Estimate(float(estimate.value), float(estimate.low), float(estimate.high))


def check_both_ways(waits: Waits, names: Sequence[str], edges: Collection[int]) -> None:
    """Raise Undetermined if one of these observed edges was seen in one direction only."""
    for i in waits.one_way():
        if i // 2 in edges:
            raise Undetermined(
                f"{names[i]} was seen, but {names[reverse_of(i)]} never. The record sets no "
                "upper limit"
            )


def enough_resolved(length: Floats, dead_time: float) -> bool:
    """Whether enough of these waits outlast the dead time to extrapolate to the shorter ones."""
    return bool(np.count_nonzero(length >= dead_time) > _RESOLVED_SHARE * len(length))


def per_time(waits: Waits, total: Floats, missed: Floats) -> Floats:
    """Jackknife replicates of (`total` + `missed`) per unit of time; (model, 1 + BLOCKS).

    `missed` (model,) corrects for what each fit leaves out. It is divided by the whole duration in
    every replicate, or else the jackknife would take it for bias and remove it.
    """
    durations = leave_out(waits.durations())
    return total / durations + missed[:, None] / durations[0]
