"""pyproject.toml and the conda environment declare what the code imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from references import ROOT


def name_of(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def imported_packages():
    for path in [*ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_import_is_declared_with_a_floor():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["xarray"]
    assert all(">=" in requirement for requirement in requirements)
    providers = packages_distributions()
    foreign = set(imported_packages()) - sys.stdlib_module_names - {"phasewait"}
    needed = {name_of(providers[module][0]) for module in foreign}
    assert needed - set(map(name_of, requirements)) == set()

    conda = re.findall(r"- ([\w-]+?)(?:-base)? =", (ROOT / "envs/phasewait.yaml").read_text())
    come_with_others = {"llvmlite", "pydantic-core"}
    outside_of_jobs = {"snakemake", "snakemake-interface-logger-plugins", "typer", "watchfiles"}
    outside_of_jobs |= {"xarray"}
    assert needed - set(conda) - come_with_others - outside_of_jobs == set()


def test_the_tools_whose_details_we_rely_on_have_a_ceiling():
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    capped = {name_of(requirement) for requirement in requirements if "<" in requirement}
    assert capped >= {"numba", "snakemake", "snakemake-interface-logger-plugins"}
