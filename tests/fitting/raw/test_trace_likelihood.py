"""The likelihood of raw traces against brute force on a fine grid of time."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from phasewait.fitting.likelihoods.unknowns import RateModel, Unknowns
from phasewait.fitting.raw.inputs import trace_likelihood
from phasewait.fitting.raw.levels import idealise
from phasewait.model.file import parse_family, single_network
from phasewait.records.traces import make_traces
from phasewait.support.arrays import numerics

SCHEME = """
parameters:
  k: {fit: {start: 2, low: 0}}
  depth: {fit: {start: 0.8}}
  top: {fit: {start: 1}}
  noise: {fit: {start: 0.15, low: 0}}
  exposure: EXPOSURE
  wild: {fit: {start: 0.02, low: 0}}
levels: LEVELS
signal: {means: MEANS, noise: NOISE, exposure: exposure, outliers: wild}
edges:
  - {between: [1, 2], kappa: k, force: 0.5}
  - {between: [2, 3], kappa: 3}
  - {between: [3, 1], kappa: 1}
"""
THREE_LEVELS = "{a: [1], b: [2], c: [3]}", "{a: 0, b: 0.3, c: top}", "{a: noise, b: 0.2, c: 0.3}"
TWO_LEVELS = "{a: [1, 3], b: [2]}", "{a: 0, b: top}", "{a: noise, b: 0.25}"
STEADY = "energies: {1: depth}"
SMOOTH = "period: 1.7\nenergies: {1: depth*cos(2*pi*t/1.7)}"
SWITCHED = "period: 1.71\nswitches: [0.63]\nenergies: {1: 'where(t < 0.63, depth, -depth)'}"
FRAME = 0.3
UNKNOWN = "{fit: {start: 0.6}}"


def make(driving, levels, exposure):
    text = SCHEME.replace("EXPOSURE", exposure) + driving
    for key, value in zip(("LEVELS", "MEANS", "NOISE"), levels, strict=True):
        text = text.replace(key, value)
    return parse_family(text).draw(0, 0, 1)[0]


def some_traces():
    samples = np.random.default_rng(1).choice([0, 0.3, 1], 14) + np.linspace(-0.3, 0.2, 14)
    samples[4] = np.nan
    return make_traces(samples, FRAME, [0] * 9 + [1] * 5)


def likelihood_of(network, traces, refinement, start_state=None):
    model = RateModel(network.description, Unknowns([network]))
    found = trace_likelihood(traces, model, start_state, [])
    return found.refined(model.unknowns.start, refinement), model.unknowns.start


def half_steps(network, start, step, count):
    """The propagator over half of each step, with the rates of the step's middle."""
    graph, rates = network.graph, network.rates(start + step * (np.arange(count) + 0.5))
    generators = np.zeros((count, 3, 3))
    generators[:, graph.sources, graph.targets] = rates.T
    return expm((generators - generators.sum(axis=2)[..., None] * np.eye(3)) * step / 2)


