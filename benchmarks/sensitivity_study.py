"""How often `fit --sensitivity` shows a move, under right models and wrong ones, and its cost.

python benchmarks/sensitivity_study.py [KIND ...] [--records 20] [--seed 0] [--cost]

The raw traces are those of `raw_study.py`. The events are those of `fit_study.py`, but a dead time
hides 0, 10% or a third of the dwells, by turns. With --cost, each record is also fitted without the
refits, and the CPU times are compared.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import raw_study
from fit_models import SCHEMES

import phasewait

EVENTS = 10_000
HIDDEN_SHARES = 0, 0.1, 1 / 3
OF_EVENTS = "three states", "two levels, chain", "two levels, driven", "three levels", "equilibrium"
OF_TRACES = "camera", "camera at equilibrium", "filter", "driven"
KINDS = (*OF_EVENTS, *OF_TRACES, *raw_study.FAULTS)


def experiment(kind: str, seed: int, number: int) -> tuple[Callable[..., phasewait.Fit], set[str]]:
    """The fit of a new record, and the names of its estimates that are no part of the signal."""
    generator = np.random.default_rng([seed, KINDS.index(kind), number])
    if kind not in SCHEMES:
        draw = raw_study.Draw(kind, generator)
        traces = raw_study.spoil(kind, draw, draw.record())
        return partial(phasewait.fit, draw.scheme, traces), {*draw.kinetic, "sigma"}
    truth, seeds, dead_time = SCHEMES[kind].truth(generator), generator.integers(2**31, size=2), 0.0
    if truth.levels and (share := HIDDEN_SHARES[number % len(HIDDEN_SHARES)]):
        dwells = np.diff(phasewait.simulate(truth, EVENTS, seeds[0]).times)
        dead_time = float(np.quantile(dwells, share))
    record = phasewait.simulate(truth, EVENTS, seeds[1], dead_time=dead_time)
    fit = partial(phasewait.fit, SCHEMES[kind].model(), record, dead_time=dead_time)
    return fit, {*truth.parameters, "sigma"}


def study(kind: str, records: int, seed: int, with_cost: bool) -> str:
    any_moves, kinetic_moves, costs = 0, 0, []
    for number in range(records):
        fit, kinetic = experiment(kind, seed, number)
        if with_cost and not number:
            fit()  # which loads the compiled code
        began = time.process_time()
        moved = {name for refit in fit(sensitivity=True).sensitivity or () for name in refit.moved}
        ended = time.process_time()
        any_moves += bool(moved)
        kinetic_moves += bool(moved & kinetic)
        if with_cost:
            fit()
            costs.append((ended - began) / (time.process_time() - ended))
    text = f"{kind}, {records} records: a move in {any_moves}, of a rate or σ in {kinetic_moves}"
    if costs:
        text += f"; {np.median(costs):.1f} times the fit in the median, at most {max(costs):.1f}"
    return text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help="; ".join(KINDS))
    parser.add_argument("--records", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cost", action="store_true")
    options = parser.parse_args()
    for chosen in options.kinds or KINDS:
        print(study(chosen, options.records, options.seed, options.cost), flush=True)
