"""A network file, and those of its checks that evaluate no expression. Imports no NumPy."""

import itertools
import math
import re
import string
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from os import PathLike
from typing import Any

import yaml

from phasewait.model.expression import names_in, parameter_name, tidy
from phasewait.model.fields import MAX_GRID_SIZE, MAX_STATES, NetworkFile, Normal, Unknown, Varying
from phasewait.support.connectivity import steps_from
from phasewait.support.document import Document, Keys
from phasewait.support.errors import InputError
from phasewait.support.text import quoted, suggestion
from phasewait.support.yaml import read_document, validate


@dataclass(frozen=True, repr=False)
class Description:
    """What a network file says (`content`), and where it says it (`document`)."""

    content: NetworkFile
    document: Document

    def __repr__(self) -> str:
        return f"<network file of {len(self.states)} states>"

    @property
    def driven(self) -> bool:
        """Whether the file has a `period`, so that its rates may depend on time."""
        return self.content.period is not None

    @property
    def switched(self) -> bool:
        """Whether the file has `switches`, the times at which its rates may jump."""
        return self.content.switches is not None

    @property
    def random(self) -> tuple[str, ...]:
        """The names of the random parameters."""
        return tuple(name for name, entry in self.varying.items() if entry.count is None)

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the grid parameters."""
        return tuple(name for name, entry in self.varying.items() if entry.count)

    @property
    def grid_shape(self) -> tuple[int, ...]:
        """The number of values of each grid parameter, in the order of `axes`."""
        return tuple(entry.count for entry in self.varying.values() if entry.count)

    @property
    def grid_size(self) -> int:
        """The number of combinations of the grid parameters' values; 1 without any."""
        return math.prod(self.grid_shape)

    @cached_property
    def varying(self) -> dict[str, Varying]:
        """The random and grid parameters."""
        entries = self.content.parameters.items()
        return {k: v for k, v in entries if isinstance(v, Varying) and not v.fit}

    @cached_property
    def unknowns(self) -> dict[str, Unknown]:
        """The parameters that are to be fitted."""
        entries = self.content.parameters.items()
        return {k: v.fit for k, v in entries if isinstance(v, Varying) and v.fit}

    @cached_property
    def level_of(self) -> dict[str, str]:
        """The level of each state; empty if the file has no `levels`."""
        return {state: level for level, states in self.content.levels.items() for state in states}

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks for the user on how to interpret the estimators of this network."""
        notes = tuple(
            f"`observed: {label}` gives the edge that label, and is no condition. To choose the "
            "edges from run to run, give each run in the config its own `observed`"
            for label in self.labels
            if label and _is_condition(label, self.content.parameters)
        )
        if not self.content.levels:
            return notes
        edges = zip(self.labels, self.content.edges, strict=True)
        named = ", ".join(f"{label} ({' to '.join(e.between)})" for label, e in edges if label)
        return (
            *notes,
            f"each edge between two levels is taken as observed on its own: {named}. Where several "
            "join the same two levels, a recording shows less than the estimators assume; "
            "`sigma_n` and `sigma_lumped` allow for that",
        )

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The states as `states` lists them, else sorted if integers, else in the edges' order."""
        if self.content.states:
            return tuple(self.content.states)
        names = dict.fromkeys(state for edge in self.content.edges for state in edge.between)
        numbered = all(re.fullmatch("-?[0-9]+", name) for name in names)
        return tuple(sorted(names, key=int) if numbered else names)

    @cached_property
    def labels(self) -> tuple[str | None, ...]:
        """The label of each edge; None if it is hidden. An edge between two levels is observed."""
        given = [
            edge.observed or len({self.level_of.get(state) for state in edge.between}) > 1
            for edge in self.content.edges
        ]
        words = (itertools.product(string.ascii_uppercase, repeat=n) for n in itertools.count(1))
        free = (
            word for word in map("".join, itertools.chain.from_iterable(words)) if word not in given
        )
        return tuple(next(free) if label is True else label or None for label in given)

    def rows(self, samples: int) -> int:
        """The number of networks in a sweep with `samples` draws at each grid point."""
        return self.grid_size * (samples if self.random else 1)

    def with_parameters(self, values: Mapping[str, float | str]) -> "Description":
        """The same file with some parameters set to numbers or expressions."""
        if not isinstance(values, Mapping):
            raise InputError(f"parameters: expected a dictionary, not {type(values).__name__}")
        parameters = dict(self.content.parameters)
        for given, value in values.items():
            try:
                name = parameter_name(str(given))
                if name not in parameters:
                    raise InputError(f"there is no such parameter{suggestion(name, parameters)}")
                parameters[name] = text = tidy(str(value))
                _check_names(text, list(itertools.takewhile(name.__ne__, parameters)), parameters)
            except InputError as error:
                cause = f"cannot set {quoted(given)}: {error.cause}"
                raise InputError(cause, self.document.name) from None
        return self._with(parameters=parameters)

    def check_fixed(self, use: str, grid_allowed: bool = False) -> None:
        """Raise InputError if the file describes several networks, where its `use` needs one."""
        if varied := self.random or (not grid_allowed and self.axes):
            cause = f"must be fixed, as the config uses this file for {use}"
            raise self.error(f"{quoted(varied[0])} {cause}", "parameters", varied[0])

    def observing(self, pairs: Sequence[Sequence[str]]) -> "Description":
        """The same network, in which just the edges between these pairs of states are observed."""
        for pair in pairs:
            if not any(set(pair) == set(edge.between) for edge in self.content.edges):
                cause = f"has no edge between {' and '.join(map(quoted, pair))}"
                raise InputError(cause, self.document.name)
        chosen = list(map(set, pairs))
        edges = [
            edge.model_copy(update={"observed": set(edge.between) in chosen and (label or True)})
            for edge, label in zip(self.content.edges, self.labels, strict=True)
        ]
        return self._with(edges=edges, levels={}, signal=None)

    def with_variance_as_std(self) -> "Description":
        """The file with each `variance` read as a standard deviation, as the paper may intend."""
        changed = {
            name: Varying(normal=Normal(mean=entry.normal.mean, std=entry.normal.variance))
            for name, entry in self.varying.items()
            if entry.normal and entry.normal.variance
        }
        return self._with(parameters=self.content.parameters | changed)

    def reversed(self) -> "Description":
        """The reversed protocol, with rates k(period − t)."""
        period, switches = self.content.period, self.content.switches

        def mirror(text: str) -> str:
            """The expression with period − t in place of t."""
            return tidy(text, time=f"({period} - t)")

        edges = [
            edge.model_copy(
                update={"rates": tuple(map(mirror, edge.rates))}
                if edge.rates
                else {key: mirror(text) for key, (text,) in edge.expressions.items()}
            )
            for edge in self.content.edges
        ]
        if signal := self.content.signal:
            means = {level: mirror(text) for level, text in signal.means.items()}
            signal = signal.model_copy(update={"means": means})
        return self._with(
            signal=signal,
            switches=switches and [f"{period} - ({time})" for time in switches[::-1]],
            energies={state: mirror(text) for state, text in self.content.energies.items()},
            edges=edges,
        )

    def canonical_yaml(self) -> str:
        """The content as YAML, which is the same for files that differ in comments or layout."""
        return self._canonical_yaml

    @cached_property
    def _canonical_yaml(self) -> str:
        data = self.content.model_dump(exclude_defaults=True, warnings=False)
        if energies := data.get("energies"):
            data["energies"] = {
                state: energies[state] for state in self.states if state in energies
            }
        for edge, label in zip(data["edges"], self.labels, strict=True):
            if label and not self.content.levels:
                edge["observed"] = label
        return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=math.inf)

    def error(self, cause: str, *keys: str | int) -> InputError:
        """An InputError that names the place in the file of the value under `keys`."""
        return self.document.error(cause, keys)

    def _with(self, **sections: Any) -> "Description":
        """A copy in which these top-level sections of the file are replaced, without checks."""
        return replace(self, content=self.content.model_copy(update=sections))


