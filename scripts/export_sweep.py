"""Write a sweep as CSV."""

from phasewait.pipeline.jobs import logged
from phasewait.storage.export import export_csv
from phasewait.storage.files import removing_damage

params = snakemake.params

with logged(snakemake), removing_damage():
    export_csv(snakemake.input.results, snakemake.output.csv, params.title)
