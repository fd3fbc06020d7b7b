"""The plot of a sweep."""

from phasewait.plotting.sweeps import draw_sweep
from phasewait.workflow.figures import drawing

plot = snakemake.params.plot

with drawing(snakemake) as save:
    save(draw_sweep(snakemake.input.results, plot.title, plot.points, plot.x, plot.quantities))
