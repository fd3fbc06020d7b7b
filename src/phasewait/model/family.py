"""All the networks that one file describes, and batches of them side by side."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from phasewait.model.checks import check, inner_switches, screen
from phasewait.model.network import Network
from phasewait.model.parameters import check_parameters, random_quantiles, resolve
from phasewait.model.program import REAL, Arithmetic
from phasewait.model.rates import Formulas, Kinetics
from phasewait.model.schema import Description
from phasewait.model.signal import check_signal
from phasewait.support.arrays import Flags, Floats
from phasewait.support.errors import InputError

_SCREEN_VALUES = 200_000  # `Batch.suspect` holds at most this many bounds on rates at a time.
# A new family is tested with 8 draws at each of up to 256 grid points. Up to 12 of the points at
# which every draw is suspect then get the full checks.
_TRIAL_DRAWS, _TRIAL_POINTS, _TRIAL_CHECKS = 8, 256, 12


class Batch:
    """Many networks on one graph, with an array (network,) for each parameter.

    Each network is called a row. Row i is checked only when `batch[i]` turns it into a Network.
    """

    def __init__(self, formulas: Formulas, parameters: dict[str, Floats], size: int) -> None:
        self.graph, self.parameters = formulas.graph, parameters
        self.driven = formulas.description.driven  # whether the file has a `period`
        self.switched = formulas.description.switched  # whether it lists times at which rates jump
        self._formulas, self._size = formulas, size
        self.kinetics = Kinetics(formulas, parameters)  # the rates of all rows, as functions of t

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, row: int) -> Network:
        row, description = range(self._size)[row], self._formulas.description
        values = {name: column[row] for name, column in self.parameters.items()}
        kinetics = Kinetics(self._formulas, values)
        try:
            check_parameters(description, values)
            check_signal(description, values)
            return Network(kinetics, check(kinetics))
        except InputError as error:
            shown = [f"{name} = {values[name]:.6g}" for name in description.varying]
            where = f" (for {', '.join(shown[:20])})" if shown else ""
            raise InputError(error.cause + where, error.file, error.line) from None

    def valid_network(self, row: int) -> Network:
        """`batch[row]` without its checks, for a row that a solver has found valid."""
        kinetics = Kinetics(self._formulas, {name: x[row] for name, x in self.parameters.items()})
        return Network(kinetics, inner_switches(kinetics))

    @property
    def periods(self) -> Floats:
        """The period of each network, if they are driven; (network,)."""
        return np.full(self._size, self.kinetics.period)

    def rates(self, times: Floats, arithmetic: Arithmetic = REAL) -> Floats:
        """k_ij (jump, time, network) at times (time, network). Bad rows give nan, inf or k <= 0."""
        times = np.asarray(times, dtype=float)
        shape = np.broadcast_shapes(times.shape, (self._size,))
        return self.kinetics.rates(np.broadcast_to(times, shape), arithmetic)

    def take(self, rows: ArrayLike) -> "Batch":
        """The batch of the chosen rows."""
        chosen = np.arange(self._size)[np.asarray(rows)] if np.size(rows) else np.arange(0)
        parameters = {name: column[chosen] for name, column in self.parameters.items()}
        return Batch(self._formulas, parameters, len(chosen))

    def suspect(self) -> Flags:
        """The rows that need the full checks of `batch[i]`; (network,).

        All others are periodic, with rates that are smooth, finite and positive at all times.
        """
        suspect = np.ones(self._size, bool)
        # Most rows pass with the period in one piece, and shorter ones clear most of the rest.
        for pieces in () if self.switched else (1, 16):
            rows = np.flatnonzero(suspect)
            step = max(_SCREEN_VALUES // (pieces * len(self._formulas.rates)), 1)
            for part in np.split(rows, range(step, len(rows), step)) if len(rows) else ():
                suspect[part] = screen(self.take(part).kinetics, len(part), pieces)
        return suspect


class Family:
    """All networks that one file describes. Raises InputError for a fault that all draws share."""

    def __init__(self, description: Description) -> None:
        self.description, self.name = description, description.document.name
        self._formulas = Formulas(description)  # the period and the rates, for any parameters
        self.graph = self._formulas.graph
        self._refuse_common_faults()

    def draw(self, seed: int, start: int, stop: int) -> Batch:
        """Rows `start` to `stop` − 1, where row n·grid_size + g is draw n at grid point g.

        Draw n has the same quantiles at every grid point, and depends on nothing but the seed.
        """
        draws, points = np.divmod(np.arange(start, stop), self.description.grid_size)
        first, last = (int(draws[0]), int(draws[-1])) if len(draws) else (0, -1)
        streams = (
            random_quantiles(seed, name, first, last + 1) for name in self.description.random
        )
        return self.at_quantiles([stream[draws - first] for stream in streams], points)

    def at_quantiles(self, quantiles: ArrayLike, grid_points: ArrayLike) -> Batch:
        """The networks whose random parameters lie at given quantiles of their distributions.

        `quantiles` is (random parameter, network), and `grid_points` is (network,).
        """
        points = np.asarray(grid_points, dtype=np.int64)
        parameters = resolve(self.description, {}, np.asarray(quantiles, dtype=float), points)
        return Batch(self._formulas, parameters, len(points))

    def with_values(self, parameters: Mapping[str, ArrayLike]) -> Batch:
        """The networks with stored parameters, each (network,). Derived ones may be left out."""
        if missing := [name for name in self.description.varying if name not in parameters]:
            raise InputError(f"no values are given for {', '.join(missing)}", self.name)
        given = {name: np.asarray(values, dtype=float) for name, values in parameters.items()}
        size = max((values.size for values in given.values()), default=1)
        values = resolve(self.description, given, (), np.zeros(size, dtype=np.int64))
        return Batch(self._formulas, values, size)

    def _refuse_common_faults(self) -> None:
        """Raise if all draws fail at a grid point. One bad draw among good ones is no error."""
        description, size = self.description, self.description.grid_size
        points = np.linspace(0, size - 1, min(size, _TRIAL_POINTS)).round()
        count = _TRIAL_DRAWS if description.random else 1
        quantiles = [
            np.tile(random_quantiles(0, name, 0, count), len(points)) for name in description.random
        ]
        batch = self.at_quantiles(quantiles, np.repeat(points, count))
        doubtful = np.flatnonzero(batch.suspect().reshape(-1, count).all(axis=1))
        spread = np.linspace(0, len(doubtful) - 1, min(len(doubtful), _TRIAL_CHECKS))
        for point in doubtful[spread.round().astype(int)]:
            faults = []
            for row in range(point * count, (point + 1) * count):
                try:
                    batch[row]
                    break
                except InputError as error:
                    faults.append(error)
            else:
                raise faults[0]
