"""CPU time and peak memory of simulation and inference, after start-up.

OMP_NUM_THREADS=1 python benchmarks/inference_speed.py
"""

import resource
from pathlib import Path
from time import process_time

from phasewait.inference.recorded import infer
from phasewait.model.file import load_network
from phasewait.records.simulation import simulate

ROOT = Path(__file__).parents[1]
CASES = [
    ("tests/reference/triangle_strong.yaml", 10**6),
    ("config/networks/figure1b.yaml", 10**6),
    ("tests/reference/triangle_strong.yaml", 10**7),
]

if __name__ == "__main__":
    print("| Network | Events | Simulate | Infer | With a reversed record | Peak memory so far |")
    print("| --- " * 6 + "|")
    for path, events in CASES:
        network = load_network(ROOT / path)
        reverse = simulate(network, events, 2, reversed=True)  # loads the compiled code too
        marks = [process_time()]
        record = simulate(network, events, 1)
        for given in (None, reverse):
            marks.append(process_time())
            infer(record, network.period, given)
        marks.append(process_time())
        seconds = " | ".join(f"{marks[i + 1] - marks[i]:.1f} s" for i in range(3))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"| `{Path(path).stem}` | {events:,} | {seconds} | {peak:.2f} GB |", flush=True)
