"""Write a sweep as CSV."""

from phasewait.storage.export import export_csv
from phasewait.workflow.jobs import logged
from phasewait.workflow.origin import setting_aside_damage

with logged(snakemake), setting_aside_damage():
    export_csv(snakemake.input.results, snakemake.output.csv, snakemake.params.title)
