"""Add p(t) and n_I(t) to the sampled networks."""

from phasewait.solvers.distributions import sample_periodic_state
from phasewait.workflow.jobs import logged
from phasewait.workflow.stages import next_stage

with logged(snakemake), next_stage(snakemake.input.networks, snakemake.output.states) as stage:
    stage.write_each(lambda network, _: sample_periodic_state(network, stage.rtol))
