"""The variances, the responses, the activity, σ̂_n and σ̂_lump, and the choice among all results."""

import json
from functools import reduce

import numpy as np
import pytest
from random_networks import random_network
from references import FLUCTUATIONS, REFERENCE, network_from, reference_network
from scipy.linalg import expm
from typer.testing import CliRunner

import phasewait
from phasewait import InputError, Status, solve
from phasewait.cli.main import app
from phasewait.ensembles.batch import solve_batch, solve_compiled
from phasewait.model.file import parse_family
from phasewait.quantities import computed
from phasewait.solvers.general import cell_table, integrands
from phasewait.solvers.reference.comparison import Verdict, compare
from phasewait.solvers.reference.ivp import solve_by_integration
from phasewait.storage.export import export_csv

FURTHER = "variances,responses,activity,sigma_n"

# Two of the edges are parallel, and the edge C lies on no cycle.
EDGES = """
edges:
  - {between: [1, 2], force: 1, kappa: 3*c, observed: A}
  - {between: [2, 1], force: 0.5, kappa: c, observed: B}
  - {between: [2, 3], force: 1, kappa: fast*c}
  - {between: [3, 1], kappa: c}
  - {between: [3, 4], kappa: c, observed: C}
"""
SWITCHED = "period: 2\nswitches: [0.5]\nenergies: {1: 'where(t < 0.5, 1, %s)'}"
DRIVING = {
    "constant": "energies: {1: 0.4}",
    "smooth": "period: 2\nenergies: {1: sin(pi*t), 4: cos(pi*t)}",
    "square": SWITCHED % "-1",
    "ramp": SWITCHED % "-t",
}


def batch_of(driving, c=1, fast=1):
    text = f"parameters: {{c: {c}, fast: {fast}}}\n{DRIVING.get(driving, driving)}{EDGES}"
    return parse_family(text).draw(0, 0, 1)


def both_solvers(batch, quantities=FURTHER, rtol=1e-8):
    """The values of the general solver, and those of the compiled one."""
    solution = solve(batch[0], rtol, quantities=quantities)
    compiled = solve_compiled(batch, rtol, computed(quantities)).take(0)
    assert solution.converged
    assert compiled.status == Status.CONVERGED
    return solution.all_values, compiled.values


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.mark.parametrize("name", FLUCTUATIONS)
def test_both_commands_match_the_reference(name, tmp_path):
    network, output = REFERENCE / f"{name}.yaml", tmp_path / "results.h5"
    printed = json.loads(run("evaluate", network, "--json", "--quantities", FURTHER).stdout)
    assert run("sweep", network, "-o", output, "--quantities", FURTHER).exit_code == 0
    stored, label = phasewait.read_results(output).all_values, next(iter(printed["currents"]))
    for key, expected in FLUCTUATIONS[name].items():
        if key in printed:
            found = printed[key], stored[key][0]
        else:
            found = printed[f"{key}s"][label], stored[f"{key}s/{label}"][0]
        assert found == pytest.approx((expected, expected), rel=1e-7, abs=1e-11), key


@pytest.mark.parametrize("states", [3, 20])
@pytest.mark.parametrize(("forward", "backward"), [(2, 1), (1e6, 1e-3), (1e-11, 1e-11)])
def test_uniform_ring(states, forward, backward):
    edges = [
        {"between": [i, (i + 1) % states], "rates": [forward, backward], "observed": i == 0}
        for i in range(states)
    ]
    for found in both_solvers(parse_family(json.dumps({"edges": edges})).draw(0, 0, 1)):
        total, net = forward + backward, forward - backward
        assert found["variances/A"] == pytest.approx(total / states**2, rel=1e-12, abs=0)
        assert found["responses/A"] == pytest.approx(net / states, abs=1e-13 * total)
        assert found["activity"] == pytest.approx(total, rel=1e-12, abs=0)
        entropy = net * np.log(forward / backward) / states
        assert found["sigma_n"] == pytest.approx(entropy, abs=1e-12 * total)


def cumulant(network, jump, tilt, steps=400):
    """The log of the largest eigenvalue of the tilted propagator over a period, by that period."""
    graph, period = network.graph, network.period or 1
    factors = np.ones(len(graph.sources), dtype=complex)
    factors[[jump, jump + 1]] = np.exp([tilt, -tilt])
    leaves, enters = (np.eye(len(graph.states))[x] for x in (graph.sources, graph.targets))
    # Fourth-order Magnus steps, which have an edge at the switch.
    times = (np.arange(steps) + 0.5 + np.array([[-1], [1]]) / 12**0.5) * period / steps
    moves = factors[:, None] * enters - leaves
    a, b = np.einsum("jgs,ja,jb->gsab", network.rates(times), leaves, moves) * period / steps
    product = reduce(np.matmul, expm((a + b) / 2 + (a @ b - b @ a) * 3**0.5 / 12))
    return np.log(max(np.linalg.eigvals(product), key=abs)) / period


