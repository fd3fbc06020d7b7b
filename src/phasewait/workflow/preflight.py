"""The checks that need numbers. They run once, before the first job touches an earlier result."""

from pathlib import Path

from phasewait.io.events_reader import read_events
from phasewait.model.family import Family
from phasewait.workflow.plan import Plan


def check_inputs(plan: Plan) -> None:
    for runs in (plan.ensembles, plan.sweeps, plan.maps):
        for run in runs.values():
            Family(run.description)
    for description in plan.networks.values():
        Family(description)
    for name, (_, record) in plan.records.items():
        result = Path(f"results/records/{name}.json")
        for path in map(Path, plan.record_files(name).values()):
            if not result.exists() or path.stat().st_mtime >= result.stat().st_mtime:
                read_events(path, record.decimal)
