"""Exact simulation of a network, by thinning.

The period is cut into short intervals, the cells. Jumps are proposed at rates that are constant on
each cell and never below the true rates. A proposed jump is accepted with the probability
(true rate at its time) / (proposed rate).
"""

from dataclasses import replace
from functools import partial
from typing import Literal, overload

import numpy as np
from numpy.polynomial import chebyshev
from tqdm import tqdm

from phasewait.model.network import Network
from phasewait.model.signal import means_at, means_vary
from phasewait.records.arguments import check_dead_time, check_frame_time
from phasewait.records.detector import VaryingMeans, sample_in_pieces
from phasewait.records.instrument import impose_dead_time, impose_frames
from phasewait.records.record import Record, name_changes
from phasewait.records.traces import Traces, make_traces
from phasewait.solvers.general.cells import cut_period
from phasewait.solvers.general.periodic_state import PeriodicState
from phasewait.solvers.generator import Generator
from phasewait.solvers.stationary import stationary
from phasewait.support.accuracy import OutOfReach
from phasewait.support.arguments import check_flags, whole_number
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import helper, kernel
from phasewait.support.errors import InputError

MOST_EVENTS = 10**8
MOST_SAMPLES = 10**8
MOST_PROPOSALS = 10**10  # proposing this many jumps takes some minutes
# One call of `_advance` proposes at most this many jumps. Between calls, Python shows the progress
# and can be interrupted.
_STRIDE = 10**7
_CHUNK = 1024  # `simulate_after_trigger` makes at most this many events in one call of `_advance`
_NODES = chebyshev.chebpts1(12)  # the points in (−1, 1) at which a cell's rates are interpolated


@overload
def simulate(
    network: Network,
    events: int,
    seed: int,
    reversed: bool = False,
    *,
    dead_time: float = 0.0,
    frame_time: float | None = None,
    raw: Literal[False] = False,
) -> Record: ...


@overload
def simulate(
    network: Network,
    events: int,
    seed: int,
    reversed: bool = False,
    *,
    dead_time: float = 0.0,
    frame_time: float | None = None,
    raw: Literal[True],
) -> Traces: ...


def simulate(
    network: Network,
    events: int,
    seed: int,
    reversed: bool = False,
    *,
    dead_time: float = 0.0,
    frame_time: float | None = None,
    raw: bool = False,
) -> Record | Traces:
    """Simulate what an observer records, starting at time 0 in the periodic state.

    Parameters
    ----------
    network : Network
        The events are the jumps along its observed edges, or its changes of level.
    events : int
        How many events to record, after any that the instrument misses.
    seed : int
        The same seed gives the same record.
    reversed : bool
        Use the rates k(period − t).
    dead_time : float
        A dwell that is shorter joins the one before it. The network needs `levels`.
    frame_time : float, optional
        The level is seen only at multiples of this time. The network needs `levels`.
    raw : bool
        Return the samples that the network's `signal` takes in frames of `frame_time`. The trace
        lasts for `events` changes of level, whether or not they can be seen in it.

    Returns
    -------
    Record, or Traces if `raw`

    Examples
    --------
    >>> from phasewait.model.file import load_network
    >>> record = simulate(load_network("config/networks/figure1b.yaml"), 1000, seed=1)
    >>> len(record.times), record.names
    (1000, ('L+', 'L-', 'R+', 'R-'))
    """
    if not isinstance(network, Network):
        kind = type(network).__name__
        raise InputError(f"simulate takes what load_network returns, not a {kind}")
    events = whole_number("the number of events", events, most=MOST_EVENTS)
    seed = whole_number("the seed", seed, least=0)
    check_flags(reversed=reversed, raw=raw)
    check_dead_time(dead_time)
    check_frame_time(frame_time)
    network = network.reversed() if reversed else network
    if raw:
        return _record_signal(network, events, seed, dead_time, frame_time)
    if network.levels:
        return _record_levels(network, events, seed, dead_time, frame_time)
    if dead_time or frame_time:
        cause = "a dead time and frames act on levels; add `levels` to the network file"
        raise InputError(cause, network.name)
    return _run_trajectory(network, events, seed)


