"""The claim on the faults of instruments: never above σ."""

from dataclasses import replace

import numpy as np
import pytest
from inference_claims import fault_trial
from inference_faults import FAULTS
from references import ROOT, reference_network

from phasewait.inference.recorded import infer
from phasewait.model.file import load_network, parse_family
from phasewait.records.instrument import impose_dead_time, impose_frames
from phasewait.records.record import make_level_record, make_record
from phasewait.records.simulation import simulate
from phasewait.solvers.solution import solve
from phasewait.support.errors import InputError

CHAIN = np.array([[0, 0.2, 0], [1, 0, 2], [0, 3, 0]])
RING = np.array([[0, 3, 1], [1, 0, 4], [2, 4, 0.0]])  # σ = 0.676


def dwells(rates, duration, generator, state=None):
    """The states and lengths of one trace, from the steady state unless one is given."""
    escape, thresholds = rates.sum(1), rates.cumsum(1)
    if state is None:
        weights = np.abs(np.linalg.svd((rates - np.diag(escape)).T)[2][-1])
        state = generator.choice(len(rates), p=weights / weights.sum())
    states, lengths = [], []
    while duration > 0:
        states.append(state)
        lengths.append(min(generator.exponential(1 / escape[state]), duration))
        duration -= lengths[-1]
        state = thresholds[state].searchsorted(generator.random() * escape[state])
    return np.array(states), np.array(lengths)


def record_of(traces):
    segments = np.repeat(np.arange(len(traces)), [len(states) for states, _ in traces])
    return make_level_record(*map(np.concatenate, zip(*traces, strict=True)), segments)


def found(inference):
    return [finding.test for finding in inference.findings]


def two_levels(period, rate):
    text = f"""{{period: {period}, energies: {{a: "2*cos(2*pi*t/{period})", b: 0}},
      edges: [{{between: [a, b], kappa: {rate}}}], levels: {{a: [a], b: [b]}}}}"""
    return parse_family(text).draw(0, 0, 1)[0]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_quick_part_of_the_study(fault):
    rows = [fault_trial(fault, seed, events=8000) for seed in range(4)]
    assert sum(row["claim"] > row["sigma"] for row in rows) == 0


@pytest.mark.parametrize("declared", [None, 0.1])
def test_a_dead_time_makes_no_claim_at_equilibrium(declared):
    rates = np.array([[0, 1.4, 0], [6.4, 0, 11], [0, 3.3, 0]])
    record = impose_dead_time(record_of([dwells(rates, 30_000, np.random.default_rng(1))]), 0.1)
    inference = infer(record, dead_time=declared, single_edges=True)
    assert inference.claim.low == 0
    assert inference.no_bound["sigma_psi_averaged"] == "short dwells are missing"
    assert found(inference) == ([] if declared else ["dead_time"])
    assert inference.dead_time == pytest.approx(0.1, rel=0.3)
    assert "rates and occupations are biased" in inference.warnings[-1]
    assert len(inference.states) == 3


def test_even_a_short_dead_time_warns_of_the_currents():
    """On a ring, a missed dwell turns two steps forward into one step back."""
    record = record_of([dwells(RING, 3000, np.random.default_rng(1))])
    inference = infer(impose_dead_time(record, 0.005), dead_time=0.005)
    assert "currents, rates and occupations are biased" in inference.warnings[-1]
    assert inference.warnings[-1] in inference.report()


def test_a_dead_time_whose_bias_is_lost_in_the_noise_gets_no_warning():
    record = record_of([dwells(RING, 3000, np.random.default_rng(1))])
    assert not infer(impose_dead_time(record, 2e-4), dead_time=2e-4).warnings


def test_the_limit_of_a_perfect_detector_is_offered_only_if_the_record_may_be_from_one():
    record = record_of([dwells(RING, 3000, np.random.default_rng(1))])
    assert "Only if the detector is perfect" in infer(record).report()
    in_frames = infer(impose_frames(record, 0.02))
    assert [finding.test for finding in in_frames.findings] == ["frames"]
    assert in_frames.to_json()["claim"]["if_perfect"] > in_frames.claim.low
    assert "Only if the detector is perfect" not in in_frames.report()


