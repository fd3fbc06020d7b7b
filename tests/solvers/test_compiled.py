"""The compiled solver, from its arithmetic up."""

import numpy as np
import pytest
from references import ROOT

from phasewait.accuracy import SAFETY
from phasewait.ensembles.batch import solve_batch
from phasewait.io.hdf5_tables import columns
from phasewait.model.file import load_family, parse_family
from phasewait.solvers.compiled import lanes
from phasewait.solvers.compiled.layout import HEAD, SUBSTEPS, head_weights
from phasewait.solvers.compiled.refinement import _compare, _terms, solve_smooth
from phasewait.solvers.compiled.sines import FAST
from phasewait.workflow.plan import PAPER_ENSEMBLES


def family(name):
    return load_family(ROOT / "config" / "networks" / f"{name}.yaml")


def test_the_logarithm_is_accurate_over_all_decades():
    import numba

    @numba.njit
    def logarithm(values, out):
        for i in range(len(lanes.as_lanes(values))):
            lanes.as_lanes(out)[i] = lanes.log_ratio(lanes.as_lanes(values)[i], lanes.constant(1.0))

    values = np.append(np.geomspace(1e-300, 1e300, 4000), 1 + np.linspace(-1e-9, 1e-9, 96))
    out = np.empty_like(values)
    logarithm(values, out)
    np.testing.assert_allclose(out, np.log(values), rtol=1e-15)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_the_sines_are_accurate(name):
    angles = np.random.default_rng(0).uniform(-1e4, 1e4, (50, 101))
    np.testing.assert_allclose(FAST[name](angles), getattr(np, name)(angles), atol=1e-15, rtol=0)


@pytest.mark.parametrize("z", [-0.013, -0.77, -0.1 + 0.9j])
def test_the_head_corrects_the_trapezoid_rule(z):
    head = head_weights() @ np.exp(z * np.arange(HEAD * SUBSTEPS) / SUBSTEPS)
    assert head + np.exp(z * np.arange(HEAD, 5000)).sum() == pytest.approx(-1 / z, rel=1e-10)


def test_the_order_of_convergence_is_six():
    batch, rows, grids = family("triangle_weak").draw(1, 0, 16), np.arange(16), (23, 43)

    def sigma(phases):
        terms = _terms(batch, rows, phases, 1e-11, False)
        return _compare(batch.graph, terms, terms, 1e-11, False)[0].values["sigma"]

    coarse, fine = (np.abs(sigma(phases) - sigma(269)) for phases in grids)
    orders = np.log(coarse / fine) / np.log(grids[1] / grids[0])
    assert np.median(orders) >= 5.95


@pytest.mark.parametrize("name", [*PAPER_ENSEMBLES, "six_state_random"])
def test_the_fused_kernel_agrees_with_the_general_solver(name):
    batch = family(name).draw(7, 0, 3)
    fused = solve_smooth(batch, 1e-8, resolved=True)
    general = solve_batch(batch, 1e-9, resolved=True, one_by_one=True)
    assert not fused.status.any()
    for quantity, values in general.all_values.items():
        difference = np.abs(fused.values[quantity] - values)
        assert np.all(difference <= fused.errors[quantity] + general.all_errors[quantity])
    assert all(np.all(fused.errors[key] <= 1e-8 * fused.values[key]) for key in general.values)


@pytest.mark.parametrize("name", PAPER_ENSEMBLES)
@pytest.mark.parametrize("rtol", [1e-3, 1e-7])
def test_stated_errors_cover_the_true_ones(name, rtol):
    batch = family(name).draw(3, 0, 500)
    rough, exact = solve_batch(batch, rtol), solve_batch(batch, 1e-10)
    for quantity, values in rough.all_values.items():
        misses = np.abs(values - exact.all_values[quantity]) / (
            rough.all_errors[quantity] + exact.all_errors[quantity]
        )
        assert np.percentile(misses, 99) < 1
        assert misses.max() < SAFETY


STEADY = """
parameters: {k: {loguniform: {low: 1e-6, high: 1e4}}}
edges: [{between: [1, 2], rates: [k, 1], observed: A}, {between: [2, 3], force: 1},
        {between: [3, 1]}, {between: [3, 4], kappa: k}, {between: [4, 1], observed: B}]
"""


@pytest.mark.parametrize(
    "source", [family("diamond_blue"), family("triangle_strong"), parse_family(STEADY)]
)
def test_no_bit_depends_on_the_neighbours_in_a_batch(source):
    whole = columns(solve_batch(source.draw(5, 0, 40), resolved=True))
    for start, stop in ((0, 1), (3, 4), (4, 17), (17, 40)):
        for name, column in columns(
            solve_batch(source.draw(5, start, stop), resolved=True)
        ).items():
            np.testing.assert_array_equal(column, whole[name][start:stop], name)
