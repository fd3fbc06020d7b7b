"""Take one shard from its draws to its results, in the fused kernel."""

from phasewait.ensembles.sweep import write_rows
from phasewait.model.file import parse_family
from phasewait.workflow.jobs import logged, row_range

params = snakemake.params

with logged(snakemake):
    solver, rows = params.solver, row_range(snakemake.wildcards.rows)
    family = parse_family(solver["network"])
    write_rows(
        snakemake.output.shard, family, solver["seed"], rows, solver["rtol"], solver["resolved"]
    )
