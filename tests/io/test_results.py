"""HDF5 files and CSV exports."""

import csv
import shutil

import h5py
import numpy as np
import pytest
from references import EXPECTED, ROOT, network_from

import phasewait
from phasewait.io.hdf5_distributions import read_distributions
from phasewait.io.hdf5_export import export_csv
from phasewait.io.hdf5_files import FORMAT_VERSION, open_results
from phasewait.io.hdf5_tables import columns

WEAK = ROOT / "config" / "networks" / "triangle_weak.yaml"
FORMATS = ROOT / "tests" / "io" / "formats"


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
        assert "F_a2" in file.attrs["network"]


def test_rows_depend_on_neither_jobs_nor_samples(results, tmp_path):
    phasewait.sweep(WEAK, tmp_path / "more.h5", samples=45, seed=4, jobs=2)
    more = columns(phasewait.read_results(tmp_path / "more.h5", slice(30)))
    for name, column in columns(phasewait.read_results(results)).items():
        np.testing.assert_array_equal(column, more[name])


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_still_opens_whole(version):
    path = FORMATS / f"results_v{version}.h5"
    table = phasewait.read_results(path)
    assert {k: v[0] for k, v in table.values.items()} == pytest.approx(
        EXPECTED["four_state_steady"]
    )
    with open_results(path) as file:
        samples, solution = (
            read_distributions(file, 0),
            phasewait.solve(network_from(file.attrs["network"])),
        )
        assert [axis[0].name.split("/")[-1] for axis in file["networks/0/psi"].dims] == [
            "phase",
            "wait",
            "transition",
            "transition",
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


def test_a_flipped_bit_is_noticed(results):
    with h5py.File(results) as file:
        offset = file["sigma"].id.get_chunk_info(0).byte_offset
    data = bytearray(results.read_bytes())
    data[offset + 3] ^= 1
    results.write_bytes(data)
    with pytest.raises(phasewait.InputError, match="is damaged"):
        phasewait.read_results(results)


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
