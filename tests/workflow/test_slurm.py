"""The Slurm profile, on a real one-node cluster."""

import subprocess
import tempfile
from pathlib import Path

import pytest
from projects import Project
from references import ROOT

SLURM = str(ROOT / "tests/workflow/local-slurm")
ENSEMBLE = "results/ensembles/triangle_strong.h5"
POLLING = ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]


@pytest.fixture
def cluster(monkeypatch):
    # Munge refuses a socket below a folder that others cannot enter, as pytest's is.
    with tempfile.TemporaryDirectory() as parent:
        Path(parent).chmod(0o755)
        monkeypatch.setenv("SLURM_DIR", f"{parent}/slurm")
        subprocess.run([SLURM, "up"], check=True)
        yield [SLURM, "run"]
        subprocess.run([SLURM, "down"], check=True)


@pytest.mark.slurm
def test_slurm_gives_the_bits_of_a_local_run_and_retries_with_more(checkout, cluster, tmp_path):
    local, remote = (Project(checkout).copy(tmp_path / name) for name in ("local", "remote"))
    local.run(ENSEMBLE)
    # This job's first attempt fails, as if it had run out of memory.
    failing = "assert snakemake.resources.mem_mb == 2000 and snakemake.resources.runtime == 20\n"
    remote.edit("scripts/infer_exactly.py", "with logged", f"{failing}with logged")
    targets = ENSEMBLE, "results/inference/kinetics.json", "results/figures/figure1.png"
    profile = ["--profile", "workflow/profiles/slurm", *POLLING, "--config", "shard_size=12"]
    output = remote.run(*targets, *profile, prefix=cluster)
    assert remote.contents(ENSEMBLE) == local.contents(ENSEMBLE)
    # Compiling, two shards, the merge and both attempts are submitted. The figure stays local.
    assert output.count("has been submitted with SLURM jobid") == 6
    assert "localrule plot_figure1" in output
