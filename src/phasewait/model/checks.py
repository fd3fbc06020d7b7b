"""The checks that need numbers: rates must be finite, reversible, periodic and smooth.

Interval arithmetic narrows down the times at which something could be wrong, so that even a narrow
pulse is found. Only values at such times raise an error, so a loose bound is no false alarm.
A switch is a time at which the file lets a rate jump, and a stretch is the time between two.
"""

from collections.abc import Callable, Iterator

import numpy as np

from phasewait.model.intervals import Interval
from phasewait.model.rates import Kinetics
from phasewait.model.schema import unreachable
from phasewait.model.sharpness import find_probes
from phasewait.support.arrays import Flags, Floats, Integers
from phasewait.support.errors import InputError
from phasewait.support.text import quoted
from phasewait.theory import reverses

SWITCH_TOLERANCE = 1e-12  # A rate may jump this many periods away from its listed switch.

# Rates are sampled at these fractions of the period. The golden ratio avoids aliasing a harmonic.
_PHASES = np.sort(np.arange(1, 65) * (np.sqrt(5) - 1) / 2 % 1)
_OVERLAP = 1e-3  # The search starts this many periods before t = 0, to find a kink at 0.
_PIECES = 32  # An interval that may hold a fault is cut into this many pieces.
_LEVELS = 9  # The cutting is repeated this many times, down to 3e-14 of the first interval.
_KINK_LEVEL = 5  # Kinks are sought after this many cuts (3e-8 periods), before rounding hides them.
_MAX_VALUES = 500_000  # At most this many (rate, interval) pairs are bounded after one cut.
_ROUNDING = 1e-14  # This is a rate's rounding error, relative to its peak between two switches.


def check(kinetics: Kinetics) -> Floats | None:
    """Raise InputError unless one network is valid; return its switches inside the period."""
    with np.errstate(all="ignore"):
        return _Inspection(kinetics).run()


def inner_switches(kinetics: Kinetics) -> Floats | None:
    """The switching times inside the period of a valid network; None if its rates are smooth."""
    return _Inspection(kinetics).switches()


def smooth_stretches(period: float, switches: Floats | None) -> tuple[Floats, Floats]:
    """The starts and ends of the stretches: the times between two switches, less a tiny margin."""
    if switches is None:
        return np.zeros(1), np.array([period])
    margin = SWITCH_TOLERANCE * period
    return np.r_[0, switches] + margin, np.r_[switches, period] - margin


def screen(kinetics: Kinetics, size: int, pieces: int) -> Flags:
    """A quick test of networks without switches: True where one needs the full `check`; (size,)."""
    period = np.broadcast_to(kinetics.period, size)
    with np.errstate(all="ignore"):
        cuts = np.linspace(-_OVERLAP, 1, pieces + 1)[:, None] * period
        low, high, rough = kinetics.enclose(cuts[:-1], cuts[1:])
        valid = ((low > 0) & (high < np.inf) & ~rough).all(axis=(0, 1))
        if kinetics.formulas.description.driven:
            times = _PHASES[[17, 43], None] * period
            now, later = kinetics.rates(times), kinetics.rates(times + period)
            valid &= (np.abs(later - now) <= 1e-10 * now).all(axis=(0, 1))
            valid &= (period > 0) & (period < np.inf)
    for values in kinetics.parameters.values():
        valid &= np.isfinite(values)
    return ~valid


