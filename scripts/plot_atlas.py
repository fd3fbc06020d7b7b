"""The figure of the atlas."""

from phasewait.plotting.atlas import draw_atlas, fitting_dpi
from phasewait.workflow.atlas.files import read_surveys
from phasewait.workflow.figures import drawing

params = snakemake.params

with drawing(snakemake) as save:
    figure = draw_atlas(read_surveys(snakemake.input.surveys), params.template)
    save(figure, dpi=fitting_dpi(figure, params.style.dpi))
