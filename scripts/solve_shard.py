"""Take one shard from its draws to its results, in the fused kernel."""

from phasewait.model.file import parse_family
from phasewait.quantities import computed
from phasewait.storage.sweep import write_rows
from phasewait.workflow.jobs import logged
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
        computed(resolved=inputs["resolved"]),
        custom=params.custom.value,
        origin=origin(inputs, params.code, rows),
    )
