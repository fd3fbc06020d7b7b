"""How well `fit` does on simulated records: its error, its intervals, and its test.

python benchmarks/fit_study.py [SCHEME ...] [--records 200] [--seed 0]
    [--lacking | --sigma-only | --scores]

Each record has a random truth of its own, and 10^4 events. A scheme with levels gets the dead time
that hides a third of its dwells. With --lacking, the model that is fitted lacks one state.
--sigma-only starts at the truth and finds no interval but that of σ, which is five times faster.
--scores fits nothing, and checks the likelihood itself on many more records.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
from fit_models import SCHEMES, SMALLER
from tqdm import tqdm

import phasewait
from phasewait.fitting.estimates import Estimates
from phasewait.fitting.inputs import Problem, set_up
from phasewait.fitting.optimisers import information_at
from phasewait.fitting.profile import Profile
from phasewait.fitting.search import Search
from phasewait.support.arrays import numerics

EVENTS = 10_000


class Trial(NamedTuple):
    """What is undetermined counts as not covered."""

    sigma_covered: bool
    parameters_covered: float
    undetermined: bool
    error: float  # of σ, in units of the Cramér-Rao limit
    rejected: bool
    warned: bool
    seconds: float


def true_x(problem: Problem, truth: phasewait.Network) -> np.ndarray:
    values = [truth.parameters[name] for name in problem.unknowns.names]
    return problem.unknowns.coordinates(np.array(values))


def cramer_rao_limit(model: phasewait.Network, truth: phasewait.Network, seed: int) -> float:
    """The least standard error of σ, from the information at the truth in a longer record."""
    record = phasewait.simulate(truth, 5 * EVENTS, seed)
    with numerics():
        problem = set_up(model, record)
        x = true_x(problem, truth)
        information = information_at(problem.likelihood, x).information / 5
        slope = problem.likelihood.records[0].sigma(x)[1]
    return float(np.sqrt(slope @ np.linalg.solve(information, slope)))


def experiment(
    name: str, seed: int, number: int
) -> tuple[phasewait.Network, phasewait.Record, float, int]:
    """A random truth, its record and dead time, and the seed of an independent record."""
    generator = np.random.default_rng([seed, list(SCHEMES).index(name), number])
    truth, seeds, dead_time = SCHEMES[name].truth(generator), generator.integers(2**31, size=2), 0.0
    if truth.levels:
        dwells = np.diff(phasewait.simulate(truth, EVENTS, seeds[0]).times)
        dead_time = float(np.quantile(dwells, 1 / 3))
    record = phasewait.simulate(truth, EVENTS, seeds[1], dead_time=dead_time)
    return truth, record, dead_time, seeds[0]


def sigma_study(name: str, records: int, seed: int) -> str:
    too_high = too_low = undetermined = 0
    for number in range(records):
        truth, record, dead_time, _ = experiment(name, seed, number)
        with numerics():
            problem = set_up(SCHEMES[name].model(), record, dead_time=dead_time)
            x, estimates = true_x(problem, truth), Estimates()
            search = Search(problem.likelihood, x, tqdm(disable=True))
            profile = Profile(search.evaluate, best := search.converged_maximum(x), x, [])
            estimates.add_sigma(search.likelihood.records[0], best.x, profile)
        found, sigma = estimates.sigmas[0], round(phasewait.solve(truth, resolved=False).sigma, 12)
        undetermined += found is None
        too_high += bool(found and found.low > sigma)
        too_low += bool(found and found.high < sigma)
    covered = 1 - (too_high + too_low + undetermined) / records
    return (
        f"{name}, {records} records: σ covered {covered:.1%}; interval too high in {too_high}, "
        f"too low in {too_low}, undetermined in {undetermined}"
    )


def score_study(name: str, records: int, seed: int) -> str:
    """The error of σ in units of its standard error, to first order: the score over √information.

    Both are taken at the truth, along the direction in which σ is the least certain. One long
    record of each truth is cut into a hundred.
    """
    errors, step = [], 0.05  # in standard errors
    for number in range(records // 100):
        truth, record, dead_time, other_seed = experiment(name, seed, number)
        long = phasewait.simulate(truth, 100 * EVENTS, other_seed + 1, dead_time=dead_time)
        with numerics():
            problems = [
                set_up(SCHEMES[name].model(), r, dead_time=dead_time) for r in (record, long)
            ]
            x = true_x(problems[0], truth)
            short, whole = (problem.likelihood.refined(x, 0) for problem in problems)
            slope = short.records[0].sigma(x)[1]
            direction = np.linalg.solve(information_at(short, x).information, slope)
            direction *= step / np.sqrt(slope @ direction)
            low, middle, high = (
                whole.records[0]
                .log_densities(x + sign * direction)[: 100 * EVENTS]
                .reshape(100, -1)
                for sign in (-1, 0, 1)
            )
        information = (2 * middle - low - high).sum(axis=1).mean() / step**2
        errors += [*(high - low).sum(axis=1) / (2 * step) / np.sqrt(information)]
    return (
        f"{name}, {len(errors)} records: mean error {np.mean(errors):.2f}, "
        f"standard deviation {np.std(errors):.2f}, "
        f"within 1.96: {np.mean(np.abs(errors) < 1.96):.1%}"
    )


def trial(name: str, seed: int, number: int, lacking: bool) -> Trial:
    truth, record, dead_time, other_seed = experiment(name, seed, number)
    model = (SMALLER if lacking else SCHEMES)[name].model()
    began = time.process_time()
    result = phasewait.fit(model, record, dead_time=dead_time)
    seconds = time.process_time() - began

    sigma, error = round(phasewait.solve(truth, resolved=False).sigma, 12), np.nan
    if result.sigma and not truth.levels and not lacking:
        error = (result.sigma.value - sigma) / cramer_rao_limit(model, truth, other_seed)
    covered = [
        bool(found and found.low <= truth.parameters.get(key, np.nan) <= found.high)
        for key, found in result.parameters.items()
    ]
    return Trial(
        bool(result.sigma and result.sigma.low <= sigma <= result.sigma.high),
        float(np.mean(covered)),
        result.sigma is None,
        error,
        bool(result.goodness_of_fit and result.goodness_of_fit.fails),
        bool(result.warnings),
        seconds,
    )


def study(name: str, records: int, seed: int, lacking: bool) -> str:
    trials = [trial(name, seed, number, lacking) for number in range(records)]
    columns = Trial(*np.array(trials).T)
    share = Trial(*(f"{np.mean(column):.1%}" for column in columns))
    line = f"{name}, {records} records: rejected {share.rejected}"
    if not lacking:
        line += (
            f"; σ covered {share.sigma_covered}, undetermined {share.undetermined}"
            f"; parameters covered {share.parameters_covered}; warnings {share.warned}"
        )
    if np.isfinite(columns.error).any():
        line += f"; RMS error {np.sqrt(np.nanmean(np.square(columns.error))):.2f} × Cramér-Rao"
    return (
        f"{line}; CPU {np.median(columns.seconds):.1f} s, at most {np.max(columns.seconds):.1f} s"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schemes", nargs="*", metavar="SCHEME", help="; ".join(SCHEMES))
    parser.add_argument("--records", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lacking", action="store_true")
    parser.add_argument("--sigma-only", action="store_true")
    parser.add_argument("--scores", action="store_true")
    options = parser.parse_args()
    for chosen in options.schemes or (SMALLER if options.lacking else SCHEMES):
        if options.scores:
            print(score_study(chosen, options.records, options.seed), flush=True)
        elif options.sigma_only:
            print(sigma_study(chosen, options.records, options.seed), flush=True)
        else:
            print(study(chosen, options.records, options.seed, options.lacking), flush=True)
