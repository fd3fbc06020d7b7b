"""The checks that need numbers. They run once, before the first job touches an earlier result."""

from pathlib import Path

from phasewait.ensembles.custom import load_functions
from phasewait.model.family import Family
from phasewait.workflow.plan import Plan
from phasewait.workflow.records import read_record


def check_inputs(plan: Plan) -> None:
    for runs in (plan.ensembles, plan.sweeps, plan.maps):
        for run in runs.values():
            Family(run.description)
            load_functions(run.custom)
    for description in plan.networks.values():
        Family(description)
    for name, record in plan.records.items():
        result = Path(f"results/records/{name}.json")
        newest = max(Path(path).stat().st_mtime for path in record.files)
        if not result.exists() or newest >= result.stat().st_mtime:
            for key in filter(record.settings.get, ("events", "reversed")):
                read_record(record.settings[key], record.settings)
