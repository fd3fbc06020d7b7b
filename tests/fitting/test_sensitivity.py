"""Refits: what they are made of, and when an estimate counts as moved."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

import phasewait
from phasewait.fitting.inputs import set_up
from phasewait.support.arrays import numerics

TRUTH = {"up": 2, "down": 3}
PAIR = {
    "parameters": {name: {"fit": {"start": 1, "low": 0}} for name in TRUTH},
    "levels": {"shut": [1], "open": [2]},
    "edges": [{"between": [1, 2], "rates": ["up", "down"]}],
}


def with_signal(**signal):
    """The noise has the name that σ has in `moved`."""
    return PAIR | {
        "parameters": PAIR["parameters"] | {"sigma": {"fit": {"start": 0.2, "low": 0}}},
        "signal": {"means": {"shut": 0, "open": 1}, "noise": "sigma", **signal},
    }


def simulated(scheme, events=2000, **instrument):
    return phasewait.simulate(phasewait.make_network(scheme, TRUTH), events, 1, **instrument)


def refitted(scheme, record, **options):
    return phasewait.fit(scheme, record, starts=1, sensitivity=True, **options)


def moves(result):
    return [refit.moved for refit in result.sensitivity]


def test_a_list_of_transitions_gets_the_halves_with_their_closed_form():
    scheme = {"parameters": PAIR["parameters"], "edges": [PAIR["edges"][0] | {"observed": "L"}]}
    record = simulated(scheme, 4001)
    result = refitted(scheme, record)
    for refit, half in zip(result.sensitivity, (slice(2001), slice(2000, None)), strict=True):
        ends_up = np.array(record.names)[record.transitions[half][1:]] == "L+"
        rate = 1 / np.diff(record.times[half])[ends_up].mean()
        assert refit.parameters["up"].value == pytest.approx(rate, rel=1e-3)
        # The variances are k²/1000 and k²/2000, and three estimates are compared twice.
        chance = -ndtri(0.05 / 12) * rate / np.sqrt(2000)
        assert refit.chance["up"] == pytest.approx(chance, rel=0.06)
    assert moves(result) == [(), ()]


@pytest.mark.parametrize("instrument", [{}, {"frame_time": 0.05}, {"dead_time": 0.05}])
def test_the_halves_add_up_to_the_whole(instrument):
    with numerics():
        record = simulated(PAIR, 101, **instrument)
        whole = set_up(PAIR, record, dead_time=instrument.get("dead_time", 0)).likelihood.records[0]
        x = np.array([0.5, 1.0])
        assert sum(half.value(x) for half in whole.halves()) == pytest.approx(whole.value(x))


@pytest.mark.parametrize(
    ("signal", "change"),
    [
        ({}, "samples averaged in blocks of 4"),
        ({"filter": {"cutoff": 10, "poles": 4}}, "samples averaged in blocks of 4"),
        ({"exposure": 0.5}, "one sample in 4"),
        ({"outliers": 0.02}, "one sample in 4"),
    ],
)
def test_under_the_right_instrument_everything_stands(signal, change):
    scheme = with_signal(**signal)
    result = refitted(scheme, simulated(scheme, raw=True, frame_time=0.015))
    assert result.sensitivity[1].change == change
    assert moves(result) == [()] * 4
    assert result.report().count("stands: ") == 3


def test_an_undeclared_filter_moves_the_estimates_and_the_report_says_so():
    traces = simulated(with_signal(filter={"cutoff": 3, "poles": 4}), raw=True, frame_time=0.03)
    assert "`--sensitivity`" in phasewait.fit(with_signal(), traces, starts=1).report()
    result = refitted(with_signal(), traces)
    assert {"up", "down", "sigma"} <= set(result.sensitivity[1].moved)
    assert result.report().count("MOVES: ") == 3
    assert "at equilibrium" in result.report() and "`--sensitivity`" not in result.report()
    entry = json.loads(json.dumps(result.to_json(), allow_nan=False))["sensitivity"][1]
    assert entry["moved"] == list(result.sensitivity[1].moved)
    assert entry["parameters"]["up"].keys() == entry["sigma"].keys() == {"value", "low", "high"}
    panels = [axes.get_title("right") for axes in phasewait.plot(result).axes[-3:]]
    assert panels == ["up", "down", "sigma"]


def test_rates_that_change_move_between_the_halves():
    record = simulated(PAIR)
    times = np.where(record.times > 400, 400 + 1.5 * (record.times - 400), record.times)
    assert moves(refitted(PAIR, replace(record, times=times)))[2:] == [("up", "down")] * 2


def test_dwells_that_were_missed_move_the_rates_unless_that_is_stated():
    record = simulated(PAIR, 10_000, dead_time=0.12)
    assert moves(refitted(PAIR, record))[0] == ("up", "down")
    stated = refitted(PAIR, record, dead_time=0.12)
    assert stated.sensitivity[0].change.startswith("a dead time of 0.24")
    assert moves(stated) == [()] * 4
    # One dead time on top of another biases the refit, by more than its interval.
    assert stated.sensitivity[0].parameters["up"].low > stated.parameters["up"].high


def test_a_rate_that_may_be_zero_does_not_move_to_its_limit():
    rates = {"k12": 1, "k21": 0.4, "k23": 1, "k32": 0.7, "k31": 0.3, "k13": 1e-9}
    ring = {
        "parameters": {name: {"fit": {"start": 1, "low": 0}} for name in rates},
        "levels": {n: [n] for n in "123"},
        "edges": [
            {"between": [i, j], "rates": [f"k{i}{j}", f"k{j}{i}"]} for i, j in ("12", "23", "13")
        ],
    }
    record = phasewait.simulate(phasewait.make_network(ring, rates), 2000, 1, frame_time=0.1)
    result = refitted(ring, record)
    assert result.parameters["k13"].low == 0
    assert moves(result) == [()] * 4


def test_a_refit_that_cannot_be_made_says_why():
    samples = simulated(with_signal(), 300, raw=True, frame_time=0.1).samples
    result = refitted(
        with_signal(), phasewait.make_traces(samples, 0.1, np.arange(len(samples)) // 3)
    )
    assert result.sensitivity[1].parameters["up"] is None
    assert "no refit with samples averaged in blocks of 4: no segment" in result.warnings[-1]
    assert "stands in part" in result.report()


def test_a_network_without_unknowns_is_refused():
    with pytest.raises(phasewait.InputError, match="has none"):
        refitted(PAIR, simulated(PAIR, 100), parameters=TRUTH)
