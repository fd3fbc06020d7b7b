"""Sum up each graph of the atlas, and try the claims on all its rows."""

from dataclasses import asdict
from pathlib import Path

from phasewait.ensembles.atlas.survey import survey_atlas
from phasewait.storage.tables import stream_results
from phasewait.workflow.atlas.files import write_graphs, write_surveys, write_table
from phasewait.workflow.jobs import logged, write_json
from phasewait.workflow.origin import setting_aside_damage

params, output = snakemake.params, snakemake.output

with logged(snakemake), setting_aside_damage():
    tables = stream_results(snakemake.input.results)
    audit, surveys = survey_atlas(params.template, params.graphs, tables, params.claims)
    write_json(output.audit, asdict(audit))
    write_surveys(output.surveys, surveys)
    write_table(output.csv, surveys)
    write_graphs(Path(output.graphs), params.template, surveys)
