"""CPU time, memory and storage of large sweeps, and of the first use of the commands.

    python benchmarks/scale.py

Each step is a process of its own, and its memory is the peak of its largest descendant. The
cache of kernels starts empty.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from phasewait.workflow.running.launch import provide_config

DRIVEN = "config/networks/triangle_weak.yaml"
CONSTANT = Path(__file__).resolve().parent / "sweeps" / "steady.yaml"


def measure(label: str, *arguments: object) -> None:
    command = [sys.executable, "-m", "phasewait", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3
    print(f"| {label} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


def sweep_of(network: object, samples: int) -> list[str]:
    Path("large.yaml").write_text(f"sweeps: {{large: {{network: {network}, samples: {samples}}}}}")
    return ["reproduce", "results/sweeps/large.png", "--configfile", "large.yaml"]


def main() -> None:
    print("| Step | CPU seconds | Peak memory, MB |\n| --- | --- | --- |")
    provide_config(Path())
    measure("`evaluate` on Figure 1b", "evaluate", "config/networks/figure1b.yaml")
    for label, samples in (("the first `sweep`, of 1,000", 1000), ("`sweep` of 10^5", 10**5)):
        measure(label, "sweep", DRIVEN, "--samples", samples, "-o", "out.h5")
    for samples in (100_000, 500_000):
        further = "--quantities", "variances,responses", "-o", "further.h5"
        label = f"`sweep` of {samples:,} with `variances,responses`"
        measure(label, "sweep", DRIVEN, "--samples", samples, *further)
    measure("the workflow's dry run for 10^8", *sweep_of(DRIVEN, 10**8), "--dry-run")
    measure("the workflow on 10^6 with constant rates, plotted", *sweep_of(CONSTANT, 10**6))
    print(f"\n{Path('out.h5').stat().st_size / 10**5:.0f} bytes a network")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "kernels"))
        main()
