"""Whether the record has the period that the scheme states.

A period that is slightly off averages the driving away, and the fit then finds σ near 0.
"""

from dataclasses import replace

import numpy as np

from phasewait.fitting.likelihoods.goodness import GoodnessOfFit
from phasewait.fitting.raw.levels import idealise
from phasewait.fitting.result import FittedRecord
from phasewait.inference.calibration import BLOCKS
from phasewait.inference.premises.periodicity import other_period
from phasewait.inference.statistics.waits import Waits, list_waits
from phasewait.records.traces import Traces
from phasewait.support.errors import InputError

# If the phase shifts by at least this many cycles over the record, the period is surely wrong. A
# drift of the rates or of the baseline shifts the phase of the events too, but by less.
_CLEAR_SHIFT = 1 / 4


def period_warnings(
    fitted: FittedRecord, start_state: int | None, test: GoodnessOfFit | None
) -> tuple[list[str], GoodnessOfFit | None]:
    """Any warning of a wrong period, and the `test`, with that period as the cause of a failure."""
    period = fitted.network.period
    if not period:
        return [], test
    waits = _waits(fitted, start_state)
    if not waits or not (found := other_period(waits, period)):
        return [], test
    fault = f"the record shows the period {found:.12g}, but the scheme has {period:.12g}"
    if abs(1 / found - 1 / period) * np.ptp(waits.end) < _CLEAR_SHIFT:
        return [f"{fault}. Correct the period, unless a drift explains so small a shift"], test
    # A wrong period distorts every residual, so it replaces the other causes.
    if test and test.fails:
        feature = test.worst.partition(".\n")[0]
        test = replace(test, worst=f"{feature}.\nThe likely cause is that {fault}")
    return [f"{fault}. That averages the driving away; correct the period"], test


def _waits(fitted: FittedRecord, start_state: int | None) -> Waits | None:
    """The waits of the record, if there are enough of them to show a period.

    A raw trace is first reduced to its likeliest levels, which are biased towards the scheme's
    period. The bias can hide another period, but cannot produce one.
    """
    record = fitted.record
    try:
        if isinstance(record, Traces):
            record = idealise(fitted.network, record, start_state)
    except InputError:  # the likeliest level never changes
        return None
    waits = list_waits(record)
    return waits if np.count_nonzero(waits.length) >= BLOCKS else None
