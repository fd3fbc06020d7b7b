"""p(t), ψ and Ψ of one network, read from the stored file."""

from phasewait.plotting.distributions import draw_distributions
from phasewait.storage.distributions import read_distributions, stored_rows
from phasewait.storage.files import open_results
from phasewait.support.errors import InputError
from phasewait.workflow.figures import drawing

with drawing(snakemake) as save:
    with open_results(snakemake.input.results) as file:
        if not (rows := stored_rows(file)):
            raise InputError("stores no distributions; raise `stored`", snakemake.input.results)
        samples = read_distributions(file, rows[0])
    save(draw_distributions(samples))
