"""From the rows of a list of transitions, in any layout, to unbroken segments of events."""

import numpy as np

from phasewait.records.read.clock.order import copies
from phasewait.records.read.columns.names import Names
from phasewait.records.read.columns.numbers import as_number
from phasewait.records.read.evidence import FEW
from phasewait.records.read.log import Log
from phasewait.records.read.options import Options
from phasewait.records.read.rows import NO_LEVEL, Rows
from phasewait.records.record import ARROW, first_of_runs, name_changes, transition_pair
from phasewait.support.arrays import Flags
from phasewait.support.errors import InputError

Pair = tuple[str, str]  # a transition and its reverse

_ODD_STEPS = 0.01  # a warning is given if more than this share of the steps are of unusual size


def cut_events(rows: Rows, names: Names, options: Options, log: Log) -> list[Pair]:
    """Reduce the rows to `time`, `transition`, `trace` and `cut` (true at a segment's start).

    Returns the transitions that the column `transition` indexes.
    """
    if "position" not in rows:
        _warn_of_copies(rows, log)
    if "transition" in rows:
        pairs = _cut_named_events(rows, names, log)
        ends = [name.split(ARROW) for name, _ in pairs]
        if not options.ignored or any(len(pair) != 2 for pair in ends):
            return pairs
        codes = np.array([[names.add(end, rows["place"][0]) for end in pair] for pair in ends])
        rows["from"], rows["to"] = codes[rows["transition"]].T
    if "from" in rows:
        return _cut_level_changes(rows, names, options, log)
    return _cut_motor_steps(rows, log)


def _cut_named_events(rows: Rows, names: Names, log: Log) -> list[Pair]:
    """Start a segment with each trace. Returns each named transition with its reverse."""
    codes = rows["transition"]
    is_seen = np.bincount(codes) > 0
    seen = {names.names[code]: code for code in np.flatnonzero(is_seen).tolist()}
    pairs = []
    for name, code in seen.items():
        try:
            pairs.append(transition_pair(name, seen))
        except InputError as error:
            cause = error.cause
            if as_number(name) is not None:
                cause += f". For signed steps, use {log.option(transition='step')}"
            raise log.error(rows["place"][codes == code][0], cause) from None
    if not is_seen.all():
        rows["transition"] = (np.cumsum(is_seen) - 1)[codes]
    rows["cut"] = first_of_runs(rows["trace"])
    return pairs


def _cut_level_changes(rows: Rows, names: Names, options: Options, log: Log) -> list[Pair]:
    """Make events of the columns `from` and `to`. Returns each transition with its reverse."""
    ignored = names.find_all(options.ignored)
    unknown = (rows["from"] == NO_LEVEL) | (rows["to"] == NO_LEVEL)
    is_ignored = ~unknown & (np.isin(rows["from"], ignored) | np.isin(rows["to"], ignored))
    is_gap = unknown | is_ignored
    stays = (rows["from"] == rows["to"]) & ~is_gap
    log.leave_out("no level", unknown.sum())
    log.leave_out("ignored level", is_ignored.sum())
    log.leave_out("no change", stays.sum())
    if not options.join_repeats:
        cause = "`from` and `to` are the same; no waiting time is taken across this line"
        log.warn_at(rows["place"][stays], cause, "If the dwell goes on, use --join-repeats")
        is_gap |= stays
    _keep_events(rows, ~(is_gap | stays), is_gap)
    left, entered = rows.pop("from"), rows.pop("to")
    transitions, rows["transition"] = name_changes(left, entered, names.names)
    return [(name, ARROW.join(name.split(ARROW)[::-1])) for name in transitions]


def _cut_motor_steps(rows: Rows, log: Log) -> list[Pair]:
    """The steps of a motor, which are `step+` or `step-` by their sign."""
    if "position" in rows:
        steps = np.diff(rows.pop("position"), prepend=np.nan)
        steps[first_of_runs(rows["trace"])] = np.nan
    else:
        steps = rows.pop("step")
        log.leave_out("no change", np.count_nonzero(steps == 0))
    rows["transition"] = (steps < 0).astype(np.int32)
    sizes = np.abs(steps)
    _keep_events(rows, sizes > 0, np.isnan(steps))
    if len(sizes := sizes[sizes > 0]) >= FEW and not (steps < 0).any():
        log.warn(
            "no step is backward. If the direction stands in another column, use --columns "
            "step=NUMBER; if 0 means backward, write it as -1"
        )
    elif len(sizes) and np.mean(np.round(sizes / np.median(sizes)) != 1) > _ODD_STEPS:
        log.warn(
            f"the steps range in size from {sizes.min():.3g} to {sizes.max():.3g}, but each counts "
            "as one step of its sign. If they are of several kinds, name them in a column "
            "`transition`; if they are noise, find the steps first"
        )
    return [("step+", "step-"), ("step-", "step+")]


def _keep_events(rows: Rows, is_event: Flags, is_gap: Flags) -> None:
    """Keep only the rows that are events, and start a segment at each trace and after each gap."""
    segments = rows["trace"] + np.cumsum(is_gap)
    rows.take(is_event)
    rows["cut"] = first_of_runs(segments[is_event])


def _warn_of_copies(rows: Rows, log: Log) -> None:
    """Warn of rows that equal the row above, unless equal times of other rows suggest rounding."""
    is_copy = copies(rows, "time")
    if is_copy.sum() == ((rows["time"][1:] == rows["time"][:-1]) & rows.same_trace()).sum():
        cause = "the row equals the one above, and counts as an event; delete it if it is a copy"
        log.warn_at(rows["place"][is_copy], cause)
