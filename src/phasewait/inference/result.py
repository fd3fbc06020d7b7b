"""What `infer` returns, and how it reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

from phasewait.arrays import Floats
from phasewait.inference.jackknife import Estimate, Undetermined
from phasewait.quantities import SYMBOLS

_SYMBOLS = SYMBOLS | {"sigma_pk_partial": "part of σ̂_pk"}
_CURVES = {
    "rates": "Observed rates",
    "hidden_rates": "Hidden rates between boundary states",
    "occupations": "Occupation of the state that a transition leaves",
    "currents": "Currents",
}
_Estimates = dict[str, Estimate | None]


@dataclass(repr=False, eq=False)
class Inference:
    """What a record reveals. What it cannot determine is None, and `reasons` says why.

    Curves have one entry for each of the `phases`. `states` lists the transitions that leave
    each boundary state; the state [L+] is where L+ starts. `waiting_times[I][J]` is a histogram
    of Ψ_{I→J} on the bins `waiting_time_edges`. `reasons` is keyed by paths such as "rates/L+".
    """

    events: int
    segments: int
    record: dict[str, Any]
    description: str
    period: float | None
    time_unit: str | None
    transitions: tuple[str, ...]
    estimates: _Estimates
    hidden_steps: dict[str, dict[str, int | None]]
    phases: Floats
    rates: _Estimates
    occupations: _Estimates
    currents: _Estimates
    hidden_rates: _Estimates = field(default_factory=dict)
    interior_probability: Estimate | None = None
    states: dict[str, list[str]] = field(default_factory=dict)
    waiting_time_edges: Floats = field(default_factory=lambda: np.empty(0))
    waiting_times: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def best_bound(self) -> str | None:
        """The name of the proven bound whose interval starts highest."""
        unproven = "sigma_psi_averaged" if self.period else "sigma_psi_resolved"  # or a duplicate
        lows = {
            name: (estimate.low, estimate.value)
            for name, estimate in self.estimates.items()
            if estimate and name != unproven
        }
        return max(lows, key=lows.__getitem__, default=None)

    def to_json(self) -> dict[str, Any]:
        """All results as plain numbers, lists and dictionaries, as `infer --json` prints them."""
        return _plain(vars(self) | {"best_bound": self.best_bound})

    def __repr__(self) -> str:
        return "\n".join([self.report(), *(f"\nWarning: {text}" for text in self.warnings)])

    def report(self) -> str:
        """The results as text, without the warnings."""
        lines = [self._headline(), "", self.description]
        for title, rows in self._tables().items():
            width = max(len(label) for label, _ in rows)
            lines += ["", title, *(f"  {label:<{width}}  {text}" for label, text in rows)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{escape(self._headline())}</b></p>"]
        parts += [f"<p>Warning: {escape(warning)}</p>" for warning in self.warnings]
        cell = '<td style="text-align: left">{}</td>'
        for title, rows in self._tables().items():
            body = "".join(
                f"<tr>{''.join(cell.format(escape(x)) for x in row)}</tr>" for row in rows
            )
            parts.append(f"<table><caption>{escape(title)}</caption>{body}</table>")
        return "".join(parts)

    def _headline(self) -> str:
        name = self.best_bound
        if name is None or (best := self.estimates[name]) is None:
            return "This record determines no lower bound on the entropy production rate."
        unit = f"k_B per {self.time_unit or 'unit time'}"
        premise = "" if self.period else ", if the rates are constant"
        zero = "" if best.low > 0 else " The record does not rule out equilibrium."
        bound = f"σ ≥ {_interval(best)} {unit}, from {_SYMBOLS[name]}"
        return f"Best proven lower bound: {bound}{premise}.{zero}"

    def _tables(self) -> dict[str, list[tuple[str, str]]]:
        def show(path: str, estimate: Estimate | None, remark: str = "") -> str:
            if estimate is None:
                return f"undetermined: {self.reasons[path]}"
            if np.size(estimate.value) == 1:
                return _interval(estimate) + remark
            spread = np.mean(estimate.high - estimate.low) / 2
            span = f"{estimate.value.min():.3g} to {estimate.value.max():.3g}"
            return f"{span}, typically ± {spread:.2g}"

        def status(name: str) -> str:
            unproven = self.period and name == "sigma_psi_averaged"
            return "  no bound under driving: it may exceed σ" if unproven else "  lower bound"

        driving = f"period {self.period:.10g}" if self.period else "taken as constant"
        tables = {
            "Entropy production (95% intervals)": [
                (f"{name} ({_SYMBOLS[name]})", show(f"estimates/{name}", estimate, status(name)))
                for name, estimate in self.estimates.items()
            ],
            "Record": [
                ("events", f"{self.events:,}"),
                ("segments", f"{self.segments:,}"),
                ("rates", driving),
            ],
            "Fewest hidden steps between two transitions (M_IJ)": [
                (
                    f"{i} then {j}",
                    show(f"hidden_steps/{i}/{j}", None) if steps is None else str(steps),
                )
                for i, row in self.hidden_steps.items()
                for j, steps in row.items()
            ],
            "Boundary states": [
                (name, f"left by {', '.join(exits)}") for name, exits in self.states.items()
            ],
        }
        over = ", over the period" if self.period else ""
        for key, title in _CURVES.items():
            curves = getattr(self, key).items()
            tables[title + over] = [(name, show(f"{key}/{name}", curve)) for name, curve in curves]
        interior = show("interior_probability", self.interior_probability)
        tables["Probability beyond the boundary" + over] = [("interior", interior)]
        return {title: rows for title, rows in tables.items() if rows}


@contextmanager
def explained(inference: Inference, *paths: str) -> Iterator[None]:
    """Note why a step was undetermined: under `paths`, or else for all that lacks a reason."""
    try:
        yield
    except Undetermined as reason:
        explain(inference, str(reason), *paths)


def explain(inference: Inference, reason: str, *paths: str) -> None:
    tables = {key: getattr(inference, key) for key in ("estimates", *_CURVES)}
    tables |= {f"hidden_steps/{name}": row for name, row in inference.hidden_steps.items()}
    results = {f"{key}/{name}": x for key, table in tables.items() for name, x in table.items()}
    results["interior_probability"] = inference.interior_probability
    for path in paths or [path for path, result in results.items() if result is None]:
        inference.reasons.setdefault(path, reason)


def _interval(estimate: Estimate) -> str:
    value, low, high = (np.ravel(part)[0] for part in vars(estimate).values())
    return f"{value:.4g} [{low:.4g}, {high:.4g}]"


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return (
        np.asarray(value).tolist() if isinstance(value, np.ndarray | np.generic | tuple) else value
    )
