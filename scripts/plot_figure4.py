"""Figure 4: the inference scheme."""

from phasewait.plotting.scheme import draw_figure4
from phasewait.workflow.figures import drawing

with drawing(snakemake) as save:
    save(draw_figure4())
