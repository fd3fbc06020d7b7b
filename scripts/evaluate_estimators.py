"""Add σ and the estimators, from the general solver, to the stored networks."""

from phasewait.ensembles.batch import solve_batch
from phasewait.io.hdf5_tables import write_tables
from phasewait.workflow.jobs import logged
from phasewait.workflow.stages import next_stage

params = snakemake.params

with (
    logged(snakemake),
    next_stage(snakemake.input.waiting_times, snakemake.output.estimators) as stage,
):
    table = solve_batch(stage.batch, stage.rtol, params.resolved, one_by_one=True)
    write_tables(stage.file, [table], len(table))
