import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inference_study import compare
from references import ROOT, reference_network

from phasewait.inference.bounds.averaged import averaged_divergence
from phasewait.inference.claim import HeldOutBounds
from phasewait.inference.premises.examination import examine
from phasewait.inference.recorded import infer
from phasewait.model.file import load_network, parse_family
from phasewait.records.record import make_record
from phasewait.records.simulation import simulate
from phasewait.solvers.solution import solve
from phasewait.support.errors import InputError

ENZYME = load_network(ROOT / "examples" / "enzyme.yaml")
LIMITS = {
    "sigma_psi_averaged": 0.03,
    "sigma_psi_resolved": 0.05,
    "sigma_pk": 0.01,
    "rates": 0.1,
    "occupations": 0.1,
}


@cache
def enzyme():
    return simulate(ENZYME, 50_000, seed=1), solve(ENZYME, 1e-5)


def assert_near(estimate, truth):
    """Within 1.7 times the reach of the interval, which chance alone hardly ever exceeds."""
    middle, reach = (estimate.high + estimate.low) / 2, (estimate.high - estimate.low) / 2
    assert np.mean(np.abs(truth - middle) < 1.7 * reach) > 0.9
    assert np.median(reach) < 0.5 * np.median(np.abs(truth))


def assert_all_near(inference, truth):
    graph, rates = truth.network.graph, truth.network.rates(inference.phases)
    for name, jump in zip(graph.transitions, graph.observed, strict=True):
        assert_near(inference.rates[name], rates[jump])
        occupation = truth.occupations(inference.phases)[:, graph.sources[jump]]
        assert_near(inference.occupations[name], occupation)
    for name in ("sigma_psi_averaged", "sigma_pk"):
        assert_near(inference.estimates[name], truth.values[name])


def assert_well_formed(inference):
    """Valid JSON, a reason for each null, and each value within its interval."""

    def walk(node, path):
        if node is None:
            assert inference.reasons[path]
        elif isinstance(node, dict) and "value" in node:
            assert np.all(np.diff([node["low"], node["value"], node["high"]], axis=0) >= 0)
        elif isinstance(node, dict):
            for key, item in node.items():
                walk(item, f"{path}/{key}")

    data = json.loads(json.dumps(inference.to_json(), allow_nan=False))
    for key in ("estimates", "hidden_steps", "rates", "hidden_rates", "occupations", "currents"):
        walk(data[key], key)
    headline, claim = str(inference).splitlines()[0], inference.claim
    assert headline.startswith("Claim: σ ≥" if claim.low else "No claim")
    if claim.estimator:
        assert (
            inference.estimates[inference.best_bound] and claim.estimator not in inference.no_bound
        )
    else:
        assert claim.low == 0


@pytest.mark.parametrize("name", ["triangle_strong", "triangle_violation"])
def test_a_million_events(name):
    network = reference_network(name)
    records = simulate(network, 10**6, seed=1), simulate(network, 10**6, seed=2, reversed=True)
    inference = infer(records[0], network.period, records[1])
    assert inference.hidden_steps == {"A+": {"A+": 2, "A-": 0}, "A-": {"A+": 0, "A-": 2}}
    errors = compare(inference, solve(network, 1e-5))
    for kind, limit in LIMITS.items():
        assert len(errors[kind]) == (1 if kind.startswith("sigma") else 2)
        assert max(error for error, _ in errors[kind]) < limit
    truth = solve(network, 1e-5)
    assert 0.85 * truth.sigma_psi_resolved < inference.claim.low < truth.sigma
    assert not inference.warnings


@pytest.mark.parametrize("name", ["switched_pump", "receptor_stiff"])
def test_other_kinds_of_network(name):
    network = reference_network(name)
    inference = infer(simulate(network, 200_000, seed=1), network.period)
    assert_all_near(inference, solve(network, 1e-5, resolved=False))
    assert_well_formed(inference)


def test_sharp_driving_does_not_lower_the_estimates():
    text = """{period: 1, energies: {a: "2*sin(12*pi*t)", b: 0, c: 0}, edges: [
      {between: [a, b], observed: L}, {between: [b, c]}, {between: [c, a]}]}"""
    network = parse_family(text).draw(0, 0, 1)[0]
    records = simulate(network, 10**6, seed=1), simulate(network, 10**6, seed=2, reversed=True)
    inference, truth = infer(records[0], 1, records[1]), solve(network, 1e-5)
    assert_near(inference.estimates["sigma_pk"], truth.sigma_pk)
    assert_near(inference.estimates["sigma_psi_resolved"], truth.sigma_psi_resolved)


