"""The manual: its examples run, and what it points to exists."""

import re

import pytest
from page_examples import PAGES, ROOT, examples, run_examples
from pydantic import BaseModel

import phasewait
from phasewait.workflow import settings


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, user_directory):
    run_examples(page, user_directory)


def test_a_wrong_output_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```sh\necho 1.25 apples\n```\n\n```text\n1.2... pears\n```\n")
    with pytest.raises(AssertionError, match=r"prints\n1\.25 apples"):
        run_examples(page, tmp_path)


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
