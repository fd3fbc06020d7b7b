"""Figure 2: the boundary probability, true and inferred."""

from phasewait.model.family import Family
from phasewait.plotting.hidden_kinetics import draw_figure2
from phasewait.workflow.figures import drawing
from phasewait.workflow.jobs import read_json

params = snakemake.params

with drawing(snakemake) as save:
    data, graph = read_json(snakemake.input.boundaries), Family(params.network).graph
    save(draw_figure2(graph, params.edges, data["figure2b"], data["figure2c"]))
