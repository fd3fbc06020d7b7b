"""Networks with values from an independent solver, as tests/reference/README.md describes."""

import json
from pathlib import Path

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
FLUCTUATIONS = json.loads((REFERENCE / "fluctuations.json").read_text())
ESCAPE = json.loads((REFERENCE / "escape.json").read_text())


def reference_values(values):
    """The results that `expected.json` has too."""
    return {name: value for name, value in values.items() if name in EXPECTED["barrier_ring"]}


def reference_network(name):
    from phasewait.model.file import load_network

    return load_network(REFERENCE / f"{name}.yaml")


def network_from(text):
    from phasewait.model.file import parse_family

    return parse_family(text).draw(0, 0, 1)[0]
