"""The search, on a likelihood whose maximum and numerical error are known."""

import io
from dataclasses import dataclass

import numpy as np
import pytest
from fit_models import network
from tqdm import tqdm
from two_states import TWO

from phasewait.fitting.likelihoods.base import Likelihood, RecordLikelihood
from phasewait.fitting.likelihoods.unknowns import RateModel, Unknowns
from phasewait.fitting.search import Search

ERROR = 0.01


@dataclass(frozen=True, kw_only=True)
class Parabola(RecordLikelihood):
    """Its top is at x = 1, but for a `bias` in standard errors, which refinement multiplies."""

    bias: float
    factor: float
    remedy, size = "Try this", 1

    def with_gradient(self, x):
        z = (x - 1) / ERROR - self.bias * self.factor**self.refinement
        return -z @ z / 2, -z / ERROR

    def value(self, x):
        return self.with_gradient(x)[0]

    def shortened(self):
        return self

    def halves(self):
        raise NotImplementedError

    def residuals(self, x):
        raise NotImplementedError


def search_of(bias=0.0, factor=1.0, screen=None):
    model = network(TWO)
    model = RateModel(model.description, Unknowns([model]))
    progress = tqdm(file=screen, disable=not screen, bar_format="{desc}", mininterval=0, miniters=0)
    return Search(
        Likelihood([Parabola(model=model, bias=bias, factor=factor)]), np.zeros(2), progress
    )


def test_tables_are_refined_until_they_no_longer_move_the_maximum():
    search = search_of(bias=3, factor=0.1)
    assert search.converged_maximum(np.ones(2)).x == pytest.approx(1, abs=0.1 * ERROR)
    assert not search.warnings


def test_a_likelihood_that_does_not_converge_is_flagged_with_its_remedy():
    search = search_of(bias=3, factor=0.9)
    search.converged_log_likelihood(search.converged_maximum(np.ones(2)).x)
    assert "did not converge" in search.warnings[0]
    assert search.warnings[0].endswith("Try this")


def test_the_progress_names_each_start():
    search_of(screen=(screen := io.StringIO())).maxima(starts=8)
    assert "start 3 of at most 8" in screen.getvalue()
    assert "start 4" not in screen.getvalue()
