"""The compiled solver, from its arithmetic up."""

import numba
import numpy as np
import pytest
from references import ROOT

from phasewait import solve
from phasewait.ensembles.batch import solve_batch, solve_compiled
from phasewait.model.file import load_family, parse_family
from phasewait.quantities import computed
from phasewait.solvers import error_control
from phasewait.solvers.compiled import lanes
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.refinement import Effort
from phasewait.solvers.compiled.rules import (
    CORRECTED_STEPS,
    SUBSTEPS,
    end_correction,
    octave_error,
    octave_rule,
    shift_weights,
)
from phasewait.solvers.compiled.sines import WITH_COMPILED_SINES
from phasewait.solvers.compiled.smooth import guess_grids, terms_on_grids
from phasewait.solvers.stretches import find_stretches
from phasewait.solvers.wanted import Wanted
from phasewait.storage.tables import columns
from phasewait.support.accuracy import SAFETY, Status
from phasewait.workflow.paper.reference import ENSEMBLES as PAPER_ENSEMBLES

SWEEPS = ("steady", "square", "sawtooth", "stiff", "frequencies")

# The order of the switches, and so of the kinks, differs from network to network. Edge 1-2 closes
# for a while, and two observed edges enter state 2.
GATES = """
parameters: {a: {uniform: {low: 0, high: 2}}, b: {uniform: {low: 0, high: 2}}}
period: 2
switches: [a, b, 1]
energies: {2: "where(t < a, -1, 1)", 4: "where(t < b, 0.5, 0)"}
edges:
  - {between: [1, 2], kappa: "where(t < 1, 2, 0)"}
  - {between: [2, 3], observed: A}
  - {between: [4, 2], observed: B}
  - {between: [3, 1], force: 1}
  - {between: [1, 4]}
"""
STIFF_STEADY = """
parameters: {k: {loguniform: {low: 1e-6, high: 1e4}}}
edges: [{between: [1, 2], rates: [k, 1], observed: A}, {between: [2, 3], force: 1},
        {between: [3, 1]}, {between: [3, 4], kappa: k}, {between: [4, 1], observed: B}]
"""
# Rates that vary between two switches. Edge 1-2 closes, and an observed rate varies and jumps.
RAMPS = """
parameters: {a: {uniform: {low: 0.2, high: 0.8}}}
period: 1
switches: [a]
energies: {2: "where(t < a, -t, sin(3*t))"}
edges: [{between: [1, 2], kappa: "where(t < a, 2, 0)"}, {between: [3, 1], force: 1},
        {between: [2, 3], kappa: 1 + t, observed: A}, {between: [1, 2], observed: B}]
"""
WRITTEN_HERE = {"gates": GATES, "ramps": RAMPS, "stiff_steady": STIFF_STEADY}


def family(name):
    if name in WRITTEN_HERE:
        return parse_family(WRITTEN_HERE[name])
    folder = "benchmarks/sweeps" if name in SWEEPS else "config/networks"
    return load_family(ROOT / folder / f"{name}.yaml")


