"""The unknown parameters, as coordinates x that may take any value."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.special import expit, logit

from phasewait.fitting.likelihoods.gradients import Traced, weighted_sum
from phasewait.fitting.likelihoods.scales import natural_scales
from phasewait.model.expression import names_in
from phasewait.model.file import single_network
from phasewait.model.network import Network
from phasewait.model.parameters import resolve
from phasewait.model.program import evaluate
from phasewait.model.rates import Formulas, Kinetics
from phasewait.model.schema import Description
from phasewait.solvers.generator import Generator
from phasewait.support.arrays import Floats
from phasewait.support.text import quoted

_SLOPE_STEP = 1e-5  # the step in x for finite differences of the rates, which then have ten digits
_INSIDE = 0.1  # a start on a limit has no finite x, so it moves inside by this share of its scale


class OutOfRange(ArithmeticError):
    """The likelihood cannot be computed at this x."""


class Unknowns:
    """Maps parameters to x: the logarithm of the distance to a limit, or the logit between two.

    Without limits it is asinh((value − start)/scale): linear near the start, and logarithmic far
    from it. So a step of 1 in x is a large but reasonable change of any parameter, in any unit.

    Attributes
    ----------
    names, shares : tuple of str
        The names of all unknowns, and of the unknown exposure or share of outliers (0 to 1).
    lows, highs : (unknown,) arrays
        The limits of the values, which may be infinite.
    start : (unknown,) array
        The x of the starting values.
    """

    def __init__(self, networks: Sequence[Network]) -> None:
        """The `networks` of all records differ only in parameters that are known."""
        description, values = networks[0].description, networks[0].parameters
        _check_known(description)
        self.names, signal = tuple(description.unknowns), description.content.signal
        shares = (signal.exposure, signal.outliers) if signal else ()
        self.shares = tuple(name for name in self.names if name in shares)
        entries = description.unknowns.values()
        limits = np.array(
            [
                [evaluate(entry.low, values) if entry.low else -np.inf for entry in entries],
                [evaluate(entry.high, values) if entry.high else np.inf for entry in entries],
            ]
        )
        self.lows, self.highs = np.where(np.isin(self.names, shares), limits.clip(0, 1), limits)
        has_low, has_high = np.isfinite([self.lows, self.highs])
        self._bounded = [has_low & has_high, has_low, has_high]  # which unknowns have such limits
        # The starting values of the parameters, in the user's units.
        self._starts = starts = np.array([values[name] for name in self.names])
        self._scales = natural_scales(networks)  # how large a change of each unknown matters

        inside = _INSIDE * np.minimum(self.highs - self.lows, self._scales)
        starts = starts + inside * (starts == self.lows) - inside * (starts == self.highs)
        self.start = self.coordinates(starts)

    def __len__(self) -> int:
        return len(self.names)

    def coordinates(self, values: Floats) -> Floats:
        """The x of these values of the parameters."""
        above, below = values - self.lows, self.highs - values
        choices = [logit(above / (above + below)), np.log(above), -np.log(below)]
        return np.select(self._bounded, choices, np.arcsinh((values - self._starts) / self._scales))

    def values(self, x: Floats) -> Floats:
        """The parameters, each of which rises with its own x; (..., unknown)."""
        between = self.lows + (self.highs - self.lows) * expit(x)
        choices = [between, self.lows + np.exp(x), self.highs - np.exp(-x)]
        return np.select(self._bounded, choices, self._starts + self._scales * np.sinh(x))


class RateModel:
    """One network file as a function of x."""

    def __init__(self, description: Description, unknowns: Unknowns) -> None:
        self.description, self.unknowns = description, unknowns
        self.formulas = Formulas(description)  # the file's formulas for the rates
        self.graph = self.formulas.graph  # the states, and the jumps between them
        # K if one jump has the rate 1, and all others 0; (jump, state, state).
        self.generator_of_each_jump = Generator(self.graph, absorbing=False).matrix(
            np.eye(len(self.graph.sources))
        )
        identity = np.eye(len(unknowns))
        # The shifts of x for central differences: 0, each x up, and each x down.
        self._steps = _SLOPE_STEP * np.vstack([np.zeros(len(unknowns)), identity, -identity])

    def network(self, x: Floats) -> Network:
        """The network whose unknowns are fixed at the values that x stands for."""
        values = zip(self.unknowns.names, self.unknowns.values(x).tolist(), strict=True)
        return single_network(self.description.with_parameters(dict(values)))

    def parameters(self, x: Floats) -> dict[str, Floats]:
        """All parameters, known or not, at one x or at the B rows of x; each is (B,)."""
        values = self.unknowns.values(np.atleast_2d(x))
        given = dict(zip(self.unknowns.names, values.T, strict=True))
        return resolve(self.description, given, (), np.zeros(len(values), np.int64))

    def differentiate(
        self, x: Floats, function: Callable[[dict[str, Floats]], Floats]
    ) -> tuple[Floats, Floats]:
        """A function of the parameters (...), and its derivatives by x (..., unknown).

        The function takes all parameters, each (B,), and returns (..., B).
        """
        found = function(self.parameters(x + self._steps))
        if not np.isfinite(found).all():
            raise OutOfRange
        higher, lower = found[..., 1 : len(x) + 1], found[..., len(x) + 1 :]
        return found[..., 0], (higher - lower) / (2 * _SLOPE_STEP)

    def rates(self, x: Floats, times: Floats) -> tuple[Floats, Floats]:
        """The rates (*times.shape, jump), and their derivatives (*times.shape, jump, unknown)."""
        times = np.broadcast_to(times[..., None], (*times.shape, len(self._steps)))
        rates, slopes = self.differentiate(
            x, lambda values: np.moveaxis(Kinetics(self.formulas, values).rates(times), 0, -2)
        )
        if rates.min() < 0:
            raise OutOfRange
        return rates, slopes

    def generator(self, rates: Traced) -> Traced:
        """K from the rates (..., jump); (..., state, state)."""
        return weighted_sum(rates, self.generator_of_each_jump)


def _check_known(description: Description) -> None:
    """Refuse a period, a switch, a filter or a limit that depends on an unknown."""
    content, uncertain = description.content, set(description.unknowns)

    def check(texts: Iterable[str | None], what: str, *keys: str) -> None:
        """Raise an error if any of these formulas depends on an unknown."""
        for name in (name for text in texts if text for name in names_in(text)):
            if name in uncertain:
                cause = f"{what} must be known for a fit, but depends on the unknown {quoted(name)}"
                raise description.error(cause, *keys)

    for name, entry in content.parameters.items():
        if isinstance(entry, str) and uncertain.intersection(names_in(entry)):
            uncertain.add(name)
    check([content.period], "the period", "period")
    check(content.switches or (), "each switch", "switches")
    if (signal := content.signal) and signal.filter:  # a filter is undone once, before the search
        check([signal.filter.cutoff, signal.filter.poles], "the filter", "signal", "filter")
        check([signal.exposure], "with a filter, the exposure", "signal", "exposure")
    for name, unknown in description.unknowns.items():
        check([unknown.low, unknown.high], "a limit", "parameters", name)
