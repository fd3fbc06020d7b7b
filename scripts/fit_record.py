"""Fit a network to a record, as the config lists them."""

from pathlib import Path

from phasewait.fitting.fit import fit
from phasewait.model.file import single_network
from phasewait.plotting.fit import draw_fit
from phasewait.support.atomic import write_text
from phasewait.support.errors import InputError, warn
from phasewait.workflow.figures import drawing
from phasewait.workflow.jobs import write_json
from phasewait.workflow.records import notes_on, records_to_fit

params, output = snakemake.params.fit, snakemake.output

with drawing(snakemake) as save:
    scheme, idealised = params.description, output.get("idealised")
    records = records_to_fit(params.settings, scheme)
    keys = ("dead_time", "each", "starts", "t_crit", "start_in", "sensitivity")
    options = {key: params.settings[key] for key in keys}
    result = fit(single_network(scheme), records, idealised=idealised, **options)
    notes = notes_on(*records)
    for message in [*notes, *result.warnings]:
        warn(message)
    if idealised and not Path(idealised).exists():
        raise InputError(
            "could not be made, as a warning explains; turn `idealised` off", idealised
        )
    write_json(output.json, result.to_json())
    write_text(output.text, "\n".join([repr(result), *notes, ""]))
    write_text(output.network, result.to_yaml())
    save(draw_fit(result))
