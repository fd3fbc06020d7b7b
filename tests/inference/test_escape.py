"""σ̂_esc from a record, and the held-out limits that it rests on."""

import numpy as np
import pytest
from inference_claims import escape_trial
from references import ROOT, reference_network
from scipy.special import stdtrit

from phasewait.inference.bounds.escape import escape_scores
from phasewait.inference.calibration import BLOCKS, FOLDS
from phasewait.inference.kinetics.hidden_fluxes import Fluxes, HiddenFluxes, hidden_fluxes
from phasewait.inference.premises.examination import examine
from phasewait.inference.recorded import infer
from phasewait.inference.statistics.held_out import fit_log_ratio, score
from phasewait.inference.statistics.phases import even_phases
from phasewait.model.file import load_network, parse_family
from phasewait.records.simulation import simulate
from phasewait.solvers.solution import solve

TIMES = np.ones(BLOCKS)


def scores_of(escape):
    return escape_scores([HiddenFluxes([escape], {})] * FOLDS, even_phases(None), TIMES)


@pytest.mark.parametrize(("a", "b"), [(30, 30), (30, 25), (30, 3), (30, 0.05)])
def test_the_held_out_limit_of_two_poisson_fluxes(a, b):
    generator, truth, lows = np.random.default_rng(1), (a - b) * np.log(a / b), []
    for _ in range(150):
        forward, backward = generator.poisson([[[a]], [[b]]], (2, BLOCKS, 1)).astype(float)
        x = fit_log_ratio({}, forward, backward)
        scores = score(x, forward, backward) + score(-x, backward, forward)
        lows.append(scores.estimate(TIMES, 0.05).low)
    assert np.mean(np.array(lows) > truth) <= 0.08
    # With the true x, the score has this standard error, and the limit lies t such errors low.
    # Fitting x costs little more. The median of 150 limits is known to a tenth of the error.
    x = np.log(a / b)
    error = np.sqrt((a * (x + 1 - b / a) ** 2 + b * (1 - x - a / b) ** 2) / BLOCKS)
    ideal = truth - stdtrit(BLOCKS - 1, 0.95) * error
    assert np.median(lows) == pytest.approx(ideal, abs=error / 3)


def limits_under_noise(a, b, noise):
    generator, lows = np.random.default_rng(2), []
    for _ in range(60):
        shared, own = generator.normal(0, [[[noise]], [[0.1]]], (2, BLOCKS, 1))
        fluxes = Fluxes(a + shared + own, b + shared - own)
        lows.append(scores_of(fluxes).estimate(TIMES).low)
    return np.array(lows)


@pytest.mark.parametrize(("a", "b", "noise"), [(0, 0, 1), (2, 1, 0.1), (2, 1, 10)])
def test_noise_cannot_inflate_an_escape(a, b, noise):
    """Noise makes fluxes negative, at which the plain formula has no limit."""
    lows, truth = limits_under_noise(a, b, noise), (a - b) * np.log(a / b) if b else 0
    assert np.mean(lows > truth) <= 0.07
    assert max(lows) <= 1.5 * truth + 0.01


def test_little_noise_leaves_most_of_an_escape():
    assert np.median(limits_under_noise(2, 1, 0.1)) > 0.85 * np.log(2)


def test_the_fluxes_of_a_ring_with_known_rates():
    text = """edges: [{between: [a, b], rates: [2, 1], observed: L},
      {between: [b, c], rates: [1.5, 0.5]}, {between: [c, a], rates: [1, 0.7]}]"""
    network = parse_family(text).draw(0, 0, 1)[0]
    a, b, c = solve(network).occupations(np.zeros(1))[0]
    examination = examine(simulate(network, 500_000, seed=1))
    totals, links = hidden_fluxes(examination.hazards, examination.hidden_steps.boundary)[0]
    found = [flux for fluxes in (*totals, links[0, 1]) for flux in (fluxes.out, fluxes.back)]
    for flux, truth in zip(found, [0.7 * a, c, 1.5 * b, 0.5 * c, 0, 0], strict=True):
        assert abs(flux.mean() - truth) < 3.5 * flux.std() / BLOCKS**0.5 < 0.15


def test_the_escape_bound_carries_the_claim_of_the_enzyme():
    network = load_network(ROOT / "examples" / "enzyme.yaml")
    inference, truth = infer(simulate(network, 300_000, seed=3), 2), solve(network, 1e-5)
    found = inference.estimates["sigma_escape"]
    assert 2 * truth.sigma_pk < found.low < truth.sigma_escape < found.high
    assert inference.claim.estimator == "sigma_escape"


@pytest.mark.parametrize("name", ["two_lead_dot", "two_state_motor", "four_state_steady"])
def test_a_hidden_edge_between_boundary_states_counts_once(name):
    network = reference_network(name)
    truth = solve(network).sigma_escape
    found = [infer(simulate(network, 300_000, seed)).estimates["sigma_escape"] for seed in range(3)]
    low, high = np.median([[estimate.low, estimate.high] for estimate in found], axis=0)
    assert 0.5 * truth < low < truth < high


def test_a_hidden_edge_beside_an_observed_one_is_not_ruled_out():
    inference = infer(simulate(reference_network("two_lead_dot"), 20_000, seed=1))
    assert inference.least_hidden_steps["L+"]["L+"] == 1


@pytest.mark.parametrize("kind", ["rings, 10^4", "rings in equilibrium, 10^4"])
def test_a_quick_part_of_the_study(kind):
    rows = [escape_trial(kind, seed) for seed in range(8)]
    assert sum(row["found"][1] > row["true"] for row in rows if row["found"]) == 0
    assert sum(row["found"] is not None for row in rows) >= 6


def test_rounding_errors_make_no_claim():
    """In a chain, the two directions alternate, and their currents cancel to the last digit."""
    fluxes = Fluxes(np.full((BLOCKS, 1), 0.1 + 0.2), np.full((BLOCKS, 1), 0.3))
    scores = scores_of(fluxes)
    assert scores.blocks.sum() > 0
    assert scores.estimate(TIMES).low == 0
