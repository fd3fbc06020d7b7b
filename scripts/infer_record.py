"""Infer from a record that the config lists."""

from phasewait.inference.recorded import infer
from phasewait.plotting.inference import draw_inference
from phasewait.support.atomic import write_text
from phasewait.support.errors import warn
from phasewait.workflow.figures import drawing
from phasewait.workflow.jobs import write_json
from phasewait.workflow.records import notes_on, records_to_infer_from

settings, output = snakemake.params.record.settings, snakemake.output

with drawing(snakemake) as save:
    record, reversed_record = records_to_infer_from(settings)
    options = ("period", "symmetric_about", "dead_time", "single_edges")
    inference = infer(
        record, reversed_record=reversed_record, **{key: settings[key] for key in options}
    )
    notes = notes_on(record, reversed_record)
    for message in [*notes, *inference.warnings]:
        warn(message)
    write_json(output.json, inference.to_json())
    write_text(output.text, "\n".join([repr(inference), *notes, ""]))
    save(draw_inference(inference))
