"""The miniature workflow: what it makes, and what it makes again after each kind of edit."""

import csv
import json
import re
import shutil

import h5py
import numpy as np
import pytest
from projects import WEAK
from references import ROOT

import phasewait
from phasewait.plotting.sweeps import draw_sweep
from phasewait.workflow.paper.reference import ENSEMBLES as PAPER_ENSEMBLES

pytestmark = pytest.mark.xdist_group("built")
TABLE = "config/networks/triangle_weak.yaml"
PUMP = "config/networks/pump.yaml"
ODD_TITLE, ODD_FILE = '=a $b$ <i>"c" {d}</script>', "a_b_i_c_d_script"
NEW_CODE = "\n\n\n", "\n\nEDITED = True\n\n\n"
DOWNSTREAM = {"counterexamples", "summary.md"} | {
    f"figures/{n}.pdf" for n in ("figure3", "conjecture", "estimators", "waiting_times")
}


@pytest.fixture(params=["remembered", "forgotten"])
def either(project, request):
    """The project with Snakemake's memory of it, and without."""
    if request.param == "forgotten":
        shutil.rmtree(project.folder / ".snakemake")
    return project


def solving(jobs):
    return {job for job in jobs if job.startswith(("shards/", "stages/"))}


def test_it_ends_in_figures_and_a_summary(built):
    results = built.folder / "results"
    for number in range(1, 5):
        assert (results / f"figures/figure{number}.pdf").read_bytes().startswith(b"%PDF")
        assert (results / f"figures/figure{number}.png").read_bytes().startswith(b"\x89PNG")
    summary = (results / "summary.md").read_text()
    assert "| M_++ = 2 | yes |" in summary
    assert "| 140 converged | this run differs |" in summary
    assert "diamond_blue: it has 20 networks, and the paper's 25,000" in summary
    assert "**no**" not in summary
    assert json.loads((results / "records/tiny.json").read_text())["events"] == 3
    assert list((results / "counterexamples").glob("seven_state_random-*.yaml"))
    with h5py.File(built.folder / WEAK) as file:
        assert list(file["networks"]) == ["0"]
        assert file["networks/0/occupations"].dims[0][0].name == "/networks/0/phase"


def test_the_example_pumps_against_its_load():
    def current(load):
        network = phasewait.load_network(ROOT / PUMP, {"omega": 4, "load": load})
        return phasewait.solve(network, resolved=False).currents["A"]

    assert current(0) > current(0.25) > current(0.5) > 0


def test_a_custom_result_is_stored_exported_and_plotted(built):
    sweep = built.folder / "results/sweeps" / ODD_FILE
    with h5py.File(sweep.with_suffix(".h5")) as file:
        expected = (file["sigma"][:] / 2).tolist()
        assert file["custom/half"][:].tolist() == expected
    with sweep.with_suffix(".csv").open(encoding="utf-8-sig") as file:
        assert [float(row["custom/half"]) for row in csv.DictReader(file)] == expected
    assert sweep.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    figure = draw_sweep(sweep.with_suffix(".h5"), "title")
    assert any("half" in axes.get_ylabel() for axes in figure.axes)


def test_the_atlas_leads_from_its_table_to_a_counterexample(built, tmp_path):
    atlas = built.folder / "results/atlas"
    with (atlas / "atlas.csv").open(encoding="utf-8-sig") as file:
        path, ring = csv.DictReader(file)
    assert [ring[key] for key in ("states", "edges", "observed")] == ["3", "0-1 0-2 1-2", "0-1"]
    assert path["edges"] == "0-1 0-2"
    assert float(ring["twice_median"]) == float(ring["twice_max"]) == 2

    phasewait.sweep(atlas / "graphs/2.yaml", tmp_path / "2.h5", 12, 1, rtol=1e-4, resolved=True)
    ratios = phasewait.read_results(tmp_path / "2.h5").ratio("sigma_psi_averaged")
    assert float(ring["sigma_psi_averaged_median"]) == np.median(ratios)
    assert float(ring["sigma_psi_averaged_max"]) == ratios.max() > 1
    worst = phasewait.solve(
        phasewait.load_network(atlas / "counterexamples/sigma_psi_averaged-2.yaml")
    )
    assert worst.sigma_psi_averaged / worst.sigma == pytest.approx(ratios.max(), rel=1e-3)

    summary = (built.folder / "results/summary.md").read_text()
    assert "σ̂_esc equals σ throughout on graphs 1, 2, just where its proof says so" in summary
    assert re.search(r"ratio of each: 2 \(([\d.]+)\)\.", summary)[1] == f"{ratios.max():.5g}"
    assert re.search("σ ≥ twice fails in 24 of 24 networks.* It fails on 2 graphs", summary)
    assert summary.count("| yes | agrees |") == 2  # one in the ensembles, and one in the atlas
    assert summary.count("| yes | agrees (it does not compute twice) |") == 1
    assert (atlas / "atlas.png").read_bytes().startswith(b"\x89PNG")


