"""The config file, without running anything."""

import re
import statistics
from pathlib import Path

import jsonschema
import pytest
import typer
import yaml
from references import ROOT

from phasewait import InputError
from phasewait.cli.main import app
from phasewait.plotting import panel
from phasewait.workflow import settings
from phasewait.workflow.config import CONFIG
from phasewait.workflow.paper.reference import DEFAULTS, NETWORKS
from phasewait.workflow.plan import Plan
from phasewait.workflow.schemas import paper_networks, schema_files
from phasewait.workflow.settings import FitSettings, Recording, json_schema
from phasewait.workflow.shards import row_range

pytestmark = pytest.mark.usefixtures("user_directory")
RECORD = {"events": "examples/channel.csv"}
FIT = RECORD | {"network": "examples/gated_channel.yaml"}


def summary(plan):
    return {
        name: (run.inputs, run.shards, run.staged_shards) for name, run in plan.ensembles.items()
    }


def test_the_published_schemas_are_current():
    for name, text in schema_files().items():
        assert (ROOT / "workflow/schemas" / name).read_text() == text, "run `make schemas`"
    assert NETWORKS.read_text() == paper_networks(), "run `make schemas`"


def test_the_figure_3_of_the_config_is_the_default():
    shipped, default = (yaml.safe_load(path.read_text())["plots"] for path in (CONFIG, DEFAULTS))
    assert shipped == default


