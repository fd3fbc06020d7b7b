"""The pieces of the statistics, against closed forms."""

import numpy as np
import pytest
from inference_baseline import divergence
from references import reference_network

from phasewait.inference.bounds.divergence import per_time
from phasewait.inference.statistics.jackknife import BLOCKS, leave_out, summarise
from phasewait.inference.statistics.phases import PhaseBins, binning_loss, find_phases, waves
from phasewait.inference.statistics.regression import CONSTANT, Regression, fit_counts
from phasewait.inference.statistics.waits import list_waits
from phasewait.model.file import parse_family
from phasewait.records.record import make_record
from phasewait.records.simulation import simulate


def test_the_jackknife_gives_students_interval_for_a_mean():
    sample = np.random.default_rng(1).normal(size=BLOCKS)
    means = leave_out(sample) / leave_out(np.ones(BLOCKS))
    estimate = summarise(np.stack([means, means]))
    assert estimate.high - estimate.value == pytest.approx(
        2.0227 * sample.std(ddof=1) / BLOCKS**0.5, 1e-4
    )
    unbiased_square = sample.mean() ** 2 - sample.var(ddof=1) / BLOCKS
    assert summarise(np.stack([means, means]) ** 2).value == pytest.approx(unbiased_square)


def test_room_above_an_estimate_is_not_taken_for_bias():
    waits = list_waits(make_record(np.arange(401.0), ["L+"] * 401))
    total = np.stack([leave_out(waits.durations())] * 2)
    estimate = summarise(per_time(waits, total, missed=np.array([0, 100])))
    assert [estimate.low, estimate.value, estimate.high] == pytest.approx([1, 1, 1.25])


def test_sheppards_correction_restores_a_binned_divergence():
    wave = waves((np.arange(64_000) + 0.5) / 64_000, 3)
    fine = np.exp(wave.T)  # two densities, a quarter of a wave apart
    exact = np.mean(fine[0] * np.log(fine[0] / fine[1]))
    forward, backward = fine.reshape(2, 64, -1).mean(axis=-1)
    odds = np.log(forward / backward)
    assert np.mean(forward * odds) < 0.994 * exact
    assert np.mean(forward * (odds + binning_loss(odds))) == pytest.approx(exact, rel=5e-4)
    assert not binning_loss(np.repeat([3.0, -1], 32)).any()


def test_firths_correction_adds_half_a_count():
    design, hits = np.array([[1.0, 0], [1, 1]]), np.array([0.0, 7])
    fit = fit_counts(design, hits, np.array([10.0, 10]), prior_width=1e3, logistic=True)
    assert fit.mean == pytest.approx([0.5 / 11, 7.5 / 11], rel=0.05)


def test_selection_finds_a_lone_high_harmonic():
    turns = np.arange(64) / 64
    hits = np.random.default_rng(1).poisson(5 * np.exp(0.2 * waves(turns, 7)[:, 0]), (BLOCKS, 64))
    terms = {("wave", order): waves(turns, order) for order in range(4, 12)}
    assert Regression(terms, hits, np.ones(hits.shape), prior_width=3).select() == {
        CONSTANT,
        ("wave", 7),
    }


def test_exposure_is_exact_on_uneven_bins():
    phases = PhaseBins(np.array([0, 0.5, 2.0]), switches=(0.5,))
    waits = list_waits(make_record([0.25, 1.0, 6.1], ["L+", "L-", "L+"]))
    assert phases.exposure(waits).sum(axis=0) == pytest.approx([0.25 + 1 + 0.1, 4.5])


def test_switches_are_found_and_smooth_driving_has_none():
    text = """{period: 1, switches: [0.37], edges: [
      {between: [a, b], force: "where(t < 0.37, 1, -1)", observed: L}, {between: [b, c]}]}"""
    record = simulate(parse_family(text).draw(0, 0, 1)[0], 100_000, seed=1)
    switches = np.sort((np.array(find_phases(list_waits(record), 1).switches) + 0.1) % 1)
    assert switches == pytest.approx([0.1, 0.47], abs=0.002)
    network = reference_network("triangle_strong")
    assert find_phases(list_waits(simulate(network, 100_000, 1)), network.period).switches == ()


@pytest.mark.parametrize("sampling", [0, 1e-4, 0.03, 0.25])
def test_the_sampling_interval_is_found(sampling):
    times = np.random.default_rng(1).exponential(size=20_000).cumsum()
    rounded = np.round(times / sampling) * sampling if sampling else times
    waits = list_waits(make_record(rounded, ["L+", "L-"] * 10_000))
    assert waits.sampling == pytest.approx(sampling, rel=1e-3)


def test_the_baseline_converges_to_the_divergence_of_two_exponentials():
    x, y = np.random.default_rng(1).exponential([[1], [2]], size=(2, 100_000))
    assert divergence(x, y) == pytest.approx(np.log(2) - 0.5, abs=0.015)
