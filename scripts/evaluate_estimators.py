"""Sum σ and the estimators from the stored fluxes, ψ and Ψ. No solver is called."""

from phasewait.workflow.jobs import logged, own_code
from phasewait.workflow.stages import next_stage

source, output = snakemake.input.waiting_times, snakemake.output.estimators

with logged(snakemake), next_stage(source, output, own_code()) as stage:
    stage.write_results()
