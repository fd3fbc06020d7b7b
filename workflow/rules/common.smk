# The plan, which says what the config asks for, and the functions that the rules share.
# To write a rule, you need at most the first three.

import sys
from pathlib import Path

from phasewait.support.errors import exit_on_error, print_warnings, warn
from phasewait.support.fingerprint import script_fingerprint
from phasewait.workflow.jobs import undated_copy
from phasewait.workflow.running.leftovers import leftovers, leftovers_message
from phasewait.workflow.overlays import reread_config
from phasewait.workflow.plan import Plan
from phasewait.workflow.running.interpreter import shell_safe_path
from phasewait.workflow.running.slurm import refuse_job_arrays
from phasewait.workflow.running.staleness import Staleness, check_rule_names
from phasewait.workflow.running.submission import Submission


def if_changed(rule_name):
    """As an input of that rule, this reruns a job whose params, inputs or code have changed."""

    def extra_input(wildcards):
        return staleness.extra_input(rule_name, getattr(rules, rule_name), wildcards)

    extra_input.rule_name = rule_name  # for `check_rule_names`
    return extra_input


def our_script(name):
    """For `script:`, a copy of a file of `scripts/`, whose date a reinstall does not change."""
    with exit_on_error():
        copy = submission.keep(name, lambda: undated_copy(workflow.source_path(SCRIPTS + name)))
    return without_wildcards(copy)


def figure_files(stem, caption):
    """One file in each of the config's formats. The report shows one of them, under a `caption`."""
    shown, folder, name = "png" if "png" in FORMATS else FORMATS[0], *Path(stem).parts[-2:]
    entry = {"caption": f"../report/{caption}", "category": folder, "labels": {"name": name}}
    files = {suffix: f"{stem}.{suffix}" for suffix in FORMATS}
    return list((files | {shown: report(files[shown], **entry)}).values())


def code(script):
    """For a user's `params`: the hash of a script and its imports. `if_changed` does more."""
    path = Path(workflow.current_basedir.get_path_or_uri(secret_free=True), script)
    with exit_on_error():
        return submission.keep(str(path), lambda: script_fingerprint(path))


def without_wildcards(path):
    """Snakemake would take the braces in a folder's name for wildcards."""
    return str(path).replace("{", "{{").replace("}", "}}")


# The plan is made once, and the jobs on a cluster look it up.


def make_plan():
    typed = reread_config(config, workflow.configfiles, workflow.config_settings.config, is_module)
    return Plan(*typed, is_module)


def solving_seconds(rule_name, wildcards):
    """A guess at the CPU time of a job that solves networks; 0 for any other."""
    if rule_name == "solve_graphs":
        return plan.atlas.shard_seconds(wildcards.rows)
    if rule_name in ("solve_shard", "compute_waiting_times"):
        return plan.run(wildcards).shard_seconds(wildcards.rows, rule_name != "solve_shard")
    return 0


def check_before_first_job():
    from phasewait.workflow.preflight import check_inputs  # cluster jobs skip this, and NumPy

    with exit_on_error():
        refuse_job_arrays(workflow.executor_settings)
        check_inputs(plan, staleness.outdated)


print_warnings()
is_module = not workflow.modifier.is_main_snakefile()
submission = Submission(workflow.is_main_process)
with exit_on_error():
    sys.executable = shell_safe_path(sys.executable)
    plan = submission.keep("plan", make_plan)
    staleness = Staleness(workflow, solving_seconds)
settings = plan.settings
if not is_module:
    config.update(settings.model_dump())  # for the user's own rules

ENVIRONMENT = without_wildcards(workflow.source_path("../../envs/phasewait.yaml"))
SCRIPTS, FORMATS = "../../scripts/", plan.formats
LEFTOVERS = leftovers(plan) if workflow.is_main_process and not is_module else []
if LEFTOVERS:
    warn(leftovers_message(LEFTOVERS))


