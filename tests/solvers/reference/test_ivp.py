"""The independent check against reference values, closed forms and identities."""

import math

import numpy as np
import pytest
from references import EXPECTED, reference_network, reference_values

from phasewait.model.file import parse_family
from phasewait.quantities import computed
from phasewait.solvers.reference.comparison import Verdict, compare
from phasewait.solvers.reference.effort import OutOfReachError, Resolution
from phasewait.solvers.reference.ivp import integrate_once, solve_by_integration
from phasewait.support.errors import InputError


def network_from(text):
    return parse_family(text, "test").draw(0, 0, 1)[0]


def converged_values(text):
    check = solve_by_integration(network_from(text))
    assert check.converged, check.cause
    return check.values


@pytest.mark.parametrize("name", EXPECTED)
def test_matches_the_reference_within_its_stated_error(name):
    check = solve_by_integration(reference_network(name))
    assert check.converged
    assert reference_values(check.values) == pytest.approx(EXPECTED[name], rel=1e-7, abs=1e-11)
    for quantity, expected in EXPECTED[name].items():
        reference_error = 1e-10 * expected + 1e-13
        assert abs(check.values[quantity] - expected) <= check.errors[quantity] + reference_error


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("chained", [False, True])
def test_one_pass_needs_no_driver(stiff, chained):
    resolution = Resolution(
        phases=21, order=10, rtol=1e-10, atol=1e-12, stiff=stiff, chained=chained
    )
    values = integrate_once(reference_network("diamond_blue"), resolution).values
    assert reference_values(values) == pytest.approx(EXPECTED["diamond_blue"], rel=1e-8)


def test_the_resolved_estimator_can_be_left_out():
    for name in ("diamond_blue", "switched_pump"):
        check = solve_by_integration(reference_network(name), quantities=computed())
        assert check.converged
        expected = {key: x for key, x in EXPECTED[name].items() if key != "sigma_psi_resolved"}
        assert reference_values(check.values) == pytest.approx(expected, rel=1e-7)


def test_a_ring_with_rates_over_seventeen_decades_has_its_closed_form():
    (a, b, c), (x, y, z) = (1e-11, 1e6, 3), (2e-10, 5e5, 1e-4)
    values = converged_values(f"""
edges:
  - {{between: [1, 2], rates: [{a}, {x}], observed: true}}
  - {{between: [2, 3], rates: [{b}, {y}]}}
  - {{between: [3, 1], rates: [{c}, {z}]}}""")
    trees = [b * c + x * c + x * y, c * a + y * a + y * z, a * b + z * b + z * x]
    sigma = (a * b * c - x * y * z) / sum(trees) * np.log(a * b * c / (x * y * z))
    for name in ("sigma", "sigma_psi_averaged", "sigma_psi_resolved"):
        assert values[name] == pytest.approx(sigma, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "protocol",
    [
        "energies: {1: 2*sin(2*pi*t)}",
        "switches: [0.3]\nenergies: {1: 'where(t < 0.3, 3*t, -sin(4*t))'}",
    ],
)
@pytest.mark.parametrize("kappa", [1e-7, 300])
def test_observing_every_edge_recovers_sigma(protocol, kappa):
    values = converged_values(f"""
period: 1
{protocol}
edges:
  - {{between: [1, 2], force: 1, kappa: {kappa}, observed: true}}
  - {{between: [2, 3], observed: true}}
  - {{between: [3, 1], observed: true}}""")
    assert values["sigma_psi_resolved"] == pytest.approx(values["sigma"], rel=1e-8, abs=0)
    assert values["sigma_pk"] == values["sigma"]


def test_switches_at_which_nothing_jumps_change_nothing():
    text = """
period: 2
energies: {1: sin(pi*t), 3: cos(pi*t)/2}
edges:
  - {between: [1, 2], force: 2, observed: true}
  - {between: [2, 3]}
  - {between: [3, 1], kappa: 2}
"""
    smooth = converged_values(text)
    for switches in ([], [0.2, 1.3]):
        assert converged_values(f"{text}switches: {switches}") == pytest.approx(smooth, rel=1e-9)


def test_gives_up_when_its_time_is_spent():
    check = solve_by_integration(reference_network("slow_ring"), seconds=0)
    assert not check.converged
    assert "CPU time" in check.cause
    assert check.errors["sigma"] == math.inf


def test_a_check_that_ends_after_one_pass_is_inconclusive_on_every_result(monkeypatch):
    def out_of_time(resolution):
        raise OutOfReachError("it needs more CPU time")

    monkeypatch.setattr(Resolution, "refined", out_of_time)
    check = solve_by_integration(reference_network("four_state_steady"), quantities=computed("all"))
    assert math.isfinite(check.values["variances/A"])
    assert compare(check.values, check.errors, check).verdict is Verdict.INCONCLUSIVE


def test_an_impossible_tolerance_is_flagged_and_keeps_the_best_values():
    check = solve_by_integration(reference_network("four_state_steady"), rtol=1e-16)
    assert not check.converged
    assert "did not settle" in check.cause
    assert reference_values(check.values) == pytest.approx(EXPECTED["four_state_steady"], rel=1e-10)


def test_refuses_what_would_not_fit_in_memory():
    ring = "".join(f"\n  - {{between: [{i}, {i + 1}]}}" for i in range(1, 50))
    network = network_from(f"""
period: 100
switches: {list(range(1, 100))}
edges:{ring}
  - {{between: [50, 1], force: floor(t)/50, observed: true}}""")
    check = solve_by_integration(network)
    assert not check.converged
    assert "memory" in check.cause


def test_a_senseless_tolerance_is_bad_input():
    with pytest.raises(InputError, match="rtol"):
        solve_by_integration(reference_network("barrier_ring"), rtol=0)


def test_an_observed_edge_may_close_for_an_instant():
    values = converged_values("""
period: 2*pi
edges:
  - {between: [1, 2], force: 1, kappa: 1 + cos(t), observed: true}
  - {between: [2, 3], kappa: 1 + sin(t)}
  - {between: [3, 1]}""")
    # The hidden edges have no bias, so a wait looks the same backwards and hides no entropy.
    assert values["sigma_psi_resolved"] == pytest.approx(values["sigma"], rel=1e-9)
