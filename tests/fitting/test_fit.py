import json
from dataclasses import astuple

import numpy as np
import pytest
from fit_models import ANY, RATE, SCHEMES, network
from scipy.optimize import brentq
from scipy.stats import kstest
from two_states import TWO, fixed, holds
from typer.testing import CliRunner

import phasewait
from phasewait.cli.main import app
from phasewait.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


def test_a_single_rate_has_the_closed_form_interval():
    """n exits in a time T give the log-likelihood n ln k − k T."""
    record = phasewait.simulate(fixed(TWO, up=3000, down=40), 41, seed=1)
    dwells = record.dwells()
    time = (dwells.ends - dwells.starts)[dwells.levels == record.levels.index("shut")].sum()
    ends = [brentq(lambda r: 20 * (r - 1 - np.log(r)) - 1.9207, 1, end) for end in (0.1, 9)]
    result = phasewait.fit(network(TWO), record)
    up = result.parameters["up"]
    assert [up.value, up.low, up.high] == pytest.approx(np.r_[1, ends] * 20 / time, rel=3e-3)
    assert (result.sigma.low, result.sigma.high) == (0, 0)
    assert "obeys detailed balance" in result.report()
    assert result.to_json()["detailed_balance"]
    assert result.aic == pytest.approx(4 - 2 * result.log_likelihood)
    assert result.goodness_of_fit is None
    assert "too few" in result.reasons["goodness_of_fit"]


def test_a_long_record_is_fitted_whole_and_not_only_where_the_search_starts():
    record = phasewait.simulate(network(TWO), 50_001, seed=1)
    dwells = record.dwells()
    time = (dwells.ends - dwells.starts)[dwells.levels == record.levels.index("shut")].sum()
    up = phasewait.fit(network(TWO), record).parameters["up"]
    assert up.value == pytest.approx(25_000 / time, rel=1e-4)


def test_with_one_unknown_the_ends_of_sigma_are_those_of_the_unknown():
    scheme = SCHEMES["three levels"]
    truth = scheme.truth(np.random.default_rng(0))
    known = {name: value for name, value in truth.parameters.items() if name != "f"}
    result = phasewait.fit(scheme.model(), phasewait.simulate(truth, 500, seed=0), known)
    text, force = truth.to_yaml(), result.parameters["f"]
    ends = [phasewait.solve(fixed(text, f=end)).sigma for end in (force.low, force.high)]
    assert [result.sigma.low, result.sigma.high] == pytest.approx(ends, rel=0.01)
    assert not result.records[0].detailed_balance


@pytest.mark.parametrize(("seed", "least", "most"), [(15, 3.84, 5.99), (44, 5.99, 9)])
def test_equilibrium_is_tested_with_one_degree_of_freedom_for_each_cycle(seed, least, most):
    """3.84 and 5.99 are the 95% points of χ² with one and with two degrees of freedom."""
    scheme = SCHEMES["equilibrium, two cycles"]
    truth = scheme.truth(np.random.default_rng(0))
    record = phasewait.simulate(truth, 1000, seed)
    known = {name: truth.parameters[name] for name in ("k1", "k2", "k3", "e2", "e3", "e4")}
    result = phasewait.fit(scheme.model(), record, known)
    assert least < 2 * (result.log_likelihood - phasewait.fit(truth, record).log_likelihood) < most
    assert (result.sigma.low == 0) == (most <= 5.99)


def test_a_driven_ring_gives_sigma_and_a_file_with_that_sigma():
    scheme = SCHEMES["three states"]
    truth = scheme.truth(np.random.default_rng(0))
    result = phasewait.fit(scheme.model(), phasewait.simulate(truth, 10_000, seed=0))
    four_errors = result.sigma.high - result.sigma.low
    assert result.sigma.value == pytest.approx(phasewait.solve(truth).sigma, abs=four_errors)
    assert result.sigma.high < 1.3 * result.sigma.low
    again = phasewait.solve(network(result.to_yaml()), resolved=False)
    assert again.sigma == pytest.approx(result.sigma.value, rel=1e-6)


def test_at_equilibrium_the_interval_of_sigma_holds_zero():
    scheme = SCHEMES["equilibrium, two cycles"]
    truth = scheme.truth(np.random.default_rng(0))
    result = phasewait.fit(scheme.model(), phasewait.simulate(truth, 3000, seed=0))
    assert result.sigma.low == 0 < result.sigma.value < result.sigma.high < 0.1


def test_records_at_two_concentrations_share_their_unknowns():
    records = [phasewait.simulate(fixed(TWO, up=2, c=c), 2000, seed=c) for c in (1, 10)]
    result = phasewait.fit(network(TWO), records, each={"c": [1, 10]})
    assert holds(result.parameters["up"], 2)
    assert not result.goodness_of_fit.fails
    assert [part.fixed for part in result.records] == [{"c": 1}, {"c": 10}]
    assert phasewait.fit(network(TWO), records).goodness_of_fit.p_value < 1e-6


