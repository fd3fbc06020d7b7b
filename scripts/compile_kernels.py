"""Compile once, before the shards fan out."""

from phasewait.ensembles.batch import compile_kernels
from phasewait.io.atomic import write_text
from phasewait.workflow.jobs import logged

params = snakemake.params

with logged(snakemake):
    compile_kernels()
    write_text(snakemake.output.stamp, params.code)