class _Inspection:
    """The checks of one network, which `run` calls in turn. Arrays of rates are (jump, time)."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.kinetics, self.description = kinetics, kinetics.formulas.description
        self.period = float(kinetics.period)

    def run(self) -> Floats | None:
        """Raise InputError at the first fault; else return the switches inside the period."""
        if self.description.driven and not 1e-100 < self.period < 1e100:
            cause = f"the period is {self.period:g}, but must be positive and finite"
            raise self.description.error(cause, "period")
        switches = self.switches()
        starts, ends = smooth_stretches(self.period, switches)
        if switches is None:
            starts -= _OVERLAP * self.period
            times = self.period * _PHASES[None]
        else:
            phases = np.r_[0, _PHASES[:: 1 + len(switches) // 16], 1]
            times = starts[:, None] + (ends - starts)[:, None] * phases
        rates = self.kinetics.rates(times)
        self.starts, self.ends = starts, ends  # The rates must be smooth between these times.
        self.peaks = np.where(np.isfinite(rates), np.abs(rates), 0).max(axis=2)  # (jump, stretches)
        self.check_values(times.ravel())
        is_open = self.peaks[::2].any(axis=1)
        if self.description.driven:
            probes = find_probes(self.kinetics, starts, ends).times
            if switches is None:
                self.check_periodic(times[0])
            for _, lows, highs in self.narrow(starts, ends, _doubtful_value):
                self.check_values((lows + highs) / 2)
            self.check_smooth()
            # The times above may miss a short pulse that is not periodic, or that is an edge's only
            # nonzero rate. The probes are times so close together that they miss no pulse.
            if switches is None:
                self.check_periodic(probes)
            is_open |= self.kinetics.rates(probes)[::2].any(axis=1)
        self.check_connected(is_open)
        return switches

    def switches(self) -> Floats | None:
        """The distinct switching times strictly inside the period; None without `switches`."""
        if not self.description.switched:
            return None
        margin = 4 * SWITCH_TOLERANCE * self.period
        for index, time in enumerate(self.kinetics.switches):
            if not -margin <= time <= self.period + margin:
                cause = f"the switch at {time:.12g} is outside the period, 0 to {self.period:.12g}"
                raise self.description.error(cause, "switches", index)
        times = np.sort(self.kinetics.switches)
        return times[(np.diff(times, prepend=0) > margin) & (times < self.period - margin)]

    def narrow(
        self, lows: Floats, highs: Floats, doubtful: Callable[[Interval], Flags]
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Cut the `doubtful` intervals ever finer. Yield (cuts so far, starts, ends)."""
        most = max(_MAX_VALUES // (_PIECES * len(self.peaks)), 8)
        for level in range(_LEVELS + 1):
            kept = np.flatnonzero(doubtful(self.kinetics.enclose(lows, highs)).any(axis=0))
            if not len(kept):
                return
            yield level, lows[kept], highs[kept]
            kept = kept[:: -(-len(kept) // most)]  # bounds that never tighten must not fill memory
            cuts = np.linspace(lows[kept], highs[kept], _PIECES + 1, axis=1)
            lows, highs = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()

    def check_values(self, times: Floats) -> None:
        """Refuse a rate that is not finite, is negative, or is zero while its reverse is not."""
        rates, noise = self.kinetics.rates(times), self.noise(times)
        self.refuse(~np.isfinite(rates), times, "is not finite{at}")
        self.refuse(rates < -noise, times, "is negative{at}")
        one_way = (rates <= 0) & _of_reverse_jumps(rates > noise)
        cause = (
            "is zero{at}, but the reverse rate is not: the entropy production would be infinite. "
            "Write the reverse of a rate k as k*exp(-A), where A is the free energy that the step "
            "uses, in units of the thermal energy (about 20 for one ATP)"
        )
        self.refuse(one_way, times, cause)

    def check_periodic(self, times: Floats) -> None:
        rates = self.kinetics.rates(times)
        change = np.abs(self.kinetics.rates(times + self.period) - rates)
        # On the flank of a short pulse, even the rounding of t changes the rate.
        change -= _ROUNDING * self.period * np.nan_to_num(np.abs(self.kinetics.slopes(times)))
        peaks = rates.max(axis=1, keepdims=True)
        cause = (
            f"is not periodic with the period {self.period:.12g}. Correct the period (write 2*pi, "
            "not 6.28), or add `switches: []` to start t again after each period"
        )
        self.refuse(~(change <= 1e-8 * rates + 1e-11 * peaks), times, cause)

    def check_smooth(self) -> None:
        """Refuse a rate that has a pole, a discontinuity or a kink inside a stretch."""
        kinks = None
        for level, lows, highs in self.narrow(self.starts, self.ends, lambda bounds: bounds.rough):
            middles = (lows + highs) / 2
            self.check_values(middles)
            if level == _KINK_LEVEL:
                kinks = self.kinks(middles), lows, highs
            if level == _LEVELS:
                bounds = self.kinetics.enclose(lows, highs)
                self.refuse(np.isinf(bounds.high), middles, "is not finite{at}")
                self.refuse(self.jumps(lows, highs), middles, "jumps{at}" + self.remedy)
        if kinks and kinks[0].any():
            jump, index = np.argwhere(kinks[0])[0]
            low, high = kinks[1][[index]], kinks[2][[index]]
            *_, (_, lows, _) = self.narrow(low, high, lambda bounds: bounds.rough[[jump]])
            raise self.error(jump, lows[len(lows) // 2], "has a kink{at}" + self.remedy)

    def jumps(self, lows: Floats, highs: Floats) -> Flags:
        """Where a rate changes by more than its slope and rounding explain; (jump, interval)."""
        ends = np.array([lows, highs])
        rates, slopes = self.kinetics.rates(ends), np.abs(self.kinetics.slopes(ends))
        width = highs - lows + _ROUNDING * self.period
        allowed = 4 * width * slopes.max(axis=1) + 1e-9 * rates.max(axis=1) + self.noise(lows)
        return np.abs(rates[:, 1] - rates[:, 0]) > allowed

    def kinks(self, middles: Floats) -> Flags:
        """Where the slope changes by far more than over the same distance on either side."""
        times = middles + np.array([[-6], [-2], [2], [6]]) * self.period / _PIECES**_KINK_LEVEL
        stretch = self.stretch_index(middles)
        inside = (times[0] > self.starts[stretch]) & (times[-1] < self.ends[stretch])
        before, across, after = np.abs(np.diff(self.kinetics.slopes(times), axis=1)).swapaxes(0, 1)
        noise = (1e-6 * self.kinetics.rates(middles) + 1e3 * self.noise(middles)) / self.period
        return inside & (across > 1.5 * (before + after) + noise)

    def stretch_index(self, times: Floats) -> Integers:
        """The number of the stretch in which each time lies."""
        return np.searchsorted(self.starts[1:], times, side="right")

    def noise(self, times: Floats) -> Floats:
        """The rounding error of each rate at these times; (jump, time)."""
        return _ROUNDING * self.peaks[:, self.stretch_index(times)]

    def check_connected(self, is_open: Flags) -> None:
        """Refuse a network that needs an edge whose rates are always zero (not `is_open`)."""
        if is_open.all():
            return
        graph, edges = self.kinetics.formulas.graph, self.description.content.edges
        closed = np.flatnonzero(~is_open)
        if apart := unreachable(graph.states, (edges[e].between for e in np.flatnonzero(is_open))):
            edge = next(e for e in closed if len(set(edges[e].between) & set(apart)) == 1)
            raise self.error(2 * edge, 0, "is always zero, which leaves the graph disconnected")
        if not is_open[graph.observed // 2].any():
            raise self.error(graph.observed[0], 0, "is always zero, so that nothing is observed")

    @property
    def remedy(self) -> str:
        """The end of the message on a jump or a kink, which tells the user to list its time."""
        if not self.description.switched:
            return ". List every such time under `switches` (`switches: []` allows one at 0)"
        return ", which `switches` does not list. Add that time, best as an exact expression"

    def refuse(self, faults: Flags, times: Floats, cause: str) -> None:
        """Raise InputError for the first True in `faults` (jump, time), if there is any."""
        if faults.any():
            index, jump = np.argwhere(faults.T)[0]
            raise self.error(jump, times[index], cause)

    def error(self, jump: int | np.integer, time: float, cause: str) -> InputError:
        """An InputError that names the rate of this jump. The time replaces `{at}` in `cause`."""
        edge, formulas = int(jump) // 2, self.kinetics.formulas
        pairs = [other.between for other in self.description.content.edges]
        source, target = pairs[edge][:: -1 if jump % 2 else 1]
        rate = f"the rate from {quoted(source)} to {quoted(target)}"
        if sum({source, target} == set(pair) for pair in pairs) > 1:
            rate += f" along edge number {edge + 1}"
        at = ""
        if formulas.rates[jump] in formulas.program.depends_on_t:
            at = f" at t = {time % self.period if abs(time) > 1e-11 * self.period else 0:.10g}"
        entry = ("rates", int(jump) % 2) if self.description.content.edges[edge].rates else ()
        return self.description.error(f"{rate} {cause.format(at=at)}", "edges", edge, *entry)


def _of_reverse_jumps(values: Flags) -> Flags:
    """Give each jump i → j the value of its reverse j → i; (jump, ...)."""
    return values[reverses(len(values))]


def _doubtful_value(bounds: Interval) -> Flags:
    """Where the bounds allow a rate to be negative, infinite, or zero in one direction only."""
    one_way = (bounds.low <= 0) & _of_reverse_jumps(bounds.low > 0)
    return one_way | ~((bounds.low >= 0) & (bounds.high < np.inf))
