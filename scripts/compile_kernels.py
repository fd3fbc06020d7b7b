"""Compile once, before the shards fan out."""

import gc

from phasewait.ensembles.batch import compile_kernels
from phasewait.quantities import computed
from phasewait.support.atomic import write_text
from phasewait.workflow.jobs import logged

params = snakemake.params

with logged(snakemake):
    gc.disable()  # the compiler makes millions of objects, and the process ends right after it
    kinds = params.kernels.split("-")
    compile_kernels(
        [kind for kind in kinds if kind != "resolved"], computed(resolved="resolved" in kinds)
    )
    write_text(snakemake.output.stamp, params.code)