def test_a_path_that_the_driving_opens_is_no_high_power():
    text = """{period: 1, edges: [
      {between: [a, b], kappa: "5*exp(4*cos(2*pi*t) - 4)", force: 3, observed: L},
      {between: [b, c], kappa: "5*exp(4*cos(2*pi*(t - 0.33)) - 4)", force: 3},
      {between: [c, a], kappa: "5*exp(4*cos(2*pi*(t - 0.67)) - 4)", force: 3}]}"""
    network = parse_family(text).draw(0, 0, 1)[0]
    for seed in range(5):
        inference = infer(simulate(network, 10_000, seed), 1)
        assert inference.hidden_steps["L+"]["L+"] is None
        assert inference.least_hidden_steps["L+"]["L+"] in (1, 2)  # the truth is 2


def test_transitions_that_share_a_state():
    network = reference_network("diamond_blue")
    inference = infer(simulate(network, 100_000, seed=1), network.period)
    assert inference.states == {"[A+]": ["A+", "B+"], "[A-]": ["A-"], "[B-]": ["B-"]}
    assert_near(
        inference.occupations["B+"], solve(network, 1e-5).occupations(inference.phases)[:, 0]
    )


def test_hidden_edges_between_boundary_states():
    network = reference_network("four_state_steady")
    inference, truth = infer(simulate(network, 300_000, seed=1)), solve(network)
    assert_all_near(inference, truth)
    assert len(inference.hidden_rates) == 8
    assert_near(inference.hidden_rates["[A+]→[B+]"], 3)
    assert_near(inference.hidden_rates["[B+]→[A+]"], 2)
    total = sum(curve.value[0] for curve in inference.occupations.values())
    assert total == pytest.approx(1, abs=0.04)  # there is no interior
    assert_near(inference.estimates["sigma_psi_resolved"], truth.sigma_psi_resolved)


def test_intervals_cover_and_include_zero_at_equilibrium():
    for network in (
        load_network(ROOT / "examples" / "equilibrium.yaml"),
        reference_network("four_state_steady"),
    ):
        truth = solve(network)
        results = [compare(infer(simulate(network, 5000, seed)), truth) for seed in range(20)]
        for kind in ("sigma_psi_averaged", "rates", "occupations"):
            assert np.mean([covered for result in results for _, covered in result[kind]]) > 0.86


def test_intervals_cover_where_the_log_ratio_diverges_at_short_waits():
    network = reference_network("seven_state_steady")
    truth, covered = solve(network).sigma_psi_averaged, []
    for seed in range(40):
        waits = examine(simulate(network, 10_000, seed)).waits
        found = averaged_divergence(waits, None, 0).estimate(waits, "abcd")
        covered.append(found.low <= truth <= found.high)
    assert sum(covered) >= 35  # 95% intervals fall below this in one of 70 such trials


def test_terms_chosen_by_chance_hardly_ever_show_dissipation():
    network = load_network(ROOT / "examples" / "equilibrium.yaml")
    lows = []
    for seed in range(60):
        examination = examine(simulate(network, 10_000, seed))
        found = averaged_divergence(examination.waits, None, 0).estimate(examination.waits, "abcd")
        lows.append(HeldOutBounds(examination).with_held_out_low("sigma_psi_averaged", found).low)
    assert np.count_nonzero(lows) <= 1  # one side of a 95% interval


def test_intervals_cover_under_driving():
    truth, results = solve(ENZYME, 1e-5), []
    for seed in range(16):
        results.append(compare(infer(simulate(ENZYME, 4000, seed), 2, symmetric_about=0), truth))
    for kind in ("sigma_pk", "sigma_psi_resolved"):
        errors, covered = np.transpose([result[kind][0] for result in results])
        assert covered.sum() >= 13  # fewer has a chance of 0.7%
        assert np.median(errors) < 0.12


def test_moving_barriers_produce_no_entropy():
    network = reference_network("barrier_ring")
    records = simulate(network, 50_000, seed=1), simulate(network, 50_000, seed=2, reversed=True)
    estimates = infer(records[0], network.period, records[1]).estimates
    assert estimates["sigma_pk"].low == estimates["sigma_psi_resolved"].low == 0


def test_symmetric_driving_needs_no_reversed_record():
    record, truth = enzyme()
    inference = infer(replace(record, times=record.times + 0.3), 2, symmetric_about=0.3)
    assert_near(inference.estimates["sigma_psi_resolved"], truth.sigma_psi_resolved)
    assert not inference.warnings
    assert "not symmetric" in infer(record, 2, symmetric_about=0.3).warnings[0]
    assert "reversed record" in infer(record, 2).reasons["estimates/sigma_psi_resolved"]


