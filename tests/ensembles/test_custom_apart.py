"""Users' own functions disturb neither each other nor the results."""

import json
import sys
from types import ModuleType

import numpy as np
import pytest
from references import REFERENCE
from typer.testing import CliRunner

import phasewait
from phasewait.cli.main import app
from phasewait.ensembles.custom import evaluate_functions, load_functions

DOT = REFERENCE / "two_lead_dot.yaml"
IMPORTS = {
    "at the top": "import helper\ndef f(solution): return helper.VALUE",
    "when called": "def f(solution):\n from helper import VALUE\n return VALUE",
    "by name": "import importlib\ndef f(solution): return importlib.import_module('helper').VALUE",
    "of a package": "def f(solution):\n from tools.inner import VALUE\n return VALUE",
    "of a plain folder": "def f(solution):\n from loose import one\n return one.VALUE",
}


def write_folder(folder, text, value):
    files = {
        "mine.py": text,
        "helper.py": f"VALUE = {value}",
        "tools/__init__.py": "",
        "tools/inner.py": "from .deeper import VALUE",
        "tools/deeper.py": "from helper import VALUE",
        "loose/one.py": f"VALUE = {value}",
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    return f"{folder / 'mine.py'}:f"


def values(custom, solution=None):
    solution = solution or phasewait.solve(phasewait.load_network(DOT))
    found = evaluate_functions(load_functions(custom), solution, 1e-8)
    assert not found.faults
    return found.values


@pytest.mark.parametrize("how", IMPORTS)
def test_each_function_gets_the_helper_beside_it(tmp_path, how):
    custom = {name: write_folder(tmp_path / name, IMPORTS[how], ord(name)) for name in "ab"}
    assert values(custom) == values(custom) == {"a": ord("a"), "b": ord("b")}
    assert "helper" not in sys.modules


def test_the_calling_program_keeps_a_helper_of_its_own(tmp_path, monkeypatch):
    write_folder(tmp_path, "", 0)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "helper", helper := ModuleType("helper"))
    helper.__file__, helper.VALUE = str(tmp_path / "helper.py"), 7
    custom = {"a": write_folder(tmp_path / "a", IMPORTS["when called"], 1)}
    custom["same"] = write_folder(tmp_path, IMPORTS["when called"], 0)
    assert values(custom) == {"a": 1, "same": 7}
    assert sys.modules["helper"] is helper


def test_a_helper_is_run_once_and_a_stray_file_never(tmp_path, monkeypatch):
    text = "def f(solution):\n import helper, colorsys\n helper.VALUE += 1\n return helper.VALUE"
    custom = {"count": write_folder(tmp_path, text, 0)}
    (tmp_path / "colorsys.py").write_text("raise SystemExit")
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    assert [values(custom)["count"] for _ in range(2)] == [1, 2]


def test_a_link_to_a_file_imports_from_beside_its_target(tmp_path):
    write_folder(tmp_path / "a", IMPORTS["at the top"], 1)
    (tmp_path / "link.py").symlink_to(tmp_path / "a/mine.py")
    (tmp_path / "helper.py").write_text("VALUE = 2")
    assert values({"linked": f"{tmp_path / 'link.py'}:f"}) == {"linked": 1}


def vandal(solution):
    for numbers in (solution.values, solution.errors, solution.currents, solution.current_errors):
        numbers.update(dict.fromkeys(numbers, 99.0))
    solution.sigma, solution.converged, solution.fluxes = 99.0, False, None
    solution.sources[:] = 0
    solution.distributions().arrays["occupations"][...] = 99.0
    return 1.0


def witness(solution):
    numbers = [solution.sigma, solution.values["sigma"], solution.errors["sigma"]]
    numbers += [solution.currents["L"], solution.current_errors["L"], solution.converged]
    numbers += [solution.fluxes(0).sum(), solution.distributions().arrays["occupations"].sum()]
    return sum(numbers)


def test_what_a_function_assigns_reaches_neither_the_next_nor_the_caller():
    solution = phasewait.solve(phasewait.load_network(DOT))
    before = witness(solution)
    found = values({"first": witness, "vandal": vandal, "next": witness}, solution)
    assert found["first"] == found["next"] == witness(solution) == before


def test_nor_what_evaluate_prints_and_stores(user_directory):
    def evaluate(*options):
        done = CliRunner().invoke(app, ["evaluate", str(DOT), "--json", "-o", "dot.h5", *options])
        assert done.exit_code == 0, done.output
        table = phasewait.read_results("dot.h5")
        return json.loads(done.stdout), [table.values, table.errors, table.currents]

    printed, stored = evaluate()
    printed_with, stored_with = evaluate("--custom", f"vandal={__file__}:vandal")
    assert printed.items() <= printed_with.items()
    np.testing.assert_equal(stored_with, stored)
