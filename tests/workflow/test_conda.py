"""The whole miniature workflow, in the conda environment of its rules."""

import numpy as np
import pytest
from projects import WEAK, Project

import phasewait

pytestmark = pytest.mark.conda
IN_CONDA = "--software-deployment-method=conda"
CHECK = "\nimport numpy\nassert '/.snakemake/conda/' in numpy.__file__\n"


def test_every_script_runs_in_the_conda_environment(checkout, tmp_path, monkeypatch):
    plain, project = (Project(checkout).copy(tmp_path / name) for name in ("plain", "project"))
    plain.run(WEAK)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))  # its Numba may be another
    for script in project.folder.glob("scripts/**/*.py"):
        script.write_text(script.read_text() + CHECK)
    project.run(IN_CONDA)
    assert project.stale(IN_CONDA) == set()

    found, expected = (phasewait.read_results(run.folder / WEAK) for run in (project, plain))
    for name, values in expected.values.items():
        np.testing.assert_allclose(found.values[name], values, rtol=1e-8)
