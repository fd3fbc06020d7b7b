"""One network, with every parameter fixed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from phasewait.model.checks import SWITCH_TOLERANCE, smooth_stretches
from phasewait.model.graph import Graph
from phasewait.model.rates import Kinetics
from phasewait.model.schema import Description
from phasewait.model.sharpness import Probes, find_probes
from phasewait.model.signal import Signal, evaluate_signal
from phasewait.support.arrays import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A Markov network with periodic or constant rates, as `load_network` returns it.

    Attributes
    ----------
    graph : Graph
        The states, the edges, and which of them are observed.
    parameters : dict
        The value of each parameter. An unknown one has its `start`.
    period : float or None
        The period of the driving.
    levels : dict
        The states in each level, if the file has `levels`.

    Examples
    --------
    >>> from phasewait import load_network
    >>> network = load_network("examples/enzyme.yaml")
    >>> network.graph.states, network.period, network.rates([0.0, 0.5]).shape
    (('free', 'bound', 'product'), 2.0, (6, 2))
    """

    _kinetics: Kinetics  # the formulas of the rates, with the values of their parameters
    _switches: Floats | None  # the times inside the period at which rates may jump, not reversed
    _is_reversed: bool = False  # whether the driving runs backwards, with rates k(period − t)

    @property
    def name(self) -> str:
        """The file that it came from."""
        return self.description.document.name

    @property
    def description(self) -> Description:
        """What its file says, under the reversed protocol if this network is reversed."""
        description = self._kinetics.formulas.description
        return description.reversed() if self._is_reversed else description

    @property
    def levels(self) -> dict[str, list[str]]:
        return self.description.content.levels

    @property
    def signal(self) -> Signal | None:
        """What the instrument records, if the file has `signal`."""
        description = self._kinetics.formulas.description
        return evaluate_signal(description, self.parameters) if description.content.signal else None

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks for the user on how to interpret the estimators of this network."""
        return self.description.notes

    @property
    def graph(self) -> Graph:
        return self._kinetics.formulas.graph

    @property
    def parameters(self) -> dict[str, float]:
        return {name: float(value) for name, value in self._kinetics.parameters.items()}

    @property
    def period(self) -> float | None:
        """The period of the driving; None if the rates are constant."""
        return float(self._kinetics.period) or None

    @property
    def switches(self) -> Floats | None:
        """The times in (0, period) at which rates may jump, besides 0; None for smooth rates."""
        if self._switches is None:
            return None
        return self._kinetics.period - self._switches[::-1] if self._is_reversed else self._switches

    @cached_property
    def probes(self) -> Probes:
        """Times in the period, so close together that no pulse of a rate fits between two."""
        period = self._kinetics.period
        probes = find_probes(self._kinetics, *smooth_stretches(period, self._switches))
        return probes._replace(times=period - probes.times[::-1]) if self._is_reversed else probes

    def rates(self, t: ArrayLike = 0.0) -> Floats:
        """The rates k(t) at any real times; (jump, *t.shape).

        The jump axis comes first, unlike the state and transition axes of a `Solution`. Row 2e is
        edge e forward, and row 2e + 1 is edge e backward.
        """
        return self._rates(t, None)

    def observed_rates(self, t: ArrayLike = 0.0) -> Floats:
        """k_I(t) of the observed transitions alone; (I, *t.shape)."""
        return self._rates(t, self.graph.observed)

    def _rates(self, t: ArrayLike, jumps: Integers | None) -> Floats:
        """The rates k(t) of the chosen `jumps`, or of all for None; (jump, *t.shape)."""
        times, period = np.asarray(t, dtype=float), self._kinetics.period
        if self._is_reversed:
            times = period - times
        if self._switches is not None:
            times = np.minimum(times % period, np.nextafter(period, 0))
        rates = self._kinetics.rates(times, jumps=jumps)
        return np.maximum(rates, 0, out=rates)  # a rate that touches 0 may round to below it

    def rate_bounds(self, lows: ArrayLike, highs: ArrayLike) -> Floats:
        """An upper bound of each rate between the times `lows` and `highs`; (jump, len).

        Each interval lies within [0, period]. The bound comes from interval arithmetic, and so is
        true, and tightens as the interval shrinks. At an end that is a switch, the value on the far
        side does not count. An interval too long to rule out a pole gives inf.
        """
        starts, ends = np.asarray(lows, dtype=float), np.asarray(highs, dtype=float)
        period = self._kinetics.period
        if self._is_reversed:
            starts, ends = period - ends, period - starts
        if self._switches is not None:
            cuts, margin = np.r_[0, self._switches, period], SWITCH_TOLERANCE * period
            first = np.searchsorted(cuts[1:-1], starts + margin, side="right")
            last = np.maximum(first, np.searchsorted(cuts[1:-1], ends - margin))
            starts, ends = np.clip([starts, ends], cuts[first] + margin, cuts[last + 1] - margin)
        bounds = self._kinetics.enclose(starts, ends).high
        # The 1e-9 covers rounding, which interval arithmetic in floating point leaves out.
        return np.where(np.isnan(bounds), np.inf, np.maximum(bounds, 0) * (1 + 1e-9))

    def reversed(self) -> "Network":
        """The network under the reversed protocol, with rates k(period − t)."""
        return replace(self, _is_reversed=not self._is_reversed) if self.period else self

    def to_yaml(self) -> str:
        """A network file with every parameter fixed at full precision."""
        return self.description.with_parameters(self.parameters).canonical_yaml()

    def __repr__(self) -> str:
        size = f"{len(self.graph.states)} states, {len(self.graph.edges)} edge(s)"
        driving = f"period {self.period:.6g}" if self.period else "constant rates"
        return (
            f"<Network {self.name}: {size}, observed {' '.join(self.graph.transitions)}, "
            f"{driving}{', reversed' * self._is_reversed}>"
        )
