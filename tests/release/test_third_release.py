"""What the third release added still works, and what it wrote still opens.

The workflow is only planned here. `tests/workflow/test_released.py` runs it.
"""

import json
import re

import h5py
import pytest
import release_program
import third_program as program
from release_program import command, plain
from test_release import assert_holds, assert_same_arguments
from third_program import FILES

EXPECTED = json.loads((FILES / "expected.json").read_text())
# A rule can be a target only if it has no wildcards, so the names of the others are not held.
RULES = """all paper atlas compile_kernels confirm_counterexamples summarise
merge_atlas summarise_atlas plot_atlas infer_exactly simulate_example plot_figure1 plot_figure2
plot_figure3 plot_figure4 plot_waiting_times plot_kinetics plot_record_lengths plot_conjecture
plot_estimators""".split()  # noqa: SIM905
FIGURES = """figure1 figure2 figure3 figure4 waiting_times kinetics record_lengths conjecture
estimators""".split()  # noqa: SIM905


def files(stem, suffixes):
    return [f"{stem}.{suffix}" for suffix in suffixes.split()]


def ensembles(names):
    return [f"ensembles/{name}.h5" for name in names.split()]


SHARED_TARGETS = [
    *(file for name in FIGURES for file in files(f"figures/{name}", "pdf png")),
    *ensembles("diamond_indigo diamond_blue triangle_weak triangle_strong seven_state_random"),
    *files("sweeps/pump", "h5 csv pdf png"),
    *files("atlas/atlas", "csv pdf png"),
    *("atlas/summary.md", "atlas/counterexamples", "atlas/graphs"),
    *("summary.md", "maps/frequency_map.h5", "counterexamples"),
]
FURTHER_TARGETS = {
    "config/config.yaml": ensembles("triangle_weak_std triangle_strong_std six_state_random"),
    "config/quick.yaml": [],
    "every_key.yaml": [
        *files("ensembles/mine", "h5 csv pdf png"),
        *files("sweeps/my_sweep", "h5 csv pdf png"),
        *files("records/channel", "json txt pdf png"),
        *files("fits/bursts", "json txt yaml pdf png"),
        *("fits/dot_idealised.csv", "medians/mine.txt"),
    ],
}


@pytest.fixture(autouse=True)
def released_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.copy_files()


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_program_gives_what_it_gave(part):
    assert_holds(plain(part()), EXPECTED[part.__name__])


@pytest.mark.parametrize("part", program.FITS, ids=lambda part: part.__name__)
def test_a_fit_finds_the_maximum_that_it_found(part):
    found, expected = plain(part()), dict(EXPECTED[part.__name__])
    # A maximum is found only to a small part of a standard error, which here is 2% to 20%.
    assert found["maximum"] == pytest.approx(expected.pop("maximum"), rel=2e-3)
    assert_holds(found, expected)


def test_arguments_keep_their_names_places_and_defaults(monkeypatch):
    monkeypatch.setattr(release_program, "FUNCTIONS", program.FUNCTIONS)
    assert_same_arguments(release_program.signatures(), EXPECTED["signatures"])


def test_its_files_open():
    assert_holds(plain(program.stored_files()), EXPECTED["stored_files"])


def test_a_new_file_has_every_dataset_and_attribute_of_an_old_one():
    command("evaluate ring.yaml --custom half=own.py:half -o new.h5")
    with h5py.File("steady.h5") as old, h5py.File("new.h5") as new:
        names = ["/"]
        old.visit(names.append)
        for name in names:
            assert set(old[name].attrs) <= set(new[name].attrs), name
            assert getattr(old[name], "ndim", None) == getattr(new[name], "ndim", None), name


@pytest.mark.parametrize("config", FURTHER_TARGETS)
def test_its_configs_plan_every_rule_and_file_that_was_a_target(config):
    targets = [f"results/{target}" for target in SHARED_TARGETS + FURTHER_TARGETS[config]]
    planned = command(f"reproduce {' '.join(RULES + targets)} -d . --dry-run --configfile {config}")
    # The plan also repeats the command, so only the outputs of its jobs count.
    outputs = re.split(r",\s*", ",".join(re.findall(r"output: (.+)", planned)))
    assert set(targets) <= set(outputs)