@pytest.mark.parametrize("option", ["dead_time", "period", "symmetric_about"])
def test_true_is_no_time(option):
    record = record_of([dwells(RING, 100, np.random.default_rng(1))])
    with pytest.raises(InputError, match="not True"):
        infer(record, **{option: True})


def test_counting_outlasts_a_dead_time_in_frames():
    record = impose_frames(record_of([dwells(RING, 10_000, np.random.default_rng(2))]), 0.01)
    inference = infer(impose_dead_time(record, 0.03), single_edges=True)
    assert "dead_time" in found(inference)
    assert (inference.best_bound, inference.claim.estimator) == ("sigma_n", "sigma_n")
    assert 0.3 < inference.claim.low < 0.676


def test_a_level_that_is_never_left_ends_the_trace():
    generator = np.random.default_rng(3)
    traces = [dwells(CHAIN, 10, generator) for _ in range(2000)]
    inference = infer(record_of([(np.append(s, 9), np.append(d, 5)) for s, d in traces]))
    assert (inference.claim.low, found(inference)) == (0, ["bleaching"])
    assert inference.transitions == ("0→1", "1→0", "1→2", "2→1")
    assert inference.rates["0→1"].low < 0.2 < inference.rates["0→1"].high


def test_short_triggered_traces_are_not_stationary():
    generator = np.random.default_rng(4)
    record = record_of([dwells(CHAIN, 4, generator, state=2) for _ in range(4000)])
    inference = infer(record, single_edges=True)
    assert inference.estimates["sigma_pk"].low > 0.1  # what the trigger makes of equilibrium
    assert (inference.claim.low, inference.best_bound) == (0, None)
    assert "not stationary" in inference.report().splitlines()[0]
    assert infer(record, period=10).claim.low == 0  # no period can turn that into driving


def test_long_triggered_traces_keep_their_stationary_part():
    generator = np.random.default_rng(5)
    inference = infer(
        record_of([dwells(RING, 8, generator, state=0) for _ in range(1500)]), dead_time=0
    )
    assert (found(inference), inference.no_bound.get("sigma_n")) == (["prepared_start"], None)
    assert 0.5 < inference.claim.low < 0.676


