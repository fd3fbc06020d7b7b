"""A user's program that touches all that the third release (commit 63808fa) added.

Run with that release, in an empty folder, this file wrote the results in `third_files/`, beside
which stand its inputs and that release's `config/`. Never write those again: later code must live
up to them.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
from release_program import ENSEMBLE, attributes, command, plain
from second_program import FUNCTIONS as EARLIER_FUNCTIONS
from second_program import RECORD, keys

import phasewait

FILES = Path(__file__).parent / "third_files"
FUNCTIONS = [*EARLIER_FUNCTIONS, "make_network", "network_from_rates", "read_traces", "make_traces"]
TRACES = ["samples", "frame_time", "times", "starts", "lengths", "time_unit"]
RING = {
    "parameters": {"drive": {"values": np.array([1.0, 2.0])}},
    "edges": [
        {"between": [1, 2], "force": "drive", "observed": "L"},
        {"between": [2, 3], "kappa": np.float64(2)},
        {"between": [3, 1], "rates": np.array([1.0, 3.0])},
    ],
}


def copy_files():
    """Make the working directory that of a user of this release."""
    shutil.copytree(FILES, ".", dirs_exist_ok=True)


def networks_from_python():
    made = phasewait.make_network(description=RING, parameters={"drive": 2})
    from_rates = phasewait.network_from_rates(
        rates=[[0, 2, 1], [1, 0, 2], [2, 1, 0]],
        observed=[("a", "b")],
        period=None,
        states=["a", "b", "c"],
    )
    phasewait.sweep(RING, "new_ring.h5")
    results = ["values", "currents", "states", "transitions"]
    return {
        "made": attributes(phasewait.solve(made), results),
        "from_rates": attributes(phasewait.solve(from_rates), results),
        "swept": attributes(phasewait.read_results("new_ring.h5"), ["parameters", "values"]),
    }


def phases_of_each_wait():
    """Under switches, ψ has its own phases for each wait, on which it sums to Ψ."""
    network = phasewait.make_network(
        {
            "period": 2,
            "switches": [1],
            "edges": [
                {"between": [1, 2], "kappa": "where(t < 1, 2, 1)", "observed": "A"},
                {"between": [2, 3], "force": 1},
                {"between": [3, 1]},
            ],
        }
    )
    solution = phasewait.solve(network, resolved=False)
    waits = np.array([0.3, 1.4])
    phases, weights = solution.phase_quadrature(waits=waits)
    rates, psi = solution.event_rates(phases), solution.psi(waits[:, None], phases)
    return np.einsum("wp,wpi,wpij->wij", weights, rates, psi).round(5)


def table_of(path):
    table = phasewait.read_results(path)
    columns = ["parameters", "values", "currents", "custom", "status"]
    return attributes(table, columns) | {
        "ratio": table.ratio(numerator="sigma_pk", denominator="sigma_escape"),
        "custom_errors": keys(table.custom_errors),
    }


def errors_of_own_functions():
    custom = "--custom half=own.py:half"
    command(f"sweep {ENSEMBLE} --samples 3 --seed 5 {custom} -o new_sweep.h5")
    printed = json.loads(command(f"evaluate ring.yaml {custom} --json -o new_steady.h5"))
    return {
        "sweep": table_of("new_sweep.h5"),
        "steady": table_of("new_steady.h5"),
        "custom_errors": keys(printed["custom_errors"]),
    }


def traces():
    made = phasewait.make_traces(
        samples=[0.1, 0.9, np.nan, 1.1, 0.2], frame_time=0.5, segments=[0, 0, 0, 0, 1]
    )
    read = phasewait.read_traces(
        path="sensor.csv",
        decimal=",",
        columns={"molecule": "Spur", "signal": "Strom"},
        frame_time=0.5,
        restart_clock=True,
    )
    assert isinstance(read, phasewait.Traces) and read.describe()
    assert phasewait.plot(read, "traces.png").axes

    # The random numbers of a simulation are not promised, so only its form is held.
    network = phasewait.load_network("instrument.yaml")
    simulated = phasewait.simulate(network, 50, 1, frame_time=0.01, raw=True)
    assert isinstance(simulated, phasewait.Traces) and 1.5 < np.quantile(simulated.samples, 0.9) < 3
    command("simulate dot.yaml --raw --frame-time 0.1 --events 20 --seed 1 -o new_trace.csv")
    return {
        "made": attributes(made, TRACES),
        "read": attributes(read, [*TRACES, "notes"]),
        "summary": keys(read.summary()),
        "frame_times": [simulated.frame_time, phasewait.read_traces("new_trace.csv").frame_time],
    }


def dwells_of(record):
    return attributes(record.dwells(), ["levels", "starts", "ends", "segments"])


def joined_dwells():
    record = phasewait.read_events("repeats.csv", join_repeats=True)
    assert all(isinstance(guess, str) for guess in record.guesses)
    phasewait.write_events(record, "new_joined.csv")
    return {"record": attributes(record, RECORD), "dwells": dwells_of(record)}


def claims():
    """Estimates may improve, so only their form is held."""
    claim = phasewait.infer(phasewait.read_events("channel.csv")).claim
    printed = json.loads(command("infer channel.csv --join-repeats --json"))
    return {
        "claim": keys(
            attributes(claim, ["low", "estimator", "assumes", "resolution", "if_perfect"])
        ),
        "printed": keys(printed),
    }


def summary_of(fit):
    return attributes(fit, ["dead_time", "t_crit", "start_in"]) | {
        "maximum": {"log_likelihood": fit.log_likelihood}
        | {name: found.value for name, found in fit.parameters.items()},
        "detailed_balance": [part.detailed_balance for part in fit.records],
        "keys": keys(fit.to_json()),
    }


def bursts():
    record = phasewait.read_events("channel.csv")
    fit = phasewait.fit("bursting.yaml", record, starts=1, t_crit={"shut": 2})
    printed = command(
        "fit bursting.yaml channel.csv --t-crit shut=2 --join-repeats --starts 1 --json"
    )
    return summary_of(fit) | {"printed": keys(json.loads(printed))}


def raw_fits():
    recorded = phasewait.read_traces("trace.csv")
    fit = phasewait.fit("dot.yaml", recorded, starts=1, start_in=0, idealised="levels.csv")
    assert fit.report() and phasewait.plot(fit, "fit.png").axes
    command(
        "fit dot.yaml trace.csv --starts 1 --start-in 0 --idealised new_idealised.csv "
        "-o new_fitted.yaml"
    )
    return summary_of(fit) | {
        "levels": [
            sorted(phasewait.read_events(path).levels)
            for path in ("levels.csv", "new_idealised.csv")
        ]
    }


def stored_files():
    """What this release wrote, as it read it back."""
    fitted = phasewait.load_network("fitted.yaml")
    recorded = phasewait.read_traces("trace.csv")
    filtered = phasewait.load_network("written_instrument.yaml")
    assert phasewait.simulate(filtered, 10, 1, frame_time=0.01, raw=True).samples.size
    return {
        "sweep": table_of("sweep.h5"),
        "steady": table_of("steady.h5"),
        "ring": phasewait.load_network("ring.yaml").rates(0),
        "fitted": attributes(fitted, ["parameters", "levels", "period"]),
        "trace": attributes(recorded, ["samples", "frame_time", "starts", "lengths"]),
        "joined": attributes(phasewait.read_events("joined.csv"), RECORD),
        "idealised": dwells_of(phasewait.read_events("idealised.csv")),
        "channel": dwells_of(phasewait.read_events("channel.csv")),
    }


MEDIAN = "results/medians/triangle_weak_std.txt"
STUDY = "--directory . --configfile study.yaml"


def workflow():
    """A real run, which takes too long to be among the `PARTS`."""
    command(f"reproduce {MEDIAN} atlas results/fits/dot_idealised.csv {STUDY} --cores 2")
    with Path("results/atlas/atlas.csv").open(encoding="utf-8-sig") as file:
        graphs = list(csv.DictReader(file))
    described = ["graph", "states", "edges", "observed", "half_violations"]
    ratios = ["half_median", "half_max", "sigma_pk_median", "sigma_pk_max"]
    return {
        "median": Path(MEDIAN).read_text(),
        "columns": keys(graphs[0]),
        "graphs": [{name: graph[name] for name in described} for graph in graphs],
        "ratios": [{name: round(float(graph[name]), 2) for name in ratios} for graph in graphs],
        "atlas": {
            name: Path("results/atlas", name).exists()
            for name in ("atlas.pdf", "atlas.png", "summary.md", "counterexamples", "graphs/2.yaml")
        },
        "levels": sorted(phasewait.read_events("results/fits/dot_idealised.csv").levels),
    }


PARTS = [
    networks_from_python,
    phases_of_each_wait,
    errors_of_own_functions,
    traces,
    joined_dwells,
    claims,
]
FITS = [bursts, raw_fits]

if __name__ == "__main__":
    import release_program

    release_program.FUNCTIONS = FUNCTIONS
    simulate = "simulate --seed 1 --events"
    command(f"{simulate} 200 {FILES}/bursting.yaml -o {FILES}/channel.csv")
    command(f"{simulate} 120 {FILES}/dot.yaml --raw --frame-time 0.1 -o {FILES}/trace.csv")
    (FILES / "ring.yaml").write_text(
        phasewait.make_network(RING, parameters={"drive": 2}).to_yaml()
    )
    (FILES / "written_instrument.yaml").write_text(
        phasewait.load_network(FILES / "instrument.yaml").to_yaml()
    )
    copy_files()
    parts = [release_program.signatures, *PARTS, *FITS]
    expected = {part.__name__: plain(part()) for part in parts}
    for name in ("sweep.h5", "steady.h5", "joined.csv", "idealised.csv", "fitted.yaml"):
        shutil.copy(f"new_{name}", FILES / name)
    copy_files()
    expected |= {part.__name__: plain(part()) for part in [stored_files, workflow]}
    (FILES / "expected.json").write_text(json.dumps(expected, ensure_ascii=False) + "\n")
