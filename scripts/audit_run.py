"""Try the claims on every row of a run."""

from dataclasses import asdict, replace

from phasewait.ensembles.audit import audit
from phasewait.model.file import parse_family
from phasewait.storage.files import read_provenance
from phasewait.storage.tables import stream_results
from phasewait.workflow.jobs import logged, write_json
from phasewait.workflow.origin import setting_aside_damage

path, planned = snakemake.input.results, snakemake.params.audit

with logged(snakemake), setting_aside_damage():
    found = audit(
        parse_family(read_provenance(path)["network"], path),
        stream_results(path),
        planned.claims,
        planned.subsample_claims,
        planned.subsample,
        planned.verified,
    )
    write_json(snakemake.output.audit, asdict(replace(found, title=planned.title)))
