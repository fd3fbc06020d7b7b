"""Confirm the worst cases of the atlas, and say where each claim fails."""

from pathlib import Path

from phasewait.support.atomic import write_text
from phasewait.workflow.atlas.files import read_surveys
from phasewait.workflow.atlas.solving import worst_cases
from phasewait.workflow.atlas.summary import summarise_atlas
from phasewait.workflow.jobs import logged
from phasewait.workflow.origin import setting_aside_damage

params, output = snakemake.params, snakemake.output

with logged(snakemake), setting_aside_damage():
    surveys, claims = read_surveys(snakemake.input.surveys), params.claims
    custom = params.custom.sources
    worst = list(worst_cases(params.template, surveys, claims, params.seed, custom, params.most))
    folder = Path(output.counterexamples)
    folder.mkdir(exist_ok=True)
    for case in worst:
        write_text(folder / case.file, case.candidate.network_file())
    write_text(output.summary, summarise_atlas(surveys, claims, worst))
