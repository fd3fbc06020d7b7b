"""The results of the refits that `fit(..., sensitivity=True)` makes, and their table."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from phasewait.inference.statistics.jackknife import Estimate

# An estimate is shown with at least 4 digits, and with enough for 2 digits of its interval's width.
_DIGITS, _DIGITS_OF_WIDTH = 4, 2
_CAVEAT = (
    "A fault that all refits share does not show here, such as a leak of the driving into the "
    "signal,\nor a σ above 0 that the instrument makes. As a control, fit a record at equilibrium."
)


@dataclass(frozen=True)
class Refit:
    """The fit, made again after a `change` of the record.

    `chance` has the largest shift that a right model would give, for each estimate that both fits
    determine. `moved` names the estimates that shifted further.
    """

    change: str
    parameters: dict[str, Estimate | None]  # each unknown by name; None if undetermined
    sigma: Estimate | None = None  # the entropy production rate of the first record
    moved: tuple[str, ...] = ()
    chance: dict[str, float] = field(default_factory=dict)

    @property
    def estimates(self) -> dict[str, Estimate | None]:
        """The unknowns and σ, by the names that `moved` uses."""
        return self.parameters | {sigma_name(self.parameters): self.sigma}


def sigma_name(unknowns: Collection[str]) -> str:
    """The name of σ among the estimates: "sigma", unless an unknown is called that already."""
    return "results.sigma" if "sigma" in unknowns else "sigma"


def movable(parameters: dict[str, Estimate | None], sigma: Estimate | None) -> dict[str, Estimate]:
    """The estimates of a fit that a refit can move, by the names that `moved` uses."""
    estimates = parameters | {sigma_name(parameters): sigma}
    return {name: one for name, one in estimates.items() if one and one.low < one.high}


def side_by_side(fitted: dict[str, Estimate], refits: Sequence[Refit]) -> list[str]:
    """The lines of a table that has a row for each of the `fitted` estimates."""
    numbers = range(1, len(refits) + 1)
    rows = [["", "fit", *(f"refit {n}" for n in numbers), "verdict"]]
    for name, estimate in fitted.items():
        form = f".{significant_digits(estimate)}g"
        cells = [_table_cell(name, refit, form) for refit in refits]
        label = name if name in refits[0].parameters else "σ"
        rows.append([label, f"{estimate.value:{form}}", *cells, _verdict(name, estimate, refits)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "Under the right model, refits differ only by chance (* beyond chance, – undetermined).",
        *(f"  refit {n}: {refit.change}" for n, refit in zip(numbers, refits, strict=True)),
        "",
        *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
        "",
        _CAVEAT,
    ]


def significant_digits(found: Estimate) -> int:
    """How many digits to print. A narrow interval far from 0 needs more than the usual four."""
    decades = math.log10(max(abs(found.low), abs(found.high)) / (found.high - found.low))
    return max(_DIGITS, math.ceil(decades) + _DIGITS_OF_WIDTH)


def _table_cell(name: str, refit: Refit, form: str) -> str:
    """The refit's value of one estimate, starred if it moved, or a dash if it is undetermined."""
    found = refit.estimates[name]
    if not found:
        return "–"
    mark = "*" if name in refit.moved else ""
    return f"{found.value:{form}}{mark}"


def _verdict(name: str, fitted: Estimate, refits: Sequence[Refit]) -> str:
    """Say whether an estimate moves beyond chance in any refit, and give its largest shift."""
    shifts = [
        (name in refit.moved, found.value - fitted.value, refit.chance[name])
        for refit in refits
        if name in refit.chance and (found := refit.estimates[name])
    ]
    if not shifts:
        return "untested"
    moved, shift, chance = max(shifts, key=lambda entry: (entry[0], abs(entry[1])))
    word = "MOVES" if moved else "stands" if len(shifts) == len(refits) else "stands in part"
    # A percentage of a value that may be 0 says nothing, so that shift is given as it is.
    unit, sign = (1, "") if fitted.low <= 0 <= fitted.high else (abs(fitted.value) / 100, "%")
    shift, chance = (float(f"{size / unit:.2g}") for size in (shift, chance))
    return f"{word}: {shift:+g}{sign}, where chance allows ±{chance:g}{sign}"
