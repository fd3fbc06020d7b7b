"""What the workflow costs besides solving: a run with nothing to do, and large claims and plots.

    python benchmarks/workflow_speed.py idle     # in a folder whose results are up to date
    python benchmarks/workflow_speed.py rows

Each step is a process of its own. The large tables repeat 10^5 solved networks.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

WRITE = """
import sys
import phasewait
from phasewait.storage.files import create, read_provenance
from phasewait.storage.tables import write_tables
from phasewait.workflow.layout import BUNDLE
path, count, solved = sys.argv[1], int(sys.argv[2]), 100_000
phasewait.sweep(BUNDLE / "config/networks/triangle_weak.yaml", path, solved)
table, provenance = phasewait.read_results(path), read_provenance(path)
with create(path, provenance) as file:
    write_tables(file, [table] * (count // solved), count)
"""
START = """
import sys
from phasewait.ensembles.claims import Claim
from phasewait.storage.tables import stream_results
claim = Claim("conjecture", "sigma >= sigma_psi_averaged")
"""
CLAIM = """
from phasewait.ensembles.audit import audit
audit(None, stream_results(sys.argv[1]), [claim])
"""
PLOT = """
from phasewait.plotting.panel import Panel
from phasewait.plotting.plots import draw_plot, fill_panels
from phasewait.plotting.style import save
panel = Panel(runs="run", x="phi_0", y="sigma_pk/sigma_psi_averaged", mark=claim.name)
filled = fill_panels([panel], lambda run: stream_results(sys.argv[1]), {claim.name: claim}, 25_000)
save(draw_plot(filled), sys.argv[1] + ".png")
"""


def measure(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a call of Python."""
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def idle(folder: Path) -> None:
    (folder / "Snakefile").write_text("rule all:\n    input: []\n")
    commands = {
        "an empty workflow": ["snakemake", "-c", 2, "-s", folder / "Snakefile", "-d", folder],
        "`snakemake`": ["snakemake", "-c", 2],
        "`phasewait reproduce`": ["phasewait", "reproduce"],
    }
    rounds = [[measure("-m", *command)[0] for command in commands.values()] for _ in range(5)]
    medians = [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]
    for label, seconds in zip(commands, medians, strict=True):
        print(f"{label}: {seconds:.2f} s of CPU time, {seconds / medians[0]:.2f} times the first")


def rows(folder: Path) -> None:
    print("| Rows | Step | CPU seconds | Peak memory, MB |\n| --- | --- | --- | --- |")
    for count in (10**6, 10**7):
        # Here too a process of its own, since a child starts with its parent's peak of memory.
        measure("-c", WRITE, folder / "large.h5", count)
        for label, code in (("a claim", CLAIM), ("a plot that marks it", PLOT)):
            seconds, megabytes = measure("-c", START + code, folder / "large.h5")
            print(f"| {count:,} | {label} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"idle": idle, "rows": rows}[sys.argv[1]](Path(scratch))
