"""The solvers' own forms of the paper's equations, tied to the plain ones of `theory`."""

import numpy as np
import pytest
from references import REFERENCE, network_from, reference_network

from phasewait import solve, theory
from phasewait.ensembles.batch import solve_batch, solve_compiled
from phasewait.model.file import load_family, parse_family
from phasewait.quantities import computed
from phasewait.solvers.compiled.smooth import guess_grids
from phasewait.solvers.general.cells import Cells
from phasewait.solvers.general.periodic_state import PeriodicState
from phasewait.solvers.quadrature import gauss_panels
from phasewait.solvers.reference.comparison import Verdict, compare
from phasewait.solvers.reference.ivp import solve_by_integration
from phasewait.support.accuracy import Status


def by_the_paper(solution):
    """Every result as a plain sum, on a grid that knows nothing of the solvers' own."""
    graph, period = solution.network.graph, solution.network.period or 1
    count = 32 if solution.network.period else 1
    phases, phase_weights = np.arange(count) * period / count, np.full(count, 1 / count)
    edges = np.r_[0, np.geomspace(1e-7, 0.1, 8), np.arange(0.25, 8, 0.25), 8:41]
    waits, wait_weights = map(np.ravel, gauss_panels(edges, 8))

    fluxes, event_rates = solution.fluxes(phases), solution.event_rates(phases)
    psi = solution.psi(waits, phases[:, None])
    backwards = solution.psi_reversed(waits, period - (phases[:, None] + waits))
    averaged = theory.psi_averaged(event_rates, psi, phase_weights)
    mean_rates = phase_weights @ event_rates
    return {
        "sigma": theory.sigma(fluxes, phase_weights),
        "sigma_psi_resolved": theory.sigma_psi_resolved(
            event_rates, psi, theory.reversed_pairs(backwards), phase_weights, wait_weights
        ),
        "sigma_psi_averaged": theory.sigma_psi_averaged(mean_rates, averaged, wait_weights),
        "sigma_pk": theory.sigma_pk(fluxes, graph.inferable_edges, phase_weights),
        "sigma_escape": theory.sigma_escape(
            fluxes, graph.inferable_edges, graph.escapes, phase_weights
        ),
        "activity": theory.activity(fluxes, phase_weights),
        "sigma_n": theory.sigma_n(fluxes, [[0]], phase_weights),
        "currents/A": mean_rates[0] - mean_rates[1],
    }


# Two hidden edges join the boundary states 1 and 2, and state 2 has two ways into the interior.
LUMPED = """
period: 2*pi/3
energies: {1: 0.6*sin(3*t), 3: 0.4*cos(3*t)}
edges:
  - {between: [1, 2], force: 1, kappa: 3, observed: A}
  - {between: [2, 1], force: 0.5}
  - {between: [1, 2], force: 2, kappa: 0.3}
  - {between: [2, 3], force: 1}
  - {between: [4, 2], force: 1}
  - {between: [3, 4], kappa: 2}
  - {between: [3, 1], force: 0.7, kappa: 2}
"""
CONSTANT = LUMPED[LUMPED.index("edges") :]


@pytest.mark.parametrize("text", [LUMPED, CONSTANT], ids=["driven", "constant"])
def test_every_solver_gives_the_sums_of_the_paper(text):
    solution = solve(network_from(text), quantities=["all"])
    # Not `solve_batch`, where the general solver would answer if the compiled one gave up.
    compiled = solve_compiled(parse_family(text).draw(0, 0, 1), 1e-8, computed("all")).take(0)
    assert compiled.status == Status.CONVERGED
    for name, expected in by_the_paper(solution).items():
        assert solution.all_values[name] == pytest.approx(expected, rel=1e-7), name
        assert compiled.values[name] == pytest.approx(expected, rel=1e-7), name
    check = solve_by_integration(solution.network, quantities=computed("all"))
    assert check.values.keys() == solution.all_values.keys()
    assert compare(solution.all_values, solution.all_errors, check).verdict is Verdict.AGREES


def test_the_kernels_for_stiff_driving_give_the_sums_of_the_paper():
    batch = parse_family(LUMPED.replace("[3, 4], kappa: 2", "[3, 4], kappa: 300")).draw(0, 0, 1)
    _, halvings = guess_grids(batch, 1e-8)
    found = solve_compiled(batch, 1e-8, computed("all")).take(0)
    assert halvings > 0
    for name, expected in by_the_paper(solve(batch[0])).items():
        assert found.values[name] == pytest.approx(expected, rel=1e-7), name


