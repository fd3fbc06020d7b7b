"""Plain sums over a stored ψ are right, though it jumps at a phase that moves with the wait."""

import numpy as np
import pytest
import xarray
from references import network_from

import phasewait
from phasewait.solvers.stored import moving_rules
from phasewait.solvers.stored.sampled import AXES
from phasewait.storage.distributions import read_distributions, write_distributions
from phasewait.storage.files import create, open_results

# Both states are left at the rate 3 and then at the rate 1/2, so ∫ t ψ dt has a closed form.
SQUARE = """
period: 1
switches: [0.3]
edges:
  - {between: [1, 2], kappa: "where(t < 0.3, 3, 0.5)", observed: A}
"""
SAWTOOTH = """
period: 2
switches: []
edges:
  - {between: [1, 2], force: 2*t - 1, observed: A}
  - {between: [2, 3], kappa: 1 + t}
  - {between: [3, 1], force: 1}
"""


@pytest.fixture(scope="module")
def sawtooth(tmp_path_factory):
    solution = phasewait.solve(network_from(SAWTOOTH))
    path = tmp_path_factory.mktemp("moving") / "one.h5"
    with create(path, {}) as file:
        write_distributions(file, 0, solution.distributions())
    return solution, path


def test_sums_on_moving_phases_give_eqs_5_and_13(sawtooth):
    solution, path = sawtooth
    stored = xarray.load_dataset(path, group="networks/0")
    psi, reverse = stored.psi_at_moving_phases, stored.psi_of_reversed_path_at_moving_phases
    joint = stored.moving_phase_weights * stored.event_rates_at_moving_phases * psi
    averaged = joint.sum("phase_point") / (stored.phase_weights * stored.event_rates).sum("phase")
    np.testing.assert_allclose(averaged, solution.psi_averaged(stored.wait.values), atol=1e-6)
    resolved = (stored.wait_weights * joint * np.log(psi / reverse)).sum()
    assert float(resolved) == pytest.approx(solution.sigma_psi_resolved, rel=1e-6)


def test_the_moving_points_hold_the_psi_of_the_solution(sawtooth):
    solution, path = sawtooth
    with open_results(path) as file:
        samples = read_distributions(file, 0)
    arrays, axes = samples.arrays, samples.axes
    assert arrays.keys() == AXES.keys()
    at_phases = solution.psi(axes["wait"][::9], arrays["moving_phases"][:, ::9])
    at_waits = solution.psi(arrays["moving_waits"][:, ::9], axes["phase"][:, None])
    np.testing.assert_allclose(arrays["psi_at_moving_phases"][:, ::9], at_phases, atol=1e-10)
    np.testing.assert_allclose(arrays["psi_at_moving_waits"][:, ::9], at_waits, atol=1e-10)


def test_sums_on_moving_waits_give_the_norm_and_the_mean_wait_from_each_phase():
    samples = phasewait.solve(network_from(SQUARE), resolved=False).distributions()
    arrays, phases = samples.arrays, samples.axes["phase"]
    shares = arrays["moving_wait_weights"] * arrays["psi_at_moving_waits"][:, :, 0, 1]
    assert np.abs(shares.sum(axis=1) - 1).max() <= 2 * samples.errors["moving_wait_weights"] < 1e-6

    def mean_wait(rate, remaining, afterwards):
        return (1 - np.exp(-rate * remaining)) / rate + np.exp(-rate * remaining) * afterwards

    from_zero = mean_wait(3, 0.3, mean_wait(0.5, 0.7, 0)) / (1 - np.exp(-3 * 0.3 - 0.5 * 0.7))
    fast = mean_wait(3, 0.3 - phases, mean_wait(0.5, 0.7, from_zero))
    expected = np.where(phases < 0.3, fast, mean_wait(0.5, 1 - phases, from_zero))
    np.testing.assert_allclose((shares * arrays["moving_waits"]).sum(axis=1), expected, rtol=1e-6)


def test_arrays_that_are_too_large_are_left_out_with_a_warning(monkeypatch, capsys):
    monkeypatch.setattr(moving_rules, "MOST_ENTRIES", 1)
    samples = phasewait.solve(network_from(SQUARE), 1e-4, resolved=False).distributions()
    assert not any("moving" in name for name in samples.arrays)
    assert "too large to be stored" in capsys.readouterr().err
