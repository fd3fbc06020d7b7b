"""Join the shards and the stored distributions into one file."""

from phasewait.errors import warn
from phasewait.pipeline.jobs import logged
from phasewait.storage.files import read_provenance
from phasewait.storage.merging import merge
from phasewait.storage.tables import failures

params = snakemake.params

with logged(snakemake):
    staged = zip(snakemake.input.estimators, snakemake.input.waiting_times, strict=True)
    merge(snakemake.output.results, snakemake.input.shards, list(staged), params.rows)
    for line in failures(read_provenance(snakemake.output.results)):
        warn(f"{snakemake.output.results}: {line}")
