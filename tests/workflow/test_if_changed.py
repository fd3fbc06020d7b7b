"""`if_changed` reruns a user's rule when it should, and only then, without `.snakemake/`."""

import re
import shutil
from pathlib import Path

import pytest
from projects import REPRODUCE, Project

from phasewait.workflow.made_from import signature

STUDY = {"overlay": ["--configfile", "study.yaml"], "program": REPRODUCE}


@pytest.fixture
def study(tmp_path):
    shutil.copy(Path(__file__).parent / "own/watched.smk", tmp_path)
    (tmp_path / "study.yaml").write_text("{paper: false, include: [watched.smk]}")
    return Project(tmp_path)


def stale(study, *arguments):
    return set(re.findall(r"output: (\w+)", study.run("all_watched", "-n", *arguments, **STUDY)))


def test_each_kind_of_param_and_file(study):
    # The hardest case: under this option, Snakemake's log does not say when a job has ended.
    study.run("all_watched", "--quiet", "progress", **STUDY)
    shutil.rmtree(study.folder / ".snakemake")
    assert stale(study) == set()

    changed = {f"changed_{name}" for name in ("flags", "array", "folder", "temp", "copy")}
    study.edit("watched.smk", "cp {input.source} {params.name}", "mv {input.source} {params.name}")
    assert stale(study, "--config", "seed=2") == changed | {"plain_temp", "kept"}


def test_a_copied_rule_must_give_its_own_name(study):
    study.edit("watched.smk", 'if_changed("kept")', 'if_changed("changed_copy")')
    assert 'rule kept needs if_changed("kept")' in study.run("kept", status=2, **STUDY)


def test_a_folder_with_a_users_file_is_no_longer_the_one_that_was_made(tmp_path):
    (tmp_path / "ours.yaml").write_text("a")
    before = signature(str(tmp_path))
    (tmp_path / ".snakemake_timestamp").touch()
    assert signature(str(tmp_path)) == before
    (tmp_path / "notes.txt").touch()
    assert signature(str(tmp_path)) != before
