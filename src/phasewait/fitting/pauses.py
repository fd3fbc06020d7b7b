"""Whether a record of bursts was cut at a shorter time than the t_crit that the user gave.

The dwells in between are then missing, and the fit takes them to be rare. The time of the cut is
the end of a distribution's range, so its likeliest value is the longest dwell that is left. As for
the largest of n uniform numbers, a gain g in log-likelihood from moving it there has the chance
exp(−g) if t_crit is right.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from phasewait.fitting.events.bursts import FALSE_WARNINGS, Pause
from phasewait.fitting.events.likelihood import EventLikelihood
from phasewait.fitting.events.sojourns import Sojourns
from phasewait.fitting.likelihoods.base import Likelihood
from phasewait.fitting.optimisers import maximise
from phasewait.support.arrays import Floats


def pause_warnings(likelihood: Likelihood, x: Floats, pause: Pause) -> list[str]:
    """Warn if the bursts were cut at less than t_crit. x is the maximum of their `likelihood`."""
    records = cast(list[EventLikelihood], likelihood.records)
    gap = min(_gap_below_t_crit(record.sojourns) for record in records)
    if not 0 < gap < math.inf:
        return []
    shorter = Likelihood([replace(r, sojourns=_shortened(r.sojourns, gap)) for r in records])
    # At x, the rate that would end the missing dwells may be near 0, where the gradient vanishes.
    # So the user's start is tried too.
    starts = (x, records[0].model.unknowns.start) if len(x) else ()
    value = max(
        [shorter.value(x), *(maximise(shorter, start, start).log_likelihood for start in starts)]
    )
    if not value - likelihood.value(x) > -math.log(FALSE_WARNINGS):
        return []
    longest = pause.t_crit - gap
    return [
        f"no dwell in {pause.level} lasts from {longest:.4g} to {pause.t_crit:g}, which chance "
        "cannot explain. If the record was cut at a shorter time than t_crit, the rates below are "
        f"wrong. Give that time, as in `--t-crit {pause.level}={longest:.4g}`"
    ]


def _gap_below_t_crit(sojourns: Sojourns) -> float:
    """The least length of a pause, minus the longest whole dwell in the same level."""
    lengths, pauses = sojourns.ends - sojourns.starts, sojourns.cut
    is_whole = (sojourns.groups == sojourns.groups[pauses][0]) & ~pauses & ~sojourns.opening
    return float(lengths[pauses].min() - lengths[is_whole].max(initial=-np.inf))


def _shortened(sojourns: Sojourns, gap: float) -> Sojourns:
    """The sojourns, with the pauses before and after each burst shortened by the time `gap`."""
    starts, ends = sojourns.starts + gap * sojourns.opening, sojourns.ends - gap * sojourns.cut
    return replace(sojourns, starts=starts, ends=ends)