def test_a_reversed_record_is_matched_by_name_and_may_differ_in_length():
    record, truth = enzyme()
    other = simulate(ENZYME, 20_000, seed=2, reversed=True)
    other = replace(other, names=other.names[::-1], transitions=other.transitions ^ 1)
    assert_near(infer(record, 2, other).estimates["sigma_psi_resolved"], truth.sigma_psi_resolved)
    with pytest.raises(InputError, match="names its transitions"):
        infer(record, 2, replace(other, names=("x+", "x-")))


def test_rounded_times_in_many_segments_that_start_late():
    record, truth = enzyme()
    segments = np.arange(len(record.times)) // 100
    times = np.round(record.times + 2e8 - 2 * 37 * segments, 2)
    inference = infer(replace(record, times=times, segments=segments), 2)
    assert_all_near(inference, truth)
    assert (inference.segments, inference.warnings) == (500, [])


def test_waits_below_the_dead_time_are_left_out():
    record, truth = enzyme()
    waits = np.diff(record.times)
    times = record.times.copy()  # a filter that distorts what it cannot resolve
    times[1:] -= np.where((waits < 0.015) & (np.append(waits[1:], 1) > 0.015), 0.8 * waits, 0)
    assert_all_near(infer(replace(record, times=times), 2, dead_time=0.03), truth)
    assert not any(infer(record, 2, dead_time=1e3).estimates.values())


def test_the_unit_of_time_does_not_matter():
    record, _ = enzyme()
    plain, scaled = (infer(replace(record, times=record.times * f), 2 * f) for f in (1, 2.0**-40))
    for name in ("sigma_psi_averaged", "sigma_pk"):
        assert scaled.estimates[name].value == pytest.approx(
            2**40 * plain.estimates[name].value, 1e-3
        )
    assert scaled.occupations["bind+"].value == pytest.approx(
        plain.occupations["bind+"].value, 1e-2
    )


@pytest.mark.parametrize("period", [2.0001, 2.2, 1, 3, 2000])
def test_a_wrong_period_is_noticed(period):
    assert "period" in infer(enzyme()[0], period).warnings[0]


def test_an_edge_seen_one_way_gives_no_number():
    record, _ = enzyme()
    inference = infer(replace(record, transitions=0 * record.transitions), 2, symmetric_about=0)
    assert not any([*inference.estimates.values(), *inference.rates.values()])
    assert inference.claim.low == 0
    assert "bind- never" in inference.reasons["estimates/sigma_pk"]
    assert_well_formed(inference)


def test_an_uncertain_boundary_still_gives_a_bound():
    network = load_network(ROOT / "config" / "networks" / "figure1b.yaml")
    inference = infer(simulate(network, 2000, seed=1), 1)
    assert inference.estimates["sigma_pk"] is None
    assert 0 < inference.estimates[inference.best_bound].low < solve(network, 1e-5).sigma_pk


def test_segments_that_all_start_alike_show_no_current():
    times = np.random.default_rng(1).exponential(size=4000).cumsum()
    inference = infer(make_record(times, ["L+", "L-"] * 2000, np.arange(4000) // 10))
    assert inference.currents["L+"].low < 0 < inference.currents["L+"].high
    assert inference.claim.low == inference.estimates["sigma_pk"].low == 0
    assert "Segments hold only" in inference.warnings[-1]


@settings(max_examples=40)
@given(
    events=st.sampled_from([1, 2, 40, 41, 70, 400]),
    names=st.lists(st.sampled_from(["L+", "L-", "R+", "R-"]), min_size=1, max_size=4),
    decades=st.sampled_from([0, 1, 12]),
    digits=st.sampled_from([0, 15]),
    period=st.sampled_from([None, 1e-3, 1.0, 1e3]),
)
def test_any_record_gives_numbers_or_reasons(events, names, decades, digits, period):
    generator = np.random.default_rng(events)
    times = np.round(np.cumsum(10 ** (-decades * generator.random(events))), digits)
    record = make_record(times, generator.choice(names, events))
    with np.errstate(all="raise", under="ignore"):
        inference = infer(record, period, symmetric_about=0)
    assert_well_formed(inference)
    assert events > 40 or not any(inference.estimates.values())


@pytest.mark.parametrize(
    "options",
    [
        {"period": 0},
        {"period": np.nan},
        {"period": "2"},
        {"period": 1e-30},
        {"dead_time": -1},
        {"period": 2, "symmetric_about": np.inf},
        {"period": 2, "reversed_record": "reversed.csv"},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        infer(enzyme()[0], **options)
