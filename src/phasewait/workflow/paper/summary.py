"""The sections of the summary that set the paper's statements beside what a run found."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from phasewait.ensembles.claims import Claim
from phasewait.workflow.findings import worst_ratio
from phasewait.workflow.markdown import literal, markdown_table
from phasewait.workflow.paper.reference import DIAMONDS, ENSEMBLES, TRIANGLES
from phasewait.workflow.summary import AuditedRun

JsonData = Mapping[str, Any]


class Statement(NamedTuple):
    """A statement of the paper, what this run found, and the networks that it is about."""

    text: str
    found: str
    holds: bool
    subjects: Sequence[str]


def paper_sections(
    runs: Sequence[AuditedRun],
    claims: Sequence[Claim],
    kinetics: Mapping[str, JsonData],
    boundaries: Mapping[str, JsonData],
    differences: Mapping[str, Sequence[str]],
) -> dict[str, str]:
    """The Markdown of the sections that compare this run with the paper, by their headings.

    `differences` names the networks unlike the paper's. Statements about these get no verdict.
    """
    ensembles = {run.title: run for run in runs if run.is_ensemble}
    statements = [*_on_kinetics(kinetics, boundaries), *_on_entropy(ensembles, claims)]
    rows = [
        [text, found, "this run differs" if differences.keys() & set(subjects) else holds]
        for text, found, holds, subjects in statements
    ]
    lead = (
        "The paper is Maier, Degünther, van der Meer and Seifert, J. Stat. Phys. 191, 104 (2024). "
        "Equation numbers are the preprint's. The counts rest on our reading of its tables. In the "
        'other ensembles, names that end in `_std` read its "variance" as a standard deviation, '
        "and `_random` marks parameters of ours."
    )
    changes = [f"- {name}: {literal(x)}." for name, found in differences.items() for x in found]
    return {
        "This run differs from the paper's": "\n".join(changes),
        "The paper's claims": f"{lead}\n\n{markdown_table(['Claim', 'This run', 'Holds'], rows)}",
    }


def _on_kinetics(
    kinetics: Mapping[str, JsonData], boundaries: Mapping[str, JsonData]
) -> list[Statement]:
    """The paper's statements on hidden steps, hidden rates and the boundary probability."""

    def steps(figure: str, first: str, second: str) -> int | None:
        """M_IJ, the fewest hidden jumps between two transitions; None if the figure lacks one."""
        names, found = kinetics[figure]["transitions"], kinetics[figure]["hidden_steps"]
        is_known = {first, second} <= set(names)
        return found[names.index(first)][names.index(second)] if is_known else None

    plus = kinetics["figure1a"]["transitions"][0]
    loop, link = steps("figure1a", plus, plus), steps("figure1b", "L-", "R+")
    rates = kinetics["figure1b"]["hidden_rates"]
    names = ", ".join(f"k_{literal(''.join(rate['states']))}" for rate in rates)
    rate_error = max((rate["error"] for rate in rates), default=np.inf)
    boundary_error = max(panel["error"] for panel in boundaries.values())
    return [
        Statement("M_++ = 2 in Figure 1a (eq. 7)", f"M_++ = {loop}", loop == 2, ["figure1a"]),
        Statement(
            "M_{L−R+} = 1 in Figure 1b (eq. 7)", f"M_{{L−R+}} = {link}", link == 1, ["figure1b"]
        ),
        Statement(
            "ψ gives the hidden rates k_14, k_41, k_16, k_61 in Figure 1b (eq. 9)",
            f"{names} recovered to {rate_error:.0e}, relative",
            len(rates) == 4 and rate_error < 1e-5,
            ["figure1b"],
        ),
        Statement(
            "ψ and n_I give the boundary probability in Figure 2 (eqs. 10, 11)",
            f"recovered to {boundary_error:.0e}",
            boundary_error < 1e-5,
            ["figure2b", "figure2c"],
        ),
    ]


def _on_entropy(ensembles: Mapping[str, AuditedRun], claims: Sequence[Claim]) -> list[Statement]:
    """The paper's statements on the estimators of the entropy production σ."""
    # A config may reuse one of our claims' names, so claims are looked up by their inequality.
    name_of = {claim.in_symbols: claim.name for claim in reversed(claims)}

    def tried(inequality: str, remark: str, names: Sequence[str]) -> list[Statement]:
        """The statement that `inequality` holds in the ensembles `names`; none if never decided."""
        claim, text = name_of.get(inequality), f"{inequality}{remark}"
        audits = [ensembles[name].audit for name in names if name in ensembles]
        tallies = [audit.claims[claim] for audit in audits if claim in audit.claims]
        violations = sum(tally.violations for tally in tallies)
        decided = sum(tally.networks - tally.undecided for tally in tallies)
        found = f"in all {decided:,} that were checked"
        if violations:
            found = f"violated by {violations:,} of {decided:,}, up to {worst_ratio(tallies)} times"
        return [Statement(text, found, not violations, names)] if decided else []

    converged = sum(run.audit.networks - run.audit.unconverged for run in ensembles.values())
    triangles = [ensembles[name].first_rows() for name in TRIANGLES if name in ensembles]
    triangles = [table for table in triangles if "sigma_psi_averaged" in table.values]
    above = sum(int(table.exceeds("sigma_pk", "sigma_psi_averaged").sum()) for table in triangles)
    compared = sum(int(np.sum(table.status == 0)) for table in triangles)
    conjecture = ", conjectured for the {} of Figure {} (eq. 15)"
    return [
        Statement(
            "10^5 random networks", f"{converged:,} converged", converged >= 10**5, ENSEMBLES
        ),
        *tried("σ ≥ σ̂_ψ", " (eq. 13)", ENSEMBLES),
        *tried("σ ≥ σ̂_pk", " (eq. 16)", ENSEMBLES),
        *tried("σ̂_Ψ ≥ 0", " (eq. 15)", ENSEMBLES),
        *tried("σ ≥ σ̂_Ψ", conjecture.format("diamonds", "3a"), DIAMONDS),
        *tried("σ ≥ σ̂_Ψ", conjecture.format("three-state networks", "3b"), TRIANGLES),
        Statement(
            "σ̂_pk is often below σ̂_Ψ, but not always (Figure 3b)",
            f"above it in {above:,} of {compared:,}",
            0 < above < compared / 2,
            TRIANGLES,
        ),
    ]