def test_the_logarithm_and_the_divergence_are_accurate_over_all_decades():
    @numba.njit
    def both(values, out):
        for i in range(len(values)):
            out[0, i] = lanes.log_ratio(values[i], lanes.broadcast(1.0))
            out[1, i] = lanes.divergence(values[i], lanes.broadcast(3.0), 1e-270)

    values = np.r_[np.geomspace(1e-300, 1e300, 4000), 1 + np.linspace(-1e-9, 1e-9, 96)]
    out = LaneArray.empty(2, len(values) // lanes.WIDTH)
    both(LaneArray(values.reshape(-1, lanes.WIDTH)), out)
    logarithms, divergences = out.numbers.reshape(2, -1)
    np.testing.assert_allclose(logarithms, np.log(values), rtol=1e-15)
    np.testing.assert_allclose(divergences, error_control.divergence(values, 3.0), rtol=1e-12)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_the_sines_are_accurate(name):
    angles = np.random.default_rng(0).uniform(-1e4, 1e4, (50, 101))
    np.testing.assert_allclose(
        WITH_COMPILED_SINES[name](angles), getattr(np, name)(angles), atol=1e-15, rtol=0
    )


@pytest.mark.parametrize("z", [-0.013, -0.77, -0.1 + 0.9j])
def test_the_end_correction_makes_the_trapezoid_rule_exact(z):
    head = end_correction() @ np.exp(z * np.arange(CORRECTED_STEPS * SUBSTEPS) / SUBSTEPS)
    assert head + np.exp(z * np.arange(CORRECTED_STEPS, 5000)).sum() == pytest.approx(
        -1 / z, rel=1e-10
    )


@pytest.mark.parametrize("first", [16, 64, 2**20])
@pytest.mark.parametrize("count", [5, 8, 11, 14])
def test_the_rule_for_an_octave_of_periods_is_as_good_as_stated(first, count):
    periods, weights = np.array(octave_rule(first, count)).T
    survives = np.exp(-np.geomspace(1e-3, 50, 300) / first)
    summed = (1 - survives) * (survives[:, None] ** periods @ weights)
    assert np.abs(summed - (survives**first - survives ** (2 * first))).max() < octave_error(count)


def test_a_shift_in_the_phase_is_exact_for_the_harmonics_of_the_grid():
    phases, weights = np.arange(11), shift_weights(11, np.array(0.3))
    shifted = weights[11 + phases - phases[:, None]] @ np.sin(2 * np.pi * 5 * phases / 11 + 1)
    np.testing.assert_allclose(shifted, np.sin(2 * np.pi * 5 * (phases + 0.3) / 11 + 1), atol=1e-14)


def test_the_order_of_convergence_is_six():
    batch, grids = family("triangle_weak").draw(1, 0, 16), (23, 43)
    wanted = Wanted(batch.graph, {}, computed())

    def sigma(phases):
        resolution = np.full(16, phases), np.zeros(16, int), Effort(1e-11, wanted, 0)
        return terms_on_grids(batch, *resolution)["entropy"].sum(axis=0)

    coarse, fine = (np.abs(sigma(phases) - sigma(269)) for phases in grids)
    orders = np.log(coarse / fine) / np.log(grids[1] / grids[0])
    assert np.median(orders) >= 5.95


@pytest.mark.parametrize("name", [*PAPER_ENSEMBLES, "six_state_random", *SWEEPS, *WRITTEN_HERE])
def test_the_compiled_solver_agrees_with_the_general_one(name):
    batch = family(name).draw(7, 0, 3)
    compiled = solve_compiled(batch, 1e-8, computed("all"))
    assert not compiled.status.any()
    for row in range(len(batch)):
        general, ours = solve(batch[row], 1e-9, quantities=["all"]), compiled.take(row)
        for key, value in general.all_values.items():
            assert abs(ours.values[key] - value) <= ours.errors[key] + general.all_errors[key]
    for key in general.values:
        assert np.all(compiled.errors[key] <= 1e-8 * compiled.values[key] + 1e-18)


@pytest.mark.parametrize("name", [*PAPER_ENSEMBLES, *SWEEPS])
@pytest.mark.parametrize("rtol", [1e-3, 1e-7])
def test_stated_errors_cover_the_true_ones(name, rtol):
    batch = family(name).draw(3, 0, 200 if name in PAPER_ENSEMBLES else 64)
    rough, exact = (solve_compiled(batch, asked, computed("all")) for asked in (rtol, 1e-10))
    assert np.mean(rough.status == Status.CONVERGED) >= 0.99
    for quantity, values in rough.values.items():
        errors = rough.errors[quantity] + exact.errors[quantity]
        misses = np.abs(values - exact.values[quantity]) / errors
        assert np.percentile(misses, 99) < 1
        assert misses.max() < SAFETY


@pytest.mark.parametrize("name", ["diamond_blue", "triangle_strong", *SWEEPS, *WRITTEN_HERE])
def test_no_bit_depends_on_the_neighbours_in_a_batch(name):
    source = family(name)
    whole = columns(solve_batch(source.draw(5, 0, 12), quantities=computed("all")))
    for start, stop in ((0, 1), (3, 12)):
        part = columns(solve_batch(source.draw(5, start, stop), quantities=computed("all")))
        for key, column in part.items():
            np.testing.assert_array_equal(column, whole[key][start:stop], key)


def test_doubling_and_plain_magnus_steps_give_the_same_terms():
    batch = family("diamond_blue").draw(1, 0, 8)
    effort = Effort(1e-10, Wanted(batch.graph, {}, computed("all")), 0)
    assert not guess_grids(batch, 1e-8)[1].any()
    plain, doubled = (
        terms_on_grids(batch, np.full(8, 107), np.full(8, halvings), effort) for halvings in (0, 3)
    )
    for kind in (
        "occupations",
        "entropy",
        "sigma_psi_averaged",
        "pair_rates",
        "sigma_psi_resolved",
        "sums:variances/A",
    ):
        np.testing.assert_allclose(doubled[kind], plain[kind], rtol=1e-8, err_msg=kind)


@pytest.mark.parametrize(
    ("switch", "rates", "expected"),  # for x = 0, 1, 2, 3: constant, varying, or neither
    [
        ("x", "['where(t < x, 1, 2)', 1]", "ppp-"),  # the last is past the end
        ("1", "['where(t < x, 1, 2)', 1]", "pppp"),
        ("1", "['where(t < x/2, 1, 2)', 1]", "p-p-"),  # a jump is not listed
        ("1", "['1 + x*t', 1]", "prrr"),
        ("1", "['1 + abs(t - x/2)', 1]", "r-r-"),  # a kink is not listed
        ("1", "['3 - x*t', 1]", "pr--"),  # negative
        ("1", "['where(t < 1, abs(x - 1), 1)', 1]", "p-pp"),  # one way
        ("1", "['abs(x - 2)', 'abs(x - 2)']", "pp-p"),  # never open
    ],
)
def test_only_valid_networks_count_as_constant_or_varying_between_switches(switch, rates, expected):
    source = parse_family(f"""
        parameters: {{x: {{uniform: {{low: 0, high: 1e-14}}}}}}
        period: 2
        switches: [{switch}]
        edges: [{{between: [1, 2], rates: {rates}, observed: A}}, {{between: [1, 2]}}]""")
    _, constant, varying = find_stretches(source.with_values({"x": [0, 1, 2, 3]}))
    assert "".join("-pr"[kind] for kind in constant + 2 * varying) == expected


def test_what_the_compiled_solver_leaves_is_still_solved():
    touches_zero = "period: 2*pi\nedges: [{between: [1, 2], kappa: 1 + sin(t), observed: A},"
    batch = parse_family(touches_zero + "{between: [1, 2], force: 1}]").draw(0, 0, 1)
    assert solve_compiled(batch, 1e-6).status == Status.UNRESOLVED
    assert solve_batch(batch, 1e-6).status == Status.CONVERGED
