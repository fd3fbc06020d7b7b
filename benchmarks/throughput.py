"""The compiled solver against the plain SciPy one, side by side on one core.

    python benchmarks/throughput.py

Our side runs from the YAML file to the stored HDF5 file, at rtol 1e-8 with error control. The
baseline is the paper's method: DOP853 on the absorbing network, all phases in one system, one
period and then the monodromy matrix. Its error control is one further, finer pass. It starts on
the coarsest grid that meets 1e-8 for that network, which is found beforehand and not timed.
Two faster rivals stand beside it: that first pass alone, and the solver behind `--verify`.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import phasewait
from phasewait.ensembles.batch import compile_kernels, solve_batch
from phasewait.model.file import load_family, parse_family
from phasewait.model.network import Network
from phasewait.quantities import computed
from phasewait.solvers.reference.effort import Resolution
from phasewait.solvers.reference.ivp import integrate_once, solve_by_integration
from phasewait.workflow.layout import BUNDLE
from phasewait.workflow.paper.reference import ENSEMBLES as PAPER_ENSEMBLES

RTOL = 1e-8


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def baseline_seconds(network: Network, resolved: bool) -> tuple[float, float]:
    """The time of the first pass that comes within RTOL, with and without a second one."""
    exact = phasewait.solve(network, RTOL / 100, resolved=resolved).values
    for phases in np.geomspace(8, 800, 26).astype(int) | 1:
        resolution = Resolution(int(phases), order=10, rtol=RTOL / 10, atol=RTOL / 1000)
        start = time.process_time()
        found = integrate_once(network, resolution, computed(resolved=resolved)).values
        elapsed = time.process_time() - start
        if not any(abs(found[name] / value - 1) > RTOL for name, value in exact.items()):
            break
    return elapsed + seconds(
        partial(integrate_once, network, resolution.refined(), computed(resolved=resolved))
    ), elapsed


def side_by_side(samples: int, compared: int, resolved: bool) -> None:
    print(
        "\n| Ensemble | phasewait, µs | Baseline, ms | Ratio | One pass | Ratio | Check | Ratio |"
    )
    print("| --- " * 8 + "|")
    rows = {}
    for name in PAPER_ENSEMBLES:
        path = BUNDLE / "config" / "networks" / f"{name}.yaml"
        batch = load_family(path).draw(1, 0, compared)
        networks = [batch[row] for row in range(compared)]
        with tempfile.TemporaryDirectory() as folder:
            run = partial(
                phasewait.sweep, path, Path(folder) / "out.h5", samples, 1, resolved=resolved
            )
            ours = seconds(run) / samples
            assert not phasewait.read_results(Path(folder) / "out.h5").status.any()
        plain = np.mean([baseline_seconds(network, resolved) for network in networks], axis=0)
        checks = [
            partial(solve_by_integration, network, RTOL, computed(resolved=resolved))
            for network in networks
        ]
        rows[name] = ours, *plain, np.mean([seconds(check) for check in checks])
    for name, (ours, *others) in (rows | {"mean": np.mean(list(rows.values()), axis=0)}).items():
        cells = " | ".join(f"{other * 1e3:.0f} | {other / ours:.0f}" for other in others)
        print(f"| {name} | {ours * 1e6:.0f} | {cells} |", flush=True)


def ring(states: int, observed: int, period: float) -> str:
    """A driven ring with random energies, with about one jump per unit of time."""
    normal = {"normal": {"mean": 0, "std": 0.5}}
    watched = np.linspace(0, states, observed, endpoint=False).astype(int)
    return json.dumps(
        {
            "parameters": {f"F{i}": normal for i in range(states)},
            "period": period,
            "energies": {i: f"F{i} + sin(2*pi*t/{period} + {i})" for i in range(states)},
            "edges": [
                {"between": [i, (i + 1) % states], "force": 1, "observed": i in watched}
                for i in range(states)
            ],
        }
    )


def growth() -> None:
    print("\n| States | Observed edges | Period | In a sweep, ms | `solve` with σ̂_ψ, s |")
    print("| --- " * 5 + "|")
    cases = [(3, 1, 1), (6, 1, 1), (12, 1, 1), (12, 10, 1), (25, 1, 1), (50, 1, 1)]
    cases += [(3, 1, period) for period in (1e-3, 1e3)]
    for case in cases:
        family = parse_family(ring(*case))
        few = seconds(partial(solve_batch, family.draw(1, 0, 8))) / 8
        each = seconds(partial(solve_batch, family.draw(1, 0, 512))) / 512 if few < 5e-3 else few
        alone = seconds(partial(phasewait.solve, family.draw(1, 0, 1)[0]))
        print("| {} | {} | {:g} |".format(*case), f"{each * 1e3:.3g} | {alone:.2g} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=25_000, help="networks of each ensemble")
    parser.add_argument("--compared", type=int, default=24, help="of those, for the baseline")
    options = parser.parse_args()
    compile_kernels(["smooth", "stiff"], computed(resolved=True))
    with threadpool_limits(1):
        print("CPU time a network for σ, σ̂_Ψ and σ̂_pk:")
        side_by_side(options.samples, options.compared, resolved=False)
        print("\nThe same with σ̂_ψ:")
        side_by_side(max(1, options.samples // 5), max(1, options.compared // 4), resolved=True)
        print("\nDriven rings:")
        growth()


if __name__ == "__main__":
    main()
