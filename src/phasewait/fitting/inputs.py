"""From the arguments of `fit` to a likelihood, with an error for what cannot be used."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phasewait.fitting.events.bursts import checked_pause
from phasewait.fitting.events.inputs import Conditions, as_seen, record_likelihood
from phasewait.fitting.likelihoods.base import Likelihood, RecordLikelihood
from phasewait.fitting.likelihoods.unknowns import RateModel, Unknowns
from phasewait.fitting.raw.inputs import trace_likelihood
from phasewait.model.expression import names_in
from phasewait.model.file import FixedParameters, NetworkSource, description_of, single_network
from phasewait.model.network import Network
from phasewait.model.schema import Description
from phasewait.records.arguments import check_dead_time
from phasewait.records.record import CIRCULAR, Record
from phasewait.records.traces import Traces
from phasewait.support.errors import InputError
from phasewait.support.text import counted, listed, quoted, suggestion

_MOST_STATES = 40  # the tables grow as the square of this, and their cost as its cube
PerRecord = Mapping[str, Sequence[float | str]] | None
Records = Record | Traces | Sequence[Record | Traces]


@dataclass(frozen=True)
class Problem:
    """All that a fit needs. Its `records` have the dead time imposed, and are cut into bursts."""

    unknowns: Unknowns  # the parameters to be fitted
    likelihood: Likelihood
    records: list[Record | Traces]
    conditions: Conditions  # the dead time, t_crit and starting state that the user gave
    warnings: list[str]


def set_up(
    network: Network | NetworkSource,
    records: Records,
    parameters: FixedParameters = None,
    *,
    dead_time: float = 0.0,
    each: PerRecord = None,
    t_crit: Mapping[str, float] | None = None,
    start_in: str | int | None = None,
) -> Problem:
    """Check the arguments of `fit`, and that the records are possible at the starting values."""
    given: list[Any] = list(records) if isinstance(records, Iterable) else [records]
    if {type(record) for record in given} not in ({Record}, {Traces}):
        raise InputError(
            "fit takes a Record, as `read_events` returns, or Traces, as `read_traces` returns, or "
            "a list of one of these kinds"
        )
    if isinstance(given[0], Traces) and (dead_time or t_crit is not None):
        raise InputError(
            "a dead time and t_crit belong to idealised records. A raw trace misses no dwell: "
            "describe its instrument in the `signal` section of the network file"
        )
    if len({record.time_unit for record in given} - {None}) > 1:
        raise InputError("the records have different units of time; convert them to one")
    check_dead_time(dead_time)
    if each and not isinstance(each, Mapping):
        raise InputError("`each` takes a value for each record, as in {'load': [0, 1]}")
    networks = _networks(network, parameters, each or {}, len(given))
    warnings = []
    if isinstance(given[0], Record) and (idle := _signal_only_unknowns(networks[0].description)):
        starts = {name: networks[0].parameters[name] for name in idle}
        networks = [single_network(own.description.with_parameters(starts)) for own in networks]
        warnings.append(f"events say nothing of the signal, so this is not fitted: {listed(idle)}")
    unknowns = Unknowns(networks)
    conditions = _conditions(networks[0], dead_time, t_crit, start_in)
    seen, parts = [], list[RecordLikelihood]()
    for own, record in zip(networks, given, strict=True):
        model = RateModel(own.description, unknowns)
        if isinstance(record, Traces):
            parts.append(trace_likelihood(record, model, conditions.start_state, warnings))
        else:
            record = as_seen(record, own, conditions, warnings)
            parts.append(record_likelihood(record, model, conditions))
        seen.append(record)
    if any(isinstance(record, Record) and record.idealised for record in given):
        parts = [replace(part, is_circular=True) for part in parts]
        warnings.append(f"{CIRCULAR}. So they give no σ, and the rates lean towards that model")
    return Problem(unknowns, Likelihood(parts), seen, conditions, warnings)


def _conditions(
    network: Network,
    dead_time: float,
    t_crit: Mapping[str, float] | None,
    start_in: str | int | None,
) -> Conditions:
    """The user's dead time, t_crit and starting state, checked against the network."""
    pause = None if t_crit is None else checked_pause(t_crit, network, dead_time)
    if start_in is None:
        return Conditions(dead_time, pause)
    if pause:
        raise InputError("a burst starts after a long dwell, so give either t_crit or start_in")
    states, name = network.graph.states, str(start_in)
    if name not in states:
        members = network.levels.get(name)
        hint = f"; that level has the states {listed(members)}" if members else ""
        cause = f"there is no state {quoted(name)} to start in{hint or suggestion(name, states)}"
        raise InputError(cause, network.name)
    return Conditions(dead_time, None, states.index(name))


def _signal_only_unknowns(description: Description) -> list[str]:
    """The unknowns on which the `signal` section depends, but no rate."""
    content = description.content

    def needed_by(texts: Iterable[str]) -> set[str]:
        """The names that these formulas use, directly or through other parameters."""
        names = {name for text in texts for name in names_in(text)}
        # A parameter's formula uses only parameters above it, so one pass upwards finds them all.
        for name, entry in reversed(content.parameters.items()):
            if name in names and isinstance(entry, str):
                names.update(names_in(entry))
        return names

    of_edges = [text for edge in content.edges for own in edge.expressions.values() for text in own]
    of_signal = needed_by(content.signal.expressions.values() if content.signal else ())
    idle = of_signal - needed_by([*of_edges, *content.energies.values()])
    return [name for name in description.unknowns if name in idle]


def _networks(
    network: Network | NetworkSource,
    parameters: FixedParameters,
    each: Mapping[str, Sequence[float | str]],
    count: int,
) -> list[Network]:
    """The network of each of `count` records, at the starting values."""
    description = network.description if isinstance(network, Network) else description_of(network)
    if len(description.states) > _MOST_STATES:
        raise description.error(f"a fit takes at most {_MOST_STATES} states", "edges")
    for name, values in each.items():
        if np.ndim(values) != 1 or len(values) != count:
            raise InputError(
                f"`each` needs a list with one value of {quoted(name)} for each record, but got "
                f"{counted(np.size(values), 'value')} for {counted(count, 'record')}"
            )
    description = description.with_parameters(parameters or {})
    own_values = ({name: values[index] for name, values in each.items()} for index in range(count))
    return [single_network(description.with_parameters(values)) for values in own_values]
