"""The command, as a shell sees it."""

import json
import re
import subprocess
import sys

import h5py
import pytest
from references import REFERENCE

from phasewait.cli.main import app, main

WEAK = "config/networks/triangle_weak.yaml"
SINGLE = "config/networks/figure1a.yaml"


@pytest.fixture
def run(user_directory, monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["phasewait", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize("name", [command.callback.__name__ for command in app.registered_commands])
def test_help_shows_an_example(run, name):
    status, out, _ = run(name, "--help")
    assert status == 0
    assert f"Example: phasewait {name} " in out


def test_evaluate_verifies_stores_and_plots(run, user_directory):
    status, out, err = run(
        "evaluate", SINGLE, "--json", "--verify", "-o", "ä b.h5", "--plot", "p.pdf"
    )
    report = json.loads(out)
    assert (status, err, report["verification"]["verdict"]) == (0, "", "agrees")
    assert (user_directory / "p.pdf").read_bytes().startswith(b"%PDF")
    with h5py.File("ä b.h5") as file:
        assert file["sigma"][0] == report["sigma"]
        assert file["networks/0/psi"].attrs["error"] < 1e-7


def test_set_fixes_parameters(run):
    arguments = "evaluate", "config/networks/seven_state_steady.yaml", "--json"
    assert json.loads(run(*arguments, "--set", "k_45=2*5")[1])["sigma"] == pytest.approx(
        4.72909322801
    )
    status, _, err = run(*arguments)
    assert status == 2
    assert re.search(r"seven_state_steady.yaml, line 3: .*--set k_45", err)


def test_a_violation_is_reported_as_no_fault(run):
    status, out, _ = run("evaluate", REFERENCE / "triangle_violation.yaml")
    assert status == 0
    assert "σ̂_Ψ exceeds σ" in out


@pytest.mark.parametrize(
    "arguments",
    [
        ("evaluate", REFERENCE / "receptor_stiff.yaml"),
        ("sweep", REFERENCE / "receptor_stiff.yaml", "-o", "x.h5"),
    ],
)
def test_missed_accuracy_exits_with_3(run, arguments):
    status, _, err = run(*arguments, "--rtol", "1e-15")
    assert status == 3
    assert "raise rtol" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("evaluate", "missing.yaml"), "missing.yaml"),
        (("evaluate", SINGLE, "--rtol", "nan"), "between 0 and 1"),
        (("evaluate", SINGLE, "--set", "omega"), "NAME=VALUE"),
        (("evaluate", SINGLE, "--plot", "p.doc"), "must end in"),
        (("evaluate", SINGLE, "-o", SINGLE), "would be overwritten"),
        (("evaluate", SINGLE, "-o", f"{SINGLE}/x.h5"), "cannot be written"),
        (("sweep", WEAK, "--samples", 10**11, "-o", "x.h5"), "more than the limit"),
        (("sweep", WEAK, "--seed", 2**70, "-o", "x.h5"), "seed"),
        (("sweep", WEAK, "-o", "config"), "cannot be written"),
        (("search", WEAK, "-o", WEAK), "would be overwritten"),
        (("simulate", SINGLE, "--events", 9, "--seed", 1, "-o", SINGLE), "would be overwritten"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, cause):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert cause in err


def test_search_writes_a_file_that_evaluate_takes(run):
    assert run("search", WEAK, "--seconds", 0, "-o", "worst.yaml")[0] == 0
    assert run("evaluate", "worst.yaml")[0] == 0


def test_a_sweep_is_quiet_in_a_log(run):
    assert run("sweep", WEAK, "--samples", "1e2", "-o", "x.h5") == (
        0,
        "",
        "Wrote x.h5. All networks converged.\n",
    )


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("phasewait.workflow.plan", "numpy"),
        ("phasewait.cli.main", "numpy"),
        ("phasewait.solvers.solution", "numba h5py matplotlib snakemake"),
        ("phasewait.ensembles.counterexamples", "h5py matplotlib snakemake"),
        ("phasewait.inference.recorded", "phasewait.model phasewait.solvers h5py matplotlib"),
        ("phasewait.inference.exact", "phasewait.model phasewait.solvers"),
        (
            "phasewait.solvers.reference.ivp",
            "phasewait.solvers.generator phasewait.solvers.quadrature phasewait.solvers.compiled",
        ),
    ],
)
def test_layers_stay_apart(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not set(unwanted.split()) & set(loaded.stdout.split())
