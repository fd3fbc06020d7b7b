"""Add ψ, its reversed twin and Ψ to the periodic states."""

from phasewait.pipeline.jobs import logged
from phasewait.storage.stages import next_stage
from phasewait.waiting_times.samples import sample_waiting_times

with logged(snakemake), next_stage(snakemake.input.states, snakemake.output.waiting_times) as stage:
    stage.write_each(
        lambda network, state: state and sample_waiting_times(network, state, stage.rtol)
    )
