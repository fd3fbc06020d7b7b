"""Estimates from a simulated record, against its length."""

from phasewait.figures.kinetics import draw_record_lengths
from phasewait.figures.style import save
from phasewait.pipeline.jobs import logged, read_json

params = snakemake.params

with logged(snakemake):
    figure = draw_record_lengths(read_json(snakemake.input.estimates))
    save(figure, snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
