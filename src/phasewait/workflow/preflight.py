"""The checks of the input that need NumPy or Matplotlib, and so are no part of the plan.

They run once, before the first job deletes an earlier result.
"""

from collections.abc import Container

from phasewait.ensembles.custom import load_functions
from phasewait.model.family import Family
from phasewait.support.text import quoted
from phasewait.workflow.plan import Plan
from phasewait.workflow.records import records_to_fit, records_to_infer_from


def check_inputs(plan: Plan, to_make: Container[str]) -> None:
    """Raise on any bad input. A record may be long, so it is read only if `to_make` needs it."""
    for run in plan.runs:
        load_functions(run.custom.sources)
    _check_figures(plan)
    for description in plan.networks.values():
        Family(description)
    for name, record in plan.records.items():
        if f"results/records/{name}.json" in to_make:
            records_to_infer_from(record.settings)
    for name, fit in plan.fits.items():
        Family(fit.description)
        if f"results/fits/{name}.json" in to_make:
            records_to_fit(fit.settings, fit.description)


def _check_figures(plan: Plan) -> None:
    """Raise if Matplotlib does not accept the style sheet or a colour of the config."""
    from matplotlib.colors import is_color_like

    from phasewait.plotting.style import read_style

    read_style(plan.style.sheet, plan.style.file)
    for title, entry in plan.config.by_file_name("plots").values():
        for index, panel in enumerate(entry.panels or [entry]):
            place = ("plots", title, "panels", index) if entry.panels else ("plots", title)
            for run, style in panel.styles.items():
                if style.color is not None and not is_color_like(style.color):
                    cause = f"Matplotlib knows no colour {quoted(style.color)}"
                    raise plan.config.error(cause, *place, "runs", run, "color")
