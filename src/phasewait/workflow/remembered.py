"""The few numbers of a plan that need NumPy, SciPy or NetworkX, kept on disk from run to run.

Importing those libraries would otherwise take a third of the time that phasewait adds to a run with
nothing to do. Each entry is keyed by its arguments and by the hash of the code that computes it.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from phasewait.ensembles.atlas.template import Edges
from phasewait.model.schema import Description
from phasewait.support.atomic import write_text
from phasewait.support.caches import cache_folder
from phasewait.support.errors import InputError
from phasewait.support.fingerprint import code_fingerprint


def cost_and_kernels(
    description: Description, quantities: Sequence[str], has_custom: bool
) -> tuple[float, list[str]]:
    """The CPU seconds of one network, and the kinds of kernels that it needs.

    Raises InputError if the file gives no valid network.
    """

    def compute() -> tuple[float, list[str]]:
        from phasewait.ensembles.batch import kinds_of
        from phasewait.workflow.costs import seconds_per_network

        seconds = seconds_per_network(description, quantities, has_custom)
        return seconds, kinds_of(description, has_custom)

    seconds, kinds = _remember([description.canonical_yaml(), quantities, has_custom], compute)
    return seconds, kinds


def atlas_graphs(most_states: int) -> list[Edges]:
    """The edges of every graph of the atlas."""

    def compute() -> list[Edges]:
        from phasewait.ensembles.atlas.graphs import small_graphs

        return small_graphs(most_states)

    return [tuple((i, j) for i, j in edges) for edges in _remember([most_states], compute)]


def _remember(arguments: list[Any], compute: Callable[[], Any]) -> Any:
    """The result of `compute`, from the cache if it is there. JSON turns tuples into lists."""
    if (folder := cache_folder("plans")) is None:
        return compute()
    key = json.dumps([code_fingerprint(__name__), arguments])
    path = folder / hashlib.sha256(key.encode()).hexdigest()[:32]
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    result = compute()
    with suppress(InputError):  # a full disk costs only time here
        write_text(path, json.dumps(result))
    return result
