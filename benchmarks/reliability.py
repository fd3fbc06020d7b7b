"""Are the stated errors honest? Random networks of every kind against independent references.

    python benchmarks/reliability.py --networks 300 --references references.json
    python benchmarks/reliability.py --networks 1000 --bounds-only
    python benchmarks/reliability.py --networks 170 --further

The study passes if at least 99% of the networks converge, all hold σ̂_pk ≤ σ̂_esc ≤ σ, and no
converged result is further from its reference than 10 times its stated error, once the reference's
own error is taken off. The table gives that ratio before (`worst ratio`) and after (`worst net`).
The references take most of the time, and `--bounds-only` does without them.
"""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
from exact_constant import solve_exactly
from random_networks import KINDS, random_network
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from phasewait import theory
from phasewait.ensembles.batch import compile_kernels, solve_batch, solve_compiled
from phasewait.model.family import Batch
from phasewait.model.file import parse_family
from phasewait.model.network import Network
from phasewait.quantities import NAMES, computed
from phasewait.solvers.error_control import FLUX_ROUNDING
from phasewait.solvers.reference.ivp import Check, solve_by_integration
from phasewait.solvers.solution import Solution, solve
from phasewait.solvers.stored.sampled import period_means
from phasewait.solvers.wait_rule import RULE_ACCURACY
from phasewait.support.accuracy import DEFAULT_RTOL, SAFETY, exceeds

REFERENCE_RTOL = 1e-9  # met by the last pass but one, so the reference is mostly far better
FURTHER = computed("variances,responses,activity,sigma_n")
SLOW = 10  # seconds
WAITS_AT_ONCE = 200  # each has hundreds of phases
ORDER = (("sigma_pk", "sigma_escape"), ("sigma_escape", "sigma"))  # each is at most the next


def by_solve(batch: Batch, rtol: float) -> Check:
    solution = solve(batch[0], rtol)
    values = {name: getattr(solution, name) for name in solution.errors}
    return Check(values, solution.errors, solution.converged, solution.message)


def by_kernel(batch: Batch, rtol: float) -> Check | None:
    """None if the compiled solver passes the network on to `solve`, as it would in a sweep."""
    found = solve_compiled(batch, rtol, computed(resolved=True)).take(0)
    values, errors = (
        {name: float(d[name]) for name in NAMES} for d in (found.values, found.errors)
    )
    return None if found.status else Check(values, errors, converged=True)


def further_by_solve(batch: Batch, rtol: float) -> Check:
    solution = solve(batch[0], rtol, quantities=FURTHER)
    return Check(solution.all_values, solution.all_errors, solution.converged, solution.message)


def further_by_kernel(batch: Batch, rtol: float) -> Check | None:
    found = solve_compiled(batch, rtol, quantities=FURTHER).take(0)
    values, errors = ({k: float(x) for k, x in d.items()} for d in (found.values, found.errors))
    return None if found.status else Check(values, errors, converged=True)


