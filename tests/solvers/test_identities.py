"""What must hold for every network."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import network_from, reference_network
from scipy.integrate import cubature

from phasewait import solve

ESTIMATORS = ("sigma", "sigma_psi_resolved", "sigma_psi_averaged", "sigma_pk", "sigma_escape")
DIAMOND = [(1, 2), (2, 3), (3, 1), (1, 4), (4, 3)]
seeds = st.integers(0, 10**6)
few = settings(max_examples=4)


def diamond(seed, observed, driven=True, time="t", speed=1, names="01234"):
    rng = np.random.default_rng(seed)
    energies = {
        names[i]: f"{rng.normal()} + {rng.normal(0, 0.7)}*sin({speed}*({time}) + {rng.normal()})"
        for i in range(1, 5)
    }
    edges = [
        {
            "between": [names[i], names[j]],
            "force": rng.normal(),
            "kappa": speed * rng.uniform(0.3, 1),
        }
        | {"observed": index in observed}
        for index, (i, j) in enumerate(DIAMOND)
    ]
    driving = {"period": f"2*pi/{speed}", "energies": energies} if driven else {}
    return network_from(json.dumps({"edges": edges} | driving))


@pytest.mark.parametrize("name", ["triangle_strong", "switched_pump", "seven_state_steady"])
def test_waiting_times_are_normalised(name):
    solution, starts = solve(reference_network(name)), np.array([0.0, 0.5])

    def densities(t):
        both = solution.psi(t, starts), solution.psi_reversed(t, starts)
        return np.concatenate([*both, solution.psi_averaged(t)], axis=1).sum(axis=-1)

    # Halving 64 puts an edge on every kink of the switched network.
    total = cubature(densities, [0], [64], rtol=1e-9).estimate
    total += cubature(densities, [64], [1024], atol=1e-10).estimate
    assert total == pytest.approx(1, abs=1e-8)


def test_psi_averaged_is_the_mean_of_psi_over_the_phases_of_events():
    solution = solve(reference_network("diamond_blue"))
    waits, phases = np.array([0, 1e-5, 0.1, 0.5, 7]), np.arange(96) * solution.network.period / 96
    weights = solution.event_rates(phases) / solution.event_rates(phases).sum(axis=0)
    mean = np.einsum("si,tsij->tij", weights, solution.psi(waits[:, None], phases))
    np.testing.assert_allclose(solution.psi_averaged(waits), mean, rtol=1e-9)


def test_the_periodic_state_solves_the_master_equation():
    solution = solve(reference_network("seven_state"))
    graph, times, step = solution.network.graph, np.array([0, 0.7, 2.9]), 1e-5
    flux = solution.occupations(times)[:, graph.sources] * solution.network.rates(times).T
    change = flux @ (np.eye(7)[graph.targets] - np.eye(7)[graph.sources])
    slope = (solution.occupations(times + step) - solution.occupations(times - step)) / (2 * step)
    np.testing.assert_allclose(slope, change, atol=1e-7)


def test_psi_reversed_is_psi_of_the_reversed_network():
    network, times = reference_network("switched_pump"), ([0.3, 1.1, 5.2], [0.2, 1.4, 0.9])
    backward = solve(network).psi_reversed(*times)
    np.testing.assert_allclose(backward, solve(network.reversed()).psi(*times), rtol=1e-9)
    assert not np.allclose(backward, solve(network).psi(*times), rtol=1e-2)


@few
@given(seeds)
def test_the_proven_bounds_hold(seed):
    solution = solve(diamond(seed, observed=[0]))
    assert solution.converged
    assert 0 < solution.sigma_psi_resolved < solution.sigma
    assert 0 < solution.sigma_pk < solution.sigma_escape < solution.sigma
    assert solution.sigma_psi_averaged > 0


@few
@given(seeds)
def test_observing_every_edge_makes_the_bounds_tight(seed):
    solution = solve(diamond(seed, observed=range(5)))
    assert [solution.sigma_psi_resolved, solution.sigma_pk] == pytest.approx(
        [solution.sigma] * 2, rel=1e-8
    )
    assert solution.boundary_probability == pytest.approx(1, rel=1e-12)


@given(seeds)
def test_constant_rates_make_psi_a_bound_that_is_tight_without_hidden_cycles(seed):
    with_cycle = solve(diamond(seed, observed=[0], driven=False))
    assert 0 < with_cycle.sigma_psi_averaged < with_cycle.sigma
    tree = solve(diamond(seed, observed=[0, 3], driven=False))
    assert tree.sigma_psi_averaged == pytest.approx(tree.sigma, rel=1e-8)


@few
@given(seeds)
def test_a_period_without_driving_changes_nothing(seed):
    periodic = diamond(seed, observed=[0], time="0")
    constant = network_from(periodic.to_yaml().replace("period:", "# "))
    assert (periodic.period, constant.period) == (pytest.approx(2 * np.pi), None)
    driven = solve(periodic)
    assert driven.values == pytest.approx(solve(constant).values, rel=1e-8)
    # Eq. 6. Under a period, the two come from different integrals.
    assert driven.sigma_psi_resolved == pytest.approx(driven.sigma_psi_averaged, rel=1e-8)


@few
@given(seeds, st.floats(0.1, 6), st.sampled_from([1e-6, 3.0, 1e5]))
def test_origin_names_and_unit_of_time_do_not_matter(seed, shift, speed):
    plain = solve(diamond(seed, observed=[0, 1]))
    moved = solve(diamond(seed, [0, 1], time=f"t + {shift / speed}", speed=speed, names="07531"))
    for name in ESTIMATORS:
        assert moved.values[name] == pytest.approx(speed * plain.values[name], rel=2e-8)