wildcard_constraints:
    kind="ensembles|sweeps|maps",
    name=r"[\w-]+",
    rows=r"\d+-\d+",
    kernels=r"[\w-]+",
    plot="|".join(plan.plots) or "(?!)",


# Input functions.


def kernel_stamp(kinds, quantities=()):
    """The empty file that `compile_for` writes once it has compiled these kernels."""
    name = "-".join(kinds) + "-resolved" * ("sigma_psi_resolved" in quantities)
    stamp = f"results/kernels/{name}"
    # If `--rerun-triggers` keeps results after a change of code, a newer stamp must not rerun them.
    return stamp if staleness.code_counts else ancient(stamp)


def shard_kernels(wildcards):
    run = plan.run(wildcards)
    return kernel_stamp(run.kernel_kinds, run.inputs["quantities"])


def atlas_kernels(wildcards):
    return kernel_stamp(plan.atlas.kernel_kinds, plan.atlas.inputs["quantities"])


def subsample_kernels(wildcards):
    is_needed, kinds = plan.audit(wildcards).subsample_claims, plan.run(wildcards).kernel_kinds
    return kernel_stamp(kinds, ["sigma_psi_resolved"]) if is_needed else []


def basic_kernels(wildcards):
    """Larger sets of kernels include those for smooth and stiff rates, which are compiled first."""
    is_larger = wildcards.kernels.startswith("smooth-stiff-")
    return kernel_stamp(["smooth", "stiff"]) if is_larger else []


def shards(wildcards):
    pattern = "results/shards/{kind}/{name}/{rows}.h5"
    return expand(pattern, rows=plan.run(wildcards).shards, **wildcards)


def stored_waiting_times(wildcards):
    pattern = "results/stages/{kind}/{name}/{rows}.waiting_times.h5"
    return expand(pattern, rows=plan.run(wildcards).staged_shards, **wildcards)


def summed_estimators(wildcards):
    pattern = "results/stages/{kind}/{name}/{rows}.estimators.h5"
    return expand(pattern, rows=plan.run(wildcards).staged_shards, **wildcards)


def plotted_runs(wildcards):
    return expand("results/{run}.h5", run=plan.plots[wildcards.plot].runs.values())


def record_files(wildcards):
    """Their hashes are among the params, so `ancient` tells Snakemake to ignore their dates.

    `local` keeps the `prefix` of a module from being put in front of them.
    """
    return [ancient(local(path)) for path in plan.record(wildcards).files]


def fit_files(wildcards):
    return [ancient(local(path)) for path in plan.fit(wildcards).files]


def stored_ensemble(wildcards):
    return f"results/ensembles/{plan.stored_ensemble()}.h5"


# What a job asks of a cluster, in megabytes and minutes. Each retry doubles it.


def doubled_on_retry(first):
    return lambda wildcards, attempt: round(first(wildcards) * 2 ** (attempt - 1))


memory = doubled_on_retry(lambda wildcards: 2000)
record_memory = doubled_on_retry(lambda wildcards: 4000)
shard_memory = doubled_on_retry(lambda wildcards: plan.run(wildcards).megabytes)
half_an_hour = doubled_on_retry(lambda wildcards: 30)
an_hour = doubled_on_retry(lambda wildcards: 60)
shard_time = doubled_on_retry(lambda wildcards: plan.run(wildcards).minutes(wildcards.rows))
stage_time = doubled_on_retry(
    lambda wildcards: plan.run(wildcards).minutes(wildcards.rows, staged=True)
)
graphs_time = doubled_on_retry(lambda wildcards: plan.atlas.minutes(wildcards.rows))
reading_time = doubled_on_retry(lambda wildcards: 10 + plan.run(wildcards).rows / 200_000)
audit_time = doubled_on_retry(lambda wildcards: 10 + plan.run(wildcards).rows / 20_000)
survey_time = doubled_on_retry(lambda wildcards: 10 + plan.atlas.rows / 200_000)