def _record_signal(
    network: Network, events: int, seed: int, dead_time: float, frame_time: float | None
) -> Traces:
    """The raw trace of the trajectory that the same seed gives as a record of levels."""
    if (signal := network.signal) is None:
        raise InputError("a raw trace needs a `signal` section in the network file", network.name)
    if frame_time is None:
        raise InputError("a raw trace needs `--frame-time`, the time from one sample to the next")
    if dead_time:
        raise InputError("a raw trace has no dead time; `signal` says what blurs its short dwells")
    record = _changes_of_level(network, _run_trajectory(network, events, seed))
    if not 1 <= (frames := record.times[-1] / frame_time) <= MOST_SAMPLES:
        raise InputError(
            f"these events last {frames:.3g} frames, but a trace takes 1 to {MOST_SAMPLES:,}. "
            "Change their number, or check the unit of the frame time"
        )
    dwells, in_file = record.dwells(), list(network.levels)
    levels = np.array([in_file.index(name) for name in record.levels])[dwells.levels[:-1]]
    generator = np.random.default_rng([seed, 1])  # the noise is independent of the trajectory
    varying = None
    if network.period and means_vary(network.description):
        means = partial(means_at, network.description, network.parameters)
        switches = np.zeros(0) if network.switches is None else network.switches
        varying = VaryingMeans(means, network.period, switches)
    pieces = sample_in_pieces(dwells.starts, levels, signal, frame_time, generator, varying)
    return make_traces(np.concatenate(list(pieces)), frame_time)


def _record_levels(
    network: Network, events: int, seed: int, dead_time: float, frame_time: float | None
) -> Record:
    """Lengthen the trajectory until the instrument has seen enough changes of level."""
    jumps = events
    while True:
        record = _changes_of_level(network, _run_trajectory(network, jumps, seed))
        if frame_time:
            record = impose_frames(record, frame_time)
        if dead_time:
            record = impose_dead_time(record, dead_time)
        # A record in frames ends with a whole dwell, and one more event marks that dwell's end.
        seen, needed = len(record.times), events + bool(frame_time)
        if seen >= needed:
            return replace(
                record,
                times=record.times[:events],
                transitions=record.transitions[:events],
                segments=record.segments[:events],
                spans=np.array([[0.0, record.times[events]]]) if frame_time else None,
            )
        jumps = int(1.1 * (jumps + 10) * needed / (seen + 1)) + 10
        if jumps > MOST_EVENTS:
            cause = "nearly all changes of level are missed; shorten the dead time or the frames"
            raise InputError(cause, network.name)


def _changes_of_level(network: Network, jumps: Record) -> Record:
    """Turn a record of the jumps between states of different levels into a record of levels."""
    graph, names = network.graph, sorted(network.levels)
    level = np.array([names.index(network.description.level_of[state]) for state in graph.states])
    made = graph.observed[jumps.transitions]
    left, entered = level[graph.sources[made]], level[graph.targets[made]]
    changes, transitions = name_changes(left, entered, names)
    return replace(
        jumps,
        transitions=transitions,
        names=changes,
        spans=np.array([[0.0, jumps.times[-1]]]),
        levels=tuple(names),
        first_levels=left[:1],
    )


