"""Figure 1: the two example graphs."""

from phasewait.figures.graphs import draw_figure1
from phasewait.figures.style import save
from phasewait.network.file import parse_family
from phasewait.pipeline.jobs import logged

params = snakemake.params

with logged(snakemake):
    graphs = {letter: parse_family(text).graph for letter, text in params.networks.items()}
    save(draw_figure1(graphs), snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
