"""The results of `infer` as plain data, which its steps fill in and the report reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from phasewait.inference.claim import Claim
from phasewait.inference.premises.findings import Finding
from phasewait.inference.statistics.jackknife import Estimate, Undetermined
from phasewait.support.arrays import Floats

_CURVES = "rates", "hidden_rates", "occupations", "currents"
_Estimates = dict[str, Estimate | None]


@dataclass(repr=False, eq=False)
class Contents:
    """The attributes of an `Inference`, which explains each of them."""

    events: int  # the number of observed transitions in the record
    segments: int  # the number of unbroken stretches of the record
    record: dict[str, Any]  # `Record.summary()`
    description: str  # `Record.describe()`
    period: float | None
    dead_time: float  # the instrument may miss dwells that are shorter than this
    time_unit: str | None
    transitions: tuple[str, ...]  # the names of the observed transitions
    findings: list[Finding]  # the faults that the tests of the premises found
    warnings: list[str]
    estimates: _Estimates  # each estimator of σ, by its name
    hidden_steps: dict[str, dict[str, int | None]]  # M_IJ: the fewest hidden jumps from I to J
    phases: Floats  # the times within the period at which the curves are given
    rates: _Estimates  # the rate of each observed transition, as a curve over the phases
    occupations: _Estimates  # the probability of the state that each transition leaves
    currents: _Estimates  # the net current along each edge
    waiting_time_edges: Floats  # the edges of the bins of `waiting_times`
    waiting_times: dict[str, dict[str, Estimate]]  # a histogram of the waits from I to J
    claim: Claim = field(default_factory=Claim)  # the lower limit of σ that may be quoted
    no_bound: dict[str, str] = field(default_factory=dict)  # why an estimator is no bound here
    # The least value that M_IJ can have, where it is undetermined.
    least_hidden_steps: dict[str, dict[str, int]] = field(default_factory=dict)
    hidden_rates: _Estimates = field(default_factory=dict)  # rates between boundary states
    interior_probability: Estimate | None = None  # the probability of all non-boundary states
    states: dict[str, list[str]] = field(default_factory=dict)  # the exits of each boundary state
    reasons: dict[str, str] = field(default_factory=dict)  # why a result is None, by its path


@contextmanager
def explained(inference: Contents, *paths: str) -> Iterator[None]:
    """Catch Undetermined, and pass its message to `explain` as the reason for these `paths`."""
    try:
        yield
    except Undetermined as reason:
        explain(inference, str(reason), *paths)


def explain(inference: Contents, reason: str, *paths: str) -> None:
    """Note why the results at `paths` (default: all that are None) are missing, if not yet done."""
    tables = {key: getattr(inference, key) for key in ("estimates", *_CURVES)}
    tables |= {f"hidden_steps/{name}": row for name, row in inference.hidden_steps.items()}
    results = {f"{key}/{name}": x for key, table in tables.items() for name, x in table.items()}
    results["interior_probability"] = inference.interior_probability
    for path in paths or [path for path, result in results.items() if result is None]:
        inference.reasons.setdefault(path, reason)