def _run_trajectory(network: Network, events: int, seed: int) -> Record:
    """The first jumps along the observed edges, from the periodic state at time 0."""
    graph = network.graph
    edges, bounds, series, occupations = _tabulate(network)
    proposed = np.diff(edges) @ (occupations[:, graph.sources] * bounds)
    seen = np.diff(edges) @ (occupations[:, graph.sources] * series[..., 0])[:, graph.observed]
    too_rare = InputError(
        f"observed events are too rare: {events:,} of them take over {MOST_PROPOSALS:.0e} hidden "
        "jumps. Ask for fewer events, or observe a busier edge",
        network.name,
    )
    if events * proposed.sum() > MOST_PROPOSALS * seen.sum():
        raise too_rare

    tables = _kernel_tables(network, edges, bounds, series)
    generator = np.random.default_rng(seed)
    state = generator.choice(len(graph.states), p=occupations[0] / occupations[0].sum())
    place, clock = np.array([state, 0, 0]), np.zeros(2)
    times, transitions = np.empty(events), np.empty(events, dtype=np.int64)
    with tqdm(total=events, unit=" events", unit_scale=True, delay=2, disable=None) as progress:
        for _ in range(2 * MOST_PROPOSALS // _STRIDE):
            _advance(generator, *tables, np.inf, place, clock, times, transitions)
            progress.update(place[2] - progress.n)
            if place[2] == events:
                segments = np.zeros(events, dtype=np.int64)
                return Record(times, transitions, segments, graph.transitions)
    raise too_rare


def simulate_after_trigger(network: Network, state: int, spans: Floats, seed: int) -> Record:
    """Traces of levels that each start in `state`, and last for one of the `spans` (trace, 2)."""
    edges, bounds, series, _ = _tabulate(network)
    tables, generator = _kernel_tables(network, edges, bounds, series), np.random.default_rng(seed)
    times, transitions = np.empty(_CHUNK), np.empty(_CHUNK, dtype=np.int64)
    parts = []
    for trace, (start, end) in enumerate(spans):
        periods, phase = divmod(start, edges[-1])
        cell = np.searchsorted(edges[1:-1], phase, side="right")
        place, clock = np.array([state, cell, 0]), np.array([periods, phase])
        while clock[0] * edges[-1] + clock[1] < end:
            place[2] = 0
            _advance(generator, *tables, end, place, clock, times, transitions)
            done = place[2]
            parts.append((times[:done].copy(), transitions[:done].copy(), np.full(done, trace)))
    times, transitions, segments = map(np.concatenate, zip(*parts, strict=True))
    jumps = Record(times, transitions, segments, network.graph.transitions)
    level = sorted(network.levels).index(network.description.level_of[network.graph.states[state]])
    first_levels = np.full(len(spans), level)
    return replace(_changes_of_level(network, jumps), spans=spans, first_levels=first_levels)


def _kernel_tables(
    network: Network, edges: Floats, bounds: Floats, series: Floats
) -> tuple[Floats, Floats, Floats, Floats, Integers, Integers, Integers, Integers]:
    """The arguments of `_advance` that describe the network, from `_tabulate`'s results."""
    graph = network.graph
    # The jumps out of state i are exits[firsts[i] : firsts[i + 1]].
    exits = np.argsort(graph.sources, kind="stable")
    firsts = np.searchsorted(graph.sources[exits], np.arange(len(graph.states) + 1))
    escape = np.ascontiguousarray(np.add.reduceat(bounds[:, exits], firsts[:-1], axis=1).T)
    labels = np.full(len(exits), -1)
    labels[graph.observed] = np.arange(len(graph.observed))
    return edges, escape, bounds, series, firsts, exits, graph.targets, labels


def _tabulate(network: Network) -> tuple[Floats, Floats, Floats, Floats]:
    """The cells' edges; each rate's bound (cell, jump) and Chebyshev series (cell, jump, term);
    and the occupations at the start of each cell (cell, state)."""
    graph, period = network.graph, network.period
    if period is None:
        rates = network.rates(0.0)
        matrix = Generator(graph, absorbing=False).matrix(rates)
        return np.array([0.0, 1.0]), rates[None], rates[None, :, None], stationary(matrix)[None]
    try:
        cells = cut_period(network, period, 2.0)
        with np.errstate(all="ignore"):
            periodic_state = PeriodicState(network, cells, order=14)
    except OutOfReach:
        cause = "the rates vary too fast or too widely over the period to be simulated"
        raise InputError(cause, network.name) from None
    # On half a cell, the series are exact to rounding. Further halving makes the bounds tight.
    edges, loose = cells.edges, np.ones(len(cells), dtype=bool)
    for _ in range(16):
        edges = np.union1d(edges, (edges[:-1] + np.diff(edges) / 2)[loose])
        bounds = network.rate_bounds(edges[:-1], edges[1:])
        rates = network.rates(edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2)
        loose = (bounds > 1.5 * rates.mean(axis=-1) + 0.1 / period).any(axis=0)
        if not loose.any() or len(edges) > 10_000:
            break
    if not np.isfinite(bounds).all():
        raise InputError("no finite bound of the rates was found; look for a pole", network.name)
    series = rates @ np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)).T
    return edges, bounds.T.copy(), series.swapaxes(0, 1).copy(), periodic_state(edges[:-1])


