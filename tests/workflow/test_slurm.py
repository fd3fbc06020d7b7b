"""The Slurm profile, on a real one-node cluster."""

import subprocess
import tempfile
from pathlib import Path

import pytest
from projects import WEAK, Project
from references import ROOT

SLURM = str(ROOT / "tests/workflow/local-slurm")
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
    local.run(WEAK)
    # The first attempt at merging fails, as if it had run out of memory.
    failing = "assert snakemake.resources.mem_mb >= 2000 and snakemake.resources.runtime >= 20\n"
    remote.edit("scripts/merge_shards.py", "with logged", f"{failing}with logged")
    output = remote.run(WEAK, "--profile", "workflow/profiles/slurm", *POLLING, prefix=cluster)
    assert remote.contents() == local.contents()
    # Compiling, two shards, three stages and two merges are submitted. Sampling stays local.
    assert output.count("has been submitted with SLURM jobid") == 8
    assert "localrule sample_networks" in output
