"""The manual: its examples run, and what it points to exists."""

import re

import config_keys
import pytest
import typer
from page_examples import PAGES, ROOT, examples, run_examples

import phasewait
from phasewait.cli.main import app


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_equations_survive_a_git_host(page):
    """It reads Markdown first: a backslash before punctuation is lost, and `}_` starts italics."""
    text = re.sub(r"(?s)```.*?```|`.*?`", "", page.read_text())
    for equation in re.findall(r"\$\$[^$]+\$\$|\$[^$\n]+\$", text):
        assert not re.search(r"\\[,;:!{}|%#\\]|}_", equation), equation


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


def test_every_option_is_documented():
    page = (ROOT / "docs/api.md").read_text()
    for name, command in typer.main.get_command(app).commands.items():
        lines = "".join(re.findall(rf"^(?:\| |`infer` and )?`{name}\b.*", page, re.MULTILINE))
        for option in command.params:
            if option.opts[0].startswith("-"):
                assert any(re.search(rf"[` ]{flag}[` ]", lines) for flag in option.opts), (
                    option.opts
                )


def test_the_config_keys_are_those_of_the_schema():
    assert config_keys.PAGE.read_text() == config_keys.renewed_page(), "run `make schemas`"
