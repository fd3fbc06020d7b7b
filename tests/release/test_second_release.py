"""What the second release added still works, and what it wrote still opens."""

import json
import re

import h5py
import pytest
import release_program
import second_program as program
from release_program import command, plain
from second_program import FILES
from test_release import assert_holds, assert_same_arguments, outputs_of

import phasewait

EXPECTED = json.loads((FILES / "expected.json").read_text())
RULES = {"plot_estimators"}
TARGETS = [
    *(f"figures/estimators.{suffix}" for suffix in ("pdf", "png")),
    *(f"fits/channel.{suffix}" for suffix in ("json", "txt", "yaml", "pdf", "png")),
    *("sweeps/mine.csv", "records/channel.json", "ensembles/triangle_weak.csv"),
]


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_program_gives_what_it_gave(part, user_directory):
    assert_holds(plain(part()), EXPECTED[part.__name__])


def test_arguments_keep_their_names_places_and_defaults(monkeypatch):
    monkeypatch.setattr(release_program, "FUNCTIONS", program.FUNCTIONS)
    assert_same_arguments(release_program.signatures(), EXPECTED["signatures"])


def test_its_files_open():
    assert_holds(plain(program.table_of(FILES / "sweep.h5")), EXPECTED["own_functions"]["cli"])
    record = phasewait.read_events(FILES / "levels.csv")
    assert_holds(plain(program.attributes(record, program.RECORD)), EXPECTED["levels"]["written"])
    assert phasewait.load_network(FILES / "fitted.yaml").levels.keys() == {"open", "shut"}


def test_a_new_file_has_every_dataset_and_attribute_of_an_old_one(user_directory):
    custom = f"--custom traffic={FILES / 'own.py'}:traffic"
    command(f"evaluate {program.STEADY} --set k_45=10 {custom} -o new.h5")
    with h5py.File(FILES / "steady.h5") as old, h5py.File("new.h5") as new:
        names = ["/"]
        old.visit(names.append)
        for name in names:
            assert set(old[name].attrs) <= set(new[name].attrs), name
            assert getattr(old[name], "ndim", None) == getattr(new[name], "ndim", None), name
        # Both releases call themselves 0.1.0. What is written now must be told from theirs.
        assert new.attrs["phasewait_version"] != old.attrs["phasewait_version"]


def test_every_config_key_rule_and_target_is_known(user_directory):
    reproduce = f"reproduce --directory . --configfile {FILES / 'every_key.yaml'}"
    planned = command(f"{reproduce} --dry-run " + " ".join(f"results/{x}" for x in TARGETS))
    assert {f"results/{target}" for target in TARGETS} <= outputs_of(planned)
    assert set(re.findall(r"^\w+", command(f"{reproduce} --list-rules"), re.MULTILINE)) >= RULES
