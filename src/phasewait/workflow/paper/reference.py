"""The paper's own networks, to tell where a run differs from them.

Users edit the files in `config/networks/`, so `networks.json` keeps the lines of each as we
read them from the paper. `make schemas` writes it.
"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phasewait.model.schema import Description

DIAMONDS = ("diamond_indigo", "diamond_blue")
TRIANGLES = ("triangle_weak", "triangle_strong")
ENSEMBLES = (*DIAMONDS, *TRIANGLES)
EXAMPLES = ("figure1a", "figure1b", "figure2b", "figure2c")
SAMPLES = 25_000  # networks in each of the four ensembles, which makes the paper's 10^5

DEFAULTS = Path(__file__).with_name("defaults.yaml")
NETWORKS = Path(__file__).with_name("networks.json")
_LINES_SHOWN = 4  # `differences` quotes at most this many lines of each network file


def differences(name: str, description: "Description", rows: int = SAMPLES) -> list[str]:
    """How the run's ensemble or example of this name differs from the paper's."""
    papers, ours = json.loads(NETWORKS.read_bytes())[name], lines_of(description)
    found = [f"it has {rows:,} networks, and the paper's {SAMPLES:,}"] if rows < SAMPLES else []
    for words, lines, others in (("it has", ours, papers), ("the paper's has", papers, ours)):
        if own := [line for line in lines if line not in others]:
            more = ", and more" if len(own) > _LINES_SHOWN else ""
            found.append(f"only {words} {'; '.join(own[:_LINES_SHOWN])}{more}")
    return found


def lines_of(description: "Description") -> list[str]:
    """A network file in its canonical form, with a line for each parameter, energy and edge."""
    return [line.strip().removeprefix("- ") for line in description.canonical_yaml().splitlines()]
