"""The Slurm profile, on a real cluster of two nodes."""

import os
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from projects import REPRODUCE, WEAK, Project, wait_for
from references import ROOT

pytestmark = pytest.mark.slurm
SLURM = str(ROOT / "tests/workflow/local-slurm")
ON_CLUSTER = [SLURM, "run"]
PROFILE = ["--profile", str(ROOT / "workflow/profiles/slurm"), "--max-status-checks-per-second=10"]
PROFILE += ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]
SUBMITTED = "has been submitted with SLURM jobid"
TABLE = "config/networks/triangle_weak.yaml"
# One job, which waits until the file `go` exists.
WAITING = """
rule wait:
    output: "done"
    shell: "touch started; until test -e go; do sleep 0.1; done; touch {output}"
"""
# The cluster has no accounting. This answers as sacct would, after so many failed calls.
SACCT = """#!/bin/bash
[[ $* == *--name* ]] || exit 0
echo >>sacct_calls
(($(wc -l <sacct_calls) > {failures})) || exit 1
squeue --noheader --states=all --format='%A|%T' --name="${{@: -1}}" | sed 's/CANCELLED/& by 1000/'
"""


@pytest.fixture(scope="module", autouse=True)
def cluster():
    # Munge refuses a socket below a folder that others cannot enter, as pytest's is.
    with tempfile.TemporaryDirectory() as parent, pytest.MonkeyPatch.context() as patch:
        Path(parent).chmod(0o755)
        patch.setenv("SLURM_DIR", f"{parent}/slurm")
        subprocess.run([SLURM, "up"], check=True)
        yield Path(parent, "slurm")
        subprocess.run([SLURM, "down"], check=True)


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    slurm("scancel --user=root")
    slurm("scontrol update partition=debug state=up")


@pytest.fixture
def remote(checkout, tmp_path):
    return Project(checkout).copy(tmp_path / "remote")


def slurm(command):
    return subprocess.check_output([*ON_CLUSTER, *command.split()], text=True).splitlines()


def queued_shards():
    jobs = slurm("squeue --noheader --states=PENDING --format=%i:%k")
    return [job.partition(":")[0] for job in jobs if "solve_shard" in job]


@contextmanager
def running(project, *arguments, **options):
    """A run on the cluster that must succeed by itself, once the block has ended."""
    run = project.start(*arguments, *PROFILE, prefix=ON_CLUSTER, start_new_session=True, **options)
    try:
        yield run
        run.output = run.communicate(timeout=300)[0]  # only so that a failure ends
    finally:
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGKILL)
    assert run.returncode == 0, run.output


def with_accounting(folder, monkeypatch, failures=0):
    """A project of one small job, with a stand-in for sacct."""
    project = Project(folder)
    project.write("Snakefile", WAITING)
    project.write("sacct", SACCT.format(failures=failures))
    (folder / "sacct").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return project


def test_a_run_outlasts_failed_calls_of_sacct(tmp_path, monkeypatch):
    project = with_accounting(tmp_path, monkeypatch, failures=20)
    project.write("go", "")
    with running(project, "--slurm-status-command=sacct", overlay=()):
        pass
    assert (tmp_path / "done").exists()
    assert len((tmp_path / "sacct_calls").read_text()) > 20


def test_a_cancelled_job_is_tried_again_on_a_cluster_with_accounting(tmp_path, monkeypatch):
    project = with_accounting(tmp_path, monkeypatch)
    with running(project, overlay=()) as run:
        wait_for((tmp_path / "started").exists)
        slurm("scancel --user=root")
        wait_for(lambda: not slurm("squeue --noheader --states=RUNNING"))
        project.write("go", "")
    assert "SLURM status is: 'CANCELLED'" in run.output
    assert run.output.count(SUBMITTED) == 2
    assert (tmp_path / "done").exists()


def test_an_edit_while_shards_are_queued_changes_no_bit(checkout, remote, tmp_path):
    local = Project(checkout).copy(tmp_path / "local")
    local.run(WEAK)
    remote.run("compile_kernels")
    slurm("scontrol update partition=debug state=down")  # it takes jobs, but starts none
    with running(remote, WEAK, "--config", "shard_size=20", program=REPRODUCE):
        wait_for(lambda: len(queued_shards()) == 3)
        (name,) = set(slurm("squeue --noheader --format=%j"))
        slurm(f"scontrol hold {(last := queued_shards()[-1])}")
        remote.edit(TABLE, "mean: 0.835", "mean: 3.835")
        remote.edit("config/config.yaml", "seed: 1", "seed: 2")
        slurm("scontrol update partition=debug state=up")
        wait_for(lambda: slurm("squeue --noheader --format=%i") == [last])
        remote.edit(TABLE, "mean: 3.835", "mean: 0.835")
        remote.edit("config/config.yaml", "seed: 2", "seed: 1")
        slurm(f"scontrol release {last}")
    assert remote.contents() == local.contents()
    assert remote.stale(WEAK, "--config", "shard_size=20") == set()
    nodes = slurm(f"squeue --noheader --states=COMPLETED --name={name} --format=%N")
    assert set(nodes) == {"node1", "node2"}
    assert len(nodes) == 5  # three shards, one job for the three stages, and the merge


def test_job_arrays_are_refused(remote):
    output = remote.run(WEAK, *PROFILE, "--slurm-array-jobs=all", prefix=ON_CLUSTER, status=2)
    assert "Leave out --slurm-array-jobs" in output
    assert not slurm("squeue --noheader")


def test_a_failed_job_is_tried_again_with_more_and_needs_no_home(remote, cluster, monkeypatch):
    monkeypatch.setenv("HOME", str(cluster / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert slurm(f"srun find {cluster}/home -maxdepth 0 -writable") == []
    # The first attempt fails, as if it had run out of memory.
    failing = "assert snakemake.resources.mem_mb == 4000 and snakemake.resources.runtime == 60\n"
    remote.edit("scripts/infer_exactly.py", "with logged", f"{failing}with logged")
    targets = "results/inference/kinetics.json", "results/figures/figure4.png"
    output = remote.run(*targets, *PROFILE, prefix=ON_CLUSTER)
    assert output.count(SUBMITTED) == 2
    assert "localrule plot_figure4" in output
