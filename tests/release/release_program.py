"""A user's program that touches all that release 0.1.0 (commit 8394b26) offered.

Run with that release, in a folder that holds its `config/` and `examples/`, this file wrote
`files/`. Never write those again: later code must live up to them.
"""

import inspect
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np

import phasewait

FILES = Path(__file__).parent / "files"
RESULTS = ["sigma", "sigma_psi_resolved", "sigma_psi_averaged", "sigma_pk", "boundary_probability"]
FUNCTIONS = """load_network solve sweep read_results simulate read_events write_events make_record
infer infer_exact plot""".split()  # noqa: SIM905
EXACT = """hidden_steps hidden_steps_averaged states phases rates hidden_rates occupations currents
boundary_probability interior_probability sigma_pk""".split()  # noqa: SIM905
DRIVEN, STEADY = "config/networks/figure1b.yaml", "config/networks/seven_state_steady.yaml"
ENSEMBLE = "config/networks/triangle_weak.yaml"


def plain(value):
    """Nested lists and dictionaries, as JSON holds them."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def attributes(result, names):
    return {name: getattr(result, name) for name in names}


def command(line):
    done = subprocess.run(
        [sys.executable, "-m", "phasewait", *line.split()], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def signatures():
    """Each argument's name, kind and default, in order."""
    return {
        name: [
            [argument.name, argument.kind.name, repr(argument.default)]
            for argument in inspect.signature(getattr(phasewait, name)).parameters.values()
        ]
        for name in FUNCTIONS
    }


def networks():
    Path("switched.yaml").write_text((FILES / "switched.yaml").read_text())
    found = {}
    for path, fixed in ((DRIVEN, None), (STEADY, {"k_45": 10}), ("switched.yaml", None)):
        network = phasewait.load_network(path=path, parameters=fixed)
        Path("again.yaml").write_text(network.to_yaml())
        solution = phasewait.solve(network=network, rtol=1e-9, resolved=True)
        assert isinstance(network, phasewait.Network) and isinstance(solution, phasewait.Solution)
        assert solution.network is network
        assert all(0 <= solution.errors[name] < 1e-8 for name in RESULTS)
        times = [0.1, 0.7]
        found[path] = {
            "network": attributes(network, ["period", "switches", "parameters"]),
            "rates": network.rates(t=times),
            "reversed": network.reversed().rates(times),
            "again": phasewait.load_network("again.yaml").rates(times),
            "solution": attributes(
                solution, [*RESULTS, "values", "converged", "message", "states", "transitions"]
            ),
            "status": int(solution.status),
            "occupations": solution.occupations(t=times),
            "event_rates": solution.event_rates(t=times),
            "psi": solution.psi(t=times, t0=0.3),
            "psi_reversed": solution.psi_reversed(t=times, t0=0.3),
            "psi_averaged": solution.psi_averaged(t=times),
        }
    return found


def exact_inference():
    solution = phasewait.solve(phasewait.load_network(DRIVEN), resolved=False)
    assert math.isnan(solution.sigma_psi_resolved)
    assert phasewait.plot(result=solution, path="solution.png").axes
    found = phasewait.infer_exact(
        psi=solution.psi,
        psi_averaged=solution.psi_averaged,
        event_rates=solution.event_rates,
        period=solution.network.period,
        transitions=solution.transitions,
        phases=[0.2, 0.9],
    )
    return attributes(found, EXACT)


def table_of(path):
    table = phasewait.read_results(path=path, rows=slice(0, 3))
    assert isinstance(table, phasewait.Table)
    assert all(np.all(table.errors[name] < 1e-6) for name in RESULTS if name in table.values)
    return attributes(table, ["parameters", "values", "status"]) | {
        "exceeds": table.exceeds(larger="sigma", smaller="sigma_pk")
    }


