"""Add σ and the estimators, from the general solver, to the stored networks."""

from phasewait.ensembles.batch import solve_batch
from phasewait.pipeline.jobs import logged
from phasewait.storage.stages import next_stage
from phasewait.storage.tables import write_tables

params = snakemake.params

with (
    logged(snakemake),
    next_stage(snakemake.input.waiting_times, snakemake.output.estimators) as stage,
):
    table = solve_batch(stage.batch, stage.rtol, params.resolved, one_by_one=True)
    write_tables(stage.file, [table], len(table))
