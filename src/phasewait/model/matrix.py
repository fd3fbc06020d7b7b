"""From a matrix of rates to a network."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from phasewait.model.expression import names_in, parse, tidy
from phasewait.model.fields import MAX_EDGES, MAX_NAME_LENGTH, MAX_STATES, is_name
from phasewait.model.file import single_network
from phasewait.model.network import Network
from phasewait.model.program import evaluate
from phasewait.model.schema import describe
from phasewait.support.data_document import DataDocument, as_text
from phasewait.support.errors import InputError, warn
from phasewait.support.text import quoted, suggestion

# A column sums to 0 if its sum is below this fraction of its diagonal entry. That allows for rates
# that were typed with three digits.
_ZERO_SUM_RTOL = 1e-2
_ROUNDING = 1e-12


def network_from_rates(
    rates: Any,
    observed: Iterable[Sequence[Any]],
    *,
    period: float | str | None = None,
    states: Iterable[Any] | None = None,
) -> Network:
    """Make a network from a square matrix of rates.

    Parameters
    ----------
    rates : array or nested lists
        `rates[i][j]` is the rate from state i to state j: a number, or an expression in `t`. The
        diagonal is ignored, but gives a warning if it makes the columns sum to 0 and not the rows.
        Two states have no edge if both of their rates are 0.
    observed : list of pairs of states
        The observed edges, which get the labels A, B, …. The transition A+ goes from the first
        state of its pair to the second.
    period : float or str, optional
        The period of the driving. Left out, the rates are constant.
    states : list, optional
        The name of the state in each row. Default: 0, 1, ….

    Returns
    -------
    Network
        Its states have the order of the rows, and the observed edges come first.

    Raises
    ------
    InputError
        For all that a network file is refused for, with the entry at fault.

    Examples
    --------
    >>> rates = [[0, "2 + sin(t)", 1], [1, 0, 2], [2, 1, 0]]
    >>> network_from_rates(rates, observed=[(0, 1)], period="2*pi")
    <Network network: 3 states, 3 edge(s), observed A+ A-, period 6.28319>
    """
    matrix = _square_matrix(rates)
    names = _state_names(states, len(matrix))
    texts = {
        (i, j): _rate_as_expression(rate, f"rates[{i}][{j}]")
        for (i, j), rate in np.ndenumerate(matrix)
        if i != j
    }
    joined = [
        (i, j)
        for i, j in combinations(range(len(names)), 2)
        if not (_is_zero(texts[i, j]) and _is_zero(texts[j, i]))
    ]
    if not 0 < len(joined) <= MAX_EDGES:
        raise InputError(f"rates: has {len(joined):,} edges, but needs 1 to {MAX_EDGES:,}")
    seen = _observed_pairs(observed, names, joined)
    pairs = seen + [pair for pair in joined if pair not in seen and pair[::-1] not in seen]

    edges = []
    places: dict[tuple[str | int, ...], str] = {("edges",): "rates", ("period",): "period"}
    places |= {("states", i): f"rates[{i}]" for i in range(len(names))}
    for index, (i, j) in enumerate(pairs):
        between, both = [names[i], names[j]], [texts[i, j], texts[j, i]]
        edges.append({"between": between, "rates": both, "observed": (i, j) in seen})
        places["edges", index] = f"rates[{i}][{j}] and rates[{j}][{i}]"
        places["edges", index, "rates", 0] = f"rates[{i}][{j}]"
        places["edges", index, "rates", 1] = f"rates[{j}][{i}]"
    content = {"period": period, "states": names, "edges": edges}
    try:
        network = single_network(describe(DataDocument(content, "network", places)))
    except InputError as error:
        hint = ". For `switches`, use `make_network`" if "`switches" in error.cause else ""
        raise InputError(error.cause + hint) from None
    if _looks_transposed(matrix):
        warn(
            "rates: the columns sum to 0 and the rows do not, as if rates[i][j] were the rate from "
            "j to i. It is read as the rate from i to j; if you meant the other, pass the transpose"
        )
    return network


def _square_matrix(rates: Any) -> np.ndarray:
    """The user's rates as a square array of objects; raises InputError for any other shape."""
    try:
        matrix = np.asarray(rates, dtype=object)
    except ValueError:
        raise InputError("rates: expected a square matrix, but the rows differ in shape") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        found = f"the shape {matrix.shape}" if matrix.ndim else type(rates).__name__
        raise InputError(f"rates: expected a square matrix, as an array or lists, not {found}")
    if len(matrix) > MAX_STATES:
        raise InputError(f"rates: {len(matrix):,} states are more than the limit of {MAX_STATES}")
    return matrix


