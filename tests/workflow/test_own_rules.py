"""A user's own rules behave as Snakemake's manual says, however the workflow is started."""

import csv
import shutil
import sys
from pathlib import Path

import pytest
from projects import REPRODUCE, SNAKEMAKE, Project

pytestmark = pytest.mark.xdist_group("own_rules")
either_way = pytest.mark.parametrize("program", [SNAKEMAKE, REPRODUCE], ids=lambda words: words[0])


def with_own_rules(checkout, folder):
    project = Project(checkout).copy(folder)
    shutil.copytree(Path(__file__).parent / "own", folder / "mine")
    project.edit(
        "config/quick.yaml", "samples: 60", "include: [mine/own.smk]\nseed: 7\nsamples: 60"
    )
    return project


@pytest.fixture
def own(checkout, tmp_path):
    return with_own_rules(checkout, tmp_path / "project")


@either_way
def test_failures_files_threads_and_benchmarks(own, program):
    targets = [f"own/{name}.txt" for name in ("pipe", "unclosed", "measured", "killed")]
    output = own.run(*targets, "--keep-going", program=program, status=1)
    assert {path.stem for path in own.folder.glob("own/*.txt")} == {"unclosed", "measured"}
    assert (own.folder / "own/unclosed.txt").read_text() == "written"
    assert (own.folder / "own/measured.txt").read_text() == "2 7 CONVERGED"
    with (own.folder / "own/measured.tsv").open() as file:
        assert float(next(csv.DictReader(file, delimiter="\t"))["max_rss"]) > 250
    assert "SIGKILL" in output
    if program == REPRODUCE:
        assert "failing_pipe for own/pipe.txt failed.\n  Its command ended with the exit" in output
        assert "killed for own/killed.txt failed.\n  half way\n  Its command was killed" in output
        assert f"Its log: {own.folder / 'own/killed.log'}" in output
        assert "CalledProcessError" not in output and "Traceback" not in output


def test_a_script_runs_again_when_the_code_behind_its_import_changes(own):
    own.edit("mine/measured.py", "time.sleep(1.5)", "time.sleep(0)")
    own.run("own/measured.txt")
    assert "Nothing to be done" in own.run("own/measured.txt", "--dry-run")
    own.edit("src/phasewait/support/accuracy.py", "\n\n\n", "\n\nEDITED = True\n\n\n")
    assert "rule measured" in own.run("own/measured.txt", "--dry-run")


@pytest.mark.parametrize(
    ("program", "name", "target"),
    [
        (SNAKEMAKE, "it's my $HOME", "own/unclosed.txt"),
        (REPRODUCE, "my {1} clone", "results/figures/figure4.png"),
    ],
)
def test_any_name_for_the_clone_and_its_environment(checkout, tmp_path, program, name, target):
    project = with_own_rules(checkout, tmp_path / name)
    (project.folder / ".venv").symlink_to(sys.prefix)
    project.python = project.folder / ".venv" / Path(sys.executable).relative_to(sys.prefix)
    project.uses_own_code = True
    project.run(target, program=program)
    assert (project.folder / target).stat().st_size
    assert "Nothing to be done" in project.run(target, "--dry-run", program=program)
