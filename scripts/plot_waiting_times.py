"""p(t), ψ and Ψ of one network, read from the stored file."""

from phasewait.errors import InputError
from phasewait.figures.distributions import draw_distributions
from phasewait.figures.style import save
from phasewait.pipeline.jobs import logged
from phasewait.storage.distributions import read_samples, stored_rows
from phasewait.storage.files import open_results, removing_damage

params = snakemake.params

with logged(snakemake):
    with removing_damage(), open_results(snakemake.input.results) as file:
        if not (rows := stored_rows(file)):
            raise InputError("stores no distributions; raise `stored`", snakemake.input.results)
        samples = read_samples(file, rows[0])
    save(draw_distributions(samples), snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
