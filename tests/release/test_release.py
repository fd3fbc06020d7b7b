"""What the first release offered still works, and what it wrote still opens."""

import json
import re

import h5py
import pytest
import release_program as program
from release_program import FILES

import phasewait

EXPECTED = json.loads((FILES / "expected.json").read_text())
# A rule can be a target only if it has no wildcards, so the names of the others are not held.
RULES = """all paper compile_kernels confirm_counterexamples summarise infer_exactly
simulate_example plot_figure1 plot_figure2 plot_figure3 plot_figure4 plot_waiting_times
plot_kinetics plot_record_lengths plot_conjecture""".split()  # noqa: SIM905
FIGURES = [f"figure{n}" for n in "1234"]
FIGURES += ["waiting_times", "kinetics", "record_lengths", "conjecture"]
TARGETS = [
    *(f"figures/{name}.{suffix}" for name in FIGURES for suffix in ("pdf", "png")),
    *(f"sweeps/pump.{suffix}" for suffix in ("h5", "csv", "pdf", "png")),
    *(f"records/enzyme.{suffix}" for suffix in ("json", "txt", "pdf", "png")),
    *("summary.md", "ensembles/mine.h5", "maps/frequency_map.h5", "counterexamples"),
]


def assert_holds(found, expected, place=""):
    """Later releases may add keys, but not lose or change any."""
    if isinstance(expected, dict):
        for key, entry in expected.items():
            assert_holds(found[key], entry, f"{place}/{key}")
    elif isinstance(expected, list):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{place}/{index}")
    elif isinstance(expected, float):
        # Both sides aim at 1e-8, which is promised to within a factor of 10.
        assert found == pytest.approx(expected, rel=2e-7, abs=1e-12), place
    else:
        assert found == expected, place


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_program_gives_what_it_gave(part, user_directory):
    assert_holds(program.plain(part()), EXPECTED[part.__name__])


def outputs_of(dry_run):
    return set(re.split(r",\s*", ",".join(re.findall(r"output: (.+)", dry_run))))


def assert_same_arguments(signatures, released_signatures):
    for name, now in signatures.items():
        released = released_signatures[name]
        if name == "infer":  # taking a detector for perfect unless told otherwise gave wrong claims
            released = [[*own[:2], "None"] if own[0] == "dead_time" else own for own in released]
        by_position = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
        assert now[: len(by_position)] == by_position, name
        assert all(argument in now for argument in released), name
        assert not any("_empty" in argument[2] for argument in now if argument not in released)


def test_arguments_keep_their_names_places_and_defaults():
    assert_same_arguments(program.signatures(), EXPECTED["signatures"])


def test_its_files_open():
    assert_holds(program.plain(program.table_of(FILES / "sweep.h5")), EXPECTED["sweeps"]["cli"])
    steady = phasewait.read_results(FILES / "steady.h5")
    assert steady.values["sigma"][0] == EXPECTED["commands"]["evaluate"]["sigma"]
    record = phasewait.read_events(FILES / "events.csv")
    assert record.times.tolist() == EXPECTED["records"]["read"]["times"]
    assert phasewait.load_network(FILES / "worst.yaml").parameters["phi_0"] == 1


def test_a_new_file_has_every_dataset_and_attribute_of_an_old_one(user_directory):
    program.command(f"evaluate {program.STEADY} --set k_45=10 -o new.h5")
    with h5py.File(FILES / "steady.h5") as old, h5py.File("new.h5") as new:
        names = ["/"]
        old.visit(names.append)
        for name in names:
            assert set(old[name].attrs) <= set(new[name].attrs), name
            assert getattr(old[name], "ndim", None) == getattr(new[name], "ndim", None), name


def test_every_config_key_rule_and_target_is_known(user_directory):
    reproduce = f"reproduce --directory . --configfile {FILES / 'every_key.yaml'}"
    targets = " ".join(f"results/{target}" for target in TARGETS)
    planned = program.command(f"{reproduce} --dry-run all paper {targets}")
    assert {f"results/{target}" for target in TARGETS} <= outputs_of(planned)
    listed = program.command(f"{reproduce} --list-rules")
    assert set(RULES) <= set(re.findall(r"^\w+", listed, re.MULTILINE))
