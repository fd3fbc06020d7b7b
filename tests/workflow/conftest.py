"""A throw-away copy of the project, in which the miniature workflow has run once."""

import shutil
import subprocess

import pytest
from projects import REPRODUCE, Project
from references import ROOT


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """The files that git tracks, or would, in a repository of their own."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("src", "scripts", "workflow", "config", "envs", "examples"):
        # Another test may be writing a kernel, under a temporary name.
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.tmp*"))
    for name in ("Snakefile", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy2(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Copy"]):
        subprocess.run(["git", *command], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="session")
def built(checkout, tmp_path_factory):
    project = Project(checkout).copy(tmp_path_factory.mktemp("built") / "project")
    project.edit("config/quick.yaml", "sweeps:\n", MORE_ENTRIES)
    project.edit("config/quick.yaml", "atlas: {", "atlas: {custom: {twice: mine.py:twice}, ")
    project.write("mine.py", FUNCTIONS)
    project.write("events.csv", (ROOT / "tests/storage/formats/events_v1.csv").read_text())
    project.first_output = project.run(program=REPRODUCE)
    return project


@pytest.fixture
def project(built, tmp_path):
    return built.copy(tmp_path / "my projéct")


MORE_ENTRIES = """\
records:
  tiny: {events: events.csv}
sweeps:
  '=a $b$ <i>"c" {d}</script>':
    network: config/networks/seven_state_steady.yaml
    custom: {half: mine.py:half}
"""
FUNCTIONS = """\
def share():
    return 0.5


def half(solution):
    return share() * solution.sigma


def twice(solution):
    return 2 * solution.sigma


def unused(solution):
    return 7
"""
