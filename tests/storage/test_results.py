"""HDF5 files and CSV exports."""

import csv
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy
import xarray
from references import EXPECTED, REFERENCE, ROOT, network_from

import phasewait
from phasewait.cli.evaluate import evaluate
from phasewait.model.file import load_family
from phasewait.storage.distributions import read_distributions
from phasewait.storage.export import export_csv
from phasewait.storage.files import FORMAT_VERSION, open_results
from phasewait.storage.tables import columns
from phasewait.support.atomic import whole_file, write_text
from phasewait.workflow.origin import setting_aside_damage

WEAK = ROOT / "config" / "networks" / "triangle_weak.yaml"
FORMATS = ROOT / "tests" / "storage" / "formats"


@pytest.fixture
def results(tmp_path):
    assert phasewait.sweep(WEAK, tmp_path / "weak.h5", samples=30, seed=4) == []
    return tmp_path / "weak.h5"


def test_plain_h5py_reads_the_layout(results):
    with h5py.File(results) as file:
        for name in (
            "sigma",
            "sigma_psi_averaged",
            "sigma_pk",
            "status",
            "errors/sigma",
            "parameters/omega",
        ):
            assert file[name].shape == (30,)
        assert (file.attrs["format_version"], file.attrs["seed"]) == (FORMAT_VERSION, 4)
        assert file.attrs["phasewait_version"] == phasewait.__version__
        assert file.attrs["numpy_version"] == np.__version__
        assert file.attrs["scipy_version"] == scipy.__version__
        assert "F_a2" in file.attrs["network"]


def test_a_row_holds_the_draw_of_its_seed_and_the_results_of_that_draw(results):
    table, drawn = phasewait.read_results(results), load_family(WEAK).draw(4, 0, 30)
    for name, column in drawn.parameters.items():
        np.testing.assert_array_equal(table.parameters[name], column)
    alone = phasewait.solve(drawn[17], resolved=False)
    for name, column in table.values.items():
        assert column[17] == pytest.approx(alone.values[name], rel=1e-7)
        assert 0 < table.errors[name][17] < 1e-8 * column[17]


def test_rows_depend_on_neither_jobs_nor_samples(results, tmp_path):
    phasewait.sweep(WEAK, tmp_path / "more.h5", samples=45, seed=4, jobs=2)
    more = columns(phasewait.read_results(tmp_path / "more.h5", slice(30)))
    for name, column in columns(phasewait.read_results(results)).items():
        np.testing.assert_array_equal(column, more[name])


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_still_opens_whole(version):
    path = FORMATS / f"results_v{version}.h5"
    table = phasewait.read_results(path)
    expected = EXPECTED["four_state_steady"]
    assert {name: table.values[name][0] for name in expected} == pytest.approx(expected)
    with open_results(path) as file:
        samples, solution = (
            read_distributions(file, 0),
            phasewait.solve(network_from(file.attrs["network"])),
        )
        assert [axis[0].name.split("/")[-1] for axis in file["networks/0/psi"].dims] == [
            "phase",
            "wait",
            "transition",
            "transition" if version == 1 else "next_transition",
        ]
    assert tuple(samples.axes["transition"]) == solution.transitions
    np.testing.assert_allclose(
        samples.arrays["psi_averaged"], solution.psi_averaged(samples.axes["wait"])
    )


def test_the_first_network_and_event_formats_still_open():
    network = phasewait.load_network(FORMATS / "network_v1.yaml", {"depth": 1, "drive": 2})
    assert network.graph.transitions == ("L+", "L-", "A+", "A-")
    np.testing.assert_allclose(network.rates(0.0), [np.e, 1 / np.e, 1.5, 1.5, 2, 1])
    record = phasewait.read_events(FORMATS / "events_v1.csv")
    assert [record.names[i] for i in record.transitions] == ["L+", "L-", "L+"]
    assert (record.times.tolist(), record.segments.tolist()) == ([0.5, 0.9, 0.25], [0, 0, 1])


