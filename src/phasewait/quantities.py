"""The one table of results: what each is called, and when it is a proven lower bound on σ.

`theory` has their formulas. Every job of the workflow reads this file, so it imports no NumPy.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from phasewait.support.errors import InputError
from phasewait.support.text import quoted, suggestion

Value = TypeVar("Value")


class Premise(StrEnum):
    """What the proof of a bound needs, besides a Markov network."""

    CONSTANT_RATES = "the rates are constant"
    SINGLE_EDGES = "each kind of event is one edge of the network"
    EXACT_TIMES = "no event is missed"
    STATIONARY = "the system is in its steady or periodic state"
    KNOWN_PERIOD = "the rates have no rhythm or drift but the stated one"
    REVERSED_PROTOCOL = "all driving, hidden or not, is reversed or symmetric as stated"


@dataclass(frozen=True)
class Quantity:
    """One row of the table. `premises` is None for a quantity that is no estimator of σ."""

    name: str
    symbol: str
    latex: str
    equation: str
    meaning: str
    premises: tuple[Premise, ...] | None = None
    needs_reversal: bool = False  # True if the reversed protocol is needed, which is much work

    def is_bound(self, driven: bool, broken: Collection[Premise] = ()) -> bool:
        """Whether it is proven to be at most σ, given the premises that are known to fail."""
        failed = {*broken, Premise.CONSTANT_RATES} if driven else set(broken)
        return self.premises is not None and not failed.intersection(self.premises)


_EXACT_RECORD = (Premise.STATIONARY, Premise.KNOWN_PERIOD, Premise.EXACT_TIMES)
_PERFECT_OBSERVER = (*_EXACT_RECORD, Premise.SINGLE_EDGES)
_ROWS = (
    Quantity("sigma", "σ", r"\sigma", "eq. 3", "entropy production rate"),
    Quantity(
        "sigma_psi_resolved",
        "σ̂_ψ",
        r"\hat\sigma_\psi",
        "eq. 13",
        "from waiting times at each phase",
        (*_PERFECT_OBSERVER, Premise.REVERSED_PROTOCOL),
        needs_reversal=True,
    ),
    Quantity(
        "sigma_psi_averaged",
        "σ̂_Ψ",
        r"\hat\sigma_\Psi",
        "eq. 14",
        "from waiting times averaged over the phase",
        (*_PERFECT_OBSERVER, Premise.CONSTANT_RATES),
    ),
    Quantity(
        "sigma_pk",
        "σ̂_pk",
        r"\hat\sigma_{pk}",
        "eq. 16",
        "from the fluxes between boundary states",
        _PERFECT_OBSERVER,
    ),
    Quantity(
        "sigma_escape",
        "σ̂_esc",
        r"\hat\sigma_\mathrm{esc}",
        "not in the paper",
        "σ̂_pk, plus the exchange with the interior",
        _PERFECT_OBSERVER,
    ),
    Quantity(
        "boundary_probability",
        "p_boundary",
        r"p_\mathrm{boundary}",
        "eq. 10",
        "mean probability of the boundary states",
    ),
)

# These quantities are computed only if the user asks for them by name.
_FURTHER_ROWS = (
    Quantity("variances", "v", "v", "not in the paper", "growth rate of the count's variance"),
    Quantity("responses", "R", "R", "not in the paper", "J − Ω ∂J/∂Ω, of the current"),
    Quantity("activity", "activity", r"\mathcal{A}", "not in the paper", "mean rate of all jumps"),
    # The last two bounds are weaker than the paper's, but hold despite some instrument faults.
    Quantity(
        "sigma_n",
        "σ̂_n",
        r"\hat\sigma_n",
        "eq. 3 on the observed edges",
        "from counting events",
        (Premise.STATIONARY,),
    ),
    Quantity(
        "sigma_lumped",
        "σ̂_lump",
        r"\hat\sigma_\mathrm{lump}",
        "(σ̂_Ψ + σ̂_n)/2",
        "from waiting times, where events may lump several edges",
        (*_EXACT_RECORD, Premise.CONSTANT_RATES),
    ),
)

QUANTITIES = {quantity.name: quantity for quantity in (*_ROWS, *_FURTHER_ROWS)}
SYMBOLS = {name: quantity.symbol for name, quantity in QUANTITIES.items()}
NAMES = tuple(quantity.name for quantity in _ROWS)  # what `solve` gives unless told otherwise
ESTIMATORS = tuple(quantity.name for quantity in _ROWS if quantity.premises is not None)
RECORD_ESTIMATORS = {name: row for name, row in QUANTITIES.items() if row.premises is not None}

# Results that come one for each observed edge, or for each function of the user, carry a prefix.
CURRENT, VARIANCE, RESPONSE, CUSTOM = "currents/", "variances/", "responses/", "custom/"
PER_EDGE = ("currents", "variances", "responses")

# These results are always computed, as they need nothing but the periodic state.
ALWAYS = ("sigma", "sigma_pk", "sigma_escape", "boundary_probability", "currents")
_CHOICES = (*NAMES, "currents", *(quantity.name for quantity in _FURTHER_ROWS))


def computed(quantities: Iterable[str] | None = None, resolved: bool = False) -> tuple[str, ...]:
    """All quantities to compute for the user's names, which may be joined by commas or be `all`.

    The default is `ALWAYS`, σ̂_Ψ and, if `resolved`, σ̂_ψ. The names carry no edge labels.

    >>> computed("variances")
    ('sigma', 'sigma_pk', 'sigma_escape', 'boundary_probability', 'currents', 'variances')
    """
    if quantities is None:
        quantities = ["sigma_psi_averaged"]
        if resolved:
            quantities.append("sigma_psi_resolved")
    elif not isinstance(quantities, Iterable):
        raise InputError(f"quantities must be a list of names, not {quantities!r}")
    text = quantities if isinstance(quantities, str) else ",".join(map(str, quantities))
    chosen = [*ALWAYS, *text.replace(",", " ").split()]
    for name in chosen:
        if name not in (*_CHOICES, "all"):
            hint = suggestion(name, [*_CHOICES, "all"])
            raise InputError(f"there is no quantity {quoted(name)}{hint}")
    return tuple(name for name in _CHOICES if name in chosen or "all" in chosen)


DEFAULT_QUANTITIES = computed()


def describe_missing(names: Iterable[str]) -> str:
    """The end of the message for a network that has σ, but NaN for the results `names`."""
    missing = dict.fromkeys(SYMBOLS[name.partition("/")[0]] for name in names)
    return (
        f"σ, but no {' or '.join(missing)}. The other results stand, each with its error. "
        "Name only those that you need, with `--quantities` or the key `quantities`"
    )


def named(results: Mapping[str, Value]) -> dict[str, Value]:
    """The entries of `results` whose names are in `QUANTITIES`, in the order of that table."""
    return {name: results[name] for name in QUANTITIES if name in results}


def prefixed(results: Mapping[str, Value], prefix: str) -> dict[str, Value]:
    """The entries whose names start with `prefix`, with the prefix removed from each name."""
    return {k.removeprefix(prefix): v for k, v in results.items() if k.startswith(prefix)}
