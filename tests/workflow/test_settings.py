"""The config file, without running anything."""

import jsonschema
import pytest
import yaml
from references import ROOT

from phasewait import InputError
from phasewait.workflow.plan import CONFIG, Plan
from phasewait.workflow.schemas import schema_files
from phasewait.workflow.settings import json_schema

pytestmark = pytest.mark.usefixtures("user_directory")


def summary(plan):
    return {name: (run.solver, run.shards, run.stored) for name, run in plan.ensembles.items()}


def test_the_published_schemas_are_current():
    for name, text in schema_files().items():
        assert (ROOT / "workflow/schemas" / name).read_text() == text, "run `make schemas`"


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
    assert plan.ensembles["diamond_blue"].shards[-1] == "99975000-99999999"


def test_all_may_be_stored():
    assert Plan({"samples": 300, "stored": "all"}).ensembles["diamond_blue"].staged_shards == [
        "0-249",
        "250-299",
    ]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"samples": 0}, "samples"),
        ({"samples": 10**10, "shard_size": 10}, "raise shard_size"),
        ({"ensembles": {"diamond_blue": None}}, "need an ensemble 'diamond_blue'"),
        ({"sweeps": {"pump": {"network": "nowhere.yaml"}}}, "'nowhere.yaml' does not exist"),
        ({"sweeps": {"pump": {"plot": {"x": "omgea"}}}}, "did you mean 'omega'"),
        ({"sweeps": {"pump": {"parameters": {"lod": 1}}}}, "did you mean 'load'"),
        ({"sweeps": {"Pump!": {"network": "config/networks/pump.yaml"}}}, "share the file name"),
        ({"records": {"a": {"events": "nowhere.csv"}}}, "'nowhere.csv' does not exist"),
        ({"networks": {"figure2_edges": [[1, 7]]}}, "has no edge between"),
        ({"simulation": {"network": "config/networks/pump.yaml"}}, "must be fixed"),
        ({"stored": 0}, "stores no"),
    ],
)
def test_faults_are_named(config, message):
    with pytest.raises(InputError, match=message):
        Plan(config)
