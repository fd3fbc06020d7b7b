"""The `signal` section of a network file, as numbers: what the instrument records."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from phasewait.model.expression import names_in
from phasewait.model.program import Program, evaluate
from phasewait.model.schema import Description
from phasewait.support.arrays import Floats

MOST_POLES = 10  # This is the highest order that the low-pass filter may have.
_PHASES = (np.arange(64) + 0.5) / 64  # A mean is averaged over these fractions of the period.


class Signal(NamedTuple):
    """How an instrument turns levels, the groups of states that it tells apart, into samples.

    `means` and `noise` are (level,), in the order of the file's `levels`; `noise` is the standard
    deviation of a sample. A sample averages over the first share `exposure` of its frame. With a
    `cutoff`, it is the output of a Bessel filter at the end of that share instead. A share
    `outliers` of the samples lies anywhere in the range of the others. A mean that depends
    on t is given by its average over the period; `means_at` gives it at any time.
    """

    means: Floats
    noise: Floats
    exposure: Any = 1.0
    outliers: Any = 0.0
    cutoff: Any = None
    poles: Any = None  # the order of the Bessel filter


def evaluate_signal(description: Description, parameters: Mapping[str, Any]) -> Signal:
    """The `signal` section as numbers, unchecked. Array parameters give each value a last axis."""
    section, levels = description.content.signal, description.content.levels
    assert section is not None
    shape = np.broadcast_shapes(*map(np.shape, parameters.values()))

    def value(text: str) -> Any:
        """The value of an expression, in the shape that the parameters have."""
        return np.full(shape, evaluate(text, parameters), dtype=float)[()]

    def by_level(entry: str | dict[str, str]) -> Floats:
        """The value for each level, from one shared expression or from one for each level."""
        return np.array([value(entry if isinstance(entry, str) else entry[key]) for key in levels])

    lowpass = (value(section.filter.cutoff), value(section.filter.poles)) if section.filter else ()
    shares = value(section.exposure), value(section.outliers)
    if means_vary(description):
        times = np.multiply.outer(_PHASES, value(description.content.period or "0"))
        means = means_at(description, parameters, times).mean(axis=1)
    else:
        means = by_level(section.means)
    return Signal(means, by_level(section.noise), *shares, *lowpass)


def means_vary(description: Description) -> bool:
    """Whether a mean of the signal depends on t, as when the driving leaks into the sensor."""
    section = description.content.signal
    return section is not None and any("t" in names_in(text) for text in section.means.values())


def means_at(description: Description, parameters: Mapping[str, Any], times: Floats) -> Floats:
    """The mean signal of each level at any times; (level, *times.shape).

    Parameters that are arrays run along the last axis of the times.
    """
    content = description.content
    assert content.signal is not None
    phases = times % evaluate(content.period, parameters) if content.period else times
    means, program = np.empty((len(content.levels), *times.shape)), Program()
    slots = [program.add(content.signal.means[level]) for level in content.levels]
    with np.errstate(all="ignore"):
        for level, mean in program.run(program.constants(parameters), phases, slots):
            means[level] = mean
    return means


def check_signal(description: Description, parameters: Mapping[str, float]) -> None:
    """Raise InputError for the first value of one network's signal that no instrument can have."""
    if description.content.signal is None:
        return

    def require(is_met: Any, value: float, what: str, *keys: str) -> None:
        """Unless `is_met`, raise an InputError that says `what` the value under `keys` must be."""
        if not is_met:
            cause = f"signal.{'.'.join(keys)} is {value:g}, but must be {what}"
            raise description.error(cause, "signal", *keys)

    signal = evaluate_signal(description, parameters)
    is_shared = isinstance(description.content.signal.noise, str)
    for level, mean, noise in zip(description.content.levels, *signal[:2], strict=True):
        require(abs(mean) < 1e100, mean, "finite", "means", level)
        keys = ["noise"] if is_shared else ["noise", level]
        require(0 < noise < 1e100, noise, "positive and finite", *keys)
    exposure, outliers, cutoff, poles = signal[2:]
    require(0 <= exposure <= 1, exposure, "a share of the frame, from 0 to 1", "exposure")
    require(0 <= outliers < 1, outliers, "a share of the samples, from 0 to below 1", "outliers")
    if cutoff is not None:
        require(0 < cutoff < 1e100, cutoff, "a positive frequency", "filter", "cutoff")
        whole = f"a whole number from 1 to {MOST_POLES}"
        require(poles in range(1, MOST_POLES + 1), poles, whole, "filter", "poles")
