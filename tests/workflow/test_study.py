"""Claims and plots in the config, and a study that has nothing of the paper."""

import csv
from pathlib import Path

import pytest
from projects import REPRODUCE, Project
from references import ROOT

import phasewait
from phasewait import InputError
from phasewait.ensembles.counterexamples import confirm
from phasewait.support.document import Document
from phasewait.workflow.config import CONFIG
from phasewait.workflow.plan import Plan

RING = """
parameters: {f: {values: [0.5, 1, 2]}}
edges: [{between: [1, 2], force: f, observed: L}, {between: [2, 3]}, {between: [3, 1], kappa: 3}]
"""
STUDY = """
paper: false
sweeps:
  near: {network: ring.yaml}
  =far: {network: ring.yaml, observed: [[1, 3]]}
claims:
  half: sigma_pk >= sigma/3
plots:
  both:
    panels:
      - {runs: [near, =far], x: f, y: sigma_pk/sigma, mark: half}
      - {runs: near, x: f, y: currents.L}
figures: {formats: svg, style: mine.mplstyle}
"""
OVERLAY = {"overlay": ["--configfile", "study.yaml"], "program": REPRODUCE}


def table(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_study_in_an_empty_folder_builds_just_its_own_and_names_what_it_leaves(tmp_path):
    study, results = Project(tmp_path), tmp_path / "results"
    study.write("ring.yaml", RING)
    study.write("study.yaml", STUDY)
    study.write("mine.mplstyle", "figure.figsize: 5, 2\n")
    assert "σ̂_pk ≥ σ/3 fails in 3 of 6 networks" in study.run(**OVERLAY)
    assert not (tmp_path / "config").exists()
    assert {path.name for path in results.glob("figures/*")} == {"both.svg", "both.csv"}
    assert 'width="360pt"' in (results / "figures/both.svg").read_text()
    assert "paper" not in (results / "summary.md").read_text()

    far = phasewait.read_results(results / "sweeps/far.h5")
    near_line, far_line = table(results / "claims.csv")
    assert (near_line["violations"], far_line["run"], far_line["violations"]) == ("0", "'=far", "3")
    assert float(far_line["worst_ratio"]) == pytest.approx(1 / (3 * far.ratio("sigma_pk").min()))
    drawn = [float(x["y"]) for x in table(results / "figures/both.csv") if x["run"] == "'=far"]
    assert drawn == far.ratio("sigma_pk").tolist()
    (worst,) = results.glob("counterexamples/half-far-*.yaml")
    assert phasewait.load_network(worst).graph.labels == (None, None, "A")

    output = study.run("results/sweeps/n.csv", status=2, **OVERLAY)
    assert "'n' is not among the config's sweeps; they are near, far" in output
    assert "Traceback" not in output

    study.write("study.yaml", STUDY.replace("  =far:", "  # =far:").replace(", =far]", "]"))
    study.write("results/sweeps/notes.csv", "mine")
    study.write("results/sweeps/far.csv", "mine too, by now")
    study.write("results/shards/sweeps/far/7-8.h5", "and this")
    assert "3 files that an earlier one left over" in study.run("remove_leftovers", **OVERLAY)
    kept = {path.name for path in results.glob("sweeps/*") if path.stem != "near"}
    assert kept == {"notes.csv", "far.csv"}
    assert [path.name for path in results.glob("shards/*/far/*")] == ["7-8.h5"]
    assert list(results.glob("shards/*/near/*"))


def plan_of(*overlays):
    return Plan({}, [Document(text, f"{n}.yaml") for n, text in enumerate(overlays, 1)])


def tried_on(plan, claim):
    audits = plan.audits.values()
    return [x.title for x in audits if claim in [c.name for c in x.claims + x.subsample_claims]]


@pytest.mark.usefixtures("user_directory")
class TestPlans:
    def test_a_claim_without_runs_goes_to_all_that_have_its_columns(self):
        plan = plan_of("claims: {mine: sigma >= load*currents.A, pk: null, escape: {runs: pump}}")
        assert tried_on(plan, "mine") == tried_on(plan, "escape") == ["pump"]
        assert tried_on(plan, "pk") == []
        assert tried_on(plan, "resolved") == [*plan.ensembles, "atlas"]
        assert [claim.proven for claim in plan.claims if claim.name == "escape"] == [True]

    def test_the_defaults_suit_a_parameter_called_sigma_and_a_run_without_waits(self):
        Path("odd.yaml").write_text(RING.replace("{f:", "{sigma: 1, f:"))
        plan = plan_of("ensembles: {odd: {network: odd.yaml, quantities: sigma}}")
        assert "odd" in tried_on(plan, "pk") and "odd" not in tried_on(plan, "conjecture")

    def test_paper_false_drops_only_what_lies_beneath(self):
        first, last = "claims: {a: sigma >= 0}", "claims: {b: sigma >= 0}"
        plan = plan_of(
            first, "{Paper: no, sweeps: {p: {network: config/networks/pump.yaml}}}", last
        )
        assert [run.title for run in plan.runs] == ["p"]
        assert ([x.name for x in plan.claims], plan.plots, plan.paper_figures()) == (["b"], {}, [])

    def test_a_sweep_with_the_name_of_an_ensemble_is_told_apart(self):
        twin = "sweeps: {pump: null, diamond_blue: {network: config/networks/pump.yaml}}"
        plan = plan_of(twin, "plots: {a: {runs: [ensembles, sweeps], x: sigma}}")
        assert {"diamond_blue", "sweeps/diamond_blue"} <= set(plan.plots["a"].runs)
        assert plan.audits["sweeps/diamond_blue"].title == "sweeps/diamond_blue"

    def test_a_fifth_ensemble_gets_into_figure_3(self):
        fifth = "          triangle_weak_std: Narrow\n          triangle_weak:"
        CONFIG.write_text(CONFIG.read_text().replace("          triangle_weak:", fifth))
        assert plan_of().plots["figure3"].runs["triangle_weak_std"] == "ensembles/triangle_weak_std"

    def test_a_renamed_parameter_is_refused_with_the_plot_that_needs_it(self):
        weak = Path("config/networks/triangle_weak.yaml")
        weak.write_text(weak.read_text().replace("phi_0", "phi_1"))
        with pytest.raises(InputError, match=r"line \d+: plots.figure3.*'phi_0'.*mean 'phi_1'"):
            plan_of()

    def test_an_edited_table_is_named_beside_the_papers(self):
        assert plan_of().summary.differences == {}
        weak = Path("config/networks/triangle_weak.yaml")
        weak.write_text(weak.read_text().replace("0.835", "0.9"))
        ours, papers = plan_of().summary.differences["triangle_weak"]
        assert "F_a1" in ours and "0.9" in ours and "0.835" in papers

    def test_nothing_stored_costs_only_the_figure_of_psi(self):
        plan = plan_of("stored: 0")
        assert "waiting_times" not in plan.paper_figures()
        with pytest.raises(InputError, match="triangle_weak stores no ψ to draw"):
            plan.stored_ensemble()

    def test_a_condition_as_a_label_gets_a_warning(self, capsys):
        Path("odd.yaml").write_text(RING.replace("observed: L", "observed: f == 1"))
        plan_of("sweeps: {odd: {network: odd.yaml}}")
        assert "`observed: f == 1` gives the edge that label" in capsys.readouterr().err

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            ("claims:\n  a: sigma >= sigma_pq", "did you mean 'sigma_pk'"),
            ("claims:\n  a: {holds: sigma >= activity, runs: pump}", "add it to `quantities`"),
            ("claims:\n  a: {holds: sigma >= 0, runs: [pmup]}", "did you mean 'pump'"),
            ("claims:\n  a: sigma", "must compare two sides"),
            ("claims:\n  a: {proven: true}", "'holds' is missing"),
            ("plots:\n  a: {runs: pump, x: omega, mark: conjectur}", "mean 'conjecture'"),
            ("plots:\n  a: {runs: pump, x: omega, y: currents/A}", "mean 'currents.A'"),
            ("plots:\n  a: {runs: pump, x: omega, z: sigma}", "one expression in `y`"),
            ("plots:\n  a: {runs: pump, x: omega*}", "missing at the end"),
            ("plots:\n  a: {x: omega}", "has no run"),
            ("plots:\n  a: {x: omega, panels: [{x: omega}]}", "belongs into one of them"),
            ("plots:\n  kinetics: {runs: pump, x: omega}", "has this name"),
        ],
    )
    def test_a_fault_is_named_at_its_line(self, text, message):
        with pytest.raises(InputError, match=f"1.yaml, line 2: .*{message}"):
            plan_of(text)


@pytest.mark.parametrize("name", ["tur", "symmetric"])
def test_the_saved_violators_of_the_second_study_violate_just_what_is_unproven(name, monkeypatch):
    monkeypatch.chdir(ROOT / "examples/uncertainty")
    claims = {claim.name: claim for claim in Plan({}).claims}
    network = phasewait.load_network(f"counterexamples/{name}.yaml")
    found = confirm(network, claims[name])
    assert found.violates and found.confirmed
    solution = phasewait.solve(network, quantities="responses,variances,activity")
    precision = solution.responses["A"] ** 2 / solution.variances["A"]
    assert solution.sigma >= 2 * precision and solution.activity >= precision
