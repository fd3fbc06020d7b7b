"""Figure 1: the two example graphs."""

from phasewait.model.family import Family
from phasewait.plotting.graphs import draw_figure1
from phasewait.workflow.figures import drawing

params = snakemake.params

with drawing(snakemake) as save:
    save(draw_figure1({"a": Family(params.a).graph, "b": Family(params.b).graph}))
