"""Where the conjecture fails, and how good the proven bounds are there."""

from phasewait.figures.ensembles import draw_conjecture
from phasewait.figures.style import save
from phasewait.pipeline.jobs import logged, read_json
from phasewait.storage.files import removing_damage
from phasewait.storage.tables import read_results

params = snakemake.params

with logged(snakemake):
    files = list(zip(params.titles, snakemake.input.results, snakemake.input.audits, strict=True))
    with removing_damage():
        tables = {title: read_results(path, slice(params.points)) for title, path, _ in files}
        grid = read_results(snakemake.input.grid)
    audits = {title: read_json(path) for title, _, path in files}
    save(
        draw_conjecture(tables, audits, grid, params.axes),
        snakemake.output.pdf,
        snakemake.output.png,
        dpi=params.dpi,
    )
