"""The keys of the network file: the one source of its validation and of its JSON Schema."""

import re
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from phasewait.model.expression import tidy
from phasewait.support.text import quoted

MAX_STATES = 200
MAX_EDGES = 2_000
MAX_PARAMETERS = 2_000
MAX_SWITCHES = 1_000
MAX_GRID_SIZE = 10_000_000
MAX_NAME_LENGTH = 100


def is_name(text: str) -> bool:
    """Whether the text may name a state, a level or an observed edge."""
    return 0 < len(text) <= MAX_NAME_LENGTH and text.isprintable()


def _checked_name(text: str) -> str:
    if not is_name(text):
        raise ValueError(
            f"a name needs 1 to {MAX_NAME_LENGTH} printable characters: {quoted(text)}"
        )
    return text


def _label_or_flag(text: str) -> str | bool:
    """Read an edge's `observed`: True or False for words such as yes or hidden, else a label."""
    if text == "0":
        raise ValueError("0 could be a label or mean false; write false, or choose another label")
    if re.fullmatch("true|yes|on|false|no|off|none|hidden", text.lower()):
        return text.lower() in ("true", "yes", "on")
    return _checked_name(text)


def _refuse_common_mistakes(entry: Any) -> Any:
    """Return a parameter's entry, unless it is a grid axis or an unknown in the wrong form."""
    if isinstance(entry, list):
        raise ValueError("write a grid axis as {values: [...]}")
    if isinstance(entry, dict) and isinstance(entry.get("fit"), str | list):
        raise ValueError("write an unknown as {fit: {start: 15, low: 0}}")
    return entry


def _states_as_list(entry: Any) -> Any:
    """The states of a level as a list, also if the file gives one state without brackets."""
    if not entry:
        raise ValueError("a level needs at least one state")
    return [entry] if isinstance(entry, str) else entry


Expression = Annotated[str, AfterValidator(tidy), WithJsonSchema({"type": ["number", "string"]})]
# Editors that follow YAML 1.1 take a state named `on` for a boolean.
_ANY_SCALAR = WithJsonSchema({"type": ["integer", "string", "boolean"]})
State = Annotated[str, AfterValidator(_checked_name), _ANY_SCALAR]
Label = Annotated[str, AfterValidator(_label_or_flag), _ANY_SCALAR]
States = Annotated[list[State], Field(min_length=1), BeforeValidator(_states_as_list)]
Span = tuple[Expression, Expression, Annotated[int, Field(ge=1)]]  # first, last and count


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class Normal(_Section):
    """A normal distribution, with either its variance or its standard deviation."""

    mean: Expression
    """The mean."""
    variance: Expression | None = None
    """The variance."""
    std: Expression | None = None
    """The standard deviation."""

    @model_validator(mode="after")
    def _check_width(self) -> Self:
        """Require either a variance or a standard deviation, and refuse a negative number."""
        if (self.variance is None) == (self.std is None):
            raise ValueError("give either `variance` or `std`")
        if re.fullmatch(r"-[0.]*[1-9][0-9.]*(e[+-]?[0-9]+)?", self.variance or self.std or ""):
            raise ValueError(f"the {'variance' if self.variance else 'std'} is negative")
        return self


class Range(_Section):
    """The ends of a distribution."""

    low: Expression
    """The lower end."""
    high: Expression
    """The upper end."""


class Unknown(_Section):
    """A parameter that `phasewait fit` finds from a record."""

    start: Expression
    """Where the search starts, and the value that all other commands use."""
    low: Expression | None = None
    """The least value that it may take. A rate needs `low: 0`."""
    high: Expression | None = None
    """The largest value that it may take."""


class Varying(_Section):
    """A random parameter, a grid axis or an unknown: exactly one of these keys."""

    normal: Normal | None = None
    """Drawn from a normal distribution."""
    uniform: Range | None = None
    """Drawn uniformly."""
    loguniform: Range | None = None
    """Drawn so that its logarithm is uniform."""
    values: Annotated[list[Expression], Field(min_length=1)] | None = None
    """A grid axis with these values."""
    linspace: Span | None = None
    """A grid axis in equal steps: [first, last, count]."""
    geomspace: Span | None = None
    """A grid axis in equal ratios: [first, last, count]."""
    fit: Unknown | None = None
    """Unknown, and to be fitted to a record."""

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(f"give exactly one of {', '.join(type(self).model_fields)}")
        return self

    @property
    def count(self) -> int | None:
        """The length of a grid axis; None for the other kinds."""
        span = self.linspace or self.geomspace
        return span[2] if span else len(self.values) if self.values else None

    @property
    def expressions(self) -> list[str]:
        """The expressions that define the parameter, such as a mean and a variance, in order."""
        if distribution := self.normal or self.uniform or self.loguniform or self.fit:
            return [text for _, text in distribution if text is not None]
        span = self.linspace or self.geomspace
        return list(span[:2] if span else self.values or ())


