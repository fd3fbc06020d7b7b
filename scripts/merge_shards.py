"""Join the shards and the stored distributions into one file."""

from phasewait.storage.files import read_provenance
from phasewait.storage.tables import failures
from phasewait.support.errors import warn
from phasewait.workflow.jobs import logged
from phasewait.workflow.merging import merge

params = snakemake.params

with logged(snakemake):
    merge(snakemake.output.results, dict(snakemake.input.items()), params.inputs)
    for line in failures(read_provenance(snakemake.output.results)):
        warn(f"{snakemake.output.results}: {line}")
