"""How an `Inference` reads: the claim first, then tables, then what is missing."""

from collections import defaultdict
from decimal import ROUND_DOWN, Context
from html import escape
from typing import NamedTuple
from unicodedata import combining

import numpy as np

from phasewait.inference.contents import Contents
from phasewait.inference.statistics.jackknife import Estimate
from phasewait.quantities import RECORD_ESTIMATORS
from phasewait.records.record import ARROW
from phasewait.support.text import listed

MISSING = "–"
_SYMBOLS = {name: quantity.symbol for name, quantity in RECORD_ESTIMATORS.items()}
_SYMBOLS["sigma_pk_partial"] = "part of σ̂_pk"
_NOUNS = {
    "rates": "the rate of",
    "hidden_rates": "the rate of",
    "occupations": "the occupation of",
    "currents": "the current of",
}


class ReportSection(NamedTuple):
    """A title, and the rows of a table. A row may be a single sentence."""

    title: str
    rows: list[list[str]]


def as_text(inference: Contents) -> str:
    """The report as plain text with aligned columns, without the warnings."""
    lines = []
    for title, rows in _sections(inference):
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        lines += ["", title]
        for row in rows:
            cells = (cell + " " * (n - _width(cell)) for cell, n in zip(row, widths, strict=True))
            lines.append("  " + "  ".join(cells).rstrip())
    return "\n".join(lines[1:])


def as_html(inference: Contents) -> str:
    """The report as HTML tables for a notebook, with the warnings below the claim."""
    parts, cell = [], '<td style="text-align: left">{}</td>'
    for title, rows in _sections(inference):
        body = "".join(f"<tr>{''.join(cell.format(escape(x)) for x in row)}</tr>" for row in rows)
        parts.append(f"<p><b>{escape(title)}</b></p><table>{body}</table>")
    parts[1:1] = [f"<p>Warning: {escape(warning)}</p>" for warning in inference.warnings]
    return "".join(parts)


def _sections(inference: Contents) -> list[ReportSection]:
    """The sections of the report in order: the claim, then each table that has rows."""
    rates = f"The period is {inference.period:.10g}." if inference.period else ""
    tables = [
        ReportSection(
            "Record", [[inference.description], [rates or "Rates are taken as constant."]]
        ),
        _estimates_section(inference),
        *_kinetics_sections(inference),
        _hidden_steps_section(inference),
        _undetermined_section(inference),
    ]
    return [_claim_section(inference), *(table for table in tables if table.rows)]


def _claim_section(inference: Contents) -> ReportSection:
    """The lower limit of σ and what it assumes, or the reason why there is none."""
    claim, unit = inference.claim, f"k_B per {inference.time_unit or 'unit time'}"
    if claim.estimator is None:
        cause = inference.no_bound.get("sigma_n") or inference.reasons["estimates/sigma_n"]
        return ReportSection(f"No claim: {cause.split('. ')[0]}.", [])
    advice = []
    if claim.if_perfect is not None:
        tau = f"{claim.resolution:.3g} {inference.time_unit or ''}".strip()
        advice.append(
            [f"The resolution {tau} is a cautious guess. Give --dead-time if you know it."]
        )
        if claim.if_perfect > claim.low and claim.seems_perfect:
            gain = f"σ ≥ {_rounded_down(claim.if_perfect)}"
            advice.append(
                [f"Only if the detector is perfect (--dead-time 0), counting gives {gain}."]
            )
    if not claim.low:
        title = "No claim: no lower bound on σ is above 0, so equilibrium is not ruled out."
        return ReportSection(title, advice)
    symbol = _SYMBOLS[claim.estimator]
    return ReportSection(
        f"Claim: σ ≥ {_rounded_down(claim.low)} {unit}, a 95% lower bound from {symbol}.",
        [["It assumes that"], *([f"- {assumption}"] for assumption in claim.assumes), *advice],
    )


def _rounded_down(limit: float) -> str:
    """A lower limit as text, rounded down to three digits so that it stays a lower limit."""
    return f"{float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(limit)):g}"


def _estimates_section(inference: Contents) -> ReportSection:
    """The table of the estimators of σ, which says of each whether it is a bound here."""
    rows = []
    for name, estimate in inference.estimates.items():
        repeated = name == "sigma_psi_resolved" and not inference.period  # it equals σ̂_Ψ
        if estimate and not repeated:
            cause = inference.no_bound.get(name)
            status = f"no bound: {cause}" if cause else "lower bound"
            rows.append([_SYMBOLS[name], name, _as_cell(estimate), status])
    return ReportSection("Estimators of σ, with 95% intervals", rows)


