"""Time, memory and storage of large sweeps, and the start-up of the command.

    python benchmarks/scale.py

Each step is a process of its own, and its memory is the peak of its largest descendant.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from phasewait.ensembles.batch import compile_kernels, solve_batch
from phasewait.ensembles.sweep import provenance
from phasewait.io.hdf5_files import create
from phasewait.io.hdf5_tables import write_tables
from phasewait.model.file import load_family
from phasewait.workflow.launch import provide_config

NETWORK = "config/networks/triangle_weak.yaml"
SHARD, MERGED = 25_000, 10**7


def measure(label: str, *arguments: object) -> None:
    start = time.perf_counter()
    command = [sys.executable, "-m", "phasewait", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    print(
        f"| {label} | {time.perf_counter() - start:.1f} | {usage.ru_maxrss / 1e3:.0f} |", flush=True
    )


def sweep_of(samples: int) -> list[str]:
    Path("large.yaml").write_text(f"sweeps: {{large: {{network: {NETWORK}, samples: {samples}}}}}")
    return ["--configfile", "large.yaml"]


def stand_in_shards() -> None:
    """Merging and plotting do not care what the rows hold, so every shard repeats the first."""
    compile_kernels()
    family = load_family(NETWORK)
    table = solve_batch(family.draw(1, 0, SHARD))
    for first in range(0, MERGED, SHARD):
        path = f"results/shards/sweeps/large/{first}-{first + SHARD - 1}.h5"
        with create(path, provenance(family, 1, 1e-8, first)) as file:
            write_tables(file, [table], SHARD)


def main() -> None:
    print("| Step | Seconds | Peak memory, MB |\n| --- | --- | --- |")
    provide_config(Path())
    with ProcessPoolExecutor(1) as apart:  # a child's peak would start at ours
        apart.submit(stand_in_shards).result()
    measure("`evaluate` on Figure 1b", "evaluate", "config/networks/figure1b.yaml")
    for samples in (10**5, 10**6):
        measure(f"`sweep` of {samples:,}", "sweep", NETWORK, "--samples", samples, "-o", "out.h5")
    measure("dry run for 10^8", "reproduce", "--dry-run", *sweep_of(10**8))
    only = ["--allowed-rules", "merge_shards", "plot_sweep"]
    measure(
        "merge and plot 10^7", "reproduce", "results/sweeps/large.png", *only, *sweep_of(MERGED)
    )
    print(f"\n{Path('results/sweeps/large.h5').stat().st_size / MERGED:.0f} bytes a network")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
