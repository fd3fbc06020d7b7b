"""Results know their inputs, also where Snakemake has lost its memory of them."""

import os
import shutil
import time

import pytest
from projects import REPRODUCE, WEAK

from phasewait.storage.files import read_provenance

pytestmark = pytest.mark.xdist_group("built")
FIGURE = "results/figures/figure4.png"


def forget(project):
    shutil.rmtree(project.folder / ".snakemake")


def test_an_untouched_config_rebuilds_nothing_even_without_the_shards(project):
    for folder in ("shards", "stages", "logs"):
        shutil.rmtree(project.folder / "results" / folder)
    assert project.stale() == set()
    forget(project)
    (project.folder / "events.csv").touch()
    assert project.stale() == set()

    other_seed = project.stale("--config", "seed=2")
    assert {"shards/ensembles/triangle_weak/0-39.h5", "summary.md"} <= other_seed
    assert "figures/figure1.pdf" not in other_seed
    # That dry run has left no trace, and a figure needs the merged files alone.
    project.edit("config/quick.yaml", "dpi: 80", "dpi: 90")
    assert {job.rpartition(".")[2] for job in project.stale()} == {"pdf"}


def test_fewer_inputs_are_a_change_too(project):
    forget(project)
    project.edit("config/quick.yaml", "samples: 60", "samples: 40")
    project.edit("config/quick.yaml", "random: {samples: 20}", "random: null")
    jobs = project.stale()
    assert {"ensembles/triangle_weak.h5", "counterexamples", "summary.md"} <= jobs
    assert not any(job.startswith("shards/ensembles/") for job in jobs)


def test_an_edit_and_its_undoing_give_the_same_bytes(project, built):
    targets = WEAK, "results/figures/waiting_times.pdf", "results/figures/waiting_times.png"
    for seed in (2, 1):
        forget(project)
        project.run(*targets, "--config", f"seed={seed}")
        for target in targets:
            is_same = (project.folder / target).read_bytes() == (built.folder / target).read_bytes()
            assert is_same == (seed == 1), target
    assert not list(project.folder.glob(".snakemake/**/*.pickle"))


def test_stale_results_from_a_clock_that_is_ahead(project):
    forget(project)
    for path in project.folder.glob("results/**/*figure4.*"):
        os.utime(path, (time.time() + 3600,) * 2)
    project.edit("config/quick.yaml", "dpi: 80", "dpi: 90")
    assert "figure4.pdf: is stale, but is dated in the future" in project.run(FIGURE, status=2)


def test_touching_hides_nothing_after_a_partial_run(project):
    other_seed = ["--config", "ensembles={diamond_blue: {seed: 5}}"]
    project.run("results/ensembles/diamond_blue.h5", *other_seed)
    forget(project)
    assert "converged" not in project.run("--touch", *other_seed, program=REPRODUCE)
    jobs = project.stale(*other_seed)
    assert {"figures/figure3.pdf", "audit/ensembles/diamond_blue.json", "summary.md"} <= jobs
    assert not any(job.endswith(".h5") for job in jobs)


def test_a_result_from_elsewhere_is_named_and_kept(project):
    shutil.copy2(project.folder / "results/ensembles/diamond_blue.h5", project.folder / WEAK)
    output = project.run(WEAK, "--dry-run")
    assert f"{WEAK} is not the file that the workflow wrote" in output
    assert "Nothing to be done" in output


def test_an_input_that_was_made_anew_and_then_deleted(project):
    forget(project)
    project.edit("config/networks/pump.yaml", "2*sin", "3*sin")
    project.run("results/sweeps/pump.h5")
    (project.folder / "results/sweeps/pump.h5").unlink()
    shutil.rmtree(project.folder / "results/shards")
    assert "sweeps/pump.csv" in project.stale("results/sweeps/pump.csv")


def test_results_outlast_a_change_of_code_if_asked_to(project):
    table, keep = "results/ensembles/diamond_blue.h5", ["--rerun-triggers", "mtime", "params"]
    project.edit("src/phasewait/storage/sweep.py", "are more than the limit", "pass the limit")
    assert "shards/ensembles/diamond_blue/0-19.h5" in project.stale(table)
    assert project.stale(*keep) == set()

    more = ["--config", "ensembles={triangle_weak: {samples: 80}}"]
    assert "mixes rows from several versions" in project.run(WEAK, *more, *keep)
    assert len(read_provenance(project.folder / WEAK)["code"].split(", ")) == 2
    jobs = project.stale(WEAK, *more)
    assert {job for job in jobs if job.startswith("shards")} == {
        "shards/ensembles/triangle_weak/0-39.h5"
    }


def test_a_change_of_code_that_costs_much_is_announced(project):
    project.edit("src/phasewait/storage/sweep.py", "are more than the limit", "pass the limit")
    assert "--rerun-triggers" not in project.run(WEAK, "--dry-run")
    project.edit("src/phasewait/workflow/costs.py", "(2e-4, 1.5e-3)", "(20, 1.5e-3)")
    assert "about 20 CPU minutes of solving are done again" in project.run(WEAK, "--dry-run")


def test_a_job_that_fails_before_its_log_shows_no_older_one(project):
    project.edit("scripts/plot_figure4.py", "from phasewait", "raise SystemExit(1)\nfrom phasewait")
    assert "finished in" not in project.run(FIGURE, "--logger", "phasewait", status=1)
