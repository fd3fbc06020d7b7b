"""The rule of `wait_quadrature` integrates what it was not tried on, or says that it cannot."""

import numpy as np
import pytest
from references import network_from, reference_network
from reliability import eq_13

import phasewait
from phasewait.solvers import wait_rule
from phasewait.solvers.general.driven_waiting_times import DrivenWaits
from phasewait.solvers.solution import _warn_once

# One way round a long ring is likely, so that the waits have a narrow peak after many periods.
CLOCK = "\n".join(
    ["period: 0.05", "energies: {1: sin(40*pi*t)}", "edges:"]
    + [f"- {{between: [{i}, {(i + 1) % 12}], force: 8, observed: {i == 0}}}" for i in range(12)]
)


def test_moments_and_entropy_of_an_exponential_wait_have_their_closed_forms():
    network = network_from("edges: [{between: [1, 2], rates: [3, 0.002], observed: A}]")
    solution = phasewait.solve(network)
    waits, weights = solution.wait_quadrature()
    psi = solution.psi_averaged(waits)[:, 0, 1] + 1e-300
    assert weights @ (waits**3 * psi) == pytest.approx(6 / 0.002**3, rel=1e-6)
    assert weights @ (psi * np.log(psi)) == pytest.approx(np.log(0.002) - 1, rel=1e-7)


@pytest.mark.parametrize("name", ["triangle_strong", "switched_pump"])
def test_waits_are_positive_and_in_order_and_users_cannot_spoil_them(name):
    solution = phasewait.solve(reference_network(name), resolved=False)
    waits, weights = solution.wait_quadrature()
    assert np.all(np.diff(waits, prepend=0) > 0)
    solution.psi_averaged(waits)[:] = waits[:] = 0
    waits = solution.wait_quadrature()[0]
    np.testing.assert_allclose(weights @ solution.psi_averaged(waits).sum(axis=-1), 1, rtol=1e-7)
    anew = solution.psi_averaged(waits[::50])
    np.testing.assert_allclose(solution.psi_averaged(waits)[::50], anew, rtol=1e-10)


def test_a_rule_that_misses_is_refined_and_at_last_reported(monkeypatch, capsys):
    def defect():
        solution = phasewait.solve(network_from(CLOCK), resolved=False)
        waits, weights = solution.wait_quadrature()
        return np.abs(weights @ solution.psi_averaged(waits).sum(axis=-1) - 1).max()

    monkeypatch.setattr(wait_rule, "_SPARE_TERMS", -4)
    assert defect() < 1e-7
    assert not capsys.readouterr().err
    monkeypatch.setattr(wait_rule, "_DIGITS", wait_rule._DIGITS[:1])
    assert defect() > 1e-7
    assert "wait_quadrature() misses" in capsys.readouterr().err


def test_a_rule_must_give_eq_14(capsys):
    solution = phasewait.solve(reference_network("four_state_steady"))
    solution.sigma_psi_averaged *= 1 + 1e-5
    solution.wait_quadrature()
    assert "wait_quadrature() misses" in capsys.readouterr().err


def test_under_switches_psi_needs_phases_that_move_with_the_wait(capsys):
    network = network_from("""
        period: 1
        switches: [0.3]
        energies: {1: "where(t < 0.3, 1, -1)"}
        edges: [{between: [1, 2], force: 1, observed: A}, {between: [1, 2]}]""")
    moving, fixed = (phasewait.solve(network) for _ in range(2))
    assert eq_13(moving) == pytest.approx(moving.sigma_psi_resolved, rel=1e-7)
    fixed.psi(0.5, 0.1)
    phases = moving.phase_quadrature(np.array([0.5]))[0]
    moving.wait_quadrature()
    moving.psi(0.5, phases)
    assert not capsys.readouterr().err
    # The functions of a sweep share one solution, so an earlier right use must hide no wrong one.
    for solution, name in ((fixed, "psi"), (moving, "psi_reversed")):
        _warn_once.cache_clear()
        getattr(solution, name)(0.5, solution.phase_quadrature()[0])
        assert "phase_quadrature(waits)" in capsys.readouterr().err


def test_under_smooth_driving_even_phases_serve_psi_and_the_rule_must_give_its_norm(
    monkeypatch, capsys
):
    solution = phasewait.solve(reference_network("triangle_strong"), resolved=False)
    solution.psi(0.5, solution.phase_quadrature()[0])
    assert not capsys.readouterr().err
    psi = DrivenWaits.psi
    monkeypatch.setattr(DrivenWaits, "psi", lambda *given: 0.999 * psi(*given))
    monkeypatch.setattr(wait_rule, "_DIGITS", wait_rule._DIGITS[:2])
    solution.wait_quadrature()
    assert "wait_quadrature() misses" in capsys.readouterr().err