@pytest.mark.parametrize("name", ["config", "quick"])
def test_editors_accept_the_shipped_files(name):
    data = yaml.safe_load((ROOT / f"config/{name}.yaml").read_text().replace("1e-", "1.0e-"))
    jsonschema.validate(data, json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(data | {"sampels": 1}, json_schema())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_as_people_save_it(encoding):
    clean = summary(Plan({}))
    typed = CONFIG.read_text().replace("samples: 25000", "Samples:  2.5e4 ").replace("1e-8", "1E−8")
    typed = typed.replace("−", "-") if encoding == "cp1252" else typed
    CONFIG.write_bytes(typed.replace("\n", "\r\n").encode(encoding, "replace"))
    assert summary(Plan({})) == clean


def test_values_from_the_command_line_arrive_as_text():
    plan = Plan({"ensembles": {"diamond_blue": {"samples": "1e8", "stored": "0"}}})
    assert plan.ensembles["diamond_blue"].shards[-1].endswith("-99999999")


@pytest.mark.parametrize(
    ("driving", "force", "milliseconds"),
    [
        ("", "f", 0.02),
        ("period: 2*pi,", "f*sin(t)", 0.2),
        ("period: 2, switches: [1],", "f*floor(t)", 1.5),
        ("period: 2, switches: [1],", "f*t*floor(t)", 1.5),
    ],
)
def test_a_large_run_has_jobs_of_minutes(driving, force, milliseconds):
    edges = f"[{{between: [1, 2], force: {force}, observed: true}}]"
    parameters = "{f: {uniform: {low: 1, high: 2}}}"
    Path("mine.yaml").write_text(f"{{parameters: {parameters}, {driving} edges: {edges}}}")
    seconds = milliseconds / 1000
    samples = round(6 * 3600 / seconds)
    run = Plan({"sweeps": {"mine": {"network": "mine.yaml", "samples": samples}}}).sweeps["mine"]
    ranges = list(map(row_range, run.shards))
    assert [rows.start for rows in ranges] == [0, *(rows.stop for rows in ranges[:-1])]
    assert ranges[-1].stop == samples
    assert 120 < statistics.median(map(len, ranges)) * seconds < 600
    assert run.minutes(run.shards[-2]) * 60 > 10 * len(ranges[-2]) * seconds


def test_more_samples_keep_the_finished_shards():
    fewer, more = (Plan({"samples": n}).ensembles["triangle_weak"].shards for n in (10**7, 10**8))
    assert more[: len(fewer) - 1] == fewer[:-1]


def test_a_larger_atlas_keeps_the_finished_shards():
    smaller, larger = (Plan({"atlas": {"states": states}}).atlas for states in (5, 6))
    assert 1 < len(smaller.shards) < 6
    assert larger.shards[: len(smaller.shards) - 1] == smaller.shards[:-1]
    numbers = [number for shard in larger.shards for number in larger.graphs_of(shard)]
    assert numbers == list(range(1, 546))


def test_the_atlas_may_be_left_out_or_added_to_an_older_config():
    assert Plan({"atlas": None}).atlas is None
    shipped = Plan({}).atlas.inputs
    CONFIG.write_text(re.sub("atlas: .*", "", CONFIG.read_text()))
    Path("config/networks/atlas.yaml").unlink()
    assert Plan({}).atlas is None
    assert Plan({"atlas": {"states": 3}}).atlas.inputs == shipped


def test_every_key_has_a_description():
    for name in ["Settings", *json_schema()["$defs"]]:
        fields = (vars(panel) | vars(settings))[name].model_fields
        assert [key for key, field in fields.items() if not field.description] == []


@pytest.mark.parametrize(("name", "section"), [("infer", Recording), ("fit", FitSettings)])
def test_every_option_of_a_command_is_a_key(name, section):
    options = typer.main.get_command(app).commands[name].params
    keys = {option.opts[0].strip("-").replace("-", "_") for option in options}
    keys = {"parameters" if key == "set" else key for key in keys}
    assert keys - {"json", "plot", "output"} == set(section.model_fields)


def test_all_may_be_stored():
    assert Plan({"samples": 130, "stored": "all"}).ensembles["diamond_blue"].staged_shards == [
        "0-99",
        "100-129",
    ]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"samples": 0}, "samples"),
        ({"shard_sise": 9}, "did you mean 'shard_size'"),
        ({"records": {"a": {"events": "none/*.csv"}}}, "records.a.events: .*no file matches"),
        ({"records": {"a": RECORD | {"period": "yes"}}}, "records.a.period"),
        ({"fits": {"a": FIT | {"each": {"gating": [1, 2]}}}}, "each of the 1 entries"),
        ({"fits": {"a": FIT | {"each": {"gatign": [1]}}}}, "did you mean 'gating'"),
        ({"fits": {"a": FIT | {"network": "config/networks/pump.yaml"}}}, "must be fixed"),
        ({"sweeps": {"pump": {"custom": {"a": "none.py:f"}}}}, "pump.custom.a: none.py"),
        ({"samples": 10**10, "shard_size": 10}, "raise shard_size"),
        ({"ensembles": {"diamond_blue": None}}, "figure3.*there is no run 'diamond_blue'"),
        ({"sweeps": {"pump": {"network": "nowhere.yaml"}}}, "'nowhere.yaml' does not exist"),
        ({"sweeps": {"pump": {"plot": {"x": "omgea"}}}}, "did you mean 'omega'"),
        ({"sweeps": {"pump": {"parameters": {"lod": 1}}}}, "did you mean 'load'"),
        ({"sweeps": {"Pump!": {"network": "config/networks/pump.yaml"}}}, "share the file name"),
        ({"records": {"a": {"events": "nowhere.csv"}}}, "'nowhere.csv' does not exist"),
        ({"networks": {"figure2_edges": [[1, 7]]}}, "has no edge between"),
        ({"simulation": {"network": "config/networks/pump.yaml"}}, "must be fixed"),
        ({"atlas": {"states": 8}}, "atlas.states: .*7"),
        ({"atlas": {"template": "config/networks/pump.yaml"}}, "pump.yaml, line .*just one edge"),
        ({"atlas": {"parameters": {"omgea": 1}}}, "did you mean 'omega'"),
        ({"fits": {"a": FIT | {"t_crit": {"shut": 0}}}}, "fits.a.t_crit"),
        ({"sweeps": {"pump": {"observed": [["left", "up"]]}}}, "pump.observed: .*no edge between"),
        ({"sweeps": {"pump": {"quantities": ["varianses"]}}}, "did you mean 'variances'"),
        ({"figures": {"style": "none.mplstyle"}}, "figures.style: none.mplstyle: cannot be read"),
    ],
)
def test_faults_are_named(config, message):
    with pytest.raises(InputError, match=message):
        Plan(config)


def test_a_plan_is_the_same_from_the_cache_and_follows_an_edit(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    first, again = Plan({}), Plan({})
    assert (again.atlas.graphs, again.atlas.seconds) == (first.atlas.graphs, first.atlas.seconds)
    steady = Plan({"sweeps": {"pump": {"network": "config/networks/seven_state_steady.yaml"}}})
    assert again.sweeps["pump"].kernel_kinds == ["smooth", "stiff"]
    assert steady.sweeps["pump"].kernel_kinds == ["constant"]
