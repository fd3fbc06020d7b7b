"""results/summary.md: whether each claim held, and how the run compares with the paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasewait.ensembles.audit import Audit, quantiles
from phasewait.ensembles.claims import Claim
from phasewait.ensembles.table import Table
from phasewait.ensembles.verdicts import Tally
from phasewait.storage.files import read_provenance
from phasewait.storage.tables import failures, read_results
from phasewait.workflow.findings import finding, proven_findings, worst_ratio
from phasewait.workflow.markdown import FINDINGS, literal, markdown_table, page

# Quantiles use only this many rows. Rows are independent draws, so the first are a fair sample.
QUANTILE_ROWS = 500_000

Tallies = Mapping[Claim, Sequence[tuple[str, Tally]]]  # each claim's counts, with each run's title


@dataclass(frozen=True)
class AuditedRun:
    """A run, with its file of results and its audit."""

    is_ensemble: bool
    path: str
    audit: Audit  # how often each claim failed, and what the independent solver found

    @property
    def title(self) -> str:
        return self.audit.title

    def first_rows(self) -> Table:
        """The results of the run's first `QUANTILE_ROWS` networks, which serve as a sample."""
        return read_results(self.path, slice(QUANTILE_ROWS))


def summarise(
    runs: Sequence[AuditedRun],
    claims: Sequence[Claim],
    counterexamples: Sequence[Mapping[str, Any]],
    on_the_paper: Mapping[str, str],
) -> str:
    """The summary in Markdown. `on_the_paper` holds any sections that compare with the paper."""
    tallies = {
        claim: [(run.title, run.audit.claims[claim.name]) for run in tried]
        for claim in claims
        if (tried := [run for run in runs if claim.name in run.audit.claims])
    }
    warnings = [
        f"- {literal(run.title)}: {literal(line)}."
        for run in runs
        for line in failures(read_provenance(run.path))
    ]
    sections = {
        FINDINGS: _main_findings_list(runs, tallies),
        "Networks that did not converge": "\n".join(warnings),
        **on_the_paper,
        "Claims": _claims_table(tallies),
        "Counterexamples": _counterexamples_table(counterexamples) if tallies else "",
        "Ensembles": _ensembles_table([run for run in runs if run.is_ensemble]),
    }
    lead = (
        "A network violates a claim only beyond ten times the numerical errors. A ratio is the "
        "side that should be smaller over the other, less those errors."
    )
    return page("Summary", lead, sections)


def _main_findings_list(runs: Sequence[AuditedRun], tallies: Tallies) -> str:
    """A Markdown list that says how many networks converged, and whether each claim held."""
    networks = sum(run.audit.networks for run in runs)
    converged = networks - sum(run.audit.unconverged for run in runs)
    kinds = "ensembles" if all(run.is_ensemble for run in runs) else "runs"
    listed = {claim: [tally for _, tally in of_runs] for claim, of_runs in tallies.items()}
    lines = []
    if runs:
        lines.append(f"Of the {networks:,} networks of the {kinds}, {converged:,} converged.")
    lines += proven_findings(listed)
    lines += [finding(claim, found) for claim, found in listed.items() if not claim.proven]
    return "\n".join(f"- {line}" for line in lines)


def _claims_table(tallies: Tallies) -> str:
    """A claim that fails somewhere gets a line for each run. Any other claim gets one line."""
    rows = []
    for claim, of_runs in tallies.items():
        lines = [(literal(title), [tally]) for title, tally in of_runs]
        if len(lines) > 1 and not any(tally.violations for _, tally in of_runs):
            lines = [(f"{len(lines)} runs", [tally for _, tally in of_runs])]
        name = literal(claim.name) + (" (proven)" if claim.proven else "")
        for runs, found in lines:
            keys = "networks", "violations", "undecided"
            counts = [f"{sum(getattr(tally, key) for tally in found):,}" for key in keys]
            rows.append([name, literal(claim.in_symbols), runs, *counts, worst_ratio(found)])
    header = ["Claim", "Says", "Runs", "Networks", "Violations", "Undecided", "Worst ratio"]
    more = "\n\n`claims.csv` has a line for each claim and run."
    return markdown_table(header, rows) + more if rows else ""


def _counterexamples_table(found: Sequence[Mapping[str, Any]]) -> str:
    rows = [
        [
            f"`counterexamples/{case['file']}`",
            literal(case["claim"]),
            f"{case['sigma']:.8g}",
            literal(case["ratio"]),
            case["violates"],
            literal(case["check"]),
        ]
        for case in found
    ]
    header = ["File for `phasewait evaluate`", "Claim", "σ", "Ratio", "Fails when solved again"]
    return markdown_table([*header, "Independent solver"], rows) if rows else "None in this run."


def _ensembles_table(ensembles: Sequence[AuditedRun]) -> str:
    """A table with each ensemble's size, checks, median σ and quantiles of estimator ratios."""
    ratios = {
        "σ̂_Ψ/σ": ("sigma_psi_averaged", "sigma"),
        "σ̂_pk/σ̂_Ψ": ("sigma_pk", "sigma_psi_averaged"),
        "σ̂_esc/σ": ("sigma_escape", "sigma"),
    }
    rows = []
    for run in ensembles:
        table, audit = run.first_rows(), run.audit
        sigma = table.values["sigma"][table.status == 0]
        spreads = [
            quantiles(table.ratio(*names)) if set(names) <= set(table.values) else []
            for names in ratios.values()
        ]
        rows.append(
            [
                literal(run.title),
                f"{audit.networks:,}",
                f"{audit.verified} of {audit.verified + audit.inconclusive}",
                f"{np.median(sigma):.4g}" if len(sigma) else "–",
                *(", ".join(f"{q:.4f}" for q in spread) or "–" for spread in spreads),
            ]
        )
    header = ["Ensemble", "Networks", "Confirmed by SciPy", "Median σ", *ratios]
    note = (
        "\n\nEach ratio is given at 5%, 50% and 95% of the converged networks among the first "
        f"{QUANTILE_ROWS:,}."
    )
    return markdown_table(header, rows) + note if rows else ""
