"""Each stage computes from the file of the one before, and a merge takes only its own run's."""

import os
import shutil
from unittest import mock

import h5py
import numpy as np
import pytest
from projects import WEAK
from references import EXPECTED, REFERENCE, ROOT

import phasewait
from phasewait.model.file import load_family
from phasewait.quantities import computed
from phasewait.solvers.stored.distributions import sample_periodic_state, sample_waiting_times
from phasewait.storage.files import create, versions
from phasewait.storage.sweep import write_rows
from phasewait.support.errors import Contradiction
from phasewait.workflow.merging import merge
from phasewait.workflow.origin import origin
from phasewait.workflow.running.submission import Submission
from phasewait.workflow.stages import next_stage, write_parameters

STAGES = "results/stages/ensembles/triangle_weak/0-0"
CODE = "0123456789abcdef"


class Run:
    """The workflow's jobs for the first rows of a network file, without Snakemake."""

    def __init__(self, network, folder, count=1):
        self.family, self.rows = load_family(network), range(count)
        self.inputs = {"network": self.family.description.canonical_yaml(), "seed": 1, "rtol": 1e-8}
        names = ("networks", "states", "waiting_times", "estimators", "shards", "merged")
        self.files = {name: str(folder / f"0-{count - 1}.{name}.h5") for name in names}
        attributes = origin(self.inputs, self.rows, CODE)
        write_rows(
            self.files["shards"], self.family, 1, self.rows, 1e-8, computed(), origin=attributes
        )
        with create(self.files["networks"], attributes) as file:
            write_parameters(file, self.family.draw(1, 0, count).parameters)
        with next_stage(self.files["networks"], self.files["states"], CODE) as stage:
            stage.write_from_networks(sample_periodic_state)

    def finish(self, code=CODE, **other_inputs):
        with next_stage(self.files["states"], self.files["waiting_times"], CODE) as stage:
            stage.write_from_arrays(sample_waiting_times)
        with next_stage(self.files["waiting_times"], self.files["estimators"], CODE) as stage:
            stage.write_results()
        files = {kind: [self.files[kind]] for kind in ("shards", "waiting_times", "estimators")}
        with mock.patch("phasewait.workflow.merging._recorded_code", lambda path: code):
            merge(self.files["merged"], files, self.inputs | other_inputs)
        return h5py.File(self.files["merged"])


@pytest.mark.xdist_group("built")
def test_altered_waiting_times_alter_the_estimators_and_stop_the_merge(project):
    before = phasewait.read_results(project.folder / f"{STAGES}.estimators.h5").values
    with h5py.File(project.folder / f"{STAGES}.waiting_times.h5", "r+") as file:
        file["networks/0/psi"][..., 0, 0] *= 1.01
        file["networks/0/psi_averaged"][..., 0, 0] *= 1.01
    assert "give another σ̂_Ψ than its shard" in project.run(WEAK, status=1)
    after = phasewait.read_results(project.folder / f"{STAGES}.estimators.h5").values
    changed = {name for name in before if abs(after[name] / before[name] - 1) > 1e-4}
    assert changed == {"sigma_psi_resolved", "sigma_psi_averaged"}


@pytest.mark.parametrize("name", ["receptor_stiff", "switched_pump", "slow_ring"])
def test_constant_switched_and_slow_rates_are_summed_from_their_arrays(name, tmp_path, capsys):
    with Run(REFERENCE / f"{name}.yaml", tmp_path).finish() as file:
        assert versions().items() <= dict(file.attrs).items()
        for key in ("sigma", "sigma_psi_averaged"):
            summed = file["networks/0"][key]
            assert summed[()] == pytest.approx(EXPECTED[name][key], rel=1e-6, abs=1e-11)
            assert abs(summed[()] - file[key][0]) <= 2 * (
                summed.attrs["error"] + file["errors"][key][0]
            )
        resolved = file["networks/0/sigma_psi_resolved"][()]
    # Under slow driving, ψ has more structure than the phases resolve, and the user is told.
    is_coarse = resolved != pytest.approx(EXPECTED[name]["sigma_psi_resolved"], rel=1e-6)
    assert (
        ("too coarse to sum σ̂_ψ" in capsys.readouterr().err) == is_coarse == (name == "slow_ring")
    )