def sweeps():
    failures = phasewait.sweep(
        network=ENSEMBLE,
        output="sweep.h5",
        samples=4,
        seed=3,
        parameters={"phi_0": 1},
        rtol=1e-8,
        resolved=True,
        jobs=1,
    )
    command(
        f"sweep {ENSEMBLE} -o command.h5 --samples 4 --seed 3 --jobs 2 --set phi_0=1 --rtol 1e-8 "
        "--resolved"
    )
    return {"failures": failures, "function": table_of("sweep.h5"), "cli": table_of("command.h5")}


def records():
    fields = ["times", "transitions", "segments", "names", "time_unit", "notes"]
    made = phasewait.make_record(
        times=[0.5, 0.9, 0.1, 0.4], transitions=["L+", "L-", "R-", "L+"], segments=[0, 0, 1, 1]
    )
    phasewait.write_events(record=made, path="events.csv")
    read = phasewait.read_events(path="events.csv", decimal=".")
    assert isinstance(read, phasewait.Record)
    try:
        phasewait.read_events("missing.csv")
    except phasewait.InputError as error:
        refusal = [isinstance(error, ValueError), bool(error.cause), str(error.file), error.line]
    return {"made": attributes(made, fields), "read": attributes(read, fields), "error": refusal}


def inference():
    """Estimates may improve, so only their form is held."""
    network = phasewait.load_network("examples/enzyme.yaml")
    forward = phasewait.simulate(network=network, events=3000, seed=1, reversed=False)
    backward = phasewait.simulate(network, 3000, 2, reversed=True)
    result = phasewait.infer(
        record=forward, period=2, reversed_record=backward, symmetric_about=None, dead_time=0
    )
    assert isinstance(result, phasewait.Inference) and result.report()
    assert phasewait.plot(result, "inference.pdf").axes
    assert result.best_bound in result.estimates
    assert all(hasattr(result, key) for key in result.to_json())
    for estimate in (result.estimates["sigma_psi_averaged"], *result.rates.values()):
        assert np.all(estimate.low <= estimate.value) and np.all(estimate.value <= estimate.high)

    simulate = f"simulate {STEADY} --events 2e3 --set k_45=10"
    command(f"{simulate} --seed 1 -o forward.csv")
    command(f"{simulate} --seed 2 --reversed --output backward.csv.gz")
    command("infer forward.csv --period 1 --symmetric-about 0")
    printed = command(
        "infer forward.csv --period 1 --reversed backward.csv.gz --dead-time 1e-6 --decimal . "
        "--json --plot record.svg"
    )
    return {
        "keys": dict.fromkeys(result.to_json(), True),
        "printed": dict.fromkeys(json.loads(printed), True),
        "estimates": dict.fromkeys(result.estimates, True),
        "counts": attributes(result, ["events", "segments", "period", "transitions"]),
    }


def commands():
    printed = json.loads(
        command(
            f"evaluate {STEADY} --set k_45=10 --rtol 1e-8 --json -o steady.h5 --plot steady.png "
            "--verify"
        )
    )
    command(f"evaluate {DRIVEN} --output driven.h5")
    command(f"search {ENSEMBLE} --seed 1 -o worst.yaml --set phi_0=1 --seconds 0")
    assert command("--version").startswith("phasewait ")
    assert all(option in command("reproduce --help") for option in ("--directory", "--watch"))
    return {
        "evaluate": {key: printed[key] for key in [*RESULTS, "status", "message"]},
        "errors": dict.fromkeys(printed["errors"], True),
        "verification": dict.fromkeys(printed["verification"], True),
        "verdict": printed["verification"]["verdict"],
        "stored": table_of("driven.h5"),
        "worst": phasewait.load_network("worst.yaml").parameters["phi_0"],
    }


PARTS = [networks, exact_inference, sweeps, records, inference, commands]

if __name__ == "__main__":
    expected = {part.__name__: plain(part()) for part in [signatures, *PARTS]}
    (FILES / "expected.json").write_text(json.dumps(expected, ensure_ascii=False) + "\n")
    for name in ("sweep.h5", "steady.h5", "events.csv", "worst.yaml"):
        (FILES / name).write_bytes(Path(name).read_bytes())
