"""Each guard of the error control reacts to the fault that it is there for."""

import numpy as np
import pytest
from references import network_from

from phasewait import Status, solve
from phasewait.ensembles import batch
from phasewait.model.file import parse_family
from phasewait.quantities import computed
from phasewait.solvers.compiled.refinement import Effort, compare_resolutions
from phasewait.solvers.compiled.smooth import terms_on_grids
from phasewait.solvers.general import driven
from phasewait.solvers.general.driven_waiting_times import refinements
from phasewait.solvers.general.integrands import Integrands
from phasewait.solvers.state_results import unsolved
from phasewait.solvers.wanted import Wanted

RING = """
period: 1
energies: {1: 0.5*sin(2*pi*t)}
edges: [{between: [1, 2], force: FORCE, observed: A}, {between: [2, 3]}, {between: [3, 1]}]
"""


def ring(force=1.0):
    return parse_family(RING.replace("FORCE", str(force))).draw(0, 0, 1)


EVERYTHING = Wanted(ring().graph, {}, computed("all"))


def test_the_error_is_at_least_the_change_from_the_coarser_order():
    networks = ring()[0], ring(1.0001)[0]
    fine, coarse = (next(refinements(n, 1.0, 1e-8)) for n in networks)
    ours, theirs = (solve(network, 1e-7, quantities=["all"]).all_values for network in networks)
    for part in driven._StatePart, driven._FluctuationsPart, driven._WaitsPart:
        for name, error in part(EVERYTHING, 1e-8).compare(fine, coarse)[1].items():
            assert error >= 0.99 * abs(ours[name] - theirs[name]), name


def test_waits_that_all_orders_miss_alike_are_flagged(monkeypatch):
    over_waits = Integrands.over_waits
    monkeypatch.setattr(Integrands, "over_waits", lambda *given: 0.999 * over_waits(*given))
    solution = solve(ring()[0], resolved=False)
    assert solution.status == Status.UNRESOLVED
    assert solution.errors["sigma_psi_averaged"] > 0.9e-3 * solution.sigma_psi_averaged


def test_a_narrow_peak_of_waits_under_constant_rates_is_refined():
    edges = (
        f"- {{between: [{i}, {(i + 1) % 80}], force: 6, observed: {i == 0}}}" for i in range(80)
    )
    solution = solve(network_from("\n".join(["edges:", *edges])), 1e-11)
    assert solution.converged
    assert solution.sigma_psi_averaged == pytest.approx(12 * np.sinh(3), rel=1e-11)


@pytest.mark.parametrize("name", ["sigma_psi_averaged", "sigma_psi_resolved"])
def test_a_sum_over_periods_that_both_grids_end_too_soon_is_flagged(name):
    networks, effort = ring(), Effort(1e-8, EVERYTHING, 1)
    terms = terms_on_grids(networks, np.array([23]), np.array([0]), effort)
    assert compare_resolutions(terms, terms, effort)[0].status == Status.CONVERGED
    terms[f"{name}_tail"] += 1e-6
    results = compare_resolutions(terms, terms, effort)[0]
    assert results.status == Status.UNRESOLVED
    assert results.errors[name] >= 1e-6


@pytest.mark.parametrize("kind", ["harmonic", "pair_rates", "fluxes"])
def test_two_grids_that_agree_in_sigma_psi_averaged_by_chance_are_flagged(kind):
    effort = Effort(1e-8, EVERYTHING, 1)
    terms = terms_on_grids(ring(), np.array([23]), np.array([0]), effort)
    results = compare_resolutions(terms, terms | {kind: terms[kind] + 1e-5}, effort)[0]
    assert results.status == Status.UNRESOLVED
    assert results.errors["sigma_psi_averaged"] > 1e-6 * results.values["sigma_psi_averaged"]


def test_the_general_solver_gets_what_the_compiled_one_blames_on_rounding(monkeypatch):
    networks = ring()
    flagged = EVERYTHING.select(unsolved((1,), Status.ROUNDING))
    monkeypatch.setattr(batch, "solve_compiled", lambda *given, **more: flagged)
    assert batch.solve_batch(networks).status == Status.CONVERGED
