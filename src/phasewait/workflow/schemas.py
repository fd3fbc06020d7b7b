"""Writes the JSON Schemas for editors, from the models that validate the files.

It also rewrites `paper/networks.json`, the reference copy of the paper's networks.
"""

import json
import sys
from pathlib import Path

from phasewait.model.schema import json_schema as network_schema
from phasewait.support.atomic import write_text
from phasewait.workflow.paper.reference import ENSEMBLES, EXAMPLES, NETWORKS, lines_of
from phasewait.workflow.plan import Plan
from phasewait.workflow.settings import json_schema as config_schema


def schema_files() -> dict[str, str]:
    """The text of each JSON Schema, by its file name."""
    schemas = {"config.schema.json": config_schema(), "network.schema.json": network_schema()}
    return {
        name: json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
        for name, schema in schemas.items()
    }


def paper_networks() -> str:
    """The content of `paper/networks.json`, from the files in `config/`."""
    plan = Plan({})
    found = {name: lines_of(plan.networks[name]) for name in EXAMPLES}
    found |= {name: lines_of(plan.ensembles[name].description) for name in ENSEMBLES}
    return json.dumps(found, indent=1) + "\n"


if __name__ == "__main__":
    write_text(NETWORKS, paper_networks())
    for name, text in schema_files().items():
        write_text(Path(sys.argv[1]) / name, text)