Parameter = Annotated[Expression | Varying, BeforeValidator(_refuse_common_mistakes)]


class Edge(_Section):
    """With Δ = F_i − F_j + force: k_ij = kappa·exp(split·Δ), k_ji = kappa·exp((split − 1)·Δ)."""

    between: tuple[State, State]
    """The states [i, j], named by integers or text."""
    force: Expression = "0"
    """The force from i to j, in units of the thermal energy."""
    kappa: Expression = "1"
    """The prefactor of both rates."""
    split: Expression = "0.5"
    """The share of Δ that goes to the forward rate."""
    rates: tuple[Expression, Expression] | None = None
    """[k_ij, k_ji], in place of force, kappa and split."""
    observed: Label | bool = False
    """A label L makes the edge visible, as L+ (i to j) and L-; true takes a free letter."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse an edge from a state to itself, and `rates` beside the keys that it replaces."""
        if self.between[0] == self.between[1]:
            raise ValueError(f"the edge joins the state {quoted(self.between[0])} to itself")
        if self.rates and (extra := self.model_fields_set & {"force", "kappa", "split"}):
            raise ValueError(f"`rates` takes the place of `{min(extra)}`; give only one of them")
        return self

    @property
    def expressions(self) -> dict[str, tuple[str, ...]]:
        """The expressions under each key that sets the rates."""
        if self.rates:
            return {"rates": self.rates}
        return {"force": (self.force,), "kappa": (self.kappa,), "split": (self.split,)}


class Filter(_Section):
    """A Bessel low-pass filter, which the signal and the noise pass before they are sampled."""

    cutoff: Expression
    """The −3 dB frequency, in cycles per unit of time."""
    poles: Expression
    """The order of the filter; 1 is an RC filter."""


class SignalSection(_Section):
    """What the instrument records, for raw traces."""

    means: dict[State, Expression]
    """The mean signal of each level, in any unit. It may depend on t."""
    noise: Expression | dict[State, Expression]
    """The standard deviation of a sample: one for all levels, or one for each."""
    exposure: Expression = "1"
    """The share of a frame that a sample averages over; 0 for an instant."""
    filter: Filter | None = None
    """The amplifier's low-pass filter."""
    outliers: Expression = "0"
    """The share of the samples that lie anywhere in the range."""

    @field_validator("*", mode="before")
    @classmethod
    def _check_no_unknown(cls, entry: Any) -> Any:
        """Refuse `{fit: ...}` here: a value that is to be fitted belongs under `parameters`."""
        parts = [entry, *entry.values()] if isinstance(entry, dict) else []
        if any(isinstance(part, dict) and isinstance(part.get("fit"), dict) for part in parts):
            raise ValueError("declare an unknown under `parameters`, and write its name here")
        return entry

    @property
    def expressions(self) -> dict[tuple[str, ...], str]:
        """Each expression of the section, by its path of keys, such as ("means", "open")."""
        found: dict[tuple[str, ...], str] = {}
        for key, entry in self:
            if isinstance(entry, str):
                found[key,] = entry
            elif entry is not None:
                found |= {(key, name): text for name, text in dict(entry).items()}
        return found


class NetworkFile(_Section):
    """A Markov network, a random ensemble of networks, or a grid of them."""

    model_config = ConfigDict(title="phasewait network file")

    parameters: dict[str, Parameter] = Field({}, max_length=MAX_PARAMETERS)
    """Read from top to bottom; each may use those above it."""
    period: Expression | None = None
    """The period of the driving. Left out, the rates are constant."""
    switches: Annotated[list[Expression], Field(max_length=MAX_SWITCHES)] | None = None
    """The times within the period at which rates may jump or have a kink, as they then may at 0."""
    states: list[State] = []
    """All states, in the order that results give them. Left out, the edges decide it."""
    energies: dict[str, Expression] = {}
    """The free energy F_i(t) of each state, in units of the thermal energy; 0 where left out."""
    levels: dict[State, States] = {}
    """The states in each level, if a recording shows only the level that the network is in."""
    signal: SignalSection | None = None
    """What the instrument records in each level, if the record is a raw trace."""
    edges: list[Edge] = Field(min_length=1, max_length=MAX_EDGES)
    """The pairs of states between which the network jumps."""