def test_the_template_of_the_atlas(project):
    project.edit("config/networks/atlas.yaml", "high: 100", "high: 10")
    made = {f"atlas/{name}" for name in ("atlas.h5", "atlas.csv", "atlas.pdf", "summary.md")}
    assert project.stale() == {"shards/atlas/atlas/1-2.h5", "summary.md", *made}


def test_comments_docstrings_and_unused_functions(project):
    for path in [*project.folder.glob("src/**/*.py"), *project.folder.glob("scripts/*.py")]:
        name = str(path.relative_to(project.folder))
        project.edit(name, '"""', '# A new comment.\n\n"""In other words. ')
    project.edit("mine.py", "return 7", "return 8  # or so")
    project.edit(TABLE, "parameters:\n", "# checked against the paper\nparameters:   \n\n")
    project.edit("config/config.yaml", "seed: 1", "seed: 1 # any will do")
    assert project.stale() == set()


def test_a_custom_function(either):
    either.edit("mine.py", "0.5", "0.25")
    assert either.stale() == {
        f"shards/sweeps/{ODD_FILE}/0-24.h5",
        *(f"sweeps/{ODD_FILE}.{suffix}" for suffix in ("h5", "csv", "pdf")),
    }


def test_a_plot_setting(project):
    project.edit("config/quick.yaml", "dpi: 80", "dpi: 90")
    jobs = project.stale()
    assert {f"figures/figure{n}.pdf" for n in range(1, 5)} <= jobs
    assert {job for job in jobs if not job.endswith(".pdf")} == set()


def test_one_plot_and_one_claim(either):
    either.edit("config/config.yaml", "Diamond, weak driving", "Calm diamonds")
    assert either.stale() == {"figures/figure3.pdf"}
    either.edit("config/config.yaml", "Calm diamonds", "Diamond, weak driving")
    either.edit("config/quick.yaml", "audit:", "claims: {mine: sigma >= 2*sigma_pk}\naudit:")
    jobs = either.stale()
    assert {"audit/sweeps/pump.json", "atlas/atlas.csv", "summary.md"} <= jobs
    assert not any(job.endswith(".h5") for job in jobs)


def test_plotting_code(either):
    either.edit("src/phasewait/plotting/scheme.py", *NEW_CODE)
    assert either.stale() == {"figures/figure4.pdf", "figures/estimators.pdf"}


def test_one_ensembles_parameter(either):
    either.edit(TABLE, "mean: 0.835", "mean: 0.9")
    jobs = either.stale()
    assert {job for job in jobs if "/triangle_weak" not in job} == DOWNSTREAM
    assert len(solving(jobs)) == 2 + 4  # its shards, and the stages of its stored network


def test_the_code_of_a_kernel(project):
    project.edit("src/phasewait/solvers/compiled/lanes.py", *NEW_CODE)
    shards = {
        str(path.relative_to(project.folder / "results"))
        for path in project.folder.glob("results/shards/*/*/*")
    }
    assert len(shards) > len(PAPER_ENSEMBLES)
    assert shards <= project.stale()


def test_more_samples(either):
    either.edit("config/quick.yaml", "samples: 60", "samples: 100")
    assert solving(either.stale()) == {
        f"shards/ensembles/triangle_weak/{rows}.h5" for rows in ("40-79", "80-99")
    }


def test_plain_snakemake_cores_and_shard_sizes_change_no_bit(project, built):
    shutil.rmtree(project.folder / "results/shards")
    (project.folder / WEAK).unlink()
    project.run(WEAK, "--cores", "1", "--config", "shard_size=23")
    assert len(list(project.folder.glob("results/shards/*/*/*"))) == 3
    assert project.contents() == built.contents()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("config/quick.yaml", "stored: 0", "stored: 0\nstored: 1", r"yaml, line 6: .*repeated"),
        (TABLE, "variance: 5", "variance: -5", r"triangle_weak.yaml, line 10: .*negative"),
        ("config/config.yaml", '"#440154"', "indgo", r"config.yaml, line \d+: .*no colour 'indgo'"),
        ("mine.py", "def half", "def halve", r"mine.py: has no function 'half'"),
        ("events.csv", "0.9", "0.1", r"events.csv, line 3: "),
    ],
)
def test_bad_input_stops_the_run_before_any_job(project, name, old, new, message):
    def snapshot():
        return {path: path.stat().st_mtime_ns for path in project.folder.glob("results/**/*")}

    before = snapshot()
    project.edit(name, old, new)
    output = project.run(status=2)
    assert re.search(message, output)
    assert "Traceback" not in output
    assert snapshot() == before


def test_the_report_has_captions_and_keeps_names_as_text(project):
    project.run("--report", "report.html")
    report = (project.folder / "report.html").read_text()
    assert "What is inferred from what" in report
    assert "$b$" in report
    assert '<i>"c"' not in report
    assert "d}</script>" not in report
    assert (
        (project.folder / f"results/sweeps/{ODD_FILE}.csv")
        .read_text()
        .splitlines()[1]
        .startswith("\"'" + ODD_TITLE.replace('"', '""'))
    )
