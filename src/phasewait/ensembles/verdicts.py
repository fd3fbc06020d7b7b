"""Testing a claim in each row of a table, and counting the outcomes over a whole run.

Each value is widened to an interval, by ten times its error on either side. Interval arithmetic
then gives an interval for each side of the claim. A row violates the claim only if the two do not
overlap and are in the wrong order. So two sides that are equal within their errors violate nothing.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phasewait.ensembles.claims import Claim
from phasewait.ensembles.table import Table
from phasewait.support.arrays import Flags, Floats, Integers

WORST_KEPT = 20  # A tally keeps this many of the worst rows, the most that the config can save.
LEAST_SEVERITY = -1.0  # Every row in which a claim can be decided has a higher severity.


class Verdicts(NamedTuple):
    """The outcome of testing a claim on a table. Each array has one entry for each row.

    A row is `undecided` if it did not converge, or if a side is undefined or unbounded, as 0/0 is.
    For a claim a ≥ b, `ratio` is the lowest value of b/a that the errors allow, and NaN unless both
    are positive. `severity` ranks all rows, from the safest to the worst violator.
    """

    violated: Flags  # where the claim fails by more than the errors explain
    undecided: Flags
    ratio: Floats
    severity: Floats


@np.errstate(all="ignore")
def judge(claim: Claim, table: Table) -> Verdicts:
    """Try the claim on every row."""
    larger_low, larger_high = table.bounds(claim.larger)
    smaller_low, smaller_high = table.bounds(claim.smaller)
    # An exact 0/0 can leave finite bounds, so the plain values are looked at too.
    sides = table.evaluate(claim.larger), table.evaluate(claim.smaller)
    ends = larger_low, larger_high, smaller_low, smaller_high
    decided = (table.status == 0) & np.isfinite([*sides, *ends]).all(axis=0)

    least, most = smaller_low, larger_high  # the claim needs least ≤ most
    if claim.is_equality:  # An equality fails if either side is the larger.
        swapped = sides[0] > sides[1]
        least, most = np.where(swapped, larger_low, least), np.where(swapped, smaller_high, most)
    violated = decided & (least > most)
    ratio = np.where(decided & (least > 0) & (most > 0), least / most, np.nan)

    # A row without a ratio ranks by the gap between its sides: in (−1, 0] if it holds, which is
    # below every ratio, and in (2, 3) if it does not.
    gap = (least - most) / (1 + np.abs(least - most))
    severity = np.where(np.isnan(ratio), np.where(violated, 2 + gap, gap), ratio)
    return Verdicts(violated, ~decided, ratio, np.where(decided, severity, -np.inf))


class WorstRow(NamedTuple):
    """One of the worst rows of a run: its entries of `Verdicts`, and its number."""

    severity: float
    row: int
    ratio: float | None


@dataclass
class Tally:
    """Counts of one claim's outcomes in a run. `worst` has the most severe rows, worst first."""

    networks: int = 0
    violations: int = 0
    undecided: int = 0  # the networks on which the claim could not be tested
    worst: list[WorstRow] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.worst = [WorstRow(*entry) for entry in self.worst]  # JSON gives them back as lists

    def add(self, verdicts: Verdicts, rows: Integers) -> None:
        """Count some more rows, which have these numbers."""
        self.networks += len(rows)
        self.violations += int(verdicts.violated.sum())
        self.undecided += int(verdicts.undecided.sum())
        for index in np.argsort(-verdicts.severity, kind="stable")[:WORST_KEPT]:
            if not verdicts.undecided[index]:
                ratio = None if np.isnan(verdicts.ratio[index]) else float(verdicts.ratio[index])
                self.worst.append(
                    WorstRow(float(verdicts.severity[index]), int(rows[index]), ratio)
                )
        self.worst = sorted(self.worst, key=lambda row: -row.severity)[:WORST_KEPT]

    @property
    def violators(self) -> list[int]:
        """The row numbers of the worst violators, with the worst first."""
        return [worst.row for worst in self.worst[: self.violations]]

    @property
    def worst_ratio(self) -> float | None:
        """For a claim a ≥ b, the ratio b/a in the most severe row; None if it has none."""
        return self.worst[0].ratio if self.worst else None
