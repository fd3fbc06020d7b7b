"""Do the sums over stored distributions give the solver's results, within their stated errors?

Takes random networks of each kind through the workflow's stages, and prints a Markdown table.
All but σ are summed from ψ here, as docs/results.md tells users to: on the moving phases and waits
where there are any. "Norm" is how far Σ_J ∫ ψ dt lies from 1, at the worst phase.
"""

import argparse
import time

import numpy as np
from random_networks import KINDS, random_network

import phasewait
from phasewait import theory
from phasewait.model.file import parse_family
from phasewait.quantities import NAMES
from phasewait.solvers.stored.distributions import sample_periodic_state, sample_waiting_times
from phasewait.solvers.stored.sampled import with_results
from phasewait.support.accuracy import DEFAULT_RTOL
from phasewait.support.arrays import Floats, numerics


def plain_sums(arrays: dict[str, Floats]) -> tuple[dict[str, float], float]:
    """σ, σ̂_Ψ by eqs. 5 and 14, and σ̂_ψ by eq. 13; and the error in the norm of ψ."""
    suffix = "_at_moving_phases" if "moving_phases" in arrays else ""
    psi, reverse = arrays["psi" + suffix], arrays["psi_of_reversed_path" + suffix]
    if suffix:
        started = arrays["moving_phase_weights"][..., None] * arrays["event_rates" + suffix]
    else:
        started = (arrays["phase_weights"][:, None] * arrays["event_rates"])[:, None]
    joint, mean_rates = started[..., None] * psi, arrays["phase_weights"] @ arrays["event_rates"]
    averaged, weights = joint.sum(axis=0) / mean_rates[:, None], arrays["wait_weights"]
    sums = {
        "sigma": theory.sigma(arrays["fluxes"], arrays["phase_weights"]),
        "sigma_psi_averaged": theory.sigma_psi_averaged(mean_rates, averaged, weights),
        "sigma_psi_resolved": np.einsum(
            "w,pwij->", weights, joint * theory.log_ratio(psi, reverse)
        ),
    }
    if "moving_waits" in arrays:
        weights, psi = arrays["moving_wait_weights"], arrays["psi_at_moving_waits"]
    else:
        psi = arrays["psi"]
    return sums, np.abs((weights[..., None] * psi.sum(axis=-1)).sum(axis=1) - 1).max()


def trial(kind: str, seed: int) -> list[float] | None:
    """Relative distances of the plain sums; the norm; the worst distance over its error; MB; s."""
    network = parse_family(random_network(kind, seed)).draw(0, 0, 1)[0]
    solution = phasewait.solve(network)
    if not solution.converged:
        return None
    start = time.process_time()
    state = sample_periodic_state(network, DEFAULT_RTOL)
    with numerics():
        stored = with_results(sample_waiting_times(network, state, DEFAULT_RTOL), network.graph)
    seconds = time.process_time() - start
    distance = {name: abs(stored.arrays[name] - solution.values[name]) for name in NAMES}
    # A result of zero has no relative error, so it is set against the rate of events.
    floor = 1e-8 * (stored.arrays["phase_weights"] @ stored.arrays["event_rates"]).sum()
    sums, norm = plain_sums(stored.arrays)
    exact = solution.values
    relative = [abs(sums[name] - exact[name]) / max(abs(exact[name]), floor) for name in sums]
    ratio = max(distance[name] / (stored.errors[name] + solution.errors[name]) for name in NAMES)
    return [*relative, norm, ratio, sum(x.nbytes for x in stored.arrays.values()) / 1e6, seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--networks", type=int, default=10, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    print("The worst of each kind.\n")
    print("| Kind | Networks | σ | σ̂_Ψ | σ̂_ψ | Norm | Distance over error | MB | CPU s |")
    print("| --- " * 9 + "|")
    for kind in options.kinds:
        seeds = range(options.first_seed, options.first_seed + options.networks)
        found = list(filter(None, (trial(kind, seed) for seed in seeds)))
        worst = " | ".join(f"{value:.2g}" for value in np.max(found, axis=0)) if found else ""
        print(f"| {kind} | {len(found)} | {worst} |", flush=True)


if __name__ == "__main__":
    main()