@pytest.mark.parametrize("driving", DRIVING)
def test_the_variance_is_the_curvature_of_the_tilted_eigenvalue(driving):
    batch = batch_of(driving)
    # The mean over a small circle of tilts picks the second Taylor coefficient.
    tilts = 0.1 * np.exp(2j * np.pi * np.arange(6) / 6)
    for label, jump in (("A", 0), ("B", 2)):
        expected = 2 * np.mean([cumulant(batch[0], jump, tilt) / tilt**2 for tilt in tilts]).real
        for found in both_solvers(batch):
            assert found[f"variances/{label}"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("fast", [1, 1e4])
@pytest.mark.parametrize("driving", DRIVING)
def test_the_response_is_that_to_faster_rates_and_an_edge_on_no_cycle_has_none(driving, fast):
    slower, faster = (
        solve(batch_of(driving, np.exp(shift), fast)[0], 1e-11, quantities=[]).currents["A"]
        for shift in (-1e-4, 1e-4)
    )
    for found in both_solvers(batch_of(driving, 1, fast)):
        assert found["responses/A"] == pytest.approx((faster - slower) / 2e-4, rel=1e-7)
        assert [found["variances/C"], found["responses/C"]] == pytest.approx([0, 0], abs=1e-8)


def test_the_variance_is_that_of_simulated_counts():
    network = reference_network("switched_pump")
    record, solution = phasewait.simulate(network, 1_000_000, seed=1), solve(network, 1e-6)
    window = 200 * network.period  # long, so that its two ends add little to the variance
    steps = np.select([record.transitions == 0, record.transitions == 1], [1, -1])
    counts = np.bincount((record.times // window).astype(int), steps)[:-1]
    relative_error = np.sqrt(2 / len(counts))
    assert relative_error < 0.03
    variance = next(iter(solution.variances.values()))
    assert counts.var(ddof=1) / window == pytest.approx(variance, rel=3 * relative_error)


def test_an_observer_of_levels_lumps_the_edges(tmp_path):
    network, expected = REFERENCE / "lumped_ring.yaml", [0.775715868, 0.134924565, 0.386022917]
    names = ["sigma", "sigma_n", "sigma_lumped"]
    solution = solve(phasewait.load_network(network))
    assert [getattr(solution, name) for name in names] == pytest.approx(expected, rel=1e-8)
    assert phasewait.sweep(network, tmp_path / "ring.h5", quantities=names) == []
    stored = phasewait.read_results(tmp_path / "ring.h5").values
    assert [stored[name][0] for name in names] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("driving", DRIVING)
def test_the_independent_check_has_every_result(driving):
    text = (REFERENCE / "lumped_ring.yaml").read_text() + DRIVING[driving]
    batch, chosen = parse_family(text).draw(0, 0, 1), computed(f"{FURTHER},sigma_lumped")
    table, check = solve_batch(batch, 1e-6, chosen), solve_by_integration(batch[0], 1e-6, chosen)
    values, errors = ({k: x[0] for k, x in d.items()} for d in (table.all_values, table.all_errors))
    comparison = compare(values, errors, check)
    assert comparison.verdict is Verdict.AGREES
    assert comparison.differences.keys() == values.keys()
    for name in ("currents/B", "variances/B", "responses/B", "activity", "sigma_lumped"):
        wrong = values | {name: 1.001 * values[name]}
        assert compare(wrong, errors, check).verdict is Verdict.DISAGREES


@pytest.mark.parametrize(("kind", "seed"), [("constant", 82), ("constant", 115), ("driven", 80005)])
def test_the_independent_check_keeps_slow_rates_beside_fast_ones(kind, seed):
    network = network_from(random_network(f"stiff_{kind}", seed))
    solution = solve(network, quantities=FURTHER)
    check = solve_by_integration(network, 1e-9, computed(FURTHER))
    assert compare(solution.all_values, solution.all_errors, check).verdict is Verdict.AGREES


def test_the_independent_check_states_its_error_under_a_fast_edge():
    network = network_from(random_network("fast_edge", 91002))
    exact = solve(network, 1e-12, quantities=FURTHER).all_values
    check = solve_by_integration(network, 1e-9, computed(FURTHER))
    for name in ("variances/A", "responses/A"):
        assert abs(check.values[name] - exact[name]) <= check.errors[name] < 1e-11


def test_the_choice_replaces_the_waits_and_overrides_resolved():
    always = ("sigma", "sigma_pk", "sigma_escape", "boundary_probability", "currents")
    assert computed(["sigma"], resolved=True) == computed([]) == always
    assert computed(" activity, variances,") == (*always, "variances", "activity")
    assert computed(["activity,variances", "sigma"]) == computed("activity variances")
    assert computed(computed("all")) == computed(["all", "sigma"])
    with pytest.raises(InputError, match="did you mean 'variances'"):
        computed(["variance"])


def test_a_solution_computes_a_further_result_when_it_is_first_asked_for():
    network = batch_of("smooth")[0]
    solution, named = solve(network, quantities=["sigma"]), solve(network, quantities=["all"])
    assert np.isnan(solution.sigma_psi_averaged)
    assert "activity" not in solution.all_values
    assert solution.activity == pytest.approx(named.activity, rel=1e-8)
    assert 0 < solution.errors["activity"] < 1e-8 * solution.activity
    assert solution.responses == pytest.approx(named.responses, abs=1e-8)
    assert solution.variance_errors["A"] == solution.all_errors["variances/A"] > 0
    assert solution.psi(0.3, 0.1) == pytest.approx(named.psi(0.3, 0.1), rel=1e-7)


def test_the_results_are_stored_and_exported_beside_a_custom_one_of_the_same_name(tmp_path):
    network, output = REFERENCE / "two_lead_dot.yaml", tmp_path / "dot.h5"
    custom = {"activity": lambda solution: 2 * solution.activity}
    phasewait.sweep(network, output, quantities=["activity", "variances"], custom=custom)
    table = phasewait.read_results(output)
    assert "sigma_psi_averaged" not in table.values
    assert table.custom["activity"] == pytest.approx(2 * table.values["activity"])
    assert table.variances["L"] == table.all_values["variances/L"] > 0
    export_csv(output, tmp_path / "dot.csv", "dot")
    header = (tmp_path / "dot.csv").read_text().splitlines()[0].split(",")
    assert {"activity", "custom/activity", "variances/L", "errors/variances/L"} <= set(header)


def test_a_custom_function_cannot_change_what_evaluate_reports(tmp_path):
    own = tmp_path / "own.py"
    own.write_text("def f(s):\n    s.values['sigma'] = 0\n    return s.activity\n")
    network = REFERENCE / "two_lead_dot.yaml"
    printed = json.loads(run("evaluate", network, "--json", "--custom", f"f={own}:f").stdout)
    assert printed["sigma"] > 0
    assert "activity" not in printed


def test_sigma_stands_where_the_waits_pass_the_limit_on_work(monkeypatch, tmp_path):
    monkeypatch.setattr(integrands, "MOST_WORK", 1)
    network, output = REFERENCE / "switched_pump.yaml", tmp_path / "pump.h5"
    result = run("evaluate", network, "--json", "--quantities", "all", "-o", output)
    printed, expected = json.loads(result.stdout), FLUCTUATIONS["switched_pump"]
    assert result.exit_code != 0
    assert printed["status"] == Status.TOO_LARGE
    assert printed["sigma_psi_averaged"] is None
    assert abs(printed["sigma"] - expected["sigma"]) < printed["errors"]["sigma"] + 1e-12 < 1e-8
    assert [*printed["variances"].values()] == pytest.approx([expected["variance"]], rel=1e-8)
    assert "no σ̂_ψ or σ̂_Ψ or σ̂_lump" in printed["message"]
    assert "--quantities" in printed["message"]
    assert phasewait.read_results(output).values["sigma"] == printed["sigma"]
    assert run("evaluate", network, "--quantities", "sigma").exit_code == 0


def test_a_sweep_says_which_results_are_missing(monkeypatch, tmp_path):
    monkeypatch.setattr(integrands, "MOST_WORK", 1)
    edges = [{"between": [1, 2], "kappa": "1 + sin(t)", "observed": "A"}]
    network = {"period": "2*pi", "edges": [*edges, {"between": [1, 2], "force": 1}]}
    _, missing = phasewait.sweep(network, tmp_path / "out.h5")
    assert missing.startswith("1 of 1 networks have σ, but no σ̂_Ψ.")
    assert "--quantities" in missing
    assert phasewait.read_results(tmp_path / "out.h5").errors["sigma"] < 1e-8


def test_sigma_stands_where_only_the_tables_of_phi_are_too_large(monkeypatch):
    monkeypatch.setattr(cell_table, "MOST_ENTRIES", 20_000)
    solution = solve(batch_of("square")[0], quantities=["variances"])
    assert solution.status == Status.TOO_LARGE
    assert solution.errors["sigma"] < 1e-8 * solution.sigma
    assert "no v." in solution.message


def test_a_clock_of_32_sites_has_its_sigma_without_the_waits():
    sites = range(32)
    edges = [{"between": [i, (i + 1) % 32], "kappa": 10, "observed": i == 0} for i in sites]
    energies = {i: f"where(floor(t) == {i}, -5, 0)" for i in sites}
    clock = {"period": 32, "switches": [*sites[1:]], "energies": energies, "edges": edges}
    solution = solve(network_from(json.dumps(clock)), quantities=["sigma"])
    assert solution.converged
    found = solution.sigma, solution.currents["A"]
    assert found == pytest.approx((3.752529539, 0.021248010), rel=1e-7)
