"""Whether each claim held or failed, as sentences for the summary and as a CSV table."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from phasewait.ensembles.audit import Audit
from phasewait.ensembles.claims import CONJECTURE, Claim
from phasewait.ensembles.verdicts import Tally
from phasewait.support.csv import safe_cell
from phasewait.support.text import counted
from phasewait.workflow.markdown import literal


def finding(claim: Claim, tallies: Sequence[Tally]) -> str:
    """One sentence on whether a claim holds, from its counts in each run or on each graph."""
    violations, undecided = sum(x.violations for x in tallies), sum(x.undecided for x in tallies)
    decided = sum(tally.networks for tally in tallies) - undecided
    subject = literal(claim.in_symbols)
    if claim.name == CONJECTURE:
        subject = f"The conjecture {subject}"
    if not decided:
        return f"{subject} is undecided, since no network gave both of its sides."
    networks = counted(decided, "network")
    outcome = f"fails in {violations:,} of {networks}" if violations else f"holds in all {networks}"
    if undecided:
        outcome += f", and is undecided in {undecided:,} more"
    ratio = worst_ratio(tallies)
    shows_ratio = ratio != "–" and (violations or not claim.is_equality)
    return f"{subject} {outcome}" + (f"; the worst ratio is {ratio}." if shows_ratio else ".")


def proven_findings(tallies: Mapping[Claim, Sequence[Tally]]) -> list[str]:
    """One sentence for all proven claims. They hold, since a violation would have ended the run."""
    proven = [claim for claim in tallies if claim.proven]
    tried = [claim for claim in proven if any(tally.worst for tally in tallies[claim])]
    listed = "; ".join(literal(claim.in_symbols) for claim in tried)
    undecided = max((sum(x.undecided for x in tallies[claim]) for claim in tried), default=0)
    remark = f" Up to {counted(undecided, 'network')} leave one undecided." if undecided else ""
    lines = [f"No network violates a proven claim: {listed}.{remark}"] if tried else []
    return lines + [finding(claim, tallies[claim]) for claim in proven if claim not in tried]


def worst_ratio(tallies: Sequence[Tally]) -> str:
    """For a claim a ≥ b, the ratio b/a in the worst network, as text; a dash if there is none."""
    worst = max((x.worst[0] for x in tallies if x.worst), default=None)
    return "–" if worst is None or worst.ratio is None else f"{worst.ratio:.5g}"


def claims_as_csv(claims: Sequence[Claim], audits: Sequence[Audit]) -> Iterator[str]:
    """The header, and a line for each claim and each run on which it was tried."""
    yield "\ufeffclaim,run,networks,violations,undecided,worst_row,worst_ratio\n"
    for claim, audit in product(claims, audits):
        if tally := audit.claims.get(claim.name):
            row = tally.worst[0].row if tally.worst else None
            numbers = tally.networks, tally.violations, tally.undecided, row, tally.worst_ratio
            cells = ["" if number is None else repr(number) for number in numbers]
            yield ",".join([safe_cell(claim.name), safe_cell(audit.title), *cells]) + "\n"
