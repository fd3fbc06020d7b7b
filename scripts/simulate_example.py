"""Infer from simulated records of growing length."""

from phasewait.model.file import parse_family
from phasewait.workflow.jobs import logged, write_json
from phasewait.workflow.simulated import estimates_by_length

params = snakemake.params

with logged(snakemake):
    network = parse_family(params.network).draw(0, 0, 1)[0]
    write_json(
        snakemake.output.estimates, estimates_by_length(network, params.lengths, params.seed)
    )