def _kinetics_sections(inference: Contents) -> list[ReportSection]:
    """Two tables: the occupation of each boundary state, and each jump's rate and current."""
    if not inference.states:
        return []
    over = ", over the period" if inference.period else ""
    labels = state_labels(inference)
    states = [
        [labels[state], ", ".join(exits), _as_cell(inference.occupations[exits[0]])]
        for state, exits in inference.states.items()
    ]
    states.append(["interior", "", _as_cell(inference.interior_probability)])
    jumps = [
        [jump_label(name, inference), _as_cell(rate), _as_cell(inference.currents.get(name), "")]
        for name, rate in (inference.rates | inference.hidden_rates).items()
    ]
    return [
        ReportSection(f"Boundary states{over}", [["state", "left by", "occupation"], *states]),
        ReportSection(f"Transitions{over}", [["transition", "rate", "net current"], *jumps]),
    ]


def state_labels(inference: Contents) -> dict[str, str]:
    """The label of each boundary state: the name of its level, unless two states share a level."""
    levels = [exits[0].split(ARROW)[0] for exits in inference.states.values()]
    distinct = inference.record["levels"] and len(set(levels)) == len(levels)
    return dict(zip(inference.states, levels if distinct else inference.states, strict=True))


def jump_label(name: str, inference: Contents, mark: str = " (hidden)") -> str:
    """The label of a jump: its name if it is observed, or else its two states and the `mark`."""
    labels = state_labels(inference)
    hidden = {a + ARROW + b: labels[a] + ARROW + labels[b] for a in labels for b in labels}
    return hidden[name] + mark if name in hidden else name


def _hidden_steps_section(inference: Contents) -> ReportSection:
    """The table of M_IJ, the fewest hidden jumps between the observed transitions I and J."""

    def cell(first: str, second: str) -> str:
        """The text for one M_IJ: its value, "≥" and its least value, or "·" if never seen."""
        if (steps := inference.hidden_steps[first][second]) is not None:
            return str(steps)
        least = inference.least_hidden_steps.get(first, {}).get(second)
        return "·" if least is None else f"≥{least}"

    names = inference.transitions
    rows = [[first, *(cell(first, second) for second in names)] for first in names]
    # Zeros alone say no more than the table of states.
    informative = any(entry not in ("0", "·") for row in rows for entry in row[1:])
    title = "Fewest hidden steps M_IJ, from I (row) to J (column); · means never seen"
    return ReportSection(title, [["", *names], *rows] if informative else [])


def _undetermined_section(inference: Contents) -> ReportSection:
    """The undetermined results, grouped by the reason why they are missing."""
    labels = state_labels(inference)
    left = {name: labels[state] for state, exits in inference.states.items() for name in exits}
    missing: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for path, reason in inference.reasons.items():
        kind, _, name = path.partition("/")
        if kind == "estimates" and (inference.period or name != "sigma_psi_resolved"):
            missing[reason][""][_SYMBOLS[name]] = None
        elif not inference.states:
            missing[reason][""]["the kinetics"] = None
        elif kind in _NOUNS:
            label = left[name] if kind == "occupations" else jump_label(name, inference)
            missing[reason][_NOUNS[kind]][label] = None
        elif kind == "interior_probability":
            missing[reason][_NOUNS["occupations"]]["the interior"] = None
    rows = []
    for reason, kinds in missing.items():
        what = "; ".join(f"{noun} {listed(list(names))}".strip() for noun, names in kinds.items())
        rows.append([f"{what}: {reason}."])
    return ReportSection("Undetermined", rows)


def _as_cell(estimate: Estimate | None, missing: str = MISSING) -> str:
    """The text of a table cell: a value with its interval, or the range of a curve."""
    if estimate is None:
        return missing
    if np.size(estimate.value) == 1:
        value, low, high = (np.ravel(part)[0] for part in vars(estimate).values())
        return f"{value:.4g} [{low:.4g}, {high:.4g}]"
    spread = np.mean(estimate.high - estimate.low) / 2
    return f"{estimate.value.min():.3g} to {estimate.value.max():.3g} (± {spread:.2g})"


def _width(text: str) -> int:
    """The printed width of a text, in which accents such as the hat on σ̂ take no room."""
    return sum(not combining(character) for character in text)
