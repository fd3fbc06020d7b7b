"""A short pulse is resolved or flagged, whatever its shape, width and place."""

import numpy as np
import pytest
from references import network_from

import phasewait
from phasewait.ensembles.batch import solve_batch
from phasewait.model.file import parse_family
from phasewait.support.accuracy import Status

# A barrier that opens once a period, for 1e-5 of it.
NARROW = """
period: 1
edges:
  - {between: [1, 2], force: 1, observed: A}
  - {between: [2, 3], kappa: 1 + 1e5*exp(-(1e5*sin(pi*(t - 0.37))/pi)^2)}
  - {between: [3, 1]}
"""
# Each shape in X = (t - centre)/width, with its area.
SHAPES = {
    "exp(-X^2)": np.sqrt(np.pi),
    "1/(1 + X^2)^3": 3 * np.pi / 8,
    "1/(1 + exp(X^2))": np.sqrt(np.pi) * 0.6048986434216304,  # Dirichlet's η(1/2)
    "max(0, 1 - X^2)^4": 256 / 315,
    "where(abs(X) < 1, (1 - X^2)*(1 - X^2), 0)": 16 / 15,
}
X = "(sin(pi*(t - centre))/(pi*width))"


def pulsed_pair(shape, width="1e-6", centre="0.37", switches="", base=1, x=X):
    """Two states, whose rates share one factor f(t). So p stays put, and σ = ⟨f⟩ ln 2."""
    f = f"({base} + {shape.replace('X', x)}/width)"
    return f"""
        parameters: {{width: {width}, centre: {centre}}}
        period: 1
        {switches}
        edges:
          - {{between: [1, 2], rates: ["2*{f}", "{f}"], observed: A}}
          - {{between: [1, 2], rates: ["{f}", "2*{f}"]}}"""


def test_a_barrier_that_opens_for_a_moment():
    solution = phasewait.solve(network_from(NARROW))
    assert solution.converged
    # From DOP853 with steps that close in on the pulse. Without the pulse, σ is 0.1067.
    assert solution.sigma == pytest.approx(0.121044005, abs=1e-9)
    assert solution.sigma_psi_resolved == pytest.approx(solution.sigma, rel=1e-8)  # one cycle


@pytest.mark.parametrize(("shape", "area"), SHAPES.items())
def test_a_pulse_of_any_shape_adds_its_area(shape, area):
    solution = phasewait.solve(network_from(pulsed_pair(shape)), 1e-4, resolved=False)
    assert solution.converged
    assert solution.sigma == pytest.approx((1 + area) * np.log(2), rel=1e-7)


@pytest.mark.parametrize("switches", ["", "switches: [0.5]"])
def test_a_sweep_finds_pulses_of_random_width_and_place(switches):
    width, centre = "{uniform: {low: 1e-7, high: 1e-5}}", "{uniform: {low: 0, high: 1}}"
    batch = parse_family(pulsed_pair("exp(-X^2)", width, centre, switches)).draw(0, 0, 2)
    table = solve_batch(batch, 1e-5)
    assert not table.status.any()
    assert table.values["sigma"] == pytest.approx((1 + np.sqrt(np.pi)) * np.log(2), rel=1e-7)


def test_edges_that_are_open_only_in_a_pulse_at_the_end_of_the_period():
    network = network_from(pulsed_pair("exp(-X^2)", centre=0, base=0))
    solution = phasewait.solve(network, 1e-5, resolved=False)
    assert solution.converged
    assert solution.sigma == pytest.approx(np.sqrt(np.pi) * np.log(2), rel=1e-7)


def test_the_reversed_protocol_has_its_pulse_at_the_mirrored_time():
    solution = phasewait.solve(network_from(NARROW).reversed(), 1e-5, resolved=False)
    assert solution.sigma == pytest.approx(0.121044005, abs=1e-7)


@pytest.mark.parametrize("width", ["1e-11", "1e-30"])
def test_a_pulse_too_short_for_double_precision_is_flagged(width):
    solution = phasewait.solve(network_from(pulsed_pair("exp(-X^2)", width)))
    assert solution.status == Status.TOO_LARGE


def test_a_pulse_that_never_returns_is_refused():
    with pytest.raises(phasewait.InputError, match="is not periodic"):
        network_from(pulsed_pair("exp(-X^2)", x="((t - centre)/width)"))


@pytest.mark.parametrize("rate", ["sqrt(t)", "max(2 + t, 2 + t)", "1 + 1/(1 + exp(1e3*(t - 0.5)))"])
def test_roots_idle_branches_and_overflowing_tails_are_not_taken_for_pulses(rate):
    text = (
        f"{{period: 1, switches: [], edges: [{{between: [1, 2], kappa: '{rate}', observed: A}}]}}"
    )
    assert network_from(text).probes.complete


def test_the_rule_for_the_waits_finds_the_pulses_of_later_periods():
    network = network_from(pulsed_pair("exp(-X^2)/5", width="1e-4"))
    solution = phasewait.solve(network, 1e-4, resolved=False)
    waits, weights = solution.wait_quadrature()
    assert weights @ solution.psi_averaged(waits).sum(axis=-1) == pytest.approx(1, abs=1e-3)
