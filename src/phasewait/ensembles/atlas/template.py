"""The template of the atlas: a network file with one edge, which is copied over a whole graph.

Its states are called i and j. Each state of the graph gets the energy of i, and its own copy of
every parameter whose name ends in `_i`. Each edge gets the one edge, and its own copy of those
that end in `_ij` or `_ji`. All other parameters are shared. Imports no NumPy.
"""

import re
from collections.abc import Iterable
from typing import Any

from phasewait.model.expression import names_in
from phasewait.model.schema import Description, describe
from phasewait.support.data_document import DataDocument
from phasewait.support.document import Keys
from phasewait.support.text import quoted

# A graph is given by its edges, as pairs of the states 0, 1, …. The first edge is observed.
Edges = tuple[tuple[int, int], ...]

# One table holds the results of all graphs. It stores the parameters of the one-edge graph below,
# which every graph has, and the parameter `graph`, which is the number of a row's graph.
OBSERVED_EDGE: Edges = ((0, 1),)
GRAPH = "graph"

_ENDING = re.compile(r"_(ij|ji|i|j)\b")
_OWNERS = {"i": "state", "j": "state", "ij": "edge", "ji": "edge"}


def edges_as_text(edges: Edges) -> str:
    return " ".join(f"{i}-{j}" for i, j in edges)


def on_graph(template: Description, edges: Edges, number: int | None = None) -> Description:
    """The random networks on one graph. `E_i` becomes `E_0`, `E_1`, …, and `f_ij` `f_01`, ….

    Its `number`, if one is given, becomes a parameter, which a claim may name.
    """
    content = template.content.model_dump(exclude_defaults=True, warnings=False)
    states = sorted({state for edge in edges for state in edge})
    copies = {None: [(0, 0)], "state": [(i, i) for i in states], "edge": edges}
    content["parameters"] = {
        _numbered(name, i, j): _numbered(entry, i, j)
        for name, entry in content.get("parameters", {}).items()
        for i, j in copies[_owner(name)]
    }
    if number is not None:
        content["parameters"].setdefault(GRAPH, number)
    if energy := template.content.energies.get("i"):
        content["energies"] = {i: _numbered(energy, i, i) for i in states}
    (edge,) = content["edges"]
    content["edges"] = [
        _numbered(edge, i, j) | {"between": [i, j], "observed": (i, j) == edges[0]}
        for i, j in edges
    ]
    content.pop("states", None)
    return describe(DataDocument(content, template.document.name))


def check_template(template: Description) -> None:
    """Raise InputError unless the template can be copied to every state and edge of a graph."""
    content, error = template.content, template.error
    if [edge.between for edge in content.edges] != [("i", "j")]:
        raise error("a template of the atlas has just one edge, with `between: [i, j]`", "edges")
    if content.levels:
        raise error("the atlas observes one edge, so its template takes no `levels`", "levels")
    if "j" in content.energies:
        raise error("the energy of i serves for every state; remove that of j", "energies", "j")

    for name, entry in content.parameters.items():
        if name.endswith("_j"):
            cause = f"a parameter of each state ends in _i; remove or rename {quoted(name)}"
            raise error(cause, "parameters", name)
        numbered = re.sub(r"_[ij]{1,2}$", lambda end: rf"_\d{{{len(end[0]) - 1}}}", name)
        for other in content.parameters:
            if other != name and re.fullmatch(numbered, other):
                cause = f"a copy of {quoted(name)} would be called {quoted(other)}; rename this one"
                raise error(cause, "parameters", other)
        texts = [entry] if isinstance(entry, str) else entry.expressions
        _check_uses(template, texts, _owner(name), ["parameters", name])
    _check_uses(template, [content.period or "1"], None, ["period"])
    _check_uses(template, content.switches or [], None, ["switches"])
    _check_uses(template, content.energies.values(), "state", ["energies", "i"])
    for key, expressions in content.edges[0].expressions.items():
        _check_uses(template, expressions, "edge", ["edges", 0, key])


def _check_uses(template: Description, texts: Iterable[str], owner: str | None, keys: Keys) -> None:
    """Expressions of a state or an edge may name only its own parameters, and shared ones."""
    for name in (name for text in texts for name in names_in(text)):
        if _owner(name) not in (None, owner):
            cause = f"{quoted(name)} differs from {_owner(name)} to {_owner(name)}"
            user = f"belongs to one {owner}" if owner else "is shared by the whole network"
            raise template.error(f"{cause}, but this value {user}", *keys)


def _owner(name: str) -> str | None:
    """Whether each "state" or each "edge" has its own copy of a parameter; None if it is shared."""
    ending = _ENDING.search(name)
    return _OWNERS[ending[1]] if ending else None


def _numbered(entry: Any, i: int, j: int) -> Any:
    """A part of the template, with numbers for the i and j at the ends of all names."""
    if isinstance(entry, dict):
        return {key: _numbered(value, i, j) for key, value in entry.items()}
    if isinstance(entry, list | tuple):
        return [_numbered(value, i, j) for value in entry]
    if isinstance(entry, str):
        return _ENDING.sub(lambda end: end[0].replace("i", str(i)).replace("j", str(j)), entry)
    return entry