def brute_force(network, traces, steps, start_state):
    """Follow the state, and how many steps of the exposure were spent in each level."""
    signal, step, names = network.signal, FRAME / steps, list(network.levels)
    level_of = [names.index(network.description.level_of[s]) for s in network.graph.states]
    exposed = round(signal.exposure * steps)
    counts = np.indices((exposed + 1,) * (len(names) - 1))
    shares = np.array([*counts, exposed - counts.sum(axis=0)]).clip(0) / exposed
    mean, variance = np.tensordot([signal.means, signal.noise**2], shares, 1)
    total = 0.0
    for start, samples, after_gap in zip(
        traces.starts, traces.each_segment(), traces.follows_gap, strict=True
    ):
        period = network.period or 1.0
        cycle = np.eye(3)
        for half in half_steps(network, start, period / (57 * steps // 10), 57 * steps // 10):
            cycle = cycle @ half @ half
        row = np.linalg.matrix_power(cycle, 50)[0]
        if start_state is not None and not after_gap:
            row = np.eye(3)[start_state]
        for n, sample in enumerate(samples):
            joint = np.zeros((*mean.shape, 3))
            joint[(0,) * mean.ndim] = row
            for index, half in enumerate(half_steps(network, start + n * FRAME, step, steps)):
                joint = joint @ half
                for state, level in enumerate(level_of):
                    if index < exposed and level < mean.ndim:
                        joint[..., state] = np.roll(joint[..., state], 1, level)
                joint = joint @ half
            density = (1 - signal.outliers) * norm.pdf(sample, mean, np.sqrt(variance))
            row = np.tensordot(density + signal.outliers / np.ptp(traces.samples), joint, mean.ndim)
            total, row = total + np.log(row.sum()), row / row.sum()
    return total


@pytest.mark.parametrize(
    ("driving", "levels", "exposure", "start_state"),
    [
        (STEADY, THREE_LEVELS, "1", None),
        (STEADY, TWO_LEVELS, UNKNOWN, 2),
        (SMOOTH, THREE_LEVELS, UNKNOWN, None),
        (SMOOTH, TWO_LEVELS, "1", 1),
        (SWITCHED, TWO_LEVELS, UNKNOWN, None),
    ],
)
def test_value_and_gradient(driving, levels, exposure, start_state):
    network, traces = make(driving, levels, exposure), some_traces()
    coarse, fine = (brute_force(network, traces, steps, start_state) for steps in (40, 80))
    with numerics():
        likelihood, x = likelihood_of(network, traces, 3, start_state)
        # The error of the brute force falls with the square of its step.
        assert likelihood.value(x) == pytest.approx((4 * fine - coarse) / 3, abs=1e-5)
        likelihood, x = likelihood.refined(x, 0), x + 0.01  # where no exposure ends at a switch
        steps = 1e-5 * np.eye(len(x))
        slopes = [
            (likelihood.value(x + step) - likelihood.value(x - step)) / 2e-5 for step in steps
        ]
        assert likelihood.with_gradient(x)[1] == pytest.approx(slopes, abs=1e-6)
        assert likelihood.residuals(x).scores.sum(axis=1) == pytest.approx(slopes, rel=0.01)


@pytest.mark.parametrize("driving", [SMOOTH, SWITCHED])
def test_interpolating_over_the_phase_agrees_with_a_table_for_each_phase(driving):
    network, generator = make(driving, TWO_LEVELS, "0.6"), np.random.default_rng(2)
    samples = generator.uniform(0, 1, 1200)
    samples[::60], samples[1::60] = -0.2, 1.2  # so that all parts have one range of outliers
    traces = make_traces(samples, 0.1 * np.pi)
    with numerics():
        likelihood, x = likelihood_of(network, traces, 1)
        few = likelihood_of(network, traces.beginning(60), 1)[0]
        assert (few.tables(x).phases.weights == 1).all()
        assert likelihood.tables(x).phases.weights.shape == (1200, 4)
        assert likelihood.log_densities(x)[:60] == pytest.approx(few.log_densities(x), abs=1e-4)


@pytest.mark.parametrize("exposure", [1, 0.6])
def test_a_leak_into_all_levels_only_shifts_each_sample(exposure):
    def without_outliers(means):
        network = make(SMOOTH, (TWO_LEVELS[0], means, TWO_LEVELS[2]), str(exposure))
        return single_network(network.description.with_parameters({"wild": 0}))

    omega, leak = 2 * np.pi / 1.7, "depth*sin(2*pi*t/1.7)"
    traces = make_traces(np.random.default_rng(2).uniform(0, 1, 400), 0.1 * np.pi)
    exposed = omega * np.add.outer([0, exposure * traces.frame_time], traces.times)
    shifts = -0.8 * np.diff(np.cos(exposed), axis=0)[0] / (exposed[1] - exposed[0])
    leaking = without_outliers(f"{{a: {leak}, b: top + {leak}}}")
    with numerics():
        plain, x = likelihood_of(without_outliers(TWO_LEVELS[1]), traces, 1)
        shifted = likelihood_of(leaking, replace(traces, samples=traces.samples + shifts), 1)[0]
        assert shifted.log_densities(x) == pytest.approx(plain.log_densities(x), abs=1e-3)
        shifted, steps = shifted.refined(x, 0), 1e-5 * np.eye(len(x))
        slopes = [(shifted.value(x + step) - shifted.value(x - step)) / 2e-5 for step in steps]
        assert shifted.with_gradient(x)[1] == pytest.approx(slopes, rel=1e-5)


def test_instants_give_the_plain_hidden_markov_model_in_any_unit():
    unit, traces = 1e-10, some_traces().beginning(4)
    levels = TWO_LEVELS[0], f"{{a: 5e-8, b: 5e-8 + {unit}}}", f"noise*{unit}"
    network = make(STEADY, levels, "0")
    step = np.linalg.matrix_power(half_steps(network, 0, FRAME, 1)[0], 2)
    row = np.linalg.matrix_power(step, 1000)[0]
    for sample in traces.samples:
        density = 0.98 * norm.pdf(sample, [0, 1, 0], 0.15) + 0.02 / np.ptp(traces.samples)
        row = (row * density / unit) @ step
    with numerics():
        likelihood, x = likelihood_of(
            network, replace(traces, samples=5e-8 + unit * traces.samples), 2
        )
        assert likelihood.value(x) == pytest.approx(np.log(row.sum()), abs=1e-6)


def test_a_sample_that_straddles_a_jump_gets_the_level_of_its_middle():
    network = make(STEADY, (*TWO_LEVELS[:2], "0.02"), "1")
    traces = make_traces([0, 0, 0.45, 1, 1, 0.55, 0, np.nan, 1, 1], FRAME)
    dwells = idealise(network, traces).dwells()
    assert dwells.levels.tolist() == [0, 1, 0, 1]
    assert np.c_[dwells.starts, dwells.ends] / FRAME == pytest.approx(
        np.array([[0, 3], [3, 6], [6, 7], [8, 10]])
    )
