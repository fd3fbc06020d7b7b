"""What `infer` returns."""

from dataclasses import is_dataclass
from typing import Any

import numpy as np

from phasewait.inference.contents import Contents
from phasewait.inference.report import as_html, as_text


class Inference(Contents):
    """What a record reveals. `infer` makes it. What is undetermined is None.

    Attributes
    ----------
    claim : Claim
        The lower limit of σ that may be quoted, and what it assumes.
    findings : list of Finding
        The faults that the tests of the premises found.
    estimates : dict of Estimate
        Each estimator of σ, with its 95% interval.
    no_bound : dict
        For each estimator that is no bound on this record, why.
    events, segments, record, description
        What was read: two counts, `Record.summary()` and `Record.describe()`.
    period, dead_time, time_unit
        The stated values, or those that were found.
    transitions : tuple of str
    hidden_steps, least_hidden_steps : dict of dict
        M_IJ of eq. 7, and the least that it can be where it is undetermined.
    states : dict
        The transitions that leave each boundary state. The state [L+] is where L+ starts.
    phases : array
        The times within the period at which each curve has its entries.
    rates, hidden_rates, occupations, currents : dict of Estimate
        Curves, by transition or hidden jump (eqs. 8 to 11).
    interior_probability : Estimate
    waiting_times, waiting_time_edges
        `waiting_times[I][J]` is a histogram of Ψ_{I→J} on these bins.
    reasons : dict
        Why a result is None, by paths such as "rates/L+".
    warnings : list of str
        The messages of the findings, and further cautions.

    Examples
    --------
    >>> import phasewait
    >>> inference = phasewait.infer(phasewait.read_events("examples/channel.csv"))
    >>> inference.claim.low, inference.states
    (0.0, {'[closed→open]': ['closed→open'], '[open→closed]': ['open→closed']})
    """

    @property
    def best_bound(self) -> str | None:
        """The name of the estimator that carries the claim."""
        return self.claim.estimator

    def to_json(self) -> dict[str, Any]:
        """All results as plain numbers, lists and dictionaries, as `infer --json` prints them."""
        return _as_plain_data({"claim": self.claim, "best_bound": self.best_bound} | vars(self))

    def report(self) -> str:
        """The results as text, and then the warnings."""
        return "\n".join([as_text(self), *(f"\nWarning: {text}" for text in self.warnings)])

    def __repr__(self) -> str:
        return self.report()

    def _repr_html_(self) -> str:
        """The report as HTML, which Jupyter shows for this object."""
        return as_html(self)


def _as_plain_data(value: Any) -> Any:
    """The value with dataclasses turned into dictionaries and arrays into lists, for JSON."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _as_plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_plain_data(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
