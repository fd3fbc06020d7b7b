"""Add ψ, its reversed twin and Ψ to the periodic states."""

from phasewait.solvers.distributions import sample_waiting_times
from phasewait.workflow.jobs import logged
from phasewait.workflow.stages import next_stage

with logged(snakemake), next_stage(snakemake.input.states, snakemake.output.waiting_times) as stage:
    stage.write_each(
        lambda network, state: state and sample_waiting_times(network, state, stage.rtol)
    )
