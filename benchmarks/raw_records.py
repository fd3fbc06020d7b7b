"""Fits of public raw traces, which are not part of the project, and of very long simulated ones.

python benchmarks/raw_records.py kinsoft FOLDER     beside hmmlearn, which must be installed
python benchmarks/raw_records.py double-dot FILE ...
python benchmarks/raw_records.py length

FOLDER holds the traces of level 2 of the kinSoft challenge (Götz et al. 2022), as in
github.com/AndersBarth/TraceCorrelationAnalysis. Each FILE has the columns `time` and `signal` of a
record from github.com/aspects-quantum/equilibrium-clock-public (Wadhia et al., arXiv:2502.00096).
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import expm, logm

import phasewait
from phasewait.fitting.inputs import set_up
from phasewait.records.histogram import starting_values
from phasewait.support.arrays import Floats, numerics

JUMPS = ((1, 2), (1, 3), (2, 1), (2, 3), (3, 1), (3, 2))
KINSOFT_RATES = (0.32, 0, 0.11, 0.39, 0.06, 0.40)  # per second, as the challenge published them


def ring(means: Floats, noise: float, rate: float, **shares: float) -> dict[str, Any]:
    """Three levels, each with a noise of its own. The arguments are starting values."""
    levels = dict(zip("abc", map(float, means), strict=True))
    positive = {f"k{i}{j}": rate for i, j in JUMPS} | {f"noise_{name}": noise for name in levels}
    parameters = {name: {"fit": {"start": x, "low": 0}} for name, x in (positive | shares).items()}
    parameters |= {f"mean_{name}": {"fit": {"start": mean}} for name, mean in levels.items()}
    return {
        "parameters": parameters,
        "levels": {"a": [1], "b": [2], "c": [3]},
        "signal": {
            "means": {name: f"mean_{name}" for name in levels},
            "noise": {name: f"noise_{name}" for name in levels},
            **{name: name for name in shares},
        },
        "edges": [
            {"between": [i, j], "rates": [f"k{i}{j}", f"k{j}{i}"]} for i, j in JUMPS if i < j
        ],
    }


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the least CPU time in seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def kinsoft(folder: Path) -> None:
    traces = phasewait.read_traces(sorted(folder.glob("*.txt")), columns={"signal": "FRET E"})
    means, noise = starting_values(traces.samples, 3)
    scheme, column = ring(means, noise, 1.0), traces.samples[:, None]
    problem = set_up(scheme, traces)
    likelihood, start = problem.likelihood, problem.unknowns.start
    likelihood(start)  # which compiles, if this is the first run
    value, gradient = (timed(lambda f=f: f(start), 20)[1] for f in (likelihood.value, likelihood))
    result, seconds = timed(lambda: phasewait.fit(scheme, traces))
    print(traces.describe(), phasewait.fit(scheme, traces, sensitivity=True), sep="\n")
    print(
        f"phasewait: likelihood {value:.2g} s, with gradient {gradient:.2g} s, fit {seconds:.2g} s"
    )

    from hmmlearn.hmm import GaussianHMM

    for implementation in ("log", "scaling"):
        peer = GaussianHMM(3, n_iter=200, init_params="s", implementation=implementation)
        peer.means_, peer.covars_ = means[:, None], np.full((3, 1), noise**2)
        peer.transmat_ = expm((1 - 3 * np.eye(3)) * traces.frame_time)
        seconds = timed(lambda peer=peer: peer.fit(column, traces.lengths))[1]
        score = timed(lambda peer=peer: peer.score(column, traces.lengths), 20)[1]
        print(f"hmmlearn ({implementation}): score {score:.2g} s, fit {seconds:.2g} s")
    generator = logm(peer.transmat_).real / traces.frame_time
    print("rate  truth  phasewait  hmmlearn")
    for (i, j), truth in zip(JUMPS, KINSOFT_RATES, strict=True):
        ours = result.network.parameters[f"k{i}{j}"]
        print(f"k{i}{j}   {truth:<6} {ours:<10.4f} {generator[i - 1, j - 1]:.4f}")


def double_dot(*paths: Path) -> None:
    for path in paths:
        traces = phasewait.read_traces(path)
        scheme = ring(*starting_values(traces.samples, 3), 1.0, exposure=0.8, outliers=1e-3)
        result, seconds = timed(lambda s=scheme, t=traces: phasewait.fit(s, t, sensitivity=True))
        print(f"{path.name}, fitted in {seconds:.1f} s", traces.describe(), result, "", sep="\n")


def length() -> None:
    scheme = ring(np.array([0.1, 0.35, 0.9]), 0.08, 1.0)
    truth = phasewait.make_network(scheme, {"k12": 3})
    longest = phasewait.simulate(truth, 2_600_000, 1, raw=True, frame_time=0.1)
    phasewait.fit(scheme, longest.beginning(10_000))  # which compiles, if this is the first run
    for samples in (10**5, 10**6, 10**7):
        traces = longest.beginning(samples)
        problem = set_up(scheme, traces)
        once = timed(lambda p=problem: p.likelihood(p.unknowns.start), 3)[1]
        del problem
        tracemalloc.start()
        seconds = timed(lambda t=traces: phasewait.fit(scheme, t))[1]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{len(traces.samples):,} samples: likelihood and gradient {once:.2g} s, "
            f"fit {seconds:.3g} s and {peak / 1e6:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {
        "kinsoft": kinsoft,
        "double-dot": double_dot,
        "length": length,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("paths", nargs="*", type=Path)
    options = parser.parse_args()
    with numerics():
        parts[options.part](*options.paths)
