"""No pulse hides between the samples of the compiled solver."""

import numpy as np
import pytest
from random_networks import random_network

from phasewait import solve
from phasewait.ensembles.batch import solve_batch, solve_compiled
from phasewait.model.file import parse_family
from phasewait.solvers.compiled.sharpness import samples_needed
from phasewait.support.accuracy import Status

X = "sin(pi*(t - centre))"
PULSES = [  # each about 1/1000 of the period wide
    f"exp(-({X}/0.002)**2)",
    f"1/(1 + ({X}/0.002)**2)**4",
    f"(1 - {X}**2)**200000",
    f"2**(-({X}/0.002)**2)",
    f"(1 - tanh(({X}/0.002)**2))",
]


def with_rate(rate, switches=""):
    source = parse_family(f"""
        parameters: {{centre: {{uniform: {{low: 0.1, high: 0.9}}}}}}
        period: 1
        {switches}
        edges: [{{between: [1, 2], rates: ["{rate}", 1], observed: A}}, {{between: [1, 2]}}]""")
    return source.draw(0, 0, 6)


def needed(rate):
    return samples_needed(with_rate(rate, "switches: []"), *np.mgrid[:2, :1, :6][0], np.zeros(6))


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize(("base", "switches"), [("2", ""), ("2 + t", "switches: []")])
def test_a_pulse_too_short_for_all_grids_is_left_to_the_general_solver(pulse, base, switches):
    batch = with_rate(f"{base} + 100*{pulse}", switches)
    assert np.all(solve_compiled(batch, 1e-4).status == Status.UNRESOLVED)


def test_a_low_pulse_is_resolved_by_the_phases_and_not_only_by_the_fine_steps():
    batch = parse_family(random_network("pulse", 242)).draw(0, 0, 1)
    rough, fine = (solve_compiled(batch, rtol) for rtol in (1e-4, 1e-8))
    name = "sigma_psi_averaged"
    assert abs(rough.values[name] - fine.values[name]) <= rough.errors[name]


def test_a_sweep_finds_a_pulse_on_a_sawtooth():
    batch = with_rate(f"2 + t + 100*{PULSES[0]}", "switches: []").take([0])
    alone = solve(batch[0], 1e-4, quantities=["sigma"]).sigma
    assert solve_batch(batch, 1e-4).values["sigma"] == pytest.approx(alone, rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "ranges"),
    [
        ("2 + 1e-9*sin(50*pi*t)", 100),
        ("exp(-3*t*t)", 6),
        ("2 + tanh(9*(t - centre))", 9),
        ("1/(0.01 + t)", 100),
        ("sqrt(0.01 + t)", 100),
        ("9 + log(0.01 + t)", 100),
        ("1 + t**40", 40),
        ("where(centre < 1, exp(t), exp(99*t))", 1),
        ("1 + t", 0),
        ("2 + tanh(exp(t))", np.e),
    ],
)
def test_the_samples_follow_the_fastest_argument(rate, ranges):
    assert needed(rate) == pytest.approx(ranges / 2)


@pytest.mark.parametrize("rate", [f"1 + exp(-({X}/0.2)**2)", "1 + 1/(1 + exp(-10*sin(2*pi*t)))"])
def test_wide_pulses_and_rounded_steps_stay_with_the_compiled_solver(rate):
    assert not solve_compiled(with_rate(rate), 1e-6).status.any()
