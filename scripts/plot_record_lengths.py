"""Estimates from a simulated record, against its length."""

from phasewait.plotting.hidden_kinetics import draw_record_lengths
from phasewait.workflow.figures import drawing
from phasewait.workflow.jobs import read_json

with drawing(snakemake) as save:
    save(draw_record_lengths(read_json(snakemake.input.estimates)))
