"""Compare the estimators, and draw the scheme that leads to each."""

from phasewait.plotting.estimators import draw_estimators
from phasewait.plotting.scheme import draw_scheme
from phasewait.storage.tables import read_results
from phasewait.workflow.figures import drawing
from phasewait.workflow.jobs import read_json
from phasewait.workflow.paper.reference import ENSEMBLES

with drawing(snakemake) as save:
    audits = {audit["title"]: audit for audit in map(read_json, snakemake.input.audits)}
    grid = read_results(snakemake.input.grid)
    save(draw_estimators(audits, ENSEMBLES, grid, grid.description.axes))
    save(draw_scheme(), "scheme")
