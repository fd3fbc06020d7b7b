"""Users' own functions of a Solution, and the worked example of the uncertainty relation."""

import json

import h5py
import numpy as np
import pytest
import yaml
from references import REFERENCE, ROOT, network_from
from typer.testing import CliRunner

import phasewait
from phasewait.cli.main import app
from phasewait.ensembles.claims import Claim
from phasewait.ensembles.counterexamples import confirm, ratio_claim, search
from phasewait.ensembles.custom import evaluate_functions, load_functions
from phasewait.model.file import load_family, parse_family

TUR = load_functions({"tur": f"{ROOT / 'examples/uncertainty.py'}:bound"})
RATCHET = ROOT / "examples/ratchet.yaml"
MINE = """import math

def inner(x):
    return math.log(x)

def log_force(solution):
    print("debugging")
    return inner(solution.network.parameters["force"])

def pumped(solution):
    phases, weights = solution.phase_quadrature()
    forward, backward = (weights @ solution.fluxes(phases))[:2]
    return forward - backward

def words(solution):
    return "many"
"""


@pytest.fixture
def mine(user_directory):
    (user_directory / "my bounds.py").write_text(MINE)
    return "my bounds.py"


def tur(network):
    return evaluate_functions(TUR, phasewait.solve(network, resolved=False), 1e-8).values["tur"]


def test_the_example_has_the_closed_form_of_a_uniform_ring():
    edges = [{"between": [i, (i + 1) % 4], "rates": [3, 1], "observed": i == 0} for i in range(4)]
    current, variance = (3 - 1) / 4, (3 + 1) / 4**2
    found = tur(network_from(json.dumps({"edges": edges})))
    assert found == pytest.approx(2 * current**2 / variance, rel=1e-9)


