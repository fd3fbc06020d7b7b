"""Settings for all tests, and for the examples in docstrings."""

import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from phasewait.support.errors import print_warnings

collect_ignore_glob = ["tests/release/*files/*"]  # users' files, which only Snakemake can run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def user_directory(tmp_path, monkeypatch):
    """A scratch working directory with the files that the examples name."""
    for folder in ("config", "examples"):
        shutil.copytree(Path(__file__).parent / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def _warnings_are_printed():
    """As under a command, so that a test finds them on standard error."""
    print_warnings()


@pytest.fixture(autouse=True)
def _doctests_run_as_a_user(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("user_directory")
