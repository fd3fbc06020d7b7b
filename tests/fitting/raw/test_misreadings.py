"""What would fake or hide dissipation: circular levels, a wrong period, and a leak."""

import re
from dataclasses import replace

import numpy as np
import pytest

import phasewait


def scheme(period=3, leak=0):
    wave = f"cos(2*pi*t/{period})"
    unknown = {"kappa": {"fit": {"start": 1, "low": 0}}, "depth": {"fit": {"start": 0}}}
    means = {"shut": f"leak*{wave}", "open": f"1 + leak*{wave}"} if leak else {"shut": 0, "open": 1}
    return {
        "parameters": unknown | ({"leak": leak} if leak else {}),
        "period": period,
        "energies": {1: f"depth*{wave}"},
        "levels": {"shut": [1], "open": [2]},
        "signal": {"means": means, "noise": 0.4},
        "edges": [{"between": [1, 2], "kappa": "kappa"}],
    }


def traces_of(description, depth, events=2000):
    truth = phasewait.make_network(description, {"kappa": 2, "depth": depth})
    return phasewait.simulate(truth, events, 1, raw=True, frame_time=0.1)


def test_levels_that_a_driven_model_chose_give_no_claim_and_no_sigma(tmp_path):
    path, copy = tmp_path / "levels.csv", tmp_path / "copy.csv"
    first = phasewait.fit(scheme(), traces_of(scheme(), 1), starts=1, idealised=path)
    assert not first.warnings
    phasewait.write_events(phasewait.read_events(path), copy)
    record = phasewait.read_events(copy)
    assert phasewait.infer(replace(record, idealised=False), 3).claim.low > 0
    inference = phasewait.infer(record, 3)
    assert (inference.claim.low, inference.claim.if_perfect) == (0, None)
    assert inference.report().startswith("No claim: a fitted model chose these levels")
    second = phasewait.fit(scheme(), record, starts=1)
    assert second.sigma is None and "arrow of time" in second.reasons["sigma"]
    assert second.warnings and all(text in second.report() for text in second.warnings)


def test_a_model_in_equilibrium_has_no_arrow_of_time_to_write(tmp_path):
    steady = scheme() | {"energies": {1: "depth"}}
    del steady["period"]
    phasewait.fit(steady, traces_of(steady, 1, 200), starts=1, idealised=tmp_path / "levels.csv")
    assert not phasewait.read_events(tmp_path / "levels.csv").idealised


@pytest.mark.parametrize("raw", [True, False])
def test_a_period_that_is_slightly_off_is_named(raw):
    truth = phasewait.make_network(scheme(3.02), {"kappa": 2, "depth": 2})
    result = phasewait.fit(
        scheme(), phasewait.simulate(truth, 4000, 1, raw=raw, frame_time=0.1), starts=1
    )
    named = re.search(r"shows the period (\S+), but the scheme has 3\.", result.report())
    assert float(named[1]) == pytest.approx(3.02, abs=3e-4)
    assert named[0] in result.warnings[0]
    assert "correlated noise" not in result.report()


def test_a_drifting_baseline_is_not_blamed_on_the_period():
    traces = traces_of(scheme(), 2, 5000)
    drifting = traces.samples + np.linspace(-0.4, 0.4, len(traces.samples))
    result = phasewait.fit(scheme(), replace(traces, samples=drifting), starts=1)
    assert "baseline that drifts" in result.goodness_of_fit.worst


def test_a_declared_leak_is_measured_and_fakes_no_dissipation():
    traces = traces_of(scheme(), 0, 6000)
    leaked = 0.2 * np.cos(2 * np.pi * (traces.times + 0.05) / 3)
    traces = replace(traces, samples=traces.samples + leaked)
    undeclared = phasewait.fit(scheme(), traces, starts=1)
    assert undeclared.sigma.low > 0 and "`signal.means`" in undeclared.goodness_of_fit.worst
    result = phasewait.fit(scheme(leak={"fit": {"start": 0}}), traces, starts=1)
    leak = result.parameters["leak"]
    assert 0.18 < leak.low < 0.2 < leak.high < 0.22
    assert result.sigma.low == 0 and result.goodness_of_fit.p_value > 0.01
