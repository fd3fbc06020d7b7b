"""Testing claimed inequalities on every network of a run, and checking the solver on a few."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phasewait.ensembles.batch import solve_batch
from phasewait.ensembles.claims import CONJECTURE, Claim
from phasewait.ensembles.table import Table
from phasewait.ensembles.verdicts import Tally, judge
from phasewait.model.family import Family
from phasewait.quantities import ESTIMATORS, computed
from phasewait.solvers.reference.comparison import Verdict, compare
from phasewait.solvers.reference.ivp import solve_by_integration
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.errors import Contradiction, InputError
from phasewait.support.text import counted, quoted

_RESOLVED = "sigma_psi_resolved"  # This is the name of the estimator σ̂_ψ among the results.
_SUBSAMPLE_RTOL = 1e-5  # This suffices for σ̂_ψ, as its comparison with σ allows for errors.


@dataclass
class Audit:
    """What was found in one run. `claims` counts the violations of each claim, by its name.

    `shares` holds the 5%, 50% and 95% quantiles of each estimator divided by σ. They are taken from
    the first block of rows that is read, and for a σ̂_ψ that the table lacks, from the subsample.
    """

    title: str = ""  # the name of the run
    networks: int = 0
    unconverged: int = 0  # how many of the networks did not converge
    verified: int = 0  # networks on which the independent solver agrees
    inconclusive: int = 0  # networks on which the independent solver could not decide
    claims: dict[str, Tally] = field(default_factory=dict)
    shares: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Audit":
        """The inverse of `dataclasses.asdict`."""
        claims = {name: Tally(**tally) for name, tally in data["claims"].items()}
        return cls(**{**data, "claims": claims})

    def add(self, table: Table, claims: Iterable[Claim]) -> dict[str, Flags]:
        """Count the next rows of the run. Returns where each claim is violated in them."""
        rows = self.networks + np.arange(len(table))
        self.networks += len(table)
        self.unconverged += int(np.count_nonzero(table.status))
        return {claim.name: self.try_claim(claim, table, rows) for claim in claims}

    def try_claim(self, claim: Claim, table: Table, rows: Integers) -> Flags:
        """Count the verdicts on these rows. A violation of a proven claim ends the audit."""
        verdicts = judge(claim, table)
        self.claims.setdefault(claim.name, Tally()).add(verdicts, rows)
        if claim.proven and len(broken := rows[verdicts.violated]):
            where = f"in {counted(len(broken), 'network')}, first in row {broken[0]}"
            if claim.is_default:
                raise Contradiction(f"the proven bound {claim.in_symbols} is broken {where}")
            raise InputError(
                f"the claim {quoted(claim.name)} is marked as proven, but {claim.in_symbols} is "
                f"broken {where}. Without `proven`, the run saves the worst violators"
            )
        return verdicts.violated


def audit(
    family: Family,
    tables: Iterable[Table],
    claims: Sequence[Claim],
    subsample_claims: Sequence[Claim] = (),
    subsample: int = 0,
    verified: int = 0,
) -> Audit:
    """Test the `claims` on every row, and check the first `verified` rows with a second solver.

    The `subsample_claims` need σ̂_ψ, which the table lacks. It is computed here, for the first
    `subsample` rows and for every row that violates the paper's conjecture σ ≥ σ̂_Ψ.
    """
    found = Audit(claims={claim.name: Tally() for claim in (*claims, *subsample_claims)})
    for table in tables:
        rows, converged = found.networks + np.arange(len(table)), table.status == 0
        violated = found.add(table, claims)
        shares = {name: table.ratio(name) for name in ESTIMATORS if name in table.values}

        chosen = np.flatnonzero(violated.get(CONJECTURE, False) | (converged & (rows < subsample)))
        if subsample_claims and len(chosen):
            again = _solve_with_resolved_estimator(family, table, chosen)
            for claim in subsample_claims:
                found.try_claim(claim, again, rows[chosen])
            shares[_RESOLVED] = again.ratio(_RESOLVED)[chosen < subsample]
        if rows[0] == 0:
            found.shares = {name: q for name, x in shares.items() if (q := quantiles(x))}

        for index in np.flatnonzero(converged & (rows < verified)).tolist():
            verdict = _verify(family, table.take(slice(index, index + 1)), int(rows[index]))
            found.verified += verdict == Verdict.AGREES
            found.inconclusive += verdict == Verdict.INCONCLUSIVE
    return found


def quantiles(ratios: Floats) -> list[float]:
    """The 5%, 50% and 95% quantiles of the finite ratios; empty if there are none."""
    finite = ratios[np.isfinite(ratios)]
    return np.percentile(finite, [5, 50, 95]).tolist() if len(finite) else []


def _solve_with_resolved_estimator(family: Family, table: Table, chosen: Integers) -> Table:
    """Solve the chosen rows again, with σ̂_ψ. They keep the stored σ, which the audit must test."""
    batch = family.with_values(table.parameters).take(chosen)
    again = solve_batch(batch, _SUBSAMPLE_RTOL, computed(resolved=True))
    again.values["sigma"] = table.values["sigma"][chosen]
    again.errors["sigma"] = table.errors["sigma"][chosen]
    return again


def _verify(family: Family, single: Table, row: int) -> Verdict:
    """Check one row with the independent solver. σ̂_ψ is left out, as it would take too long."""
    values = {name: column[0] for name, column in single.all_values.items()}
    errors = {name: column[0] for name, column in single.all_errors.items()}
    names = {name.partition("/")[0] for name in values} - {"custom", _RESOLVED}
    network = family.with_values(single.parameters)[0]
    comparison = compare(values, errors, solve_by_integration(network, quantities=computed(names)))
    if comparison.verdict == Verdict.DISAGREES:
        raise Contradiction(f"row {row}: {comparison.message}")
    return comparison.verdict
