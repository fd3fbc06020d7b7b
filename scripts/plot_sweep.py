"""The plot of a sweep."""

from phasewait.plotting.style import save
from phasewait.plotting.sweeps import draw_sweep_file
from phasewait.workflow.jobs import logged
from phasewait.workflow.origin import setting_aside_damage

params = snakemake.params

with logged(snakemake):
    with setting_aside_damage():
        figure = draw_sweep_file(
            snakemake.input.results, params.title, params.points, **params.plot
        )
    save(figure, snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
