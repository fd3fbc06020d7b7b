"""Infer from a record that the config lists."""

from phasewait.errors import warn
from phasewait.inference.recorded import infer
from phasewait.io.atomic import write_text
from phasewait.plotting.inference import draw_inference
from phasewait.plotting.style import save
from phasewait.workflow.jobs import logged, write_json
from phasewait.workflow.records import notes_on, read_record

params = snakemake.params

with logged(snakemake):
    settings = params.settings
    keys = filter(settings.get, ("events", "reversed"))
    records = {key: read_record(settings[key], settings) for key in keys}
    inference = infer(
        records["events"],
        settings["period"],
        records.get("reversed"),
        settings["symmetric_about"],
        settings["dead_time"],
    )
    notes = [note for record in records.values() for note in notes_on(record)]
    for message in notes + inference.warnings:
        warn(message)
    write_json(snakemake.output.json, inference.to_json())
    write_text(snakemake.output.text, "\n".join([repr(inference), *notes, ""]))
    save(draw_inference(inference), snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
