"""Draw the parameters of the networks whose distributions are stored."""

from phasewait.ensembles.sweep import provenance
from phasewait.io.hdf5_files import create
from phasewait.model.file import parse_family
from phasewait.workflow.jobs import logged, row_range
from phasewait.workflow.stages import write_parameters

params = snakemake.params

with logged(snakemake):
    solver, rows = params.solver, row_range(snakemake.wildcards.rows)
    family = parse_family(solver["network"])
    with create(
        snakemake.output.networks, provenance(family, solver["seed"], solver["rtol"], rows.start)
    ) as file:
        write_parameters(file, family.draw(solver["seed"], rows.start, rows.stop).parameters)
