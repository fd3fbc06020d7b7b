"""Figure 1: the two example graphs."""

from phasewait.model.file import parse_family
from phasewait.plotting.graphs import draw_figure1
from phasewait.plotting.style import save
from phasewait.workflow.jobs import logged

params = snakemake.params

with logged(snakemake):
    graphs = {letter: parse_family(text).graph for letter, text in params.networks.items()}
    save(draw_figure1(graphs), snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
