"""Take one shard from its draws to its results, in the fused kernel."""

from phasewait.model.file import parse_family
from phasewait.storage.sweep import write_rows
from phasewait.workflow.jobs import logged, own_code
from phasewait.workflow.origin import origin
from phasewait.workflow.shards import row_range

params = snakemake.params

with logged(snakemake):
    inputs, rows = params.inputs, row_range(snakemake.wildcards.rows)
    write_rows(
        snakemake.output.shard,
        parse_family(inputs["network"]),
        inputs["seed"],
        rows,
        inputs["rtol"],
        inputs["quantities"],
        custom=params.custom.sources,
        origin=origin(inputs, rows, own_code()),
    )
