"""Infer from a record that the config lists."""

from phasewait.errors import warn
from phasewait.inference.recorded import infer
from phasewait.io.atomic import write_text
from phasewait.io.events_reader import read_events
from phasewait.plotting.inference import draw_inference
from phasewait.plotting.style import save
from phasewait.workflow.jobs import logged, write_json

params = snakemake.params

with logged(snakemake):
    settings = params.settings
    records = {key: read_events(path, settings["decimal"]) for key, path in snakemake.input.items()}
    inference = infer(
        records["events"],
        settings["period"],
        records.get("reversed"),
        settings["symmetric_about"],
        settings["dead_time"],
    )
    notes = [
        f"{snakemake.input[key]}, {note}"
        for key, record in records.items()
        for note in record.notes
    ]
    for message in notes + inference.warnings:
        warn(message)
    write_json(snakemake.output.json, inference.to_json())
    write_text(snakemake.output.text, "\n".join([repr(inference), *notes, ""]))
    save(draw_inference(inference), snakemake.output.pdf, snakemake.output.png, dpi=params.dpi)
