"""CPU time a network for every kind of sweep, beside another checkout of phasewait.

    git worktree add ../release 8394b26 && make -C ../release install
    python benchmarks/sweep_speed.py ../release

Each side runs `phasewait.sweep` on one core, from the YAML file to the stored HDF5 file, once its
kernels are compiled. The sides take turns, and the best round counts. The other side solves only
the first rows: one of the pieces in which it works, or fewer where it is slow. `Difference` is the
largest one over all results of those rows, in units of the sum of the two stated errors.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import phasewait

SWEEPS, NETWORKS = Path(__file__).parent / "sweeps", Path(__file__).parents[1] / "config/networks"
PAPER_ENSEMBLES = ("diamond_indigo", "diamond_blue", "triangle_weak", "triangle_strong")

# Runs in the Python of either side: one sweep for each line that it reads.
WORKER = """
import json, sys, time, phasewait
for line in sys.stdin:
    network, output, samples, resolved = json.loads(line)
    start = time.process_time()
    phasewait.sweep(network, output, samples, 1, resolved=resolved)
    print(time.process_time() - start, flush=True)
"""


class Case(NamedTuple):
    network: Path
    resolved: bool
    ours: int  # networks
    theirs: int


CASES = {
    "steady": Case(SWEEPS / "steady.yaml", False, 50_000, 5000),
    "square": Case(SWEEPS / "square.yaml", False, 1000, 20),
    "stiff": Case(SWEEPS / "stiff.yaml", False, 1000, 20),
    "frequencies": Case(SWEEPS / "frequencies.yaml", False, 2000, 150),
    **{name: Case(NETWORKS / f"{name}.yaml", False, 25_000, 8192) for name in PAPER_ENSEMBLES},
    "triangle_weak+psi": Case(NETWORKS / "triangle_weak.yaml", True, 25_000, 1024),
    "diamond_blue+psi": Case(NETWORKS / "diamond_blue.yaml", True, 4000, 400),
}


class Side:
    """A process that runs the sweeps of one installation."""

    def __init__(self, python: Path, output: Path) -> None:
        self.output, pipe = output, subprocess.PIPE
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self.process = subprocess.Popen(
            [python, "-c", WORKER], stdin=pipe, stdout=pipe, text=True, env=one_core
        )

    def seconds_each(self, case: Case, samples: int) -> float:
        job = [str(case.network.resolve()), str(self.output), samples, case.resolved]
        print(json.dumps(job), file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline()) / samples


def largest_difference(our_file: Path, their_file: Path) -> float:
    ours, theirs = phasewait.read_results(our_file), phasewait.read_results(their_file)
    if ours.status.any():
        raise SystemExit(f"{np.count_nonzero(ours.status)} networks did not converge")
    rows, ratios = slice(len(theirs)), []
    for name, values in theirs.values.items():
        errors = ours.errors[name][rows] + theirs.errors[name]
        ratios.append(np.abs(ours.values[name][rows] - values) / np.maximum(errors, 1e-300))
    return float(np.max(ratios))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checkout", type=Path, help="the other side, installed in its .venv")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    print("| Sweep | Other side, ms | This side, ms | Ratio | Difference |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        ours = Side(Path(sys.executable), Path(folder, "ours.h5"))
        theirs = Side(options.checkout / ".venv/bin/python", Path(folder, "theirs.h5"))
        with ours.process, theirs.process:
            for name in options.cases:
                case = CASES[name]
                turns = (theirs, case.theirs), (ours, case.ours)
                for side, samples in turns:
                    side.seconds_each(case, max(samples // 20, 1))  # compiles
                rounds = [
                    [side.seconds_each(case, samples) for side, samples in turns]
                    for _ in range(options.rounds)
                ]
                slow, fast = 1e3 * np.min(rounds, axis=0)
                difference = largest_difference(ours.output, theirs.output)
                cells = f"{slow:.3g} | {fast:.3g} | {slow / fast:.1f} | {difference:.2g}"
                print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
