"""The Slurm profile, on a real cluster of two nodes."""

import os
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
from projects import REPRODUCE, WEAK, Project, wait_for
from references import ROOT

pytestmark = pytest.mark.slurm
SLURM = str(ROOT / "tests/workflow/local-slurm")
ON_CLUSTER = [SLURM, "run"]
PROFILE = ["--profile", "workflow/profiles/slurm"]
PROFILE += ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]
TABLE = "config/networks/triangle_weak.yaml"


@pytest.fixture(autouse=True)
def cluster(monkeypatch):
    # Munge refuses a socket below a folder that others cannot enter, as pytest's is.
    with tempfile.TemporaryDirectory() as parent:
        Path(parent).chmod(0o755)
        monkeypatch.setenv("SLURM_DIR", f"{parent}/slurm")
        subprocess.run([SLURM, "up"], check=True)
        yield
        subprocess.run([SLURM, "down"], check=True)


@pytest.fixture
def remote(checkout, tmp_path):
    return Project(checkout).copy(tmp_path / "remote")


def slurm(command):
    return subprocess.check_output([*ON_CLUSTER, *command.split()], text=True).splitlines()


def queued_shards():
    jobs = slurm("squeue --noheader --states=PENDING --format=%i:%k")
    return [job.partition(":")[0] for job in jobs if "solve_shard" in job]


def test_an_edit_while_shards_are_queued_changes_no_bit(checkout, remote, tmp_path):
    local = Project(checkout).copy(tmp_path / "local")
    local.run(WEAK)
    remote.run("compile_kernels")
    slurm("scontrol update partition=debug state=down")  # it takes jobs, but starts none
    how = {"prefix": ON_CLUSTER, "program": REPRODUCE, "start_new_session": True}
    run = remote.start(WEAK, *PROFILE, "--config", "shard_size=20", **how)
    try:
        wait_for(lambda: len(queued_shards()) == 3)
        slurm(f"scontrol hold {(last := queued_shards()[-1])}")
        remote.edit(TABLE, "mean: 0.835", "mean: 3.835")
        remote.edit("config/config.yaml", "seed: 1", "seed: 2")
        slurm("scontrol update partition=debug state=up")
        wait_for(lambda: slurm("squeue --noheader --format=%i") == [last])
        remote.edit(TABLE, "mean: 3.835", "mean: 0.835")
        remote.edit("config/config.yaml", "seed: 2", "seed: 1")
        slurm(f"scontrol release {last}")
        output = run.communicate()[0]
    finally:
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGKILL)
    assert run.returncode == 0, output
    assert remote.contents() == local.contents()
    assert remote.stale(WEAK, "--config", "shard_size=20") == set()
    nodes = slurm("squeue --noheader --states=COMPLETED --format=%N")
    assert set(nodes) == {"node1", "node2"}
    assert len(nodes) == 5  # three shards, one job for the three stages, and the merge


def test_a_failed_job_is_tried_again_with_more(remote):
    # The first attempt fails, as if it had run out of memory.
    failing = "assert snakemake.resources.mem_mb == 2000 and snakemake.resources.runtime == 20\n"
    remote.edit("scripts/infer_exactly.py", "with logged", f"{failing}with logged")
    targets = "results/inference/kinetics.json", "results/figures/figure4.png"
    output = remote.run(*targets, *PROFILE, prefix=ON_CLUSTER)
    assert output.count("has been submitted with SLURM jobid") == 2
    assert "localrule plot_figure4" in output
