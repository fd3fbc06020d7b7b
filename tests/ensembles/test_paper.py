"""The paper's ensembles, against 20,000 draws of each from an independent solver."""

import numpy as np
import pytest
from references import ROOT

from phasewait.ensembles.batch import solve_batch
from phasewait.model.file import load_family

DRAWS = 5000
# Median σ; σ̂_Ψ/σ and σ̂_pk/σ̂_Ψ at 5%, 50% and 95%; shares with σ̂_Ψ > σ and with σ̂_pk > σ̂_Ψ.
EXPECTED = {
    "diamond_indigo": (5.10, (0.9931, 0.9975, 0.9994), (0.208, 0.306, 0.416), 0, 0),
    "diamond_blue": (9.81, (0.368, 0.624, 0.888), (0.335, 0.525, 0.937), 0, 0.036),
    "triangle_weak": (5.47, (0.733, 0.920, 0.994), (0.275, 0.381, 0.511), 42 / 20_000, 0.0003),
    "triangle_strong": (10.79, (0.355, 0.517, 0.762), (0.497, 0.792, 1.166), 5 / 20_000, 0.166),
}


def assert_share(flags, expected):
    spread = np.sqrt(max(expected, 1 / DRAWS) * (1 - expected) * (1 / DRAWS + 1 / 20_000))
    assert np.mean(flags) == pytest.approx(expected, abs=4 * spread)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_ensemble_agrees_within_sampling_error(name):
    table = solve_batch(
        load_family(ROOT / "config" / "networks" / f"{name}.yaml").draw(1, 0, DRAWS)
    )
    assert not table.status.any()
    sigma, averaged, pk = (table.values[key] for key in ("sigma", "sigma_psi_averaged", "sigma_pk"))
    median, quality, order, violations, reversals = EXPECTED[name]
    assert_share(sigma < median, 0.5)
    for ratios, quantiles in ((averaged / sigma, quality), (pk / averaged, order)):
        for level, quantile in zip((0.05, 0.5, 0.95), quantiles, strict=True):
            assert_share(ratios < quantile, level)
    assert_share(averaged > sigma, violations)
    assert_share(pk > averaged, reversals)
