"""Figure 4: the inference scheme."""

from phasewait.figures.scheme import draw_figure4
from phasewait.figures.style import save
from phasewait.pipeline.jobs import logged

params = snakemake.params

with logged(snakemake):
    save(draw_figure4(), snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
