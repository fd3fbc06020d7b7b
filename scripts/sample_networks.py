"""Draw the parameters of the networks whose distributions are stored."""

from phasewait.network.file import parse_family
from phasewait.pipeline.jobs import logged, row_range
from phasewait.storage.files import create
from phasewait.storage.stages import write_parameters
from phasewait.storage.sweeps import provenance

params = snakemake.params

with logged(snakemake):
    solver, rows = params.solver, row_range(snakemake.wildcards.rows)
    family = parse_family(solver["network"])
    with create(
        snakemake.output.networks, provenance(family, solver["seed"], solver["rtol"], rows.start)
    ) as file:
        write_parameters(file, family.draw(solver["seed"], rows.start, rows.stop).parameters)
