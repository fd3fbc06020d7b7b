"""The workflow still builds what a user of the third release built with it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import third_program as program
import yaml
from references import ROOT
from release_program import command, plain
from test_release import assert_holds
from third_program import FILES, MEDIAN, STUDY

EXPECTED = json.loads((FILES / "expected.json").read_text())


@pytest.fixture(autouse=True)
def released_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.copy_files()


def test_the_atlas_a_raw_fit_and_a_rule_of_ones_own():
    assert_holds(plain(program.workflow()), EXPECTED["workflow"])
    assert "Nothing to be done" in command(f"reproduce {MEDIAN} {STUDY} --dry-run")

    # `code(...)` also watches what the script imports from beside it.
    Path("rounding.py").write_text("DIGITS = 1\n")
    command(f"reproduce {MEDIAN} {STUDY} --cores 1")
    median, seed = EXPECTED["workflow"]["median"].split()
    assert Path(MEDIAN).read_text().split() == [f"{float(median):.1f}", seed]


def test_a_larger_workflow_imports_the_rules():
    settings = {
        "snakefile": str(ROOT / "workflow/Snakefile"),
        "phasewait": yaml.safe_load(Path("config/config.yaml").read_bytes()),
    }
    Path("larger.yaml").write_text(yaml.safe_dump(settings))
    snakemake = [sys.executable, "-m", "snakemake", "--snakefile", "larger.smk"]
    planned = subprocess.run(
        [*snakemake, "phasewait_paper", "--dry-run"], capture_output=True, text=True
    )
    assert planned.returncode == 0, planned.stdout + planned.stderr
    assert "waiting_times/results/figures/figure3.png" in planned.stdout