def _looks_transposed(matrix: np.ndarray) -> bool:
    """Whether this is the W of dp/dt = W p, whose columns sum to 0. Any one time will show it."""
    values = np.vectorize(_value_at_time_one, otypes=[float])(matrix)
    with np.errstate(all="ignore"):
        columns, rows = (np.abs(values.sum(axis) / values.diagonal()).max() for axis in (0, 1))
    return bool(columns < _ZERO_SUM_RTOL and columns + _ROUNDING < rows)


def _value_at_time_one(entry: Any) -> float:
    """An entry's value at t = 1; NaN if it is no valid rate, as the diagonal may hold anything."""
    try:
        text = tidy(as_text(entry), time="1")
    except InputError:
        return np.nan
    return np.nan if names_in(text) else evaluate(text, {})


def _state_names(states: Iterable[Any] | None, count: int) -> list[str]:
    """The checked name of the state in each row, as text; by default "0", "1", …."""
    given = range(count) if states is None else _as_list(states, "states")
    names = DataDocument(given, "states").data
    if len(names) != count:
        raise InputError(f"states: has {len(names)} names, but the matrix has {count} rows")
    for index, name in enumerate(names):
        if not (isinstance(name, str) and is_name(name)):
            needed = f"a number, or 1 to {MAX_NAME_LENGTH} printable characters"
            raise InputError(f"states[{index}]: the name of a state must be {needed}")
        if name in names[:index]:
            raise InputError(f"states[{index}]: the state {quoted(name)} is repeated")
    return names


def _rate_as_expression(rate: Any, place: str) -> str:
    try:
        return tidy(as_text(rate))
    except InputError as error:
        raise InputError(f"{place}: {error.cause}") from None


def _is_zero(rate: str) -> bool:
    """Whether the text of a rate is the plain number 0."""
    return parse(rate.removeprefix("-")) == (0,)


def _observed_pairs(
    observed: Iterable[Sequence[Any]], names: list[str], joined: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """The rows of the two states of each observed edge."""
    document, pairs = DataDocument(_as_list(observed, "observed"), "observed"), []
    for index, pair in enumerate(document.data):
        if not isinstance(pair, list) or len(pair) != 2:
            raise document.error("expected a pair of states, as in observed=[(0, 1)]", [index])
        for state in pair:
            if state not in names:
                cause = f"there is no state {quoted(state)}{suggestion(str(state), names)}"
                raise document.error(cause, [index])
        i, j = map(names.index, pair)
        if (min(i, j), max(i, j)) not in joined:
            raise document.error(f"no rate joins {quoted(pair[0])} and {quoted(pair[1])}", [index])
        if (i, j) in pairs or (j, i) in pairs:
            raise document.error("the edge is repeated; one pair covers both directions", [index])
        pairs.append((i, j))
    if not pairs:
        raise InputError("observed: no edge is observed; list a pair of states, as in [(0, 1)]")
    return pairs


def _as_list(entries: Any, argument: str) -> list[Any]:
    """The entries as a list. Refuses a set (no order) and a dictionary (its values get lost)."""
    if isinstance(entries, set | frozenset | Mapping) or not np.iterable(entries):
        raise InputError(f"{argument}: expected a list, not {type(entries).__name__}")
    return list(entries)
