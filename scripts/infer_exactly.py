"""Run the scheme of section 3 on the exact distributions of Figures 1 and 2."""

from phasewait.model.family import Family
from phasewait.workflow.jobs import logged, write_json
from phasewait.workflow.paper.demonstrations import growing_boundary, recovered_kinetics

params = snakemake.params

with logged(snakemake):
    files = params.networks
    kinetics = {
        key: recovered_kinetics(Family(files[key]).draw(0, 0, 1)[0])
        for key in ("figure1a", "figure1b")
    }
    write_json(snakemake.output.kinetics, kinetics)
    boundaries = {
        key: growing_boundary(files[key], params.edges) for key in ("figure2b", "figure2c")
    }
    write_json(snakemake.output.boundaries, boundaries)
