"""Whether a record has the period that was given for it."""

import math

import numpy as np

from phasewait.inference.calibration import CLEAR_LINE, FAINT_LINE
from phasewait.inference.premises.findings import Finding
from phasewait.inference.premises.rhythm import find_period, noise_power
from phasewait.inference.statistics.waits import Waits, tabulate
from phasewait.quantities import Premise

_BINS = 32  # the number of phase bins in a period
# The test examines the lowest _HARMONICS harmonics of the _KINDS commonest transitions.
_HARMONICS, _KINDS = 8, 8
# The record is cut into _SLICES slices, whose Fourier transform is zero-padded _PADDING-fold.
_SLICES, _PADDING = 256, 16
_FEWEST_CYCLES = 20  # with fewer periods, a spectral line cannot be told from the noise beside it
# A peak lies off the stated frequency if it exceeds the power there by _OFF_POWER times the noise,
# and by the share _OFF_SHARE of its own height.
_OFF_POWER, _OFF_SHARE = 12, 0.03
_SLOWEST = 12  # times are taken modulo this many periods T, to show lines at fractions of 1/T


def check_period(waits: Waits, period: float) -> Finding | None:
    """Look for lines in the spectrum of the events, at and near the multiples of 1/(12 T)."""
    times = waits.start + waits.length
    turns = times / period - np.floor(times.min() / period / _SLOWEST) * _SLOWEST
    covered = min(waits.length.sum() / period, np.ptp(turns))
    if covered < _FEWEST_CYCLES:
        text = f"The record covers only {covered:.3g} periods: too few to check the period."
        return Finding("few_periods", text)
    fold = _SLOWEST if covered > 2 * _FEWEST_CYCLES * _SLOWEST else 1
    folds_per_slice = np.ceil(turns.max() / fold / _SLICES)
    slices = (turns / (fold * folds_per_slice)).astype(np.int64)
    bins = (turns * _BINS).astype(np.int64) % (fold * _BINS)
    commonest = np.argsort(-np.bincount(waits.second))[:_KINDS]
    power = 0.0
    for transition in commonest:
        own = waits.second == transition
        table = tabulate((slices[own], bins[own]), (slices.max() + 1, fold * _BINS))
        lines = np.fft.rfft(table)[:, 1 : _HARMONICS * fold + 1]
        spectrum = np.abs(np.fft.fft(lines, _PADDING * len(lines), axis=0)) ** 2
        power = np.maximum(power, spectrum / noise_power(spectrum, own.sum()))
    return _finding_from_spectrum(np.asarray(power), period, fold)


def other_period(waits: Waits, period: float) -> float | None:
    """The period that the record shows, if it is not the given one. The last digit is rough."""
    finding = check_period(waits, period)
    if not finding or finding.test == "few_periods" or not (found := find_period(waits)):
        return None
    # Over the whole record, this rounding shifts the phase by at most a twentieth of a cycle.
    cycles = np.ptp(waits.end) / found
    found = round(found, -math.floor(math.log10(found / cycles / 10)))
    return found if abs(found / period - 1) * cycles > 1 / 20 else None


def _finding_from_spectrum(power: np.ndarray, period: float, fold: int) -> Finding | None:
    """The fault of the period that a spectrum shows, if any.

    `power` is in units of the noise; (offset in frequency, multiple of 1/(fold T)).
    """
    harmonics = power[:, fold - 1 :: fold]
    offset, line = np.unravel_index(harmonics.argmax(), harmonics.shape)
    peak, centre = harmonics[offset, line], harmonics[0, line]
    if peak > CLEAR_LINE and peak - centre > max(_OFF_POWER, _OFF_SHARE * peak):
        text = (
            f"The period {period:.10g} does not fit the record: the events drift against it. Give "
            "more digits or --period auto. If each sweep starts at phase 0, give --restart-clock."
        )
        return Finding("period", text, Premise.KNOWN_PERIOD)
    fractions = np.where(np.arange(1, power.shape[1] + 1) % fold, power[0], 0)
    if fractions.max() > CLEAR_LINE:
        multiple = fold // np.gcd(np.gcd.reduce(np.flatnonzero(fractions > CLEAR_LINE) + 1), fold)
        text = (
            f"The period {period:.10g} does not fit the record: the events repeat only after "
            f"{multiple} times as long. Correct it, or give --period auto."
        )
        return Finding("period", text, Premise.KNOWN_PERIOD)
    if harmonics[0].max() < FAINT_LINE:
        text = (
            f"The events show no rhythm at the period {period:.10g}. Either that period does not "
            "fit the record (check its digits and its unit), or the driving is too weak to be seen."
        )
        return Finding("no_rhythm", text)
    return None
