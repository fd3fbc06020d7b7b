"""Add ψ and ψ̃ to the periodic states, and average ψ over their phases."""

from phasewait.solvers.stored.distributions import sample_waiting_times
from phasewait.workflow.jobs import logged, own_code
from phasewait.workflow.stages import next_stage

source, output = snakemake.input.states, snakemake.output.waiting_times

with logged(snakemake), next_stage(source, output, own_code()) as stage:
    stage.write_from_arrays(sample_waiting_times)