def read_description(path: str | PathLike[str]) -> Description:
    """Read a network file."""
    return describe(read_document(path))


@lru_cache(maxsize=16)
def describe_text(text: str) -> Description:
    """Validate the text of a network file, such as the copy that a file of results keeps."""
    return describe(Document(text, "network"))


def describe(document: Document, observed: Sequence[Sequence[str]] = ()) -> Description:
    """Validate a parsed network file. `observed`, if given, replaces its observed edges."""
    content = validate(document.data, NetworkFile, [document])
    parameters: dict[str, str | Varying] = {}
    for given, entry in content.parameters.items():
        with _errors_located_at(document, ("parameters", given)):
            if (name := parameter_name(given)) in parameters:
                raise InputError(f"the parameter {quoted(given)} is repeated")
            for text in [entry] if isinstance(entry, str) else entry.expressions:
                _check_names(text, parameters, content.parameters)
            parameters[name] = entry
    description = Description(content, document)._with(parameters=parameters)
    size = 1
    for name, count in zip(description.axes, description.grid_shape, strict=True):
        if (size := size * count) > MAX_GRID_SIZE:
            cause = f"the grid has more points than the limit of {MAX_GRID_SIZE:,}"
            raise description.error(cause, "parameters", name)
    _check_states(description)
    _check_levels(description)
    _check_signal(description)
    if observed:
        description = description.observing(observed)
    _check_graph(description)
    _check_expressions(description)
    return description