@pytest.mark.parametrize("rate", ["c*up", "c + up", "c*up**2/(1 + up)"])
def test_a_flat_direction_gets_a_reason_and_no_interval(rate):
    record = phasewait.simulate(fixed(TWO, up=3), 5000, seed=1)
    result = phasewait.fit(network(TWO.replace("c: 1", f"c: {RATE}").replace("c*up", rate)), record)
    assert result.parameters["up"] is result.parameters["c"] is None
    assert set(result.reasons) == {"up", "c"}
    assert holds(result.parameters["down"], 1)


def test_sigma_is_undetermined_where_hidden_networks_fit_equally_well():
    """One open state and a hidden ring: an equilibrium network gives the same dwells."""
    text = f"""parameters: {{{", ".join(f"k{i}: {RATE}" for i in range(6))}}}
levels: {{open: a, shut: [b, c]}}
edges:
  - {{between: [a, b], rates: [k0, k1]}}
  - {{between: [b, c], rates: [k2, k3]}}
  - {{between: [c, a], rates: [k4, k5]}}"""
    truth = fixed(text, k0=3, k1=6, k2=0.8, k3=0.2, k4=0.5, k5=0.2)
    result = phasewait.fit(network(text), phasewait.simulate(truth, 5000, seed=1))
    assert result.sigma is None
    assert "sigma" in result.reasons


def test_a_missing_state_fails_the_test_before_sigma_is_given():
    truth = SCHEMES["two levels"].truth(np.random.default_rng(0))
    report = phasewait.fit(network(TWO), phasewait.simulate(truth, 5000, seed=1)).report()
    assert report.index("FAILS") < report.index("σ")
    assert "after open→shut" in report


def test_the_test_passes_right_models_under_driving_with_a_dead_time():
    truth = SCHEMES["two levels, driven"].truth(np.random.default_rng(0))
    records = [phasewait.simulate(truth, 20_000, seed, dead_time=0.3) for seed in range(5)]
    tests = [phasewait.fit(truth, record, dead_time=0.3).goodness_of_fit for record in records]
    assert kstest([test.p_value for test in tests], "uniform").pvalue > 0.01


def test_a_start_far_from_driven_rates_finds_no_false_maximum():
    """Random starts reach amplitudes of tens of kT, where coarse tables would be all error."""
    text = f"""parameters: {{{", ".join(f"k{i}: {RATE}" for i in range(6))}, a: {ANY}, b: {ANY}}}
period: 0.01
edges:
  - {{between: [1, 2], rates: [k0*exp(a*cos(200*pi*t)), k1], observed: L}}
  - {{between: [2, 3], rates: [k2*exp(b*sin(200*pi*t)), k3]}}
  - {{between: [3, 1], rates: [k4, k5]}}"""
    truth = fixed(text, k0=500, k1=200, k2=600, k3=150, k4=400, k5=100, a=1, b=0.8)
    result = phasewait.fit(network(text), phasewait.simulate(truth, 10_000, seed=1))
    assert holds(result.sigma, phasewait.solve(truth, resolved=False).sigma)


def test_a_harmonic_that_the_start_lacks_gets_finer_cells():
    text = TWO.replace("c: 1", f"c: {ANY}").replace("c*up", "up*exp(c*cos(12*pi*t))") + "period: 1"
    record = phasewait.simulate(fixed(text, up=5, c=1.5), 3000, seed=1)
    assert holds(phasewait.fit(network(text), record).parameters["c"], 1.5)


@pytest.mark.parametrize("start", [0.1, 30])
@pytest.mark.parametrize("rate", [3, 25])
def test_fast_rates_with_many_missed_dwells_are_told_from_slow_ones(start, rate):
    record = phasewait.simulate(fixed(TWO, up=rate, down=rate), 10_000, seed=1, dead_time=0.1)
    result = phasewait.fit(network(TWO.replace("t: 1", f"t: {start}")), record, dead_time=0.1)
    assert result.parameters["up"].value == pytest.approx(rate, rel=0.1)


def test_the_second_start_alone_finds_the_other_solution_of_a_dead_time():
    record = phasewait.simulate(fixed(TWO, up=25, down=25), 10_000, seed=1, dead_time=0.1)
    found = [phasewait.fit(network(TWO), record, dead_time=0.1, starts=n) for n in (1, 2)]
    assert found[0].parameters["up"].value < 5
    assert found[1].parameters["up"].value == pytest.approx(25, rel=0.1)


