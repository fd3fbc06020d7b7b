"""How far inference from a record is off, and how often its 95% intervals hold the truth.

    python benchmarks/inference_study.py coverage    # 200 records a case
    python benchmarks/inference_study.py accuracy    # 10 records of a million events a network

Each prints Markdown tables. Names of networks after that restrict the study to them.
"""

import argparse
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
from inference_baseline import sigma_psi_averaged
from tqdm import trange

from phasewait.estimators.solution import Solution, solve
from phasewait.inference.recorded import infer
from phasewait.inference.result import Inference
from phasewait.network.file import load_network
from phasewait.records.simulation import simulate

ROOT = Path(__file__).parents[1]
TRIANGLES = ["triangle_weak", "triangle_strong", "triangle_violation"]
STEADY = ["four_state_steady", "seven_state_steady", "receptor_stiff", "equilibrium"]
CASES = [*product(TRIANGLES + STEADY, (10**4, 10**5)), ("switched_pump", 10**4), ("enzyme", 10**4)]
STUDIES = {
    "coverage": (200, CASES),
    "accuracy": (10, [(name, 10**6) for name in TRIANGLES]),
}
COLUMNS = {
    "sigma_psi_averaged": "σ̂_Ψ",
    "sigma_psi_resolved": "σ̂_ψ",
    "sigma_pk": "σ̂_pk",
    "rates": "rates",
    "occupations": "occupations",
}


def compare(inference: Inference, truth: Solution) -> dict[str, list[tuple[float, float]]]:
    """The RMS relative error and the share covered, of each number or curve that is determined."""
    graph, results = truth.network.graph, defaultdict(list)
    rates, occupations = truth.network.rates(inference.phases), truth.occupations(inference.phases)
    pairs = [(name, inference.estimates[name], truth.values[name]) for name in list(COLUMNS)[:3]]
    for name, jump in zip(graph.transitions, graph.observed, strict=True):
        pairs.append(("rates", inference.rates[name], rates[jump]))
        pairs.append(
            ("occupations", inference.occupations[name], occupations[:, graph.sources[jump]])
        )
    for kind, found, exact in pairs:
        if found is not None:
            zero = np.max(exact) < 1e-12  # equilibrium, but for rounding
            error = np.nan if zero else np.sqrt(np.mean((found.value / exact - 1) ** 2))
            covered = found.low == 0 if zero else (found.low <= exact) & (exact <= found.high)
            results[kind].append((error, np.mean(covered)))
    return results


def study(name: str, events: int, records: int) -> tuple[list[str], list[str]]:
    """One row of the table of coverage, and one of the table of errors."""
    folder = "examples" if name in ("equilibrium", "enzyme") else "tests/reference"
    network = load_network(ROOT / folder / f"{name}.yaml")
    truth, true_steps = solve(network), network.graph.hidden_steps()
    measured = np.arange(len(true_steps))[:, None] ^ 1 != np.arange(len(true_steps))
    results, rivals, steps = defaultdict(list), [], []
    for seed in trange(3000, 3000 + records, desc=name, leave=False, disable=None):
        record = simulate(network, events, seed)
        if name == "enzyme":
            inference = infer(record, network.period, symmetric_about=0)
        else:
            reverse = simulate(network, events, seed + 10**6, True) if network.period else None
            inference = infer(record, network.period, reverse)
        for kind, found in compare(inference, truth).items():
            results[kind] += found
        if ours := inference.estimates["sigma_psi_averaged"]:
            rivals.append((ours.value, sigma_psi_averaged(record)))
        table = np.array([list(row.values()) for row in inference.hidden_steps.values()], float)
        steps.append((table - true_steps)[measured])

    coverage, errors = [], []
    for kind in COLUMNS:
        error, covered = np.reshape(results[kind], (-1, 2)).T
        given = f" ({len(error)})" if len(error) % records else ""
        coverage.append(f"{covered.mean():.1%}{given}")
        rms = np.sqrt(np.mean(error**2))
        errors.append("–" if np.isnan(rms) else f"{rms:.1%} ({error.max():.1%})")
    misses = np.array(rivals) - truth.sigma_psi_averaged
    ours_rms, rival_rms = np.sqrt(np.mean(misses[np.isfinite(misses[:, 1])] ** 2, axis=0))
    coverage.append(f"{np.mean(np.equal(steps, 0)):.0%}, {np.mean(np.abs(steps) > 0):.1%}")
    return coverage, [*errors, f"{ours_rms / rival_rms:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--records", type=int)
    options = parser.parse_intermixed_args()
    records, cases = STUDIES[options.study]
    cases = [case for case in cases if not options.networks or case[0] in options.networks]
    rows = [study(*case, options.records or records) for case in cases]
    tables = {
        "Coverage (in brackets: how many were determined, if not all)": "M_IJ right, wrong",
        "RMS relative error (in brackets: the worst record)": "σ̂_Ψ over Pérez-Cruz",
    }
    for number, (title, last) in enumerate(tables.items()):
        header = ["Network", "Events", *COLUMNS.values(), last]
        body = [
            [f"`{name}`", f"{events:,}", *row[number]]
            for (name, events), row in zip(cases, rows, strict=True)
        ]
        print(f"\n{title}\n")
        for cells in (header, ["---"] * len(header), *body):
            print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