def eq_13(solution: Solution) -> float:
    """σ̂_ψ as a user would sum it, with phases of its own for each wait."""
    waits, wait_weights = solution.wait_quadrature()
    total = 0.0
    for part in np.array_split(np.arange(len(waits)), len(waits) // WAITS_AT_ONCE + 1):
        (phases, weights), t = solution.phase_quadrature(waits[part]), waits[part, None]
        psi = solution.psi(t, phases)
        backward = theory.reversed_pairs(solution.psi_reversed(t, -(phases + t)))
        terms = solution.event_rates(phases)[..., None] * psi * theory.log_ratio(psi, backward)
        total += np.einsum("w,wp,wpij->", wait_weights[part], weights, terms)
    return total


def by_hand(batch: Batch, rtol: float, resolved: bool = False) -> Check:
    """The paper's equations as a user's function in a sweep, with the errors of its rules."""
    values, errors = dict[str, float](), dict[str, float]()

    def sums(solution: Solution) -> float:
        phases, phase_weights = solution.phase_quadrature()
        waits, wait_weights = solution.wait_quadrature()
        state = {"occupations": solution.occupations(phases), "fluxes": solution.fluxes(phases)}
        values.update(period_means(batch.graph, state | {"phase_weights": phase_weights}))
        rates = phase_weights @ solution.event_rates(phases)
        values["sigma_psi_averaged"] = theory.sigma_psi_averaged(
            rates, solution.psi_averaged(waits), wait_weights
        )
        if resolved:
            values["sigma_psi_resolved"] = eq_13(solution)
        for name, value in values.items():
            size = abs(value) + math.sqrt(abs(value) * rates.sum()) * name.startswith("sigma_psi")
            errors[name] = max(RULE_ACCURACY, SAFETY * rtol) * size + FLUX_ROUNDING * rates.sum()
        return 0

    table = solve_batch(batch, rtol, custom={"sums": sums})
    return Check(values, errors, not (table.status[0] or table.custom_faults))


ENTRIES = {"solve": by_solve, "kernel": by_kernel, "by_hand": by_hand}
ALL_ENTRIES = ENTRIES | {"by_hand+psi": partial(by_hand, resolved=True)}  # the last is slow
FURTHER_ENTRIES = {"solve+further": further_by_solve, "kernel+further": further_by_kernel}


class References:
    """Independent results by the text of the network, kept in a file of JSON lines if given."""

    def __init__(
        self, path: Path | None = None, seconds: float = 60, further: bool = False
    ) -> None:
        self._path, self._seconds, self._further = path, seconds, further
        lines = path.read_text().splitlines() if path and path.exists() else []
        self._known = {text: Check(**fields) for text, fields in map(json.loads, lines)}

    def find(self, text: str, network: Network) -> Check:
        if text not in self._known:
            if network.period is None and len(network.graph.states) <= 10:
                self._known[text] = solve_exactly(network)
            else:
                quantities = FURTHER if self._further else computed(resolved=True)
                self._known[text] = solve_by_integration(
                    network, REFERENCE_RTOL, quantities, self._seconds
                )
            if self._path:
                with self._path.open("a") as file:
                    print(json.dumps([text, asdict(self._known[text])]), file=file)
        return self._known[text]


def in_order(result: Check) -> bool:
    """Whether σ̂_pk ≤ σ̂_esc ≤ σ holds within the stated errors."""
    return not any(exceeds(result.values, result.errors, *pair) for pair in ORDER)


@dataclass(frozen=True)
class Trial:
    """One network through one entry of the solver."""

    kind: str
    seed: int
    entry: str
    result: Check
    reference: Check
    seconds: float

    def overshoots(self, net: bool = True) -> dict[str, float]:
        """|difference| in stated errors, if `net` less the reference's error; {} if unconverged.

        A reference that fell short of its tolerance still counts, with 10 times its error.
        """
        doubt = net * (1 if self.reference.converged else SAFETY)
        ratios = {}
        for name, value in self.result.values.items():
            slack = doubt * self.reference.errors[name]
            if self.result.converged and math.isfinite(slack):
                excess = max(abs(value - self.reference.values[name]) - slack, 0)
                ratio = excess / max(self.result.errors[name], sys.float_info.min)
                ratios[name] = math.inf if math.isnan(ratio) else ratio
        return ratios

    @property
    def worst(self) -> float:
        return max(self.overshoots().values(), default=0)

    @property
    def worst_raw(self) -> float:
        """The reference's own error shows here wherever the solver is the sharper of the two."""
        return max(self.overshoots(net=False).values(), default=0) * self.reference.converged

    @property
    def inconclusive(self) -> bool:
        """Whether the reference could hide a miss of more than 1e-8 in a value that is not 0."""
        return not self.reference.converged or any(
            error > SAFETY * self.result.errors.get(name, math.inf)
            and error < abs(self.reference.values[name]) < 1e8 * error
            for name, error in self.reference.errors.items()
        )

    def findings(self) -> Iterator[str]:
        """What is wrong, in words."""
        place = f"{self.kind} {self.seed}, {self.entry}"
        if not self.result.converged:
            yield f"{place}: not converged: {self.result.cause}"
        if not in_order(self.result):
            yield f"{place}: σ̂_pk ≤ σ̂_esc ≤ σ fails"
        if self.seconds > SLOW:
            yield f"{place}: took {self.seconds:.0f} s"
        for name, ratio in self.overshoots().items():
            if ratio > SAFETY:
                ours, theirs = (
                    f"{side.values[name]:.13g} ± {side.errors[name]:.1e}"
                    for side in (self.result, self.reference)
                )
                yield f"{place}: {name} is {ours}, but the reference is {theirs}"


def run_trials(
    cases: Iterable[tuple[str, int]],
    references: References,
    rtol: float = DEFAULT_RTOL,
    entries: Iterable[str] = tuple(ENTRIES),
) -> Iterator[Trial]:
    """Each (kind, seed) through each entry."""
    for kind, seed in cases:
        text = random_network(kind, seed)
        batch = parse_family(text, f"{kind} {seed}").draw(0, 0, 1)
        reference = references.find(text, batch[0])
        for entry in entries:
            start = time.process_time()
            if result := (ALL_ENTRIES | FURTHER_ENTRIES)[entry](batch, rtol):
                yield Trial(kind, seed, entry, result, reference, time.process_time() - start)


COLUMNS: dict[str, Callable[[list[Trial]], str]] = {
    "networks": lambda trials: f"{len(trials)}",
    "converged": lambda trials: f"{sum(t.result.converged for t in trials) / len(trials):.1%}",
    "worst ratio": lambda trials: f"{max(t.worst_raw for t in trials):.2g}",
    "worst net": lambda trials: f"{max(t.worst for t in trials):.2g}",
    f"above {SAFETY}": lambda trials: f"{sum(t.worst > SAFETY for t in trials)}",
    "inconclusive": lambda trials: f"{sum(t.inconclusive for t in trials)}",
    "mean s": lambda trials: f"{sum(t.seconds for t in trials) / len(trials):.3f}",
    "longest s": lambda trials: f"{max(t.seconds for t in trials):.2f}",
}


def markdown_table(trials: list[Trial]) -> str:
    groups = {kind: [t for t in trials if t.kind == kind] for kind in KINDS} | {"all": trials}
    rows = [["kind".ljust(14), *COLUMNS], ["-" * 14, *("-" * len(name) for name in COLUMNS)]]
    rows += [
        [kind.ljust(14), *(cell(group).rjust(len(name)) for name, cell in COLUMNS.items())]
        for kind, group in groups.items()
        if group
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def passes(trials: list[Trial]) -> bool:
    converged = sum(trial.result.converged for trial in trials)
    honest = all(trial.worst <= SAFETY and in_order(trial.result) for trial in trials)
    return converged >= 0.99 * len(trials) and honest


def bounds_hold(cases: Iterable[tuple[str, int]], rtol: float) -> bool:
    """Solve each network as a sweep would, and count those that break σ̂_pk ≤ σ̂_esc ≤ σ."""
    converged, ordered = [], []
    for kind, seed in cases:
        table = solve_batch(parse_family(random_network(kind, seed)).draw(0, 0, 1), rtol)
        values, errors = (
            {k: float(v[0]) for k, v in d.items()} for d in (table.values, table.errors)
        )
        converged.append(not table.status[0])
        ordered.append(in_order(Check(values, errors, converged[-1])))
        if not (converged[-1] and ordered[-1]):
            tqdm.write(f"{kind} {seed}: status {table.status[0]}, {values}", file=sys.stderr)
    print(f"{len(ordered)} networks: {sum(converged)} converged, {sum(ordered)} hold the bounds")
    return all(ordered) and sum(converged) >= 0.99 * len(converged)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--networks", type=int, default=1000, help="shared equally by the kinds")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--entries", nargs="+", choices=ALL_ENTRIES, default=list(ENTRIES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--rtol", type=float, default=DEFAULT_RTOL, help="asked of the solver")
    parser.add_argument("--references", type=Path, help="a file that keeps them for the next run")
    parser.add_argument("--seconds", type=float, default=60, help="for one reference, at most")
    parser.add_argument("--bounds-only", action="store_true")
    parser.add_argument("--further", action="store_true", help="the variances and their like")
    options = parser.parse_args()
    if options.further:
        if options.references:
            parser.error("--further keeps no references")
        options.entries = list(FURTHER_ENTRIES)

    seeds_and_kinds = (divmod(k, len(options.kinds)) for k in range(options.networks))
    cases = [(options.kinds[kind], options.first_seed + seed) for seed, kind in seeds_and_kinds]
    if options.bounds_only:
        return 0 if bounds_hold(tqdm(cases, disable=None), options.rtol) else 1
    trials = []
    with threadpool_limits(1):
        compile_kernels(
            ["constant", "smooth", "stiff", "square", "ramp", "waits"], computed(resolved=True)
        )
        references = References(options.references, options.seconds, options.further)
        for trial in run_trials(
            tqdm(cases, disable=None), references, options.rtol, options.entries
        ):
            trials.append(trial)
            for finding in trial.findings():
                tqdm.write(finding, file=sys.stderr)
    by_entry = {
        entry: [trial for trial in trials if trial.entry == entry] for entry in options.entries
    }
    for entry, group in by_entry.items():
        print(f"\n{entry}: {'passes' if passes(group) else 'FAILS'}\n\n{markdown_table(group)}")
    return 0 if all(map(passes, by_entry.values())) else 1


if __name__ == "__main__":
    sys.exit(main())
