"""Compile the kernels once, before the shards need them."""

import gc

from phasewait.ensembles.batch import compile_kernels
from phasewait.quantities import computed
from phasewait.support.atomic import write_text
from phasewait.workflow.jobs import logged

with logged(snakemake):
    gc.disable()  # the compiler makes millions of objects, and the process ends right after it
    kinds = snakemake.wildcards.kernels.removesuffix("-resolved").split("-")
    compile_kernels(kinds, computed(resolved=snakemake.wildcards.kernels.endswith("-resolved")))
    write_text(snakemake.output.stamp, "")