def test_the_kernels_for_square_waves_give_the_sums_of_the_paper():
    driving = "period: 1\nswitches: [0.5]\nenergies: {1: 'where(t < 0.5, 0.6, -0.6)'}\n"
    batch = parse_family(driving + CONSTANT).draw(0, 0, 1)
    solution, found = solve(batch[0]), solve_compiled(batch, 1e-8, computed(resolved=True)).take(0)

    # Each wait has its own rule in the phase, with an edge where it starts or ends on a switch.
    waits, wait_weights = map(np.ravel, gauss_panels(np.r_[0, 0.1, np.arange(0.5, 25, 0.5)], 8))
    edges = np.sort([*np.outer([0, 0.5, 1], waits**0), -waits % 0.5, -waits % 0.5 + 0.5], axis=0)
    phases, phase_weights = (x.reshape(len(waits), -1) for x in gauss_panels(edges.T, 10))
    event_rates, psi = solution.event_rates(phases), solution.psi(waits[:, None], phases)
    backwards = solution.psi_reversed(waits[:, None], 1 - (phases + waits[:, None]))
    resolved, averaged = 0, []
    for k, weights in enumerate(phase_weights):
        ours, reverse = psi[k, :, None], theory.reversed_pairs(backwards[k, :, None])
        resolved += theory.sigma_psi_resolved(
            event_rates[k], ours, reverse, weights, wait_weights[[k]]
        )
        averaged.extend(theory.psi_averaged(event_rates[k], ours, weights))
    mean_rates, fluxes = phase_weights[0] @ event_rates[0], solution.fluxes(phases[10])
    graph = batch.graph
    expected = {
        "sigma": theory.sigma(fluxes, phase_weights[10]),
        "sigma_escape": theory.sigma_escape(
            fluxes, graph.inferable_edges, graph.escapes, phase_weights[10]
        ),
        "sigma_psi_resolved": resolved,
        "sigma_psi_averaged": theory.sigma_psi_averaged(
            mean_rates, np.array(averaged), wait_weights
        ),
    }
    for name, value in expected.items():
        assert found.values[name] == pytest.approx(value, rel=1e-7), name


def test_an_observer_cannot_tell_parallel_hidden_edges_apart():
    apart = solve(network_from(CONSTANT))
    rates = apart.network.rates()
    lines = CONSTANT.splitlines()
    lines[2:4] = [f"  - {{between: [1, 2], rates: [{rates[3] + rates[4]}, {rates[2] + rates[5]}]}}"]
    merged = solve(network_from("\n".join(lines)))
    assert merged.sigma < 0.99 * apart.sigma
    for name in ("sigma_pk", "sigma_escape", "sigma_psi_averaged"):
        assert apart.values[name] == pytest.approx(merged.values[name], rel=1e-10)


def test_a_dot_between_two_leads_and_a_two_state_motor():
    dot = solve(reference_network("two_lead_dot"))
    assert [dot.sigma, dot.sigma_pk] == pytest.approx([0.25 * np.log(28 / 3)] * 2, rel=1e-12)
    assert dot.currents["L"] == pytest.approx(0.25, rel=1e-12)
    motor = solve_batch(load_family(REFERENCE / "two_state_motor.yaml").draw(0, 0, 1))
    current = (180 * 108 - 6 * 0.028) / (180 + 108 + 6 + 0.028)
    assert motor.currents["step"] == pytest.approx(current, rel=1e-12)
    assert motor.values["sigma"] == pytest.approx(
        current * np.log(180 * 108 / 6 / 0.028), rel=1e-12
    )


def test_the_general_solver_converges_faster_than_any_fixed_order():
    """With k_12 + k_21 = 2, the master equation dp/dt = 1 + sin(t)/2 − 2p has a closed solution."""
    text = "{period: 2*pi, edges: [{between: [1, 2], observed: A, rates: [%s, %s]}]}"
    network = network_from(text % ("1 + sin(t)/2", "1 - sin(t)/2"))
    times = np.linspace(0, 2 * np.pi, 101)
    exact = 0.5 + (2 * np.sin(times) - np.cos(times)) / 10
    cells = Cells(np.linspace(0, 2 * np.pi, 4), np.full(3, 1.5))
    orders = np.array([3, 6, 9, 12])
    errors = np.array(
        [np.abs(PeriodicState(network, cells, int(n))(times)[:, 1] - exact).max() for n in orders]
    )
    assert np.all(errors[1:] < errors[:-1] / 100)
    assert np.all(np.diff(np.diff(np.log(errors)) / np.diff(np.log(orders))) < 0)