def test_sigma_comes_from_the_stored_fluxes(tmp_path):
    run = Run(REFERENCE / "four_state_steady.yaml", tmp_path)
    with h5py.File(run.files["states"], "r+") as file:
        file["networks/0/fluxes"][...] *= 2
    with pytest.raises(Contradiction, match="give another σ than"):
        run.finish()
    found = phasewait.read_results(run.files["estimators"]).values["sigma"]
    assert found == pytest.approx(2 * EXPECTED["four_state_steady"]["sigma"])
    assert not os.path.exists(run.files["merged"])  # noqa: PTH110


def test_an_invalid_draw_is_left_out_of_the_stages(tmp_path, capsys):
    (tmp_path / "half.yaml").write_text(
        "parameters: {k: {uniform: {low: -1, high: 1}}}\n"
        "edges: [{between: [a, b], rates: [k, 1], observed: true}]"
    )
    with Run(tmp_path / "half.yaml", tmp_path, 6).finish() as file:
        valid = np.flatnonzero(file["parameters/k"][:] > 0).tolist()
        assert 0 < len(valid) < 6
        assert list(map(int, file["networks"])) == valid
    assert capsys.readouterr().err.count("is not stored") == 6 - len(valid)


@pytest.mark.parametrize(
    "other", [{"seed": 2}, {"rtol": 1e-6}, {"network": "edited"}, {"code": "other"}]
)
def test_a_shard_of_another_origin_is_refused_and_kept(other, tmp_path):
    run = Run(REFERENCE / "four_state_steady.yaml", tmp_path)
    shard = shutil.copy(run.files["shards"], tmp_path / "copy").read_bytes()
    with pytest.raises(phasewait.InputError, match=f"another origin.* differs in {min(other)}"):
        run.finish(**other)
    assert [path.read_bytes() for path in tmp_path.glob("*shards*.rejected-1")] == [shard]
    assert not list(tmp_path.glob("*merged*"))


def test_shards_are_merged_in_the_order_of_their_rows_and_not_of_their_names(tmp_path):
    family = load_family(ROOT / "config/networks/triangle_weak.yaml")
    inputs = {"network": family.description.canonical_yaml(), "seed": 3, "rtol": 1e-4}
    shards = []
    for rows in (range(2), range(2, 10), range(10, 12)):
        shards.append(str(tmp_path / f"{rows[0]}-{rows[-1]}.h5"))
        write_rows(shards[-1], family, 3, rows, 1e-4, computed(), origin=origin(inputs, rows, CODE))
    files = {"shards": shards, "waiting_times": [], "estimators": []}
    with mock.patch("phasewait.workflow.merging._recorded_code", lambda path: CODE):
        merge(str(tmp_path / "merged.h5"), files, inputs)
    merged = phasewait.read_results(tmp_path / "merged.h5").parameters["phi_0"]
    np.testing.assert_array_equal(merged, family.draw(3, 0, 12).parameters["phi_0"])


def test_a_job_sees_the_values_of_its_submission(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {})

    def parse(is_main_process, network):
        monkeypatch.setattr(
            "phasewait.workflow.running.submission._parses", iter([0])
        )  # a new process
        submission = Submission(is_main_process)
        kept = submission.keep("plan", lambda: network)
        submission.save()
        return kept

    assert parse(True, "as submitted") == parse(False, "edited") == "as submitted"
    first_run = dict(os.environ)
    assert parse(True, "edited") == "edited"
    os.environ.update(first_run)
    assert parse(False, "edited") == "as submitted"
