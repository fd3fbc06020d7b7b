"""After a kill, a failed write or a damaged shard, the workflow ends where a clean run does."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from projects import QUICK, REPRODUCE, WEAK, contents, wait_for

import phasewait

pytestmark = pytest.mark.xdist_group("built")
LARGE = ["--config", "samples=20000", "shard_size=20000"]
SHARDS = "results/shards/ensembles/triangle_weak"
HALF_INVALID = """
parameters: {k: {uniform: {low: -1, high: 1}}}
edges: [{between: [a, b], rates: [k, 1], observed: true}]
"""


@pytest.fixture(scope="module")
def clean(built, tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "weak.h5"
    phasewait.sweep(built.folder / "config/networks/triangle_weak.yaml", path, 20_000, seed=1)
    return built.contents() | contents(path)


def test_a_kill_in_mid_shard(project, clean):
    process = project.start(WEAK, *LARGE, start_new_session=True)
    try:
        wait_for(lambda: list(project.folder.glob(f"{SHARDS}/.partial-*")))
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    assert not (project.folder / SHARDS / "0-19999.h5").exists()
    assert "--unlock" in project.run(WEAK, *LARGE, status=1)
    project.run("--unlock")
    project.run(WEAK, *LARGE)
    assert project.contents() == clean
    assert not list(project.folder.glob("results/**/.partial-*"))


def test_ctrl_c_leaves_no_process_and_no_lock(project):
    many = ["--config", "samples=1e6", "shard_size=1e6"]
    process = project.start(WEAK, *many, program=REPRODUCE, start_new_session=True)
    try:
        wait_for(lambda: list(project.folder.glob(f"{SHARDS}/.partial-*")))
        os.killpg(process.pid, signal.SIGINT)
        process.communicate(timeout=100)  # which waits for every process that shares the output
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130
    assert not (project.folder / SHARDS / "0-999999.h5").exists()
    assert not list(project.folder.glob(".snakemake/locks/*"))


def test_a_write_that_fails(project, clean):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    output = project.run(WEAK, *LARGE, status=1, preexec_fn=small_disk)
    assert "0-19999.h5: cannot be written (File too large)" in output
    assert "Traceback" not in output
    assert {path.name for path in (project.folder / SHARDS).iterdir()} == {"0-39.h5", "40-59.h5"}
    project.run(WEAK, *LARGE)
    assert project.contents() == clean


def test_a_truncated_shard_and_one_of_another_run(project, built):
    shards = project.folder / SHARDS
    shutil.copy(shards.parent / "triangle_strong/0-19.h5", shards / "0-39.h5")
    os.truncate(shards / "40-59.h5", 5000)
    output = project.run(WEAK, status=1)
    assert "0-39.h5: is of another origin than this run: it differs in network" in output
    assert "run the workflow again" in output
    assert {path.name for path in shards.iterdir()} == {"0-39.h5.rejected-1", "40-59.h5.rejected-1"}
    project.run(WEAK)
    assert project.contents() == built.contents()


def test_unconverged_networks_set_the_status_of_every_run(project):
    project.write("bad.yaml", HALF_INVALID)
    project.edit("config/quick.yaml", "sweeps:\n", "sweeps:\n  bad: {network: bad.yaml}\n")
    for done in ("steps (100%) done", "Nothing to be done"):
        output = project.run("results/sweeps/bad.h5", program=REPRODUCE, status=3)
        assert done in output
        assert "bad.h5: " in output and "networks have status 5" in output


def test_watch_lives_through_an_invalid_edit(project, tmp_path):
    log, target = tmp_path / "watch.log", "results/figures/figure4.png"
    command = [sys.executable, "-m", "phasewait", "reproduce", "--watch", target, *QUICK]
    with log.open("w") as out:
        process = subprocess.Popen(
            command, cwd=project.folder, stdout=out, stderr=out, start_new_session=True
        )
    try:
        wait_for(lambda: "is up to date" in log.read_text())
        before = (project.folder / target).read_bytes()
        project.edit("config/quick.yaml", "dpi: 80", "dpi: many")
        wait_for(lambda: "workflow failed" in log.read_text())
        project.edit("config/quick.yaml", "dpi: many", "dpi: 50")
        wait_for(lambda: log.read_text().count("is up to date") == 2)
        assert (project.folder / target).read_bytes() != before
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
