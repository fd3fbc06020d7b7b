"""The manual: its examples run, and what it points to exists."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel
from references import ROOT

import phasewait
from phasewait.workflow import settings

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, user_directory):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in examples(page):
        shell = [sys.executable, "-W", "error"] if language == "python" else ["sh", "-e"]
        done = subprocess.run(
            [*shell, "-c", code], env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
    for target in re.findall(r"(?:`|^)make ([\w-]+)", page.read_text(), re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()


def test_each_equation_names_a_function_and_a_test_that_exist():
    places = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "docs/equations.md").read_text())
    assert places
    for file, name in places:
        folder = "tests" if name.startswith("test_") else "src/phasewait"
        assert re.search(rf"(def|class) {name}\b", (ROOT / folder / file).read_text()), name


def test_every_export_is_documented():
    for name in phasewait.__all__:
        assert getattr(phasewait, name).__doc__
        assert re.search(rf"`{name}[`(]", (ROOT / "docs/api.md").read_text()), name


def test_every_config_key_is_documented():
    models = [
        m for m in vars(settings).values() if isinstance(m, type) and issubclass(m, BaseModel)
    ]
    for key in {key for model in models if model is not BaseModel for key in model.model_fields}:
        assert re.search(rf"[`.]{key}[`.]", (ROOT / "config/README.md").read_text()), key
