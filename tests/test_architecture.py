"""The package's layers, as docs/architecture.md states them, and its face to type checkers."""

import ast
import re
import subprocess
import sys
from fnmatch import fnmatch

import pytest
from references import ROOT

import phasewait

PACKAGE = ROOT / "src" / "phasewait"
MODULES = [path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")]
PAGE = (ROOT / "docs/architecture.md").read_text()
# Each row of the page: the layer's name, its files, its job, and the layers that it imports.
ROWS = re.findall(r"^\| ([\w -]+) \| (`.*?) \| .* \| (.*) \|$", PAGE, re.MULTILINE)
FILES = {name: re.findall("`(.*?)`", files) for name, files, _ in ROWS}


def layer_of(module):
    """The row whose pattern is the longest that fits."""
    fits = [
        (len(pattern), name)
        for name, patterns in FILES.items()
        for pattern in patterns
        if fnmatch(module, pattern + "*" * pattern.endswith("/"))
    ]
    assert fits, f"docs/architecture.md does not place {module}"
    return max(fits)[1]


def imports_of(module):
    """Also those inside functions."""
    for node in ast.walk(ast.parse((PACKAGE / module).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def imports_by_layer():
    found = {name: set() for name in FILES}
    for module in MODULES:
        if not module.startswith("__"):
            found[layer_of(module)].update(imports_of(module))
    return found


def test_each_layer_imports_the_layers_above_it_that_the_page_lists():
    order, imported = list(FILES), imports_by_layer()
    for name, _, listed in ROWS:
        files = {f"{m.removeprefix('phasewait.').replace('.', '/')}.py" for m in imported[name]}
        used = {layer_of(file) for file in files & set(MODULES)} - {name, "basics"}
        assert all(order.index(other) < order.index(name) for other in used), name
        if listed != "any above":
            assert used == set(listed.split(", ")) - {"–"}, name


@pytest.mark.parametrize("library", ["h5py", "matplotlib", "snakemake"])
def test_numerical_code_needs_no_heavy_library(library):
    imported, last = imports_by_layer(), list(FILES).index("ensembles")
    for name in list(FILES)[: last + 1]:
        assert library not in {module.split(".")[0] for module in imported[name]}, name


def test_a_type_checker_sees_the_public_api(tmp_path):
    lines = [
        "import phasewait",
        "phasewait.slove(1)",
        'phasewait.solve("ring.yaml")',
        'sigma: str = phasewait.solve(phasewait.load_network("ring.yaml")).sigma',
        *(f"phasewait.{name}" for name in phasewait.__all__),
    ]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "user.py")]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"user\.py:(\d+): error", printed) == ["2", "3", "4"], printed


@pytest.mark.parametrize("name", phasewait.__all__)
def test_public_docstrings_have_numpy_sections(name):
    export = getattr(phasewait, name)
    sections = set(re.findall(r"(\w+)\n *-{3,}\n", export.__doc__))
    assert sections >= ({"Attributes"} if isinstance(export, type) else {"Parameters", "Examples"})
