"""Find p(t), the fluxes and n_I(t) of the sampled networks."""

from phasewait.solvers.stored.distributions import sample_periodic_state
from phasewait.workflow.jobs import logged, own_code
from phasewait.workflow.stages import next_stage

source, output = snakemake.input.networks, snakemake.output.states

with logged(snakemake), next_stage(source, output, own_code()) as stage:
    stage.write_from_networks(sample_periodic_state)
