"""A claim: an inequality between two expressions over results. Imports no NumPy."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from phasewait.ensembles.columns import columns_in
from phasewait.model.expression import comparison_sides, tidy
from phasewait.quantities import SYMBOLS

CONJECTURE = "conjecture"  # the name of the paper's claim that σ ≥ σ̂_Ψ


@dataclass(frozen=True)
class Claim:
    """`holds` is a comparison, like `sigma >= sigma_pk`. Violating a `proven` claim is an error.

    >>> claim = Claim("tur", "2*currents.A^2/variances.A <= results.sigma")
    >>> claim.larger, claim.smaller
    ('results.sigma', '2*currents.A**2/variances.A')
    >>> claim.in_symbols
    '2*currents.A^2/variances.A ≤ σ'
    """

    name: str
    holds: str
    proven: bool = False
    is_default: bool = False  # whether the claim comes with the paper, and not from the user

    @property
    def larger(self) -> str:
        """The side that should be the larger one."""
        left, symbol, right = comparison_sides(self.holds)
        return right if "<" in symbol else left

    @property
    def smaller(self) -> str:
        """The side that should be the smaller one."""
        left, symbol, right = comparison_sides(self.holds)
        return left if "<" in symbol else right

    @property
    def is_equality(self) -> bool:
        return comparison_sides(self.holds)[1] == "=="

    @property
    def in_symbols(self) -> str:
        return in_symbols(self.holds)

    def columns(self, available: Collection[str]) -> list[str]:
        """The columns that the claim names. Raises InputError unless all are `available`."""
        comparison_sides(self.holds)
        return list(dict.fromkeys(columns_in(self.holds, available).values()))


def in_symbols(expression: str) -> str:
    """An expression as text for people, with the paper's symbols for its results."""
    text = re.sub(r"\bresults\.", "", tidy(expression))
    text = re.sub(r"""(?<![.\w"'])sigma\w*""", lambda name: SYMBOLS.get(name[0], name[0]), text)
    for typed, symbol in {"custom.": "", ">=": "≥", "<=": "≤", "==": "=", "**": "^"}.items():
        text = text.replace(typed, symbol)
    return text
