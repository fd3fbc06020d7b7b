"""How often the claim exceeds the true σ, and how much it finds.

    python benchmarks/inference_claims.py faults   # faulty records of 10^4 to 10^5 events
    python benchmarks/inference_claims.py clean    # perfect records of 10^5 events
    python benchmarks/inference_claims.py escape   # σ̂_esc of driven three-state rings

Each prints a Markdown table. Names of rows after that restrict the study to them. Every record
has a new random network.
"""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
from inference_faults import CLEAN, FAULTS, Case, events_of, random_network
from tqdm import tqdm

from phasewait.inference.claim import HeldOutBounds
from phasewait.inference.examination import Examination, examine
from phasewait.inference.jackknife import Undetermined
from phasewait.inference.phases import even_phases
from phasewait.inference.recorded import infer
from phasewait.solvers.solution import solve
from phasewait.theory import entropy_production

FIRST_SEED = 1_000_000  # the method was developed on seeds below this
Row = dict[str, Any]


def generator(name: str, seed: int) -> np.random.Generator:
    return np.random.default_rng([crc32(name.encode()), seed])


def counting(examination: Examination) -> tuple[float, float]:
    """σ̂_n from raw counts in 16 phases, less its bias, and Poisson's standard error."""
    waits = examination.waits
    counts = even_phases(examination.period, 16).counts(waits).sum(axis=1) + 0.5
    a, b, time = counts[::2], counts[1::2], waits.observed_times().sum()
    variance = a * (np.log(a / b) + 1 - b / a) ** 2 + b * (np.log(b / a) + 1 - a / b) ** 2
    return (entropy_production(a, b).sum() - 2 * a.size) / time, np.sqrt(variance.sum()) / time


def fault_trial(name: str, seed: int, decades: tuple[float, float] = (4, 5)) -> Row:
    random = generator(name, seed)
    case = FAULTS[name](random, int(10 ** random.uniform(*decades)))
    examination = examine(case.record, **case.options)
    claim = HeldOutBounds(examination).claim()
    return {
        "sigma": case.sigma,
        "claim": claim.low,
        "estimator": claim.estimator,
        "findings": [finding.test for finding in examination.findings],
        "counting": counting(examination),
    }


def fault_summary(rows: list[Row]) -> dict[str, str]:
    sigma, claim = (np.array([row[key] for row in rows]) for key in ("sigma", "claim"))
    counted, error = np.transpose([row["counting"] for row in rows])
    usable = (counted > 3 * error) & (counted - 2 * error < sigma)
    share = np.median(claim[usable] / counted[usable]) if usable.any() else np.nan
    return {
        "Claim above σ": f"{np.mean(claim > sigma):.1%}",
        "In equilibrium": f"{np.sum(claim[sigma == 0] > 0)} of {np.sum(sigma == 0)}",
        "Largest claim/σ": f"{np.max(claim[sigma > 0] / sigma[sigma > 0]):.2f}",
        "Median claim/counting": f"{share:.2f} ({usable.sum()})",
    }


def clean_trial(name: str, seed: int) -> Row:
    case = CLEAN[name](generator(name, seed), 10**5)
    inference = infer(case.record, **case.options)
    papers = [f"sigma_{end}" for end in ("psi_resolved", "psi_averaged", "pk", "pk_partial")]
    papers = [key for key in papers if not (inference.period and key == "sigma_psi_averaged")]
    truth = solve(case.network, 1e-5).values
    return {
        "sigma": case.sigma,
        "claim": inference.claim.low,
        "estimator": inference.claim.estimator,
        "findings": [finding.test for finding in inference.findings],
        "lower_end": max(e.low for key in papers if (e := inference.estimates.get(key))),
        "covered": {
            key: bool(found.low - 1e-10 <= truth[key] <= found.high)
            for key, found in inference.estimates.items()
            if found and key in truth
        },
    }


def clean_summary(rows: list[Row]) -> dict[str, str]:
    ratios = [row["claim"] / row["lower_end"] for row in rows if row["lower_end"]]
    summary = {
        "Claim above σ": f"{np.mean([row['claim'] > row['sigma'] for row in rows]):.1%}",
        "Median claim/lower end": f"{np.median(ratios):.2f} ({len(ratios)})",
        "False findings": str(sum(bool(row["findings"]) for row in rows)),
    }
    for symbol, key in {"σ̂_Ψ": "psi_averaged", "σ̂_ψ": "psi_resolved", "σ̂_pk": "pk"}.items():
        held = [row["covered"][f"sigma_{key}"] for row in rows if f"sigma_{key}" in row["covered"]]
        summary[f"{symbol} covered"] = f"{sum(held)} of {len(held)}" if held else "–"
    return summary


def ring(random: np.random.Generator, events: int, equilibrium: bool) -> Case:
    edges = [(0, 1), (1, 2), (2, 0)]
    network = random_network(random, edges, 1, driven=True, equilibrium=equilibrium, periods=(1, 8))
    return Case(events_of(random, network, events), network)


RINGS = {f"10^{n}": partial(ring, events=10**n, equilibrium=False) for n in (4, 5, 6)}
RINGS |= {f"10^{n}, equilibrium": partial(ring, events=10**n, equilibrium=True) for n in (4, 5)}


def escape_trial(name: str, seed: int) -> Row:
    case = RINGS[name](generator(name, seed))
    truth = solve(case.network, 1e-5, resolved=False)
    row = {"true": case.sigma and truth.sigma_escape, "pk": truth.sigma_pk, "found": None}
    try:
        found = HeldOutBounds(examine(case.record, case.network.period)).escape()
    except Undetermined:
        return row
    return row | {"found": [found.value, found.low, found.high]}


def escape_summary(rows: list[Row]) -> dict[str, str]:
    true, pk = (np.array([row[key] for row in rows]) for key in ("true", "pk"))
    _, low, high = np.transpose([row["found"] or [0, 0, np.inf] for row in rows])
    return {
        "Undetermined": str(np.sum(np.isinf(high))),
        "Lower limit above σ̂_esc": f"{np.mean(low > true):.1%}",
        "Upper limit below it": f"{np.mean(high < true):.1%}",
        "Median lower limit/σ̂_pk": f"{np.median(low / pk):.2f}" if true.all() else "–",
        "Median lower limit/σ̂_esc": f"{np.median(low / true):.2f}" if true.all() else "–",
    }


STUDIES: dict[str, tuple[dict, int, Callable[[str, int], Row], Callable[[list[Row]], dict]]] = {
    "faults": (FAULTS, 200, fault_trial, fault_summary),
    "clean": (CLEAN, 40, clean_trial, clean_summary),
    "escape": (RINGS, 100, escape_trial, escape_summary),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("rows", nargs="*")
    parser.add_argument("--records", type=int)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--cache", type=Path, help="a folder that keeps each record's result")
    options = parser.parse_intermixed_args()
    names, records, trial, summary = STUDIES[options.study]
    seeds = range(options.first_seed, options.first_seed + (options.records or records))

    def cached(name: str, seed: int) -> Row:
        if options.cache is None:
            return trial(name, seed)
        path = options.cache / options.study / name / f"{seed}.json"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(trial(name, seed)))
        return json.loads(path.read_text())

    for number, name in enumerate(options.rows or names):
        rows = [cached(name, seed) for seed in tqdm(seeds, desc=name, leave=False, disable=None)]
        cells = {"": name, "Records": str(len(rows))} | summary(rows)
        if not number:
            print("|", " | ".join(cells), "|\n" + "| --- " * len(cells) + "|")
        print("|", " | ".join(cells.values()), "|", flush=True)


if __name__ == "__main__":
    main()
