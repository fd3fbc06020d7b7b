"""Write the worst violators as network files, once the independent solver has seen them."""

from pathlib import Path

from phasewait.ensembles.audit import Audit
from phasewait.ensembles.claims import CONJECTURE
from phasewait.ensembles.counterexamples import confirm_violator
from phasewait.model.file import parse_family
from phasewait.storage.files import read_provenance
from phasewait.support.atomic import write_text
from phasewait.support.text import file_name
from phasewait.workflow.jobs import logged, read_json, write_json

params, inputs = snakemake.params, snakemake.input

with logged(snakemake):
    folder, index = Path(snakemake.output.folder), []
    runs = zip(inputs.results, inputs.audits, params.audits, params.custom, strict=True)
    for path, audit, planned, custom in runs:
        provenance, tallies = read_provenance(path), Audit.from_json(read_json(audit)).claims
        family = parse_family(provenance["network"], path)
        for claim in planned.claims:
            prefix = "" if claim.name == CONJECTURE else f"{file_name(claim.name)}-"
            for row in tallies[claim.name].violators[: params.most]:
                network = family.draw(int(provenance["seed"]), row, row + 1)[0]
                found = confirm_violator(network, claim, custom.sources, f"{path}, row {row}")
                name = f"{prefix}{file_name(planned.title)}-{row}.yaml"
                write_text(folder / name, found.network_file())
                entry = {"file": name, "claim": claim.name, "sigma": found.solution.sigma}
                entry |= {"ratio": found.ratio, "violates": found.violates}
                index.append(entry | {"check": found.independent_check})
    write_json(str(folder / "index.json"), index)
