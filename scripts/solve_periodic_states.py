"""Add p(t) and n_I(t) to the sampled networks."""

from phasewait.pipeline.jobs import logged
from phasewait.storage.stages import next_stage
from phasewait.waiting_times.samples import sample_periodic_state

with logged(snakemake), next_stage(snakemake.input.networks, snakemake.output.states) as stage:
    stage.write_each(lambda network, _: sample_periodic_state(network, stage.rtol))
