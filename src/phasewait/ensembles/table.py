"""Results for many networks."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from phasewait.ensembles.columns import PARAMETER, columns_in, name_of
from phasewait.model.intervals import INTERVALS, Interval, as_interval
from phasewait.model.program import evaluate
from phasewait.quantities import CURRENT, CUSTOM, RESPONSE, VARIANCE, named, prefixed
from phasewait.support.accuracy import CUSTOM_RTOL, SAFETY
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.errors import InputError

if TYPE_CHECKING:
    import xarray

    from phasewait.model.schema import Description


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Results for many networks, with one entry a network in every array. `read_results` makes it.

    Attributes
    ----------
    parameters : dict of arrays
        Every parameter of the network file, by name.
    values, errors : dict of arrays
        σ and all other results that are one number a network, and their absolute errors, by name.
    status : array of int
        0 where a network converged, and else a `Status` that gives the cause.
    currents, current_errors : dict of arrays
        The mean current of each observed edge, and its absolute error, by label.
    variances, variance_errors, responses, response_errors : dict of arrays
        The variance v and the response R of each current, and their errors, if they were computed.
    custom, custom_errors : dict of arrays
        What the user's own functions returned, and its absolute error, by name; NaN where one
        failed.
    custom_faults : dict of str
        The first exception of each function that raised any, with its file and line.
    network : str
        The text of the network file.
    rows : range
        Which rows of their run these are.
    """

    parameters: dict[str, Floats]
    values: dict[str, Floats]
    errors: dict[str, Floats]
    status: Integers
    currents: dict[str, Floats] = field(default_factory=dict)
    current_errors: dict[str, Floats] = field(default_factory=dict)
    custom: dict[str, Floats] = field(default_factory=dict)
    custom_errors: dict[str, Floats] = field(default_factory=dict)
    custom_faults: dict[str, str] = field(default_factory=dict)
    network: str = ""
    rows: range = range(0)
    variances: dict[str, Floats] = field(default_factory=dict)
    variance_errors: dict[str, Floats] = field(default_factory=dict)
    responses: dict[str, Floats] = field(default_factory=dict)
    response_errors: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        parameters: dict[str, Floats],
        values: dict[str, Floats],
        errors: dict[str, Floats],
        status: Integers,
    ) -> "Table":
        """A table from `values` and `errors` with names as in `all_values`, like `currents/A`."""
        currents = prefixed(values, CURRENT), prefixed(errors, CURRENT)
        custom = prefixed(values, CUSTOM)
        # Older files hold no errors of the user's results.
        assumed = {name: CUSTOM_RTOL * np.abs(x) for name, x in custom.items()}
        own = custom, assumed | prefixed(errors, CUSTOM)
        return cls(
            parameters,
            named(values),
            named(errors),
            status,
            *currents,
            *own,
            variances=prefixed(values, VARIANCE),
            variance_errors=prefixed(errors, VARIANCE),
            responses=prefixed(values, RESPONSE),
            response_errors=prefixed(errors, RESPONSE),
        )

    @property
    def all_values(self) -> dict[str, Floats]:
        """`values`, with names such as `currents/LABEL` and `custom/NAME` for all others."""
        return _with_prefixes(
            self.values, self.currents, self.variances, self.responses, self.custom
        )

    @property
    def all_errors(self) -> dict[str, Floats]:
        """The errors of `all_values`, under the same names."""
        return _with_prefixes(
            self.errors,
            self.current_errors,
            self.variance_errors,
            self.response_errors,
            self.custom_errors,
        )

    def __len__(self) -> int:
        return len(self.status)

    @property
    def columns(self) -> list[str]:
        """All that an expression can name, as `ensembles/columns.py` spells it."""
        return [*(PARAMETER + name for name in self.parameters), "period", *self.all_values]

    @property
    def description(self) -> "Description":
        """The network file of these results, parsed."""
        from phasewait.model.schema import describe_text  # slow to import, and seldom needed

        return describe_text(self.network)

    def column(self, column: str) -> Floats:
        """One of the `columns`. The period of constant rates is NaN."""
        if column.startswith(PARAMETER):
            return self.parameters[column.removeprefix(PARAMETER)]
        if column == "period":
            period = self.description.content.period
            return np.full(len(self), evaluate(period, self.parameters) if period else np.nan)
        return self.all_values[column]

    def evaluate(self, expression: str) -> Floats:
        """The value of an expression in each row."""
        names = columns_in(expression, self.columns)
        values = {name: self.column(column) for name, column in names.items()}
        return np.full(len(self), evaluate(expression, values), dtype=float)

    def interval(self, column: str) -> Interval:
        """Where the true values of a column lie: within ten times its errors."""
        value, margin = self.column(column), SAFETY * self.all_errors.get(column, 0)
        return Interval(value - margin, value + margin)

    def bounds(self, expression: str) -> tuple[Floats, Floats]:
        """The least and the most that an expression may be, by interval arithmetic."""
        names = columns_in(expression, self.columns)
        intervals = {name: self.interval(column) for name, column in names.items()}
        low, high, _ = as_interval(evaluate(expression, intervals, INTERVALS))
        return np.full(len(self), low), np.full(len(self), high)

    def take(self, part: slice) -> "Table":
        """Some consecutive rows."""
        values, errors, parameters = (
            {name: column[part] for name, column in columns.items()}
            for columns in (self.all_values, self.all_errors, self.parameters)
        )
        table = Table.of(parameters, values, errors, self.status[part])
        return replace(table, network=self.network, rows=self.rows[part])

    def exceeds(self, larger: str, smaller: str) -> Flags:
        """Where one column lies above another by more than their errors explain.

        Parameters
        ----------
        larger, smaller : str
            Columns such as "sigma_pk", "custom.NAME" or a parameter, or expressions of them.

        Returns
        -------
        array of bool
            False where a network did not converge.
        """
        least, _ = self.bounds(self._as_expression(larger))
        _, most = self.bounds(self._as_expression(smaller))
        return (self.status == 0) & (least > most)

    def ratio(self, numerator: str, denominator: str = "sigma") -> Floats:
        """One column over another; NaN where a network failed, or the denominator may be 0."""
        above, below = self._as_expression(numerator), self._as_expression(denominator)
        low, high = self.bounds(below)
        usable = (self.status == 0) & ((low > 0) | (high < 0))
        return self.evaluate(above) / np.where(usable, self.evaluate(below), np.nan)

    def _as_expression(self, text: str) -> str:
        """`exceeds` and `ratio` also take the path of a dataset: `currents/A` for `currents.A`."""
        return name_of(text, self.columns) if text in self.columns else text

    def to_xarray(self) -> "xarray.Dataset":
        """Every column under its name in expressions, with `status` and `errors.NAME`.

        Returns
        -------
        xarray.Dataset
            Its dimensions are `draw`, and then each grid axis in the order of the network file.
        """
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray: pip install xarray") from None

        size, shape = self.description.grid_size, self.description.grid_shape
        if size > 1 and (self.rows.step != 1 or self.rows.start % size or len(self) % size):
            raise InputError(f"these rows fill no whole grids; read multiples of {size:,} rows")
        # A parameter must not take the name of a dimension or a variable that we add.
        taken = [*self.columns, "draw", "status"]
        names = {column: name_of(column, taken) for column in self.columns}
        flat = {names[column]: self.column(column) for column in names} | {"status": self.status}
        flat |= {f"errors.{names[column]}": error for column, error in self.all_errors.items()}

        axes = [names[PARAMETER + axis] for axis in self.description.axes]
        variables: dict[str, Any] = {"draw": np.array(self.rows[::size]) // size}
        variables |= {name: (["draw", *axes], x.reshape(-1, *shape)) for name, x in flat.items()}
        for dimension, axis in enumerate(axes, 1):
            lines = np.moveaxis(variables[axis][1], dimension, -1).reshape(-1, shape[dimension - 1])
            if len(lines) and (lines == lines[0]).all():  # else the axis varies with a parameter
                variables[axis] = axis, lines[0]
        return xarray.Dataset(variables)

    def __repr__(self) -> str:
        return (
            f"<Table of {len(self):,} networks, {np.count_nonzero(self.status):,} not converged; "
            f"values: {', '.join(self.all_values)}; parameters: {', '.join(self.parameters)}>"
        )


def _with_prefixes(results: dict[str, Floats], *groups: dict[str, Floats]) -> dict[str, Floats]:
    """`results` and the four groups in one dictionary, under names such as `currents/A`."""
    joined = dict(results)
    for prefix, group in zip((CURRENT, VARIANCE, RESPONSE, CUSTOM), groups, strict=True):
        joined |= {prefix + name: column for name, column in group.items()}
    return joined
