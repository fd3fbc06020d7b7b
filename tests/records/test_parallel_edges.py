"""Two edges between the same two states stay apart in a simulation."""

import numpy as np
import pytest
from references import reference_network

import phasewait


@pytest.mark.parametrize(
    ("name", "current"), [("two_lead_dot", 0.25), ("two_state_motor", 66.1156)]
)
def test_the_observed_edge_carries_its_current(name, current):
    record = phasewait.simulate(reference_network(name), 100_000, seed=1)
    forward, backward = np.bincount(record.transitions, minlength=2)
    assert (forward - backward) / np.ptp(record.times) == pytest.approx(current, rel=0.02)