def test_the_example_agrees_with_a_simulation_under_driving():
    fixed = {"amplitude": 2, "lag": 2, "omega": 2, "force": 0.5}
    network = phasewait.load_network(RATCHET, fixed)
    record, window = phasewait.simulate(network, 1_000_000, seed=1), 50 * network.period
    steps = np.bincount((record.times // window).astype(int), 1 - 2.0 * record.transitions)[1:-1]
    measured = 2 * steps.mean() ** 2 / steps.var() / window
    assert tur(network) == pytest.approx(measured, rel=4 * np.sqrt(2 / len(steps)))


def test_the_uncertainty_relation_fails_under_driving_and_only_then():
    claim = Claim("tur", "sigma >= 2*currents.A^2/variances.A")
    worst = search(load_family(RATCHET), claim, 1, 0)
    assert worst.violates
    assert worst.confirmed
    again = network_from(worst.network_file())
    assert tur(again) > 1.1 * phasewait.solve(again).sigma

    steady = """
parameters: {f: {normal: {mean: 0, std: 0.01}}, k: {loguniform: {low: 0.1, high: 10}}}
edges: [{between: [1, 2], force: f, observed: A}, {between: [2, 3], kappa: k}, {between: [3, 1]}]"""
    tightest = search(parse_family(steady), ratio_claim("tur", TUR), 1, 0, TUR)
    assert not tightest.violates
    assert float(tightest.ratio) == pytest.approx(1, abs=1e-3)


def test_search_takes_a_proven_bound_too_and_finds_no_violation():
    worst = search(load_family(RATCHET), ratio_claim("sigma_escape", {}), 1, 0)
    assert worst.verdict().startswith("No violation of σ ≥ σ̂_esc")
    with pytest.raises(phasewait.InputError, match="did you mean 'tur'"):
        search(load_family(RATCHET), ratio_claim("turr", TUR), 1, 0, TUR)


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_exception_costs_its_row_and_names_the_users_line(mine, jobs):
    custom = {"log": f"{mine}:log_force", "pumped": f"{mine}:pumped"}
    (line,) = phasewait.sweep(RATCHET, "out.h5", 8, seed=1, custom=custom, jobs=jobs)
    table = phasewait.read_results("out.h5")
    force = table.parameters["force"]
    assert 0 < (force < 0).sum() < 8
    assert line.startswith(f"{(force < 0).sum()} of 8 networks have no custom/log: {mine}, line 4")
    assert "ValueError" in table.custom_faults["log"]
    np.testing.assert_allclose(table.custom["log"], np.log(np.where(force > 0, force, np.nan)))
    np.testing.assert_allclose(table.custom["pumped"], table.currents["A"], rtol=0, atol=1e-8)
    assert not table.status.any()


def test_a_function_can_be_given_itself(user_directory):
    custom = {"half": lambda solution: solution.sigma / 2}
    assert phasewait.sweep(RATCHET, "out.h5", 3, custom=custom) == []
    assert phasewait.read_results("out.h5").ratio("custom/half").tolist() == [0.5] * 3
    with pytest.raises(phasewait.InputError, match="several jobs"):
        phasewait.sweep(RATCHET, "out.h5", 4, custom=custom, jobs=2)


def by_quadrature(solution):
    """σ in the form that cancels: the entropy that flows into the medium."""
    phases, weights = solution.phase_quadrature()
    rates, fluxes = solution.network.rates(phases).T, solution.fluxes(phases)
    currents = fluxes[:, ::2] - fluxes[:, 1::2]
    return weights @ (currents * np.log(rates[:, ::2] / rates[:, 1::2])).sum(axis=1)


NEAR_SIGMA = {
    "quadrature": (by_quadrature, False),
    "coarse": (lambda solution: 1.002 * solution.sigma, False),
    "admitted": (lambda solution: (1.5 * solution.sigma, 0.1 * solution.sigma), False),
    "above": (lambda solution: 1.02 * solution.sigma, True),
    "precise": (lambda solution: (1.002 * solution.sigma, 0), True),
}


def test_a_function_violates_only_beyond_its_error(user_directory):
    custom = {name: function for name, (function, _) in NEAR_SIGMA.items()}
    phasewait.sweep(RATCHET, "out.h5", 4, custom=custom)
    table = phasewait.read_results("out.h5")
    steady = phasewait.load_network(REFERENCE / "two_lead_dot.yaml")
    for name, (function, violates) in NEAR_SIGMA.items():
        assert table.exceeds(f"custom/{name}", "sigma").tolist() == [violates] * 4, name
        custom = {name: function}
        assert confirm(steady, ratio_claim(name, custom), custom).violates == violates, name

    with h5py.File("out.h5", "r+") as file:
        del file["errors/custom"]  # as in older files
    older = phasewait.read_results("out.h5")
    assert not older.exceeds("custom/coarse", "sigma").any()
    assert older.exceeds("custom/above", "sigma").all()


def test_rounding_in_equilibrium_is_no_violation(user_directory):
    edges = [{"between": [i, (i + 1) % 3], "observed": i == 0} for i in range(3)]
    parameters = {"depth": {"normal": {"mean": 0, "std": 2}}}
    network = {"parameters": parameters, "energies": {1: "depth", 2: 1}, "edges": edges}
    phasewait.sweep(network, "out.h5", 20, custom={"medium": by_quadrature})
    table = phasewait.read_results("out.h5")
    assert (table.custom["medium"] > table.values["sigma"] + 10 * table.errors["sigma"]).any()
    assert not table.exceeds("custom/medium", "sigma").any()


@pytest.mark.parametrize(
    "returned", [(1, -1), (1, np.nan), (1, 2, 3), (1, "2"), np.ones(2), None, np.ma.masked]
)
def test_only_a_number_or_one_with_its_error_is_a_result(returned):
    solution = phasewait.solve(phasewait.load_network(REFERENCE / "two_lead_dot.yaml"))
    found = evaluate_functions({"own": lambda _: returned}, solution, 1e-8)
    assert np.isnan(found.values["own"])
    assert "(value, error)" in found.faults["own"]


def test_a_dictionary_sweeps_as_its_file_does(user_directory):
    phasewait.sweep(RATCHET, "file.h5", 3, seed=2)
    phasewait.sweep(yaml.safe_load(RATCHET.read_text()), "dictionary.h5", 3, seed=2)
    from_file, from_dictionary = map(phasewait.read_results, ("file.h5", "dictionary.h5"))
    np.testing.assert_equal(from_dictionary.all_values, from_file.all_values)


def test_evaluate_prints_and_stores_them(mine):
    line = ["evaluate", str(REFERENCE / "two_lead_dot.yaml"), "--json", "-o", "dot.h5"]
    done = CliRunner().invoke(app, [*line, "--custom", f"J={mine}:pumped"])
    printed = json.loads(done.stdout)
    assert [printed["custom"]["J"], printed["currents"]["L"]] == pytest.approx([0.25, 0.25])
    assert phasewait.read_results("dot.h5").custom["J"] == pytest.approx([0.25])
    failed = CliRunner().invoke(app, [*line, "--custom", f"w={mine}:words"])
    assert (failed.exit_code, json.loads(failed.stdout)["custom"]) == (3, {"w": None})
    assert "returned 'many'" in failed.stderr


@pytest.mark.parametrize(
    ("name", "place", "text", "message"),
    [
        ("a", "f.py", "", "FILE.py:FUNCTION"),
        ("a", "none.py:f", "", "none.py: cannot be read"),
        ("a", "f.py:bond", "def bound(s): pass", "f.py: has no function 'bond'; did you mean"),
        ("a", "f.py:f", "\ndef f(:", "f.py, line 2: SyntaxError"),
        ("a", "f.py:f", "\n\nimport nothing_here", "f.py, line 3: ModuleNotFoundError"),
        ("a/b", "f.py:f", "def f(s): pass", "cannot name"),
        ("sigma", "f.py:f", "def f(s): pass", "another name"),
    ],
)
def test_bad_functions_are_refused_before_the_work(user_directory, name, place, text, message):
    (user_directory / "f.py").write_text(text)
    with pytest.raises(phasewait.InputError, match=message):
        phasewait.sweep(RATCHET, "out.h5", custom={name: place})


def test_no_input_is_overwritten(mine, user_directory):
    network = "examples/ratchet.yaml"
    for output in (network, mine):
        before = (user_directory / output).read_text()
        with pytest.raises(phasewait.InputError, match="would be overwritten"):
            phasewait.sweep(network, output, custom={"J": f"{mine}:pumped"})
        assert (user_directory / output).read_text() == before


@pytest.mark.parametrize("label", ["a/b", ".", "%2F"])
def test_any_label_can_name_a_stored_current(user_directory, label):
    text = (REFERENCE / "two_lead_dot.yaml").read_text().replace(": L", f": '{label}'")
    (user_directory / "dot.yaml").write_text(text)
    phasewait.sweep("dot.yaml", "dot.h5")
    assert phasewait.read_results("dot.h5").currents == {label: pytest.approx([0.25])}
