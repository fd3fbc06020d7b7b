"""Figure 3: ratios of the estimators in the four ensembles."""

from phasewait.figures.ensembles import draw_figure3
from phasewait.figures.style import save
from phasewait.pipeline.jobs import logged
from phasewait.storage.files import removing_damage
from phasewait.storage.tables import read_results

params = snakemake.params

with logged(snakemake):
    with removing_damage():
        tables = {
            name: read_results(path, slice(params.points)) for name, path in snakemake.input.items()
        }
    save(draw_figure3(tables), snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
