"""Expressions over results, and the verdict on a claim in each row."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phasewait
from phasewait import InputError
from phasewait.ensembles.claims import Claim
from phasewait.ensembles.table import Table
from phasewait.ensembles.verdicts import Tally, judge

GRID = {
    "parameters": {
        "load": {"values": [-1, 0.5]},
        "sigma": {"uniform": {"low": 1, "high": 2}},
        "omega": {"geomspace": [1, 4, 3]},
    },
    "period": "2*pi/omega",
    "edges": [
        {"between": [1, 2], "force": "load + sin(omega*t)", "observed": "bind −1²"},
        {"between": [2, 3], "kappa": "sigma", "observed": "µ"},
        {"between": [3, 1]},
    ],
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    phasewait.sweep(GRID, path := tmp_path_factory.mktemp("grid") / "grid.h5", 2, rtol=1e-6)
    return path


def table_of(error=0.01, **columns):
    values = {f"custom/{name}": np.array(x, float) for name, x in columns.items()}
    rows = len(next(iter(columns.values())))
    return Table.of({}, values, dict.fromkeys(values, np.full(rows, error)), np.zeros(rows, int))


def test_every_column_has_a_name(path):
    table = phasewait.read_results(path)
    current, sigma = table.currents["bind −1²"], table.values["sigma"]
    assert table.evaluate('currents["bind −1²"] - 1') == pytest.approx(current - 1)
    assert table.evaluate("currents.µ*period") == pytest.approx(
        table.currents["µ"] * 2 * np.pi / table.parameters["omega"]
    )
    assert table.ratio("results.sigma", "parameters.sigma") == pytest.approx(
        sigma / table.parameters["sigma"]
    )
    assert current.min() < 0 < current.max()
    assert table.ratio("sigma", "currents/bind −1²") == pytest.approx(sigma / current)
    assert table.exceeds("omega", "parameters.sigma").tolist() == [False, True, True] * 4


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("2*sigma", "write parameters.sigma or results.sigma"),
        ("omgea", "did you mean 'omega'"),
        ("sigma_psi_resolved", "not computed; add it to `quantities`"),
        ("variances.A", "variances is not computed"),
        ("currents.B", "did you mean 'currents.µ'"),
        ("t", "there is no column 't'"),
    ],
)
def test_a_wrong_name_gets_its_remedy(path, expression, message):
    with pytest.raises(InputError, match=message):
        phasewait.read_results(path).evaluate(expression)


def test_a_dataset_has_the_draws_and_then_the_axes(path):
    table, data = phasewait.read_results(path), phasewait.read_results(path).to_xarray()
    assert data["results.sigma"].dims == ("draw", "load", "omega")
    chosen = data.sel(draw=1, load=0.5, omega=1)
    assert chosen["currents.µ"] == table.currents["µ"][9]
    assert chosen["parameters.sigma"] == table.parameters["sigma"][9]
    assert chosen["period"] == 2 * np.pi
    assert phasewait.read_results(path, slice(6, 12)).to_xarray().equals(data.sel(draw=[1]))
    with pytest.raises(InputError, match="multiples of 6 rows"):
        phasewait.read_results(path, slice(1, 7)).to_xarray()


def test_a_violation_lies_beyond_ten_errors_on_each_side():
    table = table_of(a=[1, 1, 1, 1, 1, -3], b=[0.5, 1.19, 1.21, np.nan, np.inf, -1])
    for holds in ("custom.a >= custom.b", "custom.b < custom.a"):
        found = judge(Claim("", holds), table)
        assert found.violated.tolist() == [False, False, True, False, False, True]
        assert found.undecided.tolist() == [False, False, False, True, True, False]
        assert found.ratio[:3] == pytest.approx(np.array([0.4, 1.09, 1.11]) / 1.1)
        assert np.isnan(found.ratio[3:]).all()
    equal = judge(Claim("", "custom.a == custom.b"), table)
    assert equal.violated.tolist() == [True, False, True, False, False, True]
    failed = judge(Claim("", "custom.a >= custom.b"), replace(table, status=np.ones(6, int)))
    assert failed.undecided.all() and not failed.violated.any()


@pytest.mark.parametrize("error", [0, 1e-9])
def test_zero_over_zero_is_undecided(error):
    table = table_of(error, j=[0], v=[0])
    assert judge(Claim("", "-1 >= custom.j^2/custom.v"), table).undecided.all()


@given(st.lists(st.tuples(st.floats(-9, 9), st.floats(-9, 9)), min_size=2), st.integers(0, 50))
def test_a_tally_does_not_depend_on_the_pieces_and_lists_violators_first(pairs, cut):
    table = table_of(a=[a for a, _ in pairs], b=[b for _, b in pairs])
    claim, rows = Claim("", "custom.a >= custom.b"), np.arange(len(pairs))
    whole, pieces = Tally(), Tally()
    whole.add(judge(claim, table), rows)
    for part in (slice(cut), slice(cut, None)):
        pieces.add(judge(claim, table.take(part)), rows[part])
    assert pieces == whole
    violators = {row for row, (a, b) in enumerate(pairs) if b - 0.1 > a + 0.1}
    assert whole.violations == len(violators)
    assert set(whole.violators) <= violators


@pytest.mark.parametrize("holds", ["sigma", "0 < sigma < 1", "sigma != 1", "(sigma > 1)*2"])
def test_a_claim_compares_two_sides(holds):
    with pytest.raises(InputError, match="must compare two sides"):
        _ = Claim("", holds).larger
