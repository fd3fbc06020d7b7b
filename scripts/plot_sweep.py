"""The default plot of a sweep."""

from phasewait.io.hdf5_files import read_provenance, removing_damage
from phasewait.io.hdf5_tables import read_results
from phasewait.model.file import parse_family
from phasewait.plotting.style import save
from phasewait.plotting.sweeps import draw_sweep
from phasewait.workflow.jobs import logged

MOST_GRID_POINTS = 1_000_000
params = snakemake.params

with logged(snakemake):
    path = snakemake.input.results
    with removing_damage():
        provenance = read_provenance(path)
        description = parse_family(provenance["network"], path).description
        # Rows run through the grid first, so a large grid is thinned, and draws are cut short.
        rows = int(provenance["status_counts"].sum())
        most = max(params.points, min(description.grid_size, MOST_GRID_POINTS))
        cut_short = description.random and description.grid_size <= most
        table = read_results(path, slice(most) if cut_short else slice(0, rows, -(-rows // most)))
    save(
        draw_sweep(table, description, params.title, **params.plot),
        snakemake.output.pdf,
        snakemake.output.png,
        dpi=params.dpi,
    )
