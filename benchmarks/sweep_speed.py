"""CPU time a network for every kind of work, beside another installed version of phasewait.

    python benchmarks/sweep_speed.py ../other/.venv/bin/python

Each side runs on one core, from the YAML file to the results, once its kernels are compiled. The
sides take turns, and the best round counts. Where the other side may be slow, it solves only the
first rows. `Difference` is the largest one over all results of those rows, in units of the sum of
the two stated errors. The run fails if one is above 10, or if a network did not converge.
"""

import argparse
import json
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from phasewait.support.accuracy import SAFETY

ROOT = Path(__file__).resolve().parents[1]
SWEEPS, NETWORKS = ROOT / "benchmarks/sweeps", ROOT / "config/networks"
PAPER_ENSEMBLES = ("diamond_indigo", "diamond_blue", "triangle_weak", "triangle_strong")
CUSTOM_RTOL = 1e-7  # a custom result states no error, but `wait_quadrature` promises this

# Runs in the Python of either side, with one job for each line that it reads. 0 samples: `solve`.
WORKER = """
import json, sys, time, numpy, phasewait
for line in sys.stdin:
    network, output, samples, options = json.loads(line)
    start = time.process_time()
    if samples:
        phasewait.sweep(network, output, samples, 1, **options)
    else:
        found = phasewait.solve(phasewait.load_network(network), **options)
    seconds = time.process_time() - start
    found = phasewait.read_results(output) if samples else found
    columns = found.values | getattr(found, "custom", {}), found.errors
    values, errors = ({k: numpy.ravel(x).tolist() for k, x in d.items()} for d in columns)
    print(json.dumps([seconds, values, errors, bool(numpy.any(found.status))]), flush=True)
"""


class Case(NamedTuple):
    network: Path
    ours: int  # networks, or 0 for `solve` on the file's one network
    theirs: int
    options: dict[str, Any] | None = None
    quantities: str | None = None  # for this side alone, beside the other side's plain sweep


class Outcome(NamedTuple):
    seconds: float
    values: dict[str, list[float]]
    errors: dict[str, list[float]]
    failed: bool


BY_HAND = {"custom": {"averaged": f"{SWEEPS / 'by_hand.py'}:averaged"}}
CASES = {
    "by_hand": Case(NETWORKS / "triangle_weak.yaml", 500, 32, BY_HAND),
    "sawtooth": Case(SWEEPS / "sawtooth.yaml", 1000, 1000),
    "sawtooth+by_hand": Case(SWEEPS / "sawtooth.yaml", 16, 2, BY_HAND),
    "diffusion": Case(Path("diffusion.yaml"), 0, 0),  # written from examples/diffusion.py
    **{name: Case(NETWORKS / f"{name}.yaml", 8000, 8000) for name in PAPER_ENSEMBLES},
    "triangle_weak+psi": Case(NETWORKS / "triangle_weak.yaml", 3000, 3000, {"resolved": True}),
    "steady": Case(SWEEPS / "steady.yaml", 30_000, 30_000),
    "square": Case(SWEEPS / "square.yaml", 500, 500),
    "stiff": Case(SWEEPS / "stiff.yaml", 500, 500),
    "frequencies": Case(SWEEPS / "frequencies.yaml", 2000, 2000),
}
CASES |= {
    f"{name}+variances": CASES[name]._replace(quantities="variances,responses")
    for name in (
        "steady",
        "triangle_weak",
        "diamond_blue",
        "frequencies",
        "stiff",
        "square",
        "sawtooth",
    )
}


class Side:
    """A process that runs the jobs of one installation, in a scratch folder."""

    def __init__(self, python: str, folder: str, environment: dict[str, str]) -> None:
        one_core = environment | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([python, "-c", WORKER], cwd=folder, env=one_core, **pipes)

    def run(self, case: Case, samples: int, quantities: str | None) -> Outcome:
        options = (case.options or {}) | ({"quantities": quantities} if quantities else {})
        job = [str(case.network), "results.h5", samples, options]
        print(json.dumps(job), file=self.process.stdin, flush=True)
        seconds, *results = json.loads(self.process.stdout.readline())
        return Outcome(seconds / max(samples, 1), *results)


def largest_difference(ours: Outcome, theirs: Outcome) -> float:
    ratios = []
    for name in theirs.values.keys() & ours.values.keys():
        expected = theirs.values[name]
        rows = slice(len(expected))
        if name in ours.errors:
            errors = np.add(ours.errors[name][rows], theirs.errors[name])
        else:
            errors = 2 * CUSTOM_RTOL * np.abs(expected)
        differences = np.abs(np.subtract(ours.values[name][rows], expected))
        ratios.append(differences / np.maximum(errors, sys.float_info.min))
    return np.inf if ours.failed or theirs.failed else float(np.max(ratios))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("python", help="the interpreter of the other side")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--rounds", type=int, default=3, help="of each sweep; `solve` runs once")
    options = parser.parse_args()

    print("| Work | Other side, ms | This side, ms | Ratio | Difference |\n" + "| --- " * 5 + "|")
    differences = []
    with tempfile.TemporaryDirectory() as folder:
        ring = runpy.run_path(str(ROOT / "examples/diffusion.py"))["ring"](100)
        Path(folder, "diffusion.yaml").write_text(yaml.safe_dump(ring))
        apart = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        ours = Side(sys.executable, folder, dict(os.environ))
        theirs = Side(str(Path(options.python).absolute()), folder, apart)
        with ours.process, theirs.process:
            for name in options.cases:
                case = CASES[name]
                turns = (theirs, case.theirs, None), (ours, case.ours, case.quantities)
                for side, samples, quantities in turns if case.ours else ():
                    side.run(case, -(-samples // 20), quantities)  # compiles
                rounds = [
                    [side.run(case, samples, quantities) for side, samples, quantities in turns]
                    for _ in range(options.rounds if case.ours else 1)
                ]
                other, this = 1e3 * np.min([[x.seconds for x in pair] for pair in rounds], axis=0)
                differences.append(largest_difference(*rounds[-1][::-1]))
                cells = f"{other:.3g} | {this:.3g} | {other / this:.2f} | {differences[-1]:.2g}"
                print(f"| {name} | {cells} |", flush=True)
    return 0 if np.max(differences) <= SAFETY else 1


if __name__ == "__main__":
    sys.exit(main())
