"""A `Solution` in a sweep answers as one from `solve` does, without the general solver."""

import numpy as np
import pytest
from random_networks import random_network
from references import network_from

import phasewait
from phasewait.ensembles.batch import solve_batch
from phasewait.model import family
from phasewait.model.file import parse_family
from phasewait.quantities import computed
from phasewait.solvers.compiled import grid_waits
from phasewait.solvers.compiled.grid_waits import GridWaits
from phasewait.solvers.general.driven_waiting_times import DrivenWaits
from phasewait.solvers.solution import solve_network

CHAIN = """
period: 2
energies: {2: sin(pi*t), 4: 0.5*cos(2*pi*t)}
edges: [{between: [1, 2], observed: A, force: 1}, {between: [2, 3]}, {between: [3, 4]},
        {between: [4, 1]}]
"""


def in_a_sweep(text):
    kept = []
    solve_batch(parse_family(text).draw(0, 0, 1), custom={"keep": lambda s: kept.append(s) or 0})
    return kept[0]


@pytest.mark.parametrize(
    ("kind", "seed"), [("mild", 1), ("fast_edge", 0), ("any_frequency", 1), ("rare_events", 0)]
)
def test_single_times_agree_with_the_general_solver(kind, seed, monkeypatch):
    text, rng = random_network(kind, seed), np.random.default_rng(seed)
    general = phasewait.solve(network_from(text), 1e-10, resolved=False)
    period, mean_wait = general.network.period, 1 / general.event_rates(0).sum()
    starts = rng.uniform(-2, 2, 30) * period
    waits = np.r_[0, period, np.geomspace(1e-7, 5, 28) * mean_wait]

    def answers(solution):
        return [
            solution.fluxes(starts),
            solution.event_rates(starts),
            solution.psi(waits, starts),
            solution.psi(waits, 0),
            solution.psi_reversed(waits, starts),
            solution.psi_averaged(waits),
        ]

    expected = answers(general)
    monkeypatch.setattr(DrivenWaits, "__init__", None)
    for found, right in zip(answers(in_a_sweep(text)), expected, strict=True):
        sizes = right.reshape(len(right), -1).max(axis=1)
        assert np.all(np.abs(found - right).reshape(len(right), -1).max(axis=1) <= 1e-7 * sizes)


def test_the_shortest_waits_count_the_hidden_steps():
    short, shorter = in_a_sweep(CHAIN).psi_averaged([1e-6, 1e-7])
    np.testing.assert_allclose(np.log10(short / shorter), [[3, 0], [0, 3]], atol=1e-4)


def test_a_grid_that_is_too_coarse_is_refined_or_refused():
    network = network_from(CHAIN)
    assert len(GridWaits(network, 23, 0).good_to(1e-7).even_phases()[0]) == 47
    assert len(GridWaits(network, 9, 0).good_to(1e-7).even_phases()[0]) == 37
    assert GridWaits(network, 3, 0).good_to(1e-7) is None


def test_rates_and_currents_need_no_waiting_times_and_no_second_check(monkeypatch):
    batch = parse_family(CHAIN).draw(0, 0, 1)
    monkeypatch.setattr(family, "check", None)
    monkeypatch.setattr(GridWaits, "_magnus", None)
    custom = {"cheap": lambda s: s.network.rates(0.5)[0] + 0 * s.currents["A"]}
    assert solve_batch(batch, custom=custom).custom["cheap"] == pytest.approx([1])


def test_a_solution_falls_back_from_a_grid_that_is_too_coarse():
    network, times = network_from(CHAIN), np.linspace(0, 2, 9)
    results, waits = solve_network(network, 1e-8, computed())
    solution = phasewait.Solution(network, results, 1e-8, grid=GridWaits(network, 3, 0))
    np.testing.assert_allclose(solution.occupations(times), waits.occupations(times), rtol=1e-8)


def test_many_waits_are_taken_in_pieces(monkeypatch):
    waits = np.r_[
        np.geomspace(0.01, 9, 25), np.add.outer(2 * np.arange(5), [0.1, 0.7, 1.3]).ravel()
    ]

    def answers():
        solution = in_a_sweep(CHAIN)
        return solution.psi(waits), solution.psi(waits, 0.3), solution.psi_averaged(waits)

    whole = answers()
    monkeypatch.setattr(grid_waits, "_ENTRIES_AT_ONCE", 3000)
    np.testing.assert_allclose(answers(), whole, rtol=1e-12)
