"""The independent check never confirms a value that lacks a pulse."""

import pytest
from references import network_from

from phasewait.quantities import computed
from phasewait.solvers.reference import ivp

RING = """
period: 1
{switches}
edges:
  - {{between: [1, 2], force: 1, observed: A}}
  - {{between: [2, 3], rates: ["1 + {pulse}", "1 + {reverse}"]}}
  - {{between: [3, 1]}}
"""
X = "(1e5*sin(pi*(t - 0.3705))/pi)"
TALL, UP_AND_DOWN = f"1e5*exp(-{X}^2)", f"2*{X}*cos(pi*(t - 0.3705))*exp(-{X}^2)"


@pytest.mark.parametrize("switches", ["", "switches: [0.5]"])
@pytest.mark.parametrize(("pulse", "reverse"), [(TALL, TALL), (UP_AND_DOWN, 0)])
def test_a_missed_pulse_is_named_with_its_remedy(monkeypatch, switches, pulse, reverse):
    monkeypatch.setattr(ivp, "_PASSES", 2)
    network = network_from(RING.format(switches=switches, pulse=pulse, reverse=reverse))
    check = ivp.solve_by_integration(network, 1e-6, quantities=computed())
    assert not check.converged
    assert "a pulse" in check.cause and "`switches`" in check.cause


def test_the_remedy_works():
    text = RING.format(switches="switches: [0.37044, 0.37056]", pulse=TALL, reverse=TALL)
    check = ivp.solve_by_integration(network_from(text), 1e-5, quantities=computed())
    assert check.converged
    assert check.values["sigma"] == pytest.approx(0.121044005, rel=1e-5)
