# The plan, and the few functions that rules of every topic use.

from pathlib import Path

from phasewait.errors import exit_on_error
from phasewait.fingerprint import code_fingerprint
from phasewait.workflow.plan import PAPER_ENSEMBLES, Plan, escaped

with exit_on_error():
    plan = Plan(config, workflow.overwrite_configfiles)
settings = plan.settings

ENVIRONMENT = "../../envs/phasewait.yaml"
ENSEMBLES = expand("results/ensembles/{name}.h5", name=plan.ensembles)
AUDITS = expand("results/audit/{name}.json", name=plan.ensembles)
TITLES = [escaped(run.title) for run in plan.ensembles.values()]


wildcard_constraints:
    kind="ensembles|sweeps|maps",
    name=r"[\w-]+",
    rows=r"\d+-\d+",


def code(script):
    """Snakemake sees no edit to an imported module. As a parameter, this hash makes it."""
    return code_fingerprint(Path(workflow.source_path(f"../../scripts/{script}.py")))


def verbatim(value):
    """A parameter in whose text Snakemake must not look for wildcards."""
    return lambda wildcards: value


def label(text):
    """A name as a label of the report, where Snakemake would look for wildcards in it."""
    return escaped(text).replace("{", "{\u200b")


def doubling(first):
    """A resource that doubles with each retry. It may be a function of the wildcards."""
    return lambda wildcards, attempt: round(
        (first(wildcards) if callable(first) else first) * 2 ** (attempt - 1)
    )


def check_before_first_job():
    from phasewait.workflow.preflight import check_inputs  # cluster jobs skip this, and NumPy

    with exit_on_error():
        check_inputs(plan)


def solver(wildcards):
    return plan.run(wildcards).solver


def shard_minutes(wildcards):
    return plan.run(wildcards).minutes(wildcards.rows)


def stage_minutes(wildcards):
    return plan.run(wildcards).minutes(wildcards.rows, staged=True)


def streaming_minutes(runs):
    """For a job that reads every row of a run once."""
    return lambda wildcards: 10 + runs(wildcards).rows / 200_000


def shard_files(pattern, staged=False):
    def files(wildcards):
        run = plan.run(wildcards)
        return expand(pattern, rows=run.staged_shards if staged else run.shards, **wildcards)

    return files
