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

    events: int
    segments: int
    record: dict[str, Any]
    description: str
    period: float | None
    dead_time: float
    time_unit: str | None
    transitions: tuple[str, ...]
    findings: list[Finding]
    warnings: list[str]
    estimates: _Estimates
    hidden_steps: dict[str, dict[str, int | None]]
    phases: Floats
    rates: _Estimates
    occupations: _Estimates
    currents: _Estimates
    waiting_time_edges: Floats
    waiting_times: dict[str, dict[str, Estimate]]
    claim: Claim = field(default_factory=Claim)
    no_bound: dict[str, str] = field(default_factory=dict)
    least_hidden_steps: dict[str, dict[str, int]] = field(default_factory=dict)
    hidden_rates: _Estimates = field(default_factory=dict)
    interior_probability: Estimate | None = None
    states: dict[str, list[str]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)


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
