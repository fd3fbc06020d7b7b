"""What a fit found, as a report and as JSON."""

from dataclasses import asdict, astuple, dataclass
from typing import Any

from phasewait.fitting.likelihoods.goodness import GoodnessOfFit
from phasewait.fitting.refit import Refit, movable, side_by_side, significant_digits
from phasewait.inference.statistics.jackknife import Estimate
from phasewait.model.network import Network
from phasewait.quantities import SYMBOLS
from phasewait.records.record import Record
from phasewait.records.traces import Traces
from phasewait.support.text import counted

_BALANCED_TEXT = f"{0:<12}not measured: this scheme obeys detailed balance at any values"


@dataclass(frozen=True)
class FittedRecord:
    """One record of a fit, as the likelihood took it, with its fitted network and σ.

    `fixed` holds the parameters that differ from record to record. With `detailed_balance`, the
    scheme has σ = 0 whatever its unknowns are.
    """

    record: Record | Traces
    fixed: dict[str, float]
    network: Network
    sigma: Estimate | None  # the entropy production rate; None if it is undetermined
    detailed_balance: bool = False


@dataclass(frozen=True, repr=False)
class Fit:
    """A network fitted to records, as `fit` returns it. Printing it gives the report.

    Attributes
    ----------
    log_likelihood : float
        The logarithm of the density of the records, given how each segment starts.
    parameters : dict
        The `Estimate` of each unknown, with its 95% interval, or None if it is undetermined.
    sigma : Estimate or None
        The entropy production rate of the fitted network. It holds for this model only.
    network : Network
        The best fit, with every parameter fixed.
    records : tuple
        For each record, its `record`, its own `fixed` parameters, its `network` and its `sigma`,
        and whether its scheme forces `detailed_balance`. The fit's own `sigma` and `network` are
        those of the first record.
    goodness_of_fit : GoodnessOfFit or None
        The `p_value` of the test of the model, and the `worst` feature of the record.
    reasons : dict
        For each result that is None, why it is undetermined, with any limit that the record sets.
    warnings : tuple of str
        What else to know before quoting a number.
    dead_time, t_crit, start_in
        As they were given to `fit`.
    sensitivity : tuple or None
        If it was asked for, each refit: its `change` in words, its `parameters` and `sigma`, the
        largest shifts that `chance` would give, and the names of estimates that `moved` further.

    Examples
    --------
    Two dwells of mean length 2 give a rate of 1/2, and the log-likelihood 2 ln(1/2) − 2.

    >>> import phasewait
    >>> scheme = {
    ...     "parameters": {"k": {"fit": {"start": 1, "low": 0}}},
    ...     "levels": {"shut": "C", "open": "O"},
    ...     "edges": [{"between": ["C", "O"], "rates": ["k", "k"]}],
    ... }
    >>> record = phasewait.make_record([0, 1, 4], ["shut→open", "open→shut", "shut→open"])
    >>> result = phasewait.fit(scheme, record)
    >>> print(f"{result.parameters['k'].value:.2f} {result.log_likelihood:.3f} {result.aic:.3f}")
    0.50 -3.386 8.773
    """

    log_likelihood: float
    parameters: dict[str, Estimate | None]
    records: tuple[FittedRecord, ...]
    goodness_of_fit: GoodnessOfFit | None
    reasons: dict[str, str]
    warnings: tuple[str, ...]
    dead_time: float
    t_crit: dict[str, float] | None = None
    start_in: str | None = None
    sensitivity: tuple[Refit, ...] | None = None

    @property
    def sigma(self) -> Estimate | None:
        return self.records[0].sigma

    @property
    def network(self) -> Network:
        return self.records[0].network

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of two schemes for one record, prefer the lower."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def to_json(self) -> dict[str, Any]:
        """The results, in a form that JSON can hold."""

        def plain(result: Estimate | GoodnessOfFit | None) -> dict[str, Any] | None:
            return asdict(result) if result else None

        return {
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "goodness_of_fit": plain(self.goodness_of_fit),
            "parameters": {name: plain(estimate) for name, estimate in self.parameters.items()},
            "sigma": plain(self.sigma),
            "detailed_balance": self.records[0].detailed_balance,
            "records": [
                {
                    "read": part.record.summary(),
                    "fixed": part.fixed,
                    "sigma": plain(part.sigma),
                    "detailed_balance": part.detailed_balance,
                }
                for part in self.records
            ],
            "dead_time": self.dead_time,
            "t_crit": self.t_crit,
            "start_in": self.start_in,
            "sensitivity": self.sensitivity
            and [asdict(refit) | {"moved": list(refit.moved)} for refit in self.sensitivity],
            "reasons": self.reasons,
            "warnings": list(self.warnings),
        }

    def to_yaml(self) -> str:
        """The fitted network as a file that `evaluate` reads, under the report as a comment."""
        comment = "".join(f"# {line}".rstrip() + "\n" for line in self.report().splitlines())
        return comment + self.network.to_yaml()

    def report(self) -> str:
        """Any warnings, and then the results in words."""
        return "\n".join([*(f"Warning: {text}" for text in self.warnings), self.results_as_text()])

    def results_as_text(self) -> str:
        """The report without the warnings, which the command prints on its own."""
        lines = [
            f"{counted(len(self.parameters), 'unknown')}, {self._record_size_text()}: "
            f"log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.2f}",
            self._verdict(),
            "",
        ]
        rows = [(name, self._estimate_text(name, found)) for name, found in self.parameters.items()]
        # Without `each`, all records have the same network.
        for number, part in enumerate(self.records if self.records[0].fixed else self.records[:1]):
            where = ", ".join(f"{name} = {value:g}" for name, value in part.fixed.items())
            cells = (
                _BALANCED_TEXT
                if part.detailed_balance
                else self._estimate_text(sigma_key(number), part.sigma)
            )
            label = f"{SYMBOLS['sigma']} at {where}" if where else SYMBOLS["sigma"]
            rows.append((label, cells))
        width = max(len(label) for label, _ in rows) + 2
        lines.append(f"{'':{width}}{'value':<12}95% interval")
        lines += [f"{label:{width}}{cells}" for label, cells in rows]
        unit = self.records[0].record.time_unit or "unit of time"
        lines += ["", f"σ is in k_B per {unit}, and holds for this model only."]
        if self.sensitivity:
            lines += ["", *side_by_side(movable(self.parameters, self.sigma), self.sensitivity)]
        return "\n".join(lines)

    def _record_size_text(self) -> str:
        """The amount of data in words, such as "2,000 events in 40 bursts"."""
        records = [part.record for part in self.records]
        noun = "sample" if isinstance(records[0], Traces) else "event"
        amount = counted(sum(record.summary()[f"{noun}s"] for record in records), noun)
        bursts = counted(sum(len(record.starts) for record in records), "burst")
        return f"{amount} in {bursts}" if self.t_crit else amount

    def _estimate_text(self, key: str, found: Estimate | None) -> str:
        """The value and the interval for one row of the report, or why there are none."""
        if not found:
            return f"undetermined: {self.reasons[key]}"
        if found.low == found.high:
            return f"{found.value:<12.4g}none, as no unknown changes it"
        digits = significant_digits(found)
        value, low, high = (f"{number:.{digits}g}" for number in astuple(found))
        return f"{value:<11} {low} to {high}"

    def _verdict(self) -> str:
        """The report's statement of whether the model passes the goodness-of-fit test."""
        test = self.goodness_of_fit
        if test is None:
            return f"The model is untested: {self.reasons['goodness_of_fit']}."
        if test.fails:
            advice = "" if self.sensitivity else " `--sensitivity` shows which of them stand."
            return (
                f"The model FAILS the test of the fit ({test}), most of all in {test.worst}.\n"
                f"The numbers below assume a model that the record contradicts.{advice}"
            )
        return f"The model passes the test of the fit ({test})."

    def __repr__(self) -> str:
        return self.report()


def sigma_key(record: int) -> str:
    """The name of a record's σ in `reasons`."""
    return f"records[{record}].sigma" if record else "sigma"