@helper
def _clenshaw(series: Floats, x: float) -> float:
    """The value of a Chebyshev series at x, by Clenshaw's recurrence."""
    later, latest = 0.0, 0.0
    for k in range(len(series) - 1, 0, -1):
        later, latest = series[k] + 2 * x * later - latest, later
    return series[0] + x * later - latest


@kernel
def _advance(
    generator: np.random.Generator,
    edges: Floats,
    escape: Floats,
    bounds: Floats,
    series: Floats,
    firsts: Integers,
    exits: Integers,
    targets: Integers,
    labels: Integers,
    until: float,
    place: Integers,
    clock: Floats,
    times: Floats,
    transitions: Integers,
) -> None:
    """Continue the trajectory, and write its observed jumps into `times` and `transitions`.

    `place` (state, cell, number of events) and `clock` (whole periods, phase) are updated in place.
    The loop stops once `times` is full, at the time `until`, or after `_STRIDE` proposals.
    Periods and phase are kept apart, so that the phase loses no digits late in the trajectory.
    """
    state, cell, done = place[0], place[1], place[2]
    periods, phase = clock[0], clock[1]
    per_period = np.zeros(len(escape))
    for i in range(len(escape)):
        for c in range(len(edges) - 1):
            per_period[i] += escape[i, c] * (edges[c + 1] - edges[c])
    for _ in range(_STRIDE):
        # The next proposal comes when the integral of the escape rate reaches this number.
        hazard_left = generator.standard_exponential()
        if hazard_left > per_period[state]:
            periods += hazard_left // per_period[state]
            hazard_left %= per_period[state]
        while hazard_left >= escape[state, cell] * (edges[cell + 1] - phase):
            hazard_left -= escape[state, cell] * (edges[cell + 1] - phase)
            cell += 1
            if cell == len(edges) - 1:
                cell, periods = 0, periods + 1
            phase = edges[cell]
        phase = min(phase + hazard_left / escape[state, cell], edges[cell + 1])
        if periods * edges[-1] + phase >= until:
            break

        # One random number picks the jump, and its remainder decides whether that is accepted.
        pick, slot = generator.random() * escape[state, cell], firsts[state]
        while slot < firsts[state + 1] - 1 and pick >= bounds[cell, exits[slot]]:
            pick -= bounds[cell, exits[slot]]
            slot += 1
        jump = exits[slot]
        x = 2 * (phase - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1
        if pick >= _clenshaw(series[cell, jump], x):
            continue
        state = targets[jump]
        if labels[jump] >= 0:
            time = periods * edges[-1] + phase
            times[done] = max(time, times[done - 1]) if done else time  # keeps the times in order
            transitions[done] = labels[jump]
            done += 1
            if done == len(times):
                break
    place[0], place[1], place[2] = state, cell, done
    clock[0], clock[1] = periods, phase