def test_a_newer_format_is_refused(results):
    with h5py.File(results, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(phasewait.InputError, match="upgrade phasewait"):
        phasewait.read_results(results)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "one.h5"
    evaluate(REFERENCE / "diamond_indigo.yaml", output=path)
    return path


def test_equation_14_from_h5py_and_numpy_alone(stored):
    with h5py.File(stored) as file:
        group, expected = file["networks/0"], file["sigma_psi_averaged"][0]
        psi, weights = group["psi_averaged"][:], group["wait_weights"][:]
        rates = group["phase_weights"][:] @ group["event_rates"][:]
    reverse = np.arange(len(rates)).reshape(-1, 2)[:, ::-1].ravel()
    backwards = psi[:, reverse][:, :, reverse].transpose(0, 2, 1)
    found = np.einsum("w,i,wij->", weights, rates, psi * np.log(psi / backwards))
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("error")
def test_xarray_selects_and_sums_over_each_axis(stored):
    with xarray.open_dataset(stored, group="networks/0") as data:
        assert data.psi.dims == ("phase", "wait", "transition", "next_transition")
        for axis in data.psi.dims:
            assert data.psi.sel({axis: data[axis].values[0]}).ndim == data.psi.sum(axis).ndim == 3
        total = (data.psi.sel(transition="A+") * data.wait_weights).sum(["wait", "next_transition"])
        np.testing.assert_allclose(total, 1, atol=1e-6)


@pytest.mark.parametrize("error", [KeyError("mine"), RuntimeError("mine"), OSError(5, "mine")])
def test_a_fault_of_the_caller_leaves_the_file_alone(results, error):
    with pytest.raises(type(error), match="mine"), setting_aside_damage(), open_results(results):
        raise error
    assert results.exists()


def test_a_missing_dataset_is_no_damage(results):
    lacking = pytest.raises(phasewait.InputError, match="lacks")
    with lacking, setting_aside_damage(), open_results(results) as file:
        file["networks/7"]
    assert results.exists()


def test_a_passing_fault_of_the_system_leaves_the_file_alone(results):
    code = f"""
import resource, phasewait.storage.tables as tables, phasewait.workflow.origin as origin
resource.setrlimit(resource.RLIMIT_NOFILE, (3, 3))
with origin.setting_aside_damage():
    tables.read_results({str(results)!r})
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "cannot be opened (Too many open files)" in done.stderr
    assert results.exists()


def test_two_writers_of_one_output_both_finish(tmp_path):
    with whole_file(tmp_path / "out.txt") as slower:
        slower.write_text("slower")
        write_text(tmp_path / "out.txt", "faster")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["slower"]


def test_only_the_partial_files_of_dead_writers_are_removed(tmp_path):
    code = f"""
import os, phasewait.support.atomic as atomic
with atomic.whole_file({str(tmp_path / "out.txt")!r}) as partial:
    partial.touch()
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    elsewhere = tmp_path / ".partial-0123abcd-999999999-00~out.txt"
    elsewhere.touch()
    assert len(list(tmp_path.iterdir())) == 2
    write_text(tmp_path / "out.txt", "whole")
    assert set(tmp_path.iterdir()) == {elsewhere, tmp_path / "out.txt"}


def test_a_flipped_bit_is_noticed_and_the_file_set_aside(results):
    with h5py.File(results) as file:
        offset = file["sigma"].id.get_chunk_info(0).byte_offset
    data = bytearray(results.read_bytes())
    data[offset + 3] ^= 1
    results.write_bytes(data)
    with pytest.raises(phasewait.InputError, match="is damaged"), setting_aside_damage():
        phasewait.read_results(results)
    assert [path.read_bytes() for path in results.parent.glob("weak.h5.rejected-*")] == [data]
    assert not results.exists()


def test_a_failed_sweep_keeps_the_earlier_file(results, tmp_path):
    before = results.read_bytes()
    broken = shutil.copy(WEAK, tmp_path / "broken.yaml")
    broken.write_text(broken.read_text().replace("force: 2,", "forse: 2,"))
    with pytest.raises(phasewait.InputError, match="forse"):
        phasewait.sweep(broken, results)
    assert results.read_bytes() == before


@pytest.mark.parametrize("name", ["$x$", "a<b>", "say \"hi\", 'there'", "=1+1"])
def test_the_export_is_exact_and_keeps_names_as_text(results, tmp_path, name):
    export_csv(results, tmp_path / "out.csv", name)
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["sweep"] for row in rows} == {"'" * name.startswith("=") + name}
    assert [float(row["sigma"]) for row in rows] == phasewait.read_results(results).values[
        "sigma"
    ].tolist()
