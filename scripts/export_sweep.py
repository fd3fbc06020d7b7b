"""Write a sweep as CSV."""

from phasewait.io.hdf5_export import export_csv
from phasewait.io.hdf5_files import removing_damage
from phasewait.workflow.jobs import logged

params = snakemake.params

with logged(snakemake), removing_damage():
    export_csv(snakemake.input.results, snakemake.output.csv, params.title)
