"""How large a change of each unknown is, in whatever unit the user has chosen.

An energy may be in joules, and a current may be 1e-10. So the scale of an unknown is measured by
its effect: it is the least change that multiplies a rate, the ratio of two opposite rates or a
noise by e, or that moves a mean signal by its noise.
"""

from collections.abc import Sequence

import numpy as np

from phasewait.model.network import Network
from phasewait.model.parameters import resolve
from phasewait.model.rates import Formulas, Kinetics
from phasewait.model.signal import evaluate_signal, means_at
from phasewait.support.arrays import Floats

_CHANGES = np.logspace(-40, 40, 321)  # the trial changes of an unknown, four in each decade
# Phases spaced by the golden ratio. On a regular grid, a harmonic could vanish at every phase.
_PHASES = np.arange(8) * (np.sqrt(5) - 1) / 2 % 1
_MANY_OUTLIERS = 0.01  # the change in the share of outliers that counts as large


def natural_scales(networks: Sequence[Network]) -> Floats:
    """The least scale of each unknown in any of the networks, at their starts; (unknown,).

    An unknown with no effect, such as the phase of a wave of amplitude 0, gets |start|, or else 1.
    """
    names = networks[0].description.unknowns
    starts = np.abs([networks[0].parameters[name] for name in names])
    with np.errstate(all="ignore"):  # most of the changes that are tried leave no valid network
        scales = np.min([[_scale(network, name) for name in names] for network in networks], axis=0)
    return np.where(np.isfinite(scales), scales, np.where(starts > 0, starts, 1.0))


def _scale(network: Network, name: str) -> float:
    """The least change of the unknown `name` that moves any of `_effects` by 1; inf if none."""
    changes = np.r_[0, _CHANGES, -_CHANGES]
    description, starts = network.description, network.parameters
    given = {key: starts[key] + changes * (key == name) for key in description.unknowns}
    effects = _effects(network, resolve(description, given, (), np.zeros(len(changes), np.int64)))
    effects = effects[np.isfinite(effects[:, 0])]
    sizes = np.abs(effects[:, 1:] - effects[:, :1]).reshape(-1, len(_CHANGES)).max(axis=0)
    is_large = ~(sizes < 1)  # NaN, from a change that leaves no valid network, counts as large
    return float(_CHANGES[is_large.argmax()]) if is_large.any() else np.inf


def _effects(network: Network, parameters: dict[str, Floats]) -> Floats:
    """The dimensionless numbers that define a model, for B sets of parameters; (effect, B)."""
    description, count = network.description, len(next(iter(parameters.values())))
    times = np.outer(_PHASES * network.period if network.period else [0.0], np.ones(count))
    logarithms = np.log(Kinetics(Formulas(description), parameters).rates(times))
    effects = [logarithms, logarithms[::2] - logarithms[1::2]]
    if start := network.signal:
        signal = evaluate_signal(description, parameters)
        means = means_at(description, parameters, times)
        effects += [means / start.noise[:, None, None], np.log(signal.noise)]
        effects += [signal.exposure, signal.outliers / _MANY_OUTLIERS]
    return np.vstack([effect.reshape(-1, count) for effect in effects])
