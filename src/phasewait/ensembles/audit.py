"""Checking the proven bounds, and the conjecture, on every network of an ensemble."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from phasewait.ensembles.batch import solve_batch
from phasewait.ensembles.table import Table
from phasewait.model.family import Family
from phasewait.quantities import ESTIMATORS, SYMBOLS, computed
from phasewait.solvers.reference.comparison import Verdict, compare
from phasewait.solvers.reference.ivp import solve_by_integration
from phasewait.support.accuracy import SAFETY
from phasewait.support.arrays import Flags, Floats
from phasewait.support.errors import Contradiction

CONJECTURE = "sigma_psi_averaged"  # the paper conjectures that this is at most σ
_WORST_KEPT = 20
_BOUND_RTOL = 1e-5  # for σ̂_ψ, which is only compared with σ, and with its error allowed for


@dataclass
class Audit:
    """Counts over the converged networks. `worst` lists the rows with the largest σ̂_Ψ/σ > 1.

    `shares` holds each estimator over σ at 5%, 50% and 95% of the first piece of the table. Unless
    the table has σ̂_ψ, its quantiles are those of the subsample.
    """

    networks: int = 0
    unconverged: int = 0
    violations: int = 0  # of the conjecture σ ≥ σ̂_Ψ
    pk_above_averaged: int = 0
    escape_equal: int = 0  # σ̂_esc = σ within the errors
    resolved_checked: int = 0
    verified: int = 0  # by the independent solver
    inconclusive: int = 0
    largest_ratio: float = 0.0
    worst: tuple[int, ...] = ()
    shares: dict[str, list[float]] = field(default_factory=dict)


def sure_ratio(table: Table, name: str = CONJECTURE) -> Floats:
    """The least that a result over σ can be, given the errors. Noise around σ = 0 gives 0."""
    least = table.all_values[name] - SAFETY * table.all_errors[name]
    most = table.values["sigma"] + SAFETY * table.errors["sigma"]
    usable = (table.status == 0) & (least > 0)
    return np.divide(least, most, out=np.zeros(len(table)), where=usable)


def audit(family: Family, tables: Iterable[Table], subsample: int, verified: int) -> Audit:
    """Count violations of the conjecture, and raise Contradiction if a proven bound is broken.

    σ̂_ψ is computed for the first `subsample` rows and for every violator. The first `verified`
    rows go to the independent solver.
    """
    found, worst = Audit(), list[tuple[float, int]]()
    for table in tables:
        rows = found.networks + np.arange(len(table))
        batch = family.with_values(table.parameters)
        negative = table.values["sigma_psi_averaged"] < -SAFETY * table.errors["sigma_psi_averaged"]
        _refuse(negative & (table.status == 0), rows, "σ̂_Ψ is negative")
        _check_bound(table, "sigma_escape", rows)
        _check_bound(table, "sigma_pk", rows, "sigma_escape")
        short = table.exceeds("sigma", "sigma_escape")
        found.escape_equal += int(np.count_nonzero((table.status == 0) & ~short))

        shares = {name: table.ratio(name) for name in ESTIMATORS if name in table.values}
        violates = table.exceeds(CONJECTURE, "sigma")
        chosen = np.flatnonzero(violates | ((rows < subsample) & (table.status == 0)))
        if "sigma_psi_resolved" in table.values:
            found.resolved_checked += _check_bound(table, "sigma_psi_resolved", rows)
        elif len(chosen):
            again = solve_batch(batch.take(chosen), _BOUND_RTOL, computed(resolved=True))
            again.values["sigma"], again.errors["sigma"] = (
                column["sigma"][chosen] for column in (table.values, table.errors)
            )
            found.resolved_checked += _check_bound(again, "sigma_psi_resolved", rows[chosen])
            shares["sigma_psi_resolved"] = again.ratio("sigma_psi_resolved")[chosen < subsample]
        found.shares = found.shares or {
            name: q for name, x in shares.items() if (q := quantiles(x))
        }

        for index in np.flatnonzero((rows < verified) & (table.status == 0)):
            values, errors = (
                {k: v[index] for k, v in d.items()} for d in (table.values, table.errors)
            )
            check = solve_by_integration(batch[int(index)], quantities=computed())
            comparison = compare(values, errors, check)
            if comparison.verdict == Verdict.DISAGREES:
                raise Contradiction(f"row {rows[index]}: {comparison.message}")
            found.verified += comparison.verdict == Verdict.AGREES
            found.inconclusive += comparison.verdict == Verdict.INCONCLUSIVE

        ratios = sure_ratio(table)
        worst += zip(ratios[violates].tolist(), rows[violates].tolist(), strict=True)
        worst = sorted(worst, reverse=True)[:_WORST_KEPT]
        found.largest_ratio = max(found.largest_ratio, float(ratios.max()))
        found.networks += len(table)
        found.unconverged += int(np.count_nonzero(table.status))
        found.violations += int(violates.sum())
        found.pk_above_averaged += int(table.exceeds("sigma_pk", "sigma_psi_averaged").sum())
    found.worst = tuple(row for _, row in worst)
    return found


def quantiles(ratios: Floats) -> list[float]:
    """At 5%, 50% and 95% of the finite ones; empty if there are none."""
    finite = ratios[np.isfinite(ratios)]
    return np.percentile(finite, [5, 50, 95]).tolist() if len(finite) else []


def _check_bound(table: Table, name: str, rows: np.ndarray, above: str = "sigma") -> int:
    """Returns how many networks were checked."""
    cause = f"the proven bound {SYMBOLS[above]} ≥ {SYMBOLS[name]} is broken"
    _refuse(table.exceeds(name, above), rows, cause)
    return int(np.count_nonzero(table.status == 0))


def _refuse(broken: Flags, rows: np.ndarray, cause: str) -> None:
    if broken.any():
        raise Contradiction(f"{cause} in {broken.sum()} networks, first in row {rows[broken][0]}")
