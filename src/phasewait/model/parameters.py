"""The values of parameters: derived, on a grid, drawn at random, or the start of a fit."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from phasewait.model.fields import Varying
from phasewait.model.program import evaluate
from phasewait.model.schema import Description
from phasewait.support.arrays import Floats, Integers
from phasewait.support.errors import InputError


def random_quantiles(seed: int, name: str, start: int, stop: int) -> Floats:
    """Entries `start` to `stop` − 1 of a parameter's own stream of uniform numbers in (0, 1).

    The stream depends on the seed and the name alone, so a new parameter changes no other's draws.
    """
    key = hashlib.sha256(f"{int(seed)} {name}".encode()).digest()[:16]
    block, skipped = divmod(int(start), 4)  # NumPy's Philox makes four numbers a counter step.
    generator = np.random.Philox(key=int.from_bytes(key, "little"), counter=block)
    bits = generator.random_raw(skipped + stop - start)[skipped:]
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52


def resolve(
    description: Description, given: Mapping[str, Floats], quantiles: Any, grid_points: Integers
) -> dict[str, Floats]:
    """All parameters, each (network,). Any not `given` comes from its quantile or grid point."""
    shape = description.grid_shape
    positions = dict(zip(description.random, quantiles, strict=False))
    positions |= zip(description.axes, np.unravel_index(grid_points, shape or 1), strict=False)
    values: dict[str, Floats] = {}
    with np.errstate(all="ignore"):
        for name, entry in description.content.parameters.items():
            if name in given:
                value = given[name]
            elif isinstance(entry, str):
                value = evaluate(entry, values)
            else:
                arguments = [evaluate(text, values) for text in entry.expressions]
                place = _value_on_grid if entry.count else _at_quantile
                value = arguments[0] if entry.fit else place(entry, arguments, positions[name])
                value = np.where(_requirement(entry, arguments)[0], value, np.nan)
            values[name] = np.full(len(grid_points), value, dtype=float)
    return values


def check_parameters(description: Description, values: Mapping[str, float]) -> None:
    """Raise InputError for the first parameter of one network that is not finite."""
    for name, entry in description.content.parameters.items():
        if not np.isfinite(values[name]):
            raise _not_finite_error(description, name, entry, values)


def _not_finite_error(
    description: Description, name: str, entry: str | Varying, values: Mapping[str, float]
) -> InputError:
    cause = f"is {values[name]}, which is not finite (numbers are limited to 1.8e308)"
    if isinstance(entry, Varying):
        met, fault = _requirement(entry, [evaluate(text, values) for text in entry.expressions])
        cause = cause if met else fault
    return description.error(f"the parameter '{name}' {cause}", "parameters", name)


def _requirement(entry: Varying, arguments: list[Any]) -> tuple[Any, str]:
    """Where the arguments of a distribution, grid or fit are valid, and the message if not."""
    first, last = arguments[0], arguments[-1]
    if entry.fit:
        low = arguments[1] if entry.fit.low else -np.inf
        high = last if entry.fit.high else np.inf
        valid = (low <= first) & (first <= high) & (low < high)
        return valid, "needs low <= start <= high, and low < high"
    if entry.normal:
        return last >= 0, f"has a negative {'variance' if entry.normal.variance else 'std'}"
    if entry.uniform:
        return first <= last, "needs low <= high"
    if entry.loguniform:
        return (first > 0) & (first <= last), "needs 0 < low <= high"
    if entry.geomspace:
        return np.sign(first) * np.sign(last) > 0, "needs ends of one sign, and not 0"
    return True, ""


def _at_quantile(entry: Varying, arguments: list[Any], quantile: Floats) -> Floats:
    """The inverse of the distribution function, which turns uniform numbers into draws."""
    if entry.normal:
        from scipy.special import ndtri  # slow to import, and single networks do without it

        mean, width = arguments
        return mean + (np.sqrt(width) if entry.normal.variance else width) * ndtri(quantile)
    low, high = arguments
    if entry.uniform:
        return low + (high - low) * quantile
    return np.exp(np.log(low) + (np.log(high) - np.log(low)) * quantile)


def _value_on_grid(entry: Varying, arguments: list[Any], index: Integers) -> Floats:
    """The value at position `index` of a grid axis, for each network; (network,)."""
    if entry.values:
        table = np.array(np.broadcast_arrays(*arguments))
        return table[index] if table.ndim == 1 else table[index, np.arange(len(index))]
    first, last = arguments
    steps = max((entry.count or 0) - 1, 1)
    if entry.linspace:
        inner = first + (last - first) * index / steps
    else:
        low, high = np.log10(np.abs(first)), np.log10(np.abs(last))
        inner = np.sign(first) * np.float_power(10, low + (high - low) * index / steps)
    return np.where(index == 0, first, np.where(index == steps, last, inner))