def json_schema() -> dict[str, Any]:
    """The JSON Schema of the network file, for editors."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | NetworkFile.model_json_schema()


def unreachable(states: tuple[str, ...], edges: Iterable[tuple[str, str]]) -> list[str]:
    """The states that no path joins to the first."""
    reached = steps_from(states[0], edges)
    return [state for state in states if state not in reached]


def _is_condition(label: str, parameters: Iterable[str]) -> bool:
    """Whether a label reads as an expression in the parameters."""
    try:
        return bool(names := set(names_in(label))) and names <= {*parameters}
    except InputError:
        return False


def _check_states(description: Description) -> None:
    """If the file lists `states`, require each state of the edges once, and no other."""
    listed, edges, error = description.content.states, description.content.edges, description.error
    if not listed:
        return
    for index, edge in enumerate(edges):
        for state in edge.between:
            if state not in listed:
                cause = f"`states` does not list {quoted(state)}{suggestion(state, listed)}"
                raise error(cause, "edges", index)
    joined = {state for edge in edges for state in edge.between}
    for index, state in enumerate(listed):
        if state not in joined:
            raise error(f"no edge has the state {quoted(state)}", "states", index)
        if state in listed[:index]:
            raise error(f"the state {quoted(state)} is repeated", "states", index)


def _check_graph(description: Description) -> None:
    """Require a connected graph with an observed edge, distinct labels and no stray energy."""
    edges, states, error = description.content.edges, description.states, description.error
    if len(states) > MAX_STATES:
        raise error(f"{len(states)} states are more than the limit of {MAX_STATES}", "edges")
    first_use: dict[str, int] = {}
    for index, label in enumerate(description.labels):
        if label and first_use.setdefault(label, index) != index:
            first = description.document.place(("edges", first_use[label]))
            raise error(f"the label {quoted(label)} is repeated from {first}", "edges", index)
    for state in description.content.energies:
        if state not in states:
            cause = f"no edge has the state {quoted(state)}{suggestion(state, states)}"
            raise error(cause, "energies", state)
    if apart := unreachable(states, (edge.between for edge in edges)):
        index = next(index for index, edge in enumerate(edges) if apart[0] in edge.between)
        cause = f"no path leads from state {quoted(states[0])} to {quoted(apart[0])}"
        raise error(f"the graph is disconnected: {cause}", "edges", index)
    if not any(description.labels):
        raise error("no edge is observed; add `observed: true` to one, or give `levels`", "edges")


def _check_levels(description: Description) -> None:
    """If the file has `levels`, require two or more, with each state in exactly one of them."""
    levels, states, error = description.content.levels, description.states, description.error
    if not levels:
        return
    seen: dict[str, str] = {}
    for level, members in levels.items():
        if "→" in level or "->" in level:
            raise error("the name of a level cannot hold an arrow", "levels", level)
        for state in members:
            if state not in states:
                cause = f"no edge has the state {quoted(state)}{suggestion(state, states)}"
                raise error(cause, "levels", level)
            if state in seen:
                cause = f"the state {quoted(state)} is already in the level {quoted(seen[state])}"
                raise error(cause, "levels", level)
            seen[state] = level
    if missing := [state for state in states if state not in seen]:
        raise error(f"the state {quoted(missing[0])} is in no level; add it to one", "levels")
    if len(levels) < 2:
        raise error("a single level never changes; give at least two", "levels")
    for index, edge in enumerate(description.content.edges):
        if edge.observed and seen[edge.between[0]] == seen[edge.between[1]]:
            cause = "an edge within one level cannot be observed; remove `observed`"
            raise error(cause, "edges", index)


def _check_signal(description: Description) -> None:
    """If the file has `signal`, require a mean and a noise for every level, and for no other."""
    signal, levels, error = (
        description.content.signal,
        description.content.levels,
        description.error,
    )
    if signal is None:
        return
    if not levels:
        raise error("`signal` needs `levels`, which lists the states in each level", "signal")
    for key, entries in (("means", signal.means), ("noise", signal.noise)):
        if isinstance(entries, str):
            continue
        for name in entries:
            if name not in levels:
                cause = f"`levels` has no level {quoted(name)}{suggestion(name, levels)}"
                raise error(f"signal.{key}: {cause}", "signal", key, name)
        if missing := [level for level in levels if level not in entries]:
            raise error(f"signal.{key}: the level {quoted(missing[0])} is missing", "signal", key)


def _check_expressions(description: Description) -> None:
    """Refuse unknown names, and t or `switches` where nothing may depend on time."""
    content = description.content
    if description.switched and not description.driven:
        raise description.error("`switches` needs a `period`", "switches")
    places: list[tuple[Keys, str]] = [(("period",), content.period or "1")]
    places += [(("switches", index), text) for index, text in enumerate(content.switches or ())]
    places += [(("energies", state), text) for state, text in content.energies.items()]
    for index, edge in enumerate(content.edges):
        if edge.rates:
            places += [(("edges", index, "rates", n), text) for n, text in enumerate(edge.rates)]
        else:
            places += [(("edges", index, key), text) for key, (text,) in edge.expressions.items()]
    if content.signal:
        places += [(("signal", *keys), text) for keys, text in content.signal.expressions.items()]
    depends_on_t = {**content.parameters, "t": ""}
    for keys, text in places:
        with _errors_located_at(description.document, keys):
            may_vary = keys[0] in ("energies", "edges") or keys[:2] == ("signal", "means")
            _check_names(text, depends_on_t if may_vary else content.parameters)
            if "t" in names_in(text) and not description.driven:
                raise InputError(f"{quoted(text)} depends on t, but no `period` is given")


def _check_names(text: str, known: Iterable[str], later: Iterable[str] = ()) -> None:
    """Refuse a name in `text` that is not `known`. `later` has those defined further down."""
    for name in names_in(text):
        if name in known:
            continue
        if name == "t":
            raise InputError("only energies, edges and signal.means may depend on t")
        if name in later:
            raise InputError(f"{quoted(name)} is used before it is defined; move it further up")
        hint = suggestion(name, [*known, "pi"])
        if name == "e":
            hint = "; write exp(x) for e^x"
        elif name.lower() in ("inf", "nan"):
            hint = "; every number must be finite"
        raise InputError(f"unknown name {quoted(name)} in {quoted(text)}{hint}")


@contextmanager
def _errors_located_at(document: Document, keys: Keys) -> Iterator[None]:
    """Add the place of the value under `keys` to an InputError raised in the `with` block."""
    try:
        yield
    except InputError as error:
        raise document.error(error.cause, keys) from None


class _Dumper(yaml.SafeDumper):
    """Writes YAML as people do: numbers without quotes, and each edge or parameter on one line."""

    def ignore_aliases(self, data: Any) -> bool:
        """Tell PyYAML to write a repeated value out again, and not as a reference (*name)."""
        return True

    def serialize(self, node: Any) -> None:
        """Write the document, with each entry of a section on one line."""
        for _, section in node.value:
            if isinstance(section, yaml.CollectionNode):
                for entry in section.value:
                    (entry[1] if isinstance(entry, tuple) else entry).flow_style = True
        super().serialize(node)

    def represent_text(self, text: str) -> yaml.Node:
        """The YAML node for a text, which gets no quotes if the text is a number."""
        tag = self.resolve(yaml.ScalarNode, text, (True, False))
        is_number = tag.endswith(("int", "float")) and re.fullmatch("[-+.0-9e]+", text)
        return self.represent_scalar(tag, text) if is_number else self.represent_str(text)


_Dumper.add_representer(str, _Dumper.represent_text)
