"""Draw the parameters of the networks whose distributions are stored."""

from phasewait.model.file import parse_family
from phasewait.storage.files import create
from phasewait.workflow.jobs import logged, own_code
from phasewait.workflow.origin import origin
from phasewait.workflow.shards import row_range
from phasewait.workflow.stages import write_parameters

params = snakemake.params

with logged(snakemake):
    inputs, rows = params.inputs, row_range(snakemake.wildcards.rows)
    batch = parse_family(inputs["network"]).draw(inputs["seed"], rows.start, rows.stop)
    with create(snakemake.output.networks, origin(inputs, rows, own_code())) as file:
        write_parameters(file, batch.parameters)
