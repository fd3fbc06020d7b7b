"""The solvers against values that an independent one found."""

import json

import pytest
from references import ESCAPE, EXPECTED, REFERENCE, reference_network
from typer.testing import CliRunner

from phasewait import solve
from phasewait.cli.main import app
from phasewait.ensembles.batch import solve_batch
from phasewait.model.file import load_family
from phasewait.quantities import computed
from phasewait.solvers.reference.ivp import solve_by_integration


@pytest.mark.parametrize("name", EXPECTED)
def test_evaluate_matches_the_reference(name):
    result = CliRunner().invoke(app, ["evaluate", str(REFERENCE / f"{name}.yaml"), "--json"])
    assert result.exit_code == 0
    found = json.loads(result.stdout)
    for quantity, expected in EXPECTED[name].items():
        assert found[quantity] == pytest.approx(expected, rel=1e-7, abs=1e-11)
        # The references have twelve digits, and are good to 1e-10.
        assert abs(found[quantity] - expected) <= found["errors"][quantity] + 1e-10 * expected


@pytest.mark.parametrize("name", EXPECTED)
def test_a_batch_matches_the_reference(name):
    table = solve_batch(
        load_family(REFERENCE / f"{name}.yaml").draw(0, 0, 1), quantities=computed(resolved=True)
    )
    assert table.status.tolist() == [0]
    for quantity, expected in EXPECTED[name].items():
        assert table.values[quantity][0] == pytest.approx(expected, rel=1e-7, abs=1e-11)


@pytest.mark.parametrize("name", ESCAPE)
def test_every_solver_matches_the_escape_bound(name):
    network = reference_network(name)
    found = [
        solve(network, resolved=False).sigma_escape,
        solve_batch(load_family(REFERENCE / f"{name}.yaml").draw(0, 0, 1)).values["sigma_escape"][
            0
        ],
        solve_by_integration(network, quantities=computed()).values["sigma_escape"],
    ]
    assert found == pytest.approx([ESCAPE[name]] * 3, rel=1e-8)
