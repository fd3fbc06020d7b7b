"""The test of the fit: how often it rejects a right model, and what it notices in a wrong one."""

import numpy as np
import pytest
from fit_models import network
from scipy.signal import lfilter
from scipy.stats import kstest, norm
from two_states import TWO, fixed

import phasewait
from phasewait.fitting.likelihoods.goodness import (
    GoodnessOfFit,
    Residuals,
    ResidualSums,
    smooth_test,
)

pytestmark = pytest.mark.filterwarnings("error")


def test_the_level_is_five_percent():
    assert [GoodnessOfFit(p, "").fails for p in (0.049, 0.051)] == [True, False]


def test_p_is_uniform_although_the_fit_has_made_a_sum_small():
    """Normal samples with a fitted mean: the first of the two sums is then always 0."""

    def p_value(samples):
        errors = samples - samples.mean()
        block = ResidualSums(
            np.ones(len(errors), bool), ["", ""], np.array([errors, errors**2 - 1])
        )
        return smooth_test([Residuals(errors[None], [block])]).p_value

    p_values = [*map(p_value, np.random.default_rng(0).normal(size=(400, 1000)))]
    assert kstest(p_values, "uniform").pvalue > 0.01


def test_driving_that_the_scheme_lacks_is_named():
    driven = TWO.replace("c*up", "up*exp(c*cos(2*pi*t))") + "period: 1"
    record = phasewait.simulate(fixed(driven, up=5, down=5, c=0.3), 5000, seed=1)
    test = phasewait.fit(network(driven), record, {"c": 0}).goodness_of_fit
    assert test.p_value < 1e-4
    assert "the dependence on the phase" in test.worst


def test_memory_is_noticed_where_each_dwell_has_the_right_distribution():
    correlated = lfilter(
        [np.sqrt(1 - 0.2**2)], [1, -0.2], np.random.default_rng(0).normal(size=3000)
    )
    record = phasewait.make_level_record(["shut", "open"] * 1500, -norm.logsf(correlated))
    test = phasewait.fit(network(TWO), record).goodness_of_fit
    assert test.p_value < 1e-4
    assert "memory" in test.worst


def test_a_right_model_passes_with_frames_as_long_as_a_dwell():
    record = phasewait.simulate(network(TWO), 5000, seed=1, frame_time=1.0)
    assert phasewait.fit(network(TWO), record).goodness_of_fit.p_value > 0.01
