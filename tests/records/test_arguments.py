"""The functions refuse what the commands' options would."""

from functools import partial

import numpy as np
import pytest
from references import reference_network

import phasewait
from phasewait import fit, infer, infer_exact, read_events, simulate, write_events

NETWORK = reference_network("four_state_steady")
RECORD = phasewait.make_level_record(list("abab"), [1, 2, 1, 2])
TRACES = phasewait.make_traces([0.1, 0.9, 1.0], 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (partial(simulate, "network.yaml", 10, 1), "load_network"),
        (partial(simulate, NETWORK, 10, 1, 0.01), "reversed must be True or False"),
        (partial(infer, RECORD, single_edges="no"), "single_edges must be True or False"),
        (partial(fit, NETWORK, RECORD, starts=True), "whole number"),
        (partial(fit, NETWORK, RECORD, sensitivity="no"), "True or False"),
        (partial(fit, NETWORK, RECORD, each=[1]), "a value for each record"),
        (partial(read_events, None), "path"),
        (partial(read_events, np.ones(3)), "make_record"),
        (partial(read_events, "events.csv", restart_clock="no"), "True or False"),
        (partial(write_events, TRACES, "events.csv"), "takes a Record"),
        (partial(infer_exact, 1, 2, 3, None, ["L+", "L-"]), "must be functions"),
    ],
)
def test_a_bad_argument_is_named(call, cause):
    with pytest.raises(phasewait.InputError, match=cause):
        call()


@pytest.mark.parametrize(
    "wrong", [{"period": -1}, {"period": "auto"}, {"transitions": ["L+"]}, {"phases": [np.nan]}]
)
def test_infer_exact_names_a_bad_argument(wrong):
    true = phasewait.solve(NETWORK)
    arguments = {"period": None, "transitions": true.transitions} | wrong
    with pytest.raises(phasewait.InputError, match=next(iter(wrong))):
        infer_exact(true.psi, true.psi_averaged, true.event_rates, **arguments)


def test_a_count_may_be_written_as_on_the_command_line():
    assert len(simulate(NETWORK, 1e2, 1).times) == 100
