"""Draw an entry of the config's `plots`, and write the numbers that it shows."""

from phasewait.plotting.plots import draw_plot, fill_panels, points_as_csv
from phasewait.storage.tables import stream_results
from phasewait.support.atomic import write_text
from phasewait.workflow.figures import drawing

plot = snakemake.params.plot
files = dict(zip(plot.runs, snakemake.input.results, strict=True))

with drawing(snakemake) as save:
    panels = fill_panels(
        plot.panels, lambda run: stream_results(files[run]), plot.claims, plot.points
    )
    save(draw_plot(panels))
    write_text(snakemake.output.points, "".join(points_as_csv(panels)))
