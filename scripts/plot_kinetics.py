"""The hidden steps and rates that inference recovers on the graph of Figure 1b."""

from phasewait.model.family import Family
from phasewait.plotting.hidden_kinetics import draw_kinetics
from phasewait.workflow.figures import drawing
from phasewait.workflow.jobs import read_json

with drawing(snakemake) as save:
    data = read_json(snakemake.input.kinetics)["figure1b"]
    save(draw_kinetics(Family(snakemake.params.network).graph, data))