def test_a_rate_is_found_twelve_decades_from_its_start():
    record = phasewait.simulate(fixed(TWO, up=3e12, c=1e-12), 1000, seed=1)
    assert holds(phasewait.fit(network(TWO), record, {"c": 1e-12}).parameters["up"], 3e12)


def test_the_unit_of_an_unknown_makes_no_difference():
    """An energy in joules, which starts at 0 and has no limits."""
    text = TWO.replace("c: 1", f"c: {ANY}, unit: 1").replace("c*up", "exp(-c/unit)")
    record = phasewait.simulate(fixed(text, c=2), 1000, seed=1)
    plain, joules = (
        np.array(
            astuple(phasewait.fit(network(text), record, {"up": 1, "unit": unit}).parameters["c"])
        )
        for unit in (1, 4.1e-21)
    )
    assert joules / 4.1e-21 == pytest.approx(plain, rel=1e-3)


def test_starts_that_end_at_different_maxima_get_a_warning():
    """The record asks for a rate of 4, and each hump of this one falls short by another amount."""
    text = TWO.replace("c: 1", "c: {fit: {start: 2}}").replace("c*up", "2 + cos(6*c)/(1 + c**2)")
    record = phasewait.simulate(fixed(TWO, up=4), 200, seed=1)
    result = phasewait.fit(network(text), record, {"up": 1})
    assert "ended at different maxima" in result.warnings[0]


def test_a_fit_that_rests_on_a_limit_says_so():
    record = phasewait.simulate(fixed(TWO, up=3), 1000, seed=1)
    result = phasewait.fit(network(TWO.replace("low: 0", "low: 0, high: 2")), record)
    assert ["up lies at its limit, 2," in warning for warning in result.warnings] == [True]


def test_frames_that_nobody_stated_are_pointed_out():
    framed = phasewait.simulate(network(TWO), 500, seed=1, frame_time=0.137)
    record = phasewait.make_record(framed.times, np.array(framed.names)[framed.transitions])
    assert "multiples of 0.137," in phasewait.fit(network(TWO), record).warnings[0]
    assert not phasewait.fit(network(TWO), phasewait.simulate(network(TWO), 500, seed=1)).warnings


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (TWO.replace("open", "up"), {}, "the record has the level 'open'"),
        ("edges: [{between: [a, b], observed: L}]", {}, "Give the network `levels`"),
        (TWO + "period: up", {}, "the period must be known"),
        (TWO, {"dead_time": 1000}, "check its unit"),
        (TWO, {"dead_time": -1}, "0 or more"),
        (TWO, {"each": {"c": [1, 2]}}, "2 values for 1 record"),
        (TWO, {"starts": 0}, "starts must be a whole number, 1 or more"),
    ],
)
def test_bad_input_is_refused_with_its_cause(text, options, cause):
    with pytest.raises(InputError, match=cause):
        phasewait.fit(network(text), phasewait.simulate(network(TWO), 100, seed=1), **options)


def test_an_event_that_the_network_cannot_make_is_named():
    chain = "levels: {a: a, b: b, c: c}\nedges: [{between: [a, b]}, {between: [b, c]}]"
    record = phasewait.make_level_record(list("abcab"), [1, 1, 1.5, 1, 1])
    with pytest.raises(InputError, match=r"'c→a' at the time 3\.5"):
        phasewait.fit(network(chain), record)
    assert np.isfinite(phasewait.fit(network(chain), record, dead_time=0.2).log_likelihood)


def test_a_network_that_is_too_fast_to_simulate_still_gets_a_plot():
    text = """levels: {shut: a, open: [b, c]}
edges: [{between: [a, b]}, {between: [b, c], kappa: 1e9}]"""
    result = phasewait.fit(network(text), phasewait.simulate(network(TWO), 100, seed=1))
    assert "too fast" in phasewait.plot(result).axes[0].texts[0].get_text()


def test_the_commands_go_from_a_design_to_a_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.yaml").write_text(TWO)

    def run(line):
        return CliRunner().invoke(app, line.split(), catch_exceptions=False).stdout

    design = "--events 3000 --seed 1 --frame-time 0.1 --dead-time 0.2"
    run(f"simulate two.yaml --set up=3 {design} -o events.csv")
    found = json.loads(run("fit two.yaml events.csv --dead-time 0.2 --json -o f.yaml --plot f.png"))
    assert found["parameters"]["up"]["low"] < 3 < found["parameters"]["up"]["high"]
    assert found["goodness_of_fit"]["p_value"] > 0.01
    assert phasewait.load_network("f.yaml").parameters["up"] == found["parameters"]["up"]["value"]
    assert (tmp_path / "f.png").stat().st_size > 10_000
    with pytest.raises(InputError, match="would be overwritten"):
        run("fit two.yaml events.csv -o events.csv")
