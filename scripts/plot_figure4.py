"""Figure 4: the inference scheme."""

from phasewait.plotting.scheme import draw_figure4
from phasewait.plotting.style import save
from phasewait.workflow.jobs import logged

params = snakemake.params

with logged(snakemake):
    save(draw_figure4(), snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
