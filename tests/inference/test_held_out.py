"""The limit has the risk that it states, and rests on nothing that its own blocks chose."""

from dataclasses import replace

import numpy as np
import pytest
from inference_faults import level_record
from references import reference_network

from phasewait.inference.calibration import BLOCKS
from phasewait.inference.claim import HeldOutBounds
from phasewait.inference.kinetics.hidden_fluxes import fit_state
from phasewait.inference.premises.examination import examine
from phasewait.inference.statistics.held_out import FOLD, TRAINING, Scores, fit_log_ratio
from phasewait.inference.statistics.phases import even_phases
from phasewait.records.simulation import simulate


def test_the_claim_lies_as_many_standard_errors_down_as_its_risk_asks():
    """A ring with the rates 2 and 1 has two Poisson counts, and so a known standard error.

    Two bounds share the risk of 5%, and Student's t for 2.5% with 39 degrees of freedom is 2.02.
    """
    x, distances = np.log(2), []
    for seed in range(6):
        generator = np.random.default_rng(seed)
        steps = generator.choice([1, -1], 50_000, p=[2 / 3, 1 / 3])
        lengths = generator.exponential(1 / 3, len(steps))
        record = level_record(np.r_[0, lengths.cumsum()], np.append(steps.cumsum() % 3, 0))
        a, b = np.sum(steps[1:] > 0), np.sum(steps[1:] < 0)
        error = np.sqrt(a * (x + 1 / 2) ** 2 + b * (x + 1) ** 2)
        claim = HeldOutBounds(examine(record, dead_time=0)).claim(["sigma_n"])
        distances.append(((a - b) * np.log(a / b) - claim.low * lengths.sum()) / error)
    assert np.mean(distances) == pytest.approx(2.02, abs=0.25)


def test_the_limit_is_that_of_the_worst_case():
    noise = np.tile([1.0, -1], BLOCKS // 2)  # its mean has the standard error 1/√39
    cases = Scores(np.array([10 + noise, 10.1 + 3 * noise]))
    assert cases.estimate(np.ones(BLOCKS), 0.05).low == pytest.approx(
        10.1 - 3 * 1.6849 / 39**0.5, 1e-4
    )


def test_an_event_that_did_not_occur_is_charged_for():
    low = Scores(np.full(BLOCKS, 10.0), unseen=(20.0,)).estimate(np.ones(BLOCKS), 0.05).low
    assert low * BLOCKS == pytest.approx(400 - 20 * (1 + 1.6849), 1e-4)


def test_a_log_ratio_does_not_see_its_own_fold():
    forward, backward = np.random.default_rng(1).poisson(5, (2, BLOCKS, 64)).astype(float)
    terms = even_phases(1).terms("phase")
    before = fit_log_ratio(terms, forward, backward)
    forward[FOLD == 2, :20] *= 3
    changed = (fit_log_ratio(terms, forward, backward) != before).any(axis=1)
    assert changed.tolist() == [True, True, False, True, True]


def test_the_window_of_a_slope_does_not_see_its_own_fold():
    """A spike of short waits in one fold narrows the windows of the others alone."""
    examination = examine(simulate(reference_network("four_state_steady"), 100_000, seed=1))
    hazards, boundary = examination.hazards, examination.hidden_steps.boundary
    exits = hazards.exits(boundary.entering(0), boundary.leaving(0))
    hits = exits.hits.copy()
    hits[FOLD == 2, : exits.size_for(0.2)] *= 3
    before, after = (
        np.array([fit_state(own, training).brief for training in TRAINING])
        for own in (exits, replace(exits, hits=hits))
    )
    assert (after < before / 2).tolist() == [True, True, False, True, True]
