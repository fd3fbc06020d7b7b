"""Say what became of each claim, in words and as a table."""

from pathlib import Path

from phasewait.ensembles.audit import Audit
from phasewait.support.atomic import write_text
from phasewait.workflow.findings import claims_as_csv
from phasewait.workflow.jobs import logged, read_json
from phasewait.workflow.markdown import as_section
from phasewait.workflow.origin import setting_aside_damage
from phasewait.workflow.paper.summary import paper_sections
from phasewait.workflow.summary import AuditedRun, summarise

planned, inputs = snakemake.params.summary, snakemake.input

with logged(snakemake), setting_aside_damage():
    files = zip(planned.audits.values(), inputs.results, inputs.audits, strict=True)
    runs = [
        AuditedRun(run.is_ensemble, results, Audit.from_json(read_json(audit)))
        for run, results, audit in files
    ]
    sections = {}
    if inputs.paper:
        kinetics, boundaries = map(read_json, inputs.paper)
        sections = paper_sections(runs, planned.claims, kinetics, boundaries, planned.differences)
    counterexamples = read_json(f"{inputs.counterexamples}/index.json")
    text = summarise(runs, planned.claims, counterexamples, sections)
    audits = [run.audit for run in runs]
    if inputs.atlas:
        atlas_summary, atlas_audit = inputs.atlas
        text += as_section(Path(atlas_summary).read_text(encoding="utf-8"))
        audits.append(Audit.from_json(read_json(atlas_audit)))
    write_text(snakemake.output.summary, text)
    write_text(snakemake.output.claims, "".join(claims_as_csv(planned.claims, audits)))
