"""Solve the random networks of some graphs of the atlas."""

from phasewait.workflow.atlas.solving import write_graph_rows
from phasewait.workflow.jobs import logged, own_code
from phasewait.workflow.origin import origin
from phasewait.workflow.shards import row_range

params = snakemake.params

with logged(snakemake):
    write_graph_rows(
        snakemake.output.shard,
        params.template,
        params.graphs,
        params.inputs,
        params.custom.sources,
        origin(params.inputs, row_range(snakemake.wildcards.rows), own_code()),
    )
