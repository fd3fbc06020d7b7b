"""The audit of an ensemble, and the search for counterexamples."""

import numpy as np
import pytest
from references import REFERENCE, ROOT, network_from

from phasewait import InputError, solve
from phasewait.ensembles.audit import audit as audit_claims
from phasewait.ensembles.batch import solve_batch
from phasewait.ensembles.claims import Claim
from phasewait.ensembles.counterexamples import search as search_claim
from phasewait.model.file import load_family, parse_family
from phasewait.quantities import computed
from phasewait.support.accuracy import Status
from phasewait.support.errors import Contradiction
from phasewait.support.yaml import read_document
from phasewait.workflow.paper.reference import DEFAULTS

WEAK = load_family(ROOT / "config" / "networks" / "triangle_weak.yaml")
CLAIMS = {
    name: Claim(name, entry["holds"], "proven" in entry, is_default=True)
    for name, entry in read_document(DEFAULTS).data["claims"].items()
}


def audit(family, tables, subsample, verified):
    """With the default claims, as an ensemble gets them."""
    on_subsample = [] if "sigma_psi_resolved" in tables[0].values else [CLAIMS["resolved"]]
    in_full = [claim for claim in CLAIMS.values() if claim not in on_subsample]
    return audit_claims(family, tables, in_full, on_subsample, subsample, verified)


def search(family, seed, seconds):
    return search_claim(family, CLAIMS["conjecture"], seed, seconds)


def test_violations_are_counted_across_pieces():
    pieces = [solve_batch(WEAK.draw(1, start, start + 1500)) for start in (0, 1500)]
    ratios = np.concatenate([t.values["sigma_psi_averaged"] / t.values["sigma"] for t in pieces])
    violators = np.flatnonzero(ratios > 1)
    found = audit(WEAK, pieces, subsample=5, verified=1)
    assert found.claims["conjecture"].violations == len(violators) > 0
    assert found.claims["conjecture"].violators == sorted(violators, key=lambda row: -ratios[row])
    assert found.claims["resolved"].networks == len({*violators, *range(5)})
    assert (found.networks, found.verified) == (3000, 1)
    assert found.claims["escape_exact"].violations == 0


@pytest.mark.parametrize(
    ("name", "factor", "message"),
    [
        ("sigma_pk", 1.0001, "σ ≥ σ̂_pk is broken in 1 network, first in row 2"),
        ("sigma_escape", 1.0001, "σ ≥ σ̂_esc is broken"),
        ("sigma_escape", 0.01, "σ̂_esc ≥ σ̂_pk is broken"),
        ("sigma_psi_resolved", 1.0001, "σ ≥ σ̂_ψ is broken"),
        ("sigma_psi_averaged", -1e-4, "σ̂_Ψ ≥ 0 is broken"),
        ("sigma_pk", 0.01, "row 2: the independent check disagrees"),
    ],
)
def test_the_audit_fails_on_a_wrong_result(name, factor, message):
    table = solve_batch(WEAK.draw(1, 0, 4), quantities=computed(resolved=True))
    table.values[name][2] = factor * table.values["sigma"][2]
    with pytest.raises(Contradiction, match=message):
        audit(WEAK, [table], subsample=0, verified=3)


def test_the_audit_holds_the_stored_sigma_against_a_fresh_resolved_bound():
    table = solve_batch(WEAK.draw(1, 0, 4))
    table.values["sigma"][1] = table.values["sigma_escape"][1] = 1.01 * table.values["sigma_pk"][1]
    with pytest.raises(Contradiction, match="σ ≥ σ̂_ψ is broken"):
        audit(WEAK, [table], subsample=0, verified=0)


def test_search_finds_a_violation_in_the_papers_ensemble():
    worst = search(WEAK, seed=1, seconds=600)
    assert worst.violates
    assert worst.confirmed
    again = solve(network_from(worst.network_file()))
    assert again.sigma_psi_averaged / again.sigma > 1.02
    assert abs(worst.solution.network.parameters["F_a1"] - 0.835) <= 3.291 * 0.5**0.5


def test_search_attacks_a_claim_whose_sides_are_not_positive():
    worst = search_claim(parse_family(RING % 1), Claim("", "currents.A >= -0.5"), 1, seconds=0)
    assert worst.violates and worst.confirmed
    assert worst.solution.currents["A"] < -0.5


def test_a_users_proven_claim_is_no_fault_of_ours():
    claim = Claim("mine", "sigma_pk >= sigma", proven=True)
    with pytest.raises(InputError, match="'mine' is marked as proven, but σ̂_pk ≥ σ is broken in 2"):
        audit_claims(WEAK, [solve_batch(WEAK.draw(1, 0, 2))], [claim])


RING = """
parameters: {f: {normal: {mean: 0, std: %s}}, k: {loguniform: {low: 0.1, high: 10}}}
edges: [{between: [1, 2], force: f, observed: A}, {between: [2, 3], kappa: k}, {between: [3, 1]}]
"""


@pytest.mark.parametrize("spread", [1, 1e-9, 1e-14])
def test_search_finds_no_violation_at_constant_rates(spread):
    """Here σ̂_Ψ = σ exactly, so any noise around equilibrium would look like one."""
    worst = search(parse_family(RING % spread), seed=1, seconds=0)
    assert not worst.violates
    assert worst.verdict().startswith("No violation")


def test_search_reports_a_violation_where_sigma_is_zero():
    worst = search(load_family(REFERENCE / "barrier_ring.yaml"), seed=1, seconds=0)
    assert worst.violates
    assert "unbounded" in worst.verdict()


def test_bad_networks_cost_only_their_own_rows():
    family = parse_family(
        """
        parameters: {a: 0.5, n: 1}
        period: 2*pi
        edges: [{between: [1, 2], rates: [1 + a*sin(n*t), 1], observed: A},
                {between: [2, 3]}, {between: [3, 1]}]
    """.replace("\n        ", "\n")
    )
    table = solve_batch(
        family.with_values({"a": [0.5, 2, 0.5, 0.5, 0.6], "n": [1, 1, 1.5, 9973, 1]})
    )
    assert table.status.tolist() == [0, Status.INVALID, Status.INVALID, Status.TOO_LARGE, 0]
    assert np.isfinite(table.values["sigma"]).tolist() == [True, False, False, False, True]
