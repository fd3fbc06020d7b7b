"""Infer from simulated records of growing length."""

from phasewait.model.family import Family
from phasewait.workflow.jobs import logged, write_json
from phasewait.workflow.paper.simulated import estimates_by_length

params = snakemake.params

with logged(snakemake):
    network = Family(params.network).draw(0, 0, 1)[0]
    write_json(
        snakemake.output.estimates, estimates_by_length(network, params.lengths, params.seed)
    )