def test_short_lists_are_charged_for_the_time_beyond_their_ends():
    """HiddenSteps come at the rates 3/4 and 1/4, and each list holds those within a time of 4."""
    generator = np.random.default_rng(2)
    times = generator.exponential(size=60_000).cumsum()
    steps = generator.choice(["L+", "L-"], len(times), p=[3 / 4, 1 / 4])
    sigma = np.log(3) / 2
    assert 0.3 * sigma < infer(make_record(times, steps, times // 4)).claim.low < sigma


def test_lists_with_an_odd_number_of_events_are_stationary():
    times = np.random.default_rng(1).exponential(size=200 * 21).cumsum()
    assert found(infer(make_record(times, ["L+", "L-"] * 2100, np.arange(len(times)) // 21))) == []


@pytest.mark.parametrize("single_edges", [False, True])
def test_lumped_levels(single_edges):
    """A ring of six states in three levels has σ = 0.350."""
    forward = np.roll(np.diag([1, 2, 1, 3, 1, 2.0]), 1, axis=1)
    rates = forward * np.exp(0.25) + forward.T * np.exp(-0.25)
    states, lengths = dwells(rates, 40_000, np.random.default_rng(6))
    inference = infer(
        make_level_record(states % 3, lengths), dead_time=0, single_edges=single_edges
    )
    assert inference.estimates["sigma_psi_averaged"].low > 0.35
    assert inference.no_bound["sigma_psi_averaged"] == "successive waits are correlated"
    assert inference.claim.estimator == "sigma_lumped"
    assert 0.3 < inference.claim.low < 0.35
    assert "which is more than 1" in inference.warnings[-1]


def test_levels_are_single_edges_and_perfectly_seen_only_if_the_user_says_so():
    record = record_of([dwells(RING, 3000, np.random.default_rng(7))])
    assert "--single-edges" in infer(record, dead_time=0).no_bound["sigma_pk"]
    assert "--dead-time 0" in infer(record, single_edges=True).no_bound["sigma_pk"]
    vouched = infer(record, dead_time=0, single_edges=True)
    assert (vouched.no_bound, vouched.warnings) == ({}, [])


@pytest.mark.parametrize("late", [0.1, 0.6])
def test_a_late_clock(late):
    network = two_levels(20, 5)
    record, sigma = simulate(network, 100_000, seed=1), solve(network, 1e-5).sigma
    record = replace(record, times=record.times + late)
    inference = infer(record, 20, symmetric_about=0, dead_time=0, single_edges=True)
    assert 0.9 * sigma < inference.claim.low < sigma
    assert inference.estimates["sigma_psi_resolved"].low < sigma
    if late > 0.5:
        assert "The clock is late by about 0.6" in inference.warnings[0]


def test_sweeps_that_are_out_of_step():
    network = two_levels(1, 2)
    sweeps = [simulate(network, 200, seed) for seed in range(60)]
    sigma, segments = solve(network, 1e-5).sigma, np.repeat(np.arange(60), 200)
    times, kinds = (
        np.concatenate([vars(s)[key] for s in sweeps]) for key in ("times", "transitions")
    )
    record = replace(sweeps[0], times=times, transitions=kinds, segments=segments, spans=None)
    record = replace(record, first_levels=None, levels=())
    assert 0.85 * sigma < infer(record, 1).claim.low < sigma
    shifted = infer(replace(record, times=times + 200.5 * segments), 1)
    assert shifted.claim.low == 0
    assert "--restart-clock" in " ".join(shifted.warnings)


def test_a_forgotten_period_is_found():
    network = reference_network("slow_ring")
    record, sigma = simulate(network, 200_000, seed=1), solve(network, 1e-5, resolved=False).sigma
    inference = infer(record)
    assert inference.estimates["sigma_psi_averaged"].value > 2 * sigma
    assert (found(inference), inference.claim.estimator) == (["rhythm"], "sigma_n")
    assert inference.claim.low < sigma
    assert infer(record, "auto").period == pytest.approx(network.period, rel=1e-4)


def test_the_search_for_a_period():
    record = simulate(load_network(ROOT / "examples" / "enzyme.yaml"), 10_000, seed=1)
    searched = infer(record, "auto")
    counted = infer(record, 2).estimates["sigma_n"].value
    assert searched.estimates["sigma_n"].value == pytest.approx(counted, rel=0.02)
    assert abs(searched.period - 2) * record.times[-1] / 4 < 0.1  # periods lost over the record
    constant = infer(record_of([dwells(RING, 1000, np.random.default_rng(8))]), "auto")
    assert (constant.period, found(constant)) == (None, ["no_rhythm"])


@pytest.mark.parametrize("cycles", [0.5, 1, 2])
def test_slow_changes_are_drift(cycles):
    states, lengths = dwells(RING, 5000, np.random.default_rng(9))
    speed = 1 + 0.3 * np.cos(2 * np.pi * cycles * np.linspace(0, 1, len(states)))
    inference = infer(make_level_record(states, lengths / speed), single_edges=True)
    assert {"drift", "rhythm"} & set(found(inference))
    assert inference.claim.estimator == "sigma_n"


def test_an_edge_that_is_seen_one_way_carries_no_claim():
    rates = RING * [[1, 1, 0], [1, 1, 1], [1, 1, 1]]
    states, lengths = dwells(rates, 2000, np.random.default_rng(10))
    inference = infer(make_level_record(states, lengths), dead_time=0)
    assert found(inference) == ["one_way"]
    assert inference.best_bound == "sigma_n"
    counts = np.histogram2d(states[:-1], states[1:], 3)[0]
    terms = [(counts[a, 1] - counts[1, a]) * np.log(counts[a, 1] / counts[1, a]) for a in (0, 2)]
    assert 0.8 < inference.claim.low * 2000 / sum(terms) < 1  # the other two edges alone


def test_a_level_without_memory_gives_its_rates_from_whole_dwells():
    states, lengths = dwells(RING, 3000, np.random.default_rng(11))
    rate = infer(make_level_record(states, lengths)).rates["0→1"]
    counted = np.sum((states[:-1] == 0) & (states[1:] == 1)) / lengths[states == 0].sum()
    assert rate.value == pytest.approx([counted], rel=2e-3)
    # Merged with a slower state, the level has memory, and only its short dwells give the rate.
    states, lengths = dwells(CHAIN, 20_000, np.random.default_rng(11))
    rate = infer(make_level_record(states == 2, lengths)).rates["False→True"]
    assert rate.value == pytest.approx([2], rel=0.15)
